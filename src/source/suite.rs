//! What every source must do. A new source adds one test that hands `check` a source holding `files()`.

use std::io::{ErrorKind, Read};

use super::{Directory, Memory, Source};

fn files() -> Vec<(String, Vec<u8>)> {
    let mut files: Vec<_> = (0..1100)
        .map(|n| (format!("{n}_t.up.sql"), format!("SELECT {n};").into_bytes()))
        .collect();
    files.push(("2000_empty.up.sql".into(), Vec::new()));
    files.push((
        "2001_it's a \"näme\"; #1 %41?.up.sql".into(),
        vec![0xff, 0xfe, 0, b'\r', b'\n'],
    ));
    files.push((
        "2002_large.up.sql".into(),
        (0..3_000_000_u32).map(|n| (n % 251) as u8).collect(),
    ));
    files.sort();
    files
}

/// Each holds its own path. The last is hidden.
const NESTED: [&str; 3] = [
    "nested/1_inner.up.sql",
    "nested/deep er/2_inner.up.sql",
    "..data/1_t.up.sql",
];

async fn check(source: impl Source) {
    let mut listed = source.list().await.unwrap();
    listed.sort();
    assert_eq!(
        listed,
        files()
            .into_iter()
            .map(|(name, _)| name)
            .collect::<Vec<_>>()
    );

    for (name, bytes) in files() {
        let content = source.fetch(&name).await.unwrap();
        let mut first = content.reader();
        let mut second = content.reader();
        let mut early = Vec::new();
        let mut late = Vec::new();
        first.by_ref().take(3).read_to_end(&mut early).unwrap();
        second.read_to_end(&mut late).unwrap();
        first.read_to_end(&mut early).unwrap();
        assert!(early == bytes && late == bytes, "{name} came back changed");
    }

    for name in [
        "9999_absent.up.sql",
        "",
        "nested",
        "nested/absent.sql",
        "../outside.sql",
        "nested/../../outside.sql",
    ] {
        assert_eq!(
            source.fetch(name).await.unwrap_err().kind(),
            ErrorKind::NotFound,
            "{name}"
        );
    }
    assert!(!source.location().is_empty());

    assert_eq!(source.folders().await.unwrap(), ["nested"]);
    let mut nested = source.list_nested(100).await.unwrap();
    nested.sort();
    assert_eq!(nested, NESTED[..2]);
    for path in nested {
        let content = source.fetch(&path).await.unwrap();
        assert_eq!(content.held(), Some(path.as_bytes()));
    }
}

#[tokio::test]
async fn directory_passes() {
    let home = tempfile::tempdir().unwrap();
    let path = home.path().join("migrations");
    for name in NESTED {
        std::fs::create_dir_all(path.join(name).parent().unwrap()).unwrap();
        std::fs::write(path.join(name), name).unwrap();
    }
    std::fs::write(home.path().join("outside.sql"), "").unwrap();
    for (name, bytes) in files() {
        std::fs::write(path.join(name), bytes).unwrap();
    }
    check(Directory::new(path)).await;
}

#[tokio::test]
async fn memory_passes() {
    let nested = NESTED.map(|name| (name.to_owned(), name.into()));
    check(Memory::from_iter(files().into_iter().chain(nested))).await;
}

#[cfg(feature = "sources")]
mod remote {
    use super::{NESTED, check, files};
    use crate::database::suite::support::hosts::{Files, Mocks, Moto};
    use crate::source::{Remote, RemoteOptions};

    fn served() -> Files {
        let served = Files::new();
        for name in NESTED {
            served.put(&format!("db/migrations/{name}"), name);
        }
        served.put("db/outside.sql", "");
        served.put("db/migrations-old/1_beside.up.sql", "");
        for (name, bytes) in files() {
            served.put(&format!("db/migrations/{name}"), bytes);
        }
        served
    }

    async fn check_url(url: &str, variables: Vec<(&str, String)>) {
        let variables = variables
            .into_iter()
            .map(|(name, value)| (name.to_owned(), value))
            .collect();
        check(
            Remote::open(
                url,
                &RemoteOptions {
                    variables,
                    ..RemoteOptions::default()
                },
            )
            .await
            .unwrap(),
        )
        .await;
    }

    /// Returns how many requests it took.
    async fn check_mock(scheme: &str, path: &str) -> usize {
        let served = served();
        served.commit();
        served.run("tar -czf ../app.tar.gz db");
        let mocks = Mocks::start(&served);
        check_url(&mocks.url(scheme, path), mocks.variables()).await;
        served.requests().len()
    }

    #[tokio::test]
    async fn s3_passes() {
        let served = served();
        check_url("s3://shop/db/migrations", Moto::start(&served).variables()).await;
        assert_eq!(served.requests().len(), files().len() + 6);
    }

    #[tokio::test]
    async fn gcs_passes() {
        assert_eq!(check_mock("gcs", "db/migrations").await, files().len() + 6);
    }

    #[tokio::test]
    async fn github_passes_in_nine_requests() {
        assert_eq!(check_mock("github", "db/migrations").await, 9);
    }

    #[tokio::test]
    async fn github_enterprise_passes_in_nine_requests() {
        assert_eq!(check_mock("github-ee", "db/migrations#main").await, 9);
    }

    #[tokio::test]
    async fn gitlab_passes_in_28_requests() {
        assert_eq!(check_mock("gitlab", "db/migrations").await, 28);
    }

    #[tokio::test]
    async fn bitbucket_passes_in_29_requests() {
        assert_eq!(check_mock("bitbucket", "db/migrations").await, 29);
    }

    #[tokio::test]
    async fn https_passes_in_one_request() {
        assert_eq!(check_mock("https", "app.tar.gz#db/migrations").await, 1);
    }
}
