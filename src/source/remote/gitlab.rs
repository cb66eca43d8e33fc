//! `gitlab://HOST/PROJECT/PATH#REF`, where the project is its number or its encoded path.

use std::io;

use async_trait::async_trait;
use hyper::HeaderMap;
use hyper::header::LINK;

use super::address::{Address, encoded, web_url};
use super::git::{self, Lister, Tree};
use super::http::{Login, Site};
use super::{Depth, Folder, Listed, Listing, RemoteOptions, too_many_files};

pub(super) async fn open(address: &Address, options: &RemoteOptions) -> io::Result<Folder> {
    let segments = address.segments();
    let [project, folder @ ..] = segments.as_slice() else {
        return Err(git::incomplete("gitlab://HOST/PROJECT_ID/PATH#REF"));
    };
    let repository = format!(
        "https://{}/api/v4/projects/{}/repository",
        address.authority(),
        encoded(project)
    );
    let site = Site::new(
        address,
        options,
        Login::Header("private-token"),
        &[&web_url(&repository)?],
    )?;

    let (url, field) = match address.fragment() {
        Some(name) => (
            format!("{repository}/commits/{}?stats=false", encoded(&name)),
            "/id",
        ),
        None => (format!("{repository}/commits?per_page=1"), "/0/id"),
    };
    let (answer, _) = git::json(&site, &url).await.map_err(git::no_commit)?;
    let commit = git::object_id(
        answer
            .pointer(field)
            .and_then(|id| id.as_str())
            .ok_or_else(git::unexpected)?,
    )?;

    let path = if folder.is_empty() {
        String::new()
    } else {
        format!("&path={}", encoded(&folder.join("/")))
    };
    let lister = Box::new(Pages {
        url: format!("{repository}/tree"),
        query: format!("ref={commit}{path}&per_page=100&pagination=keyset"),
        prefix: folder.iter().map(|part| format!("{part}/")).collect(),
    });

    let archive_url = format!("{repository}/archive.tar.gz?sha={commit}{path}");
    let pinned = commit.clone();
    let file_url = Box::new(move |path: &str| {
        format!("{repository}/files/{}/raw?ref={pinned}", encoded(path))
    });
    let tree = Tree {
        site,
        lister,
        folder: folder.to_vec(),
        archive_url,
        file_url,
        raw: "*/*",
    };
    tree.open(commit).await
}

struct Pages {
    url: String,
    query: String,
    /// The folder's path in the repository.
    prefix: String,
}

#[async_trait]
impl Lister for Pages {
    async fn list(&self, site: &Site, depth: Depth) -> io::Result<Listing> {
        let mut query = self.query.clone();
        if depth != Depth::Top {
            query += "&recursive=true";
        }
        let mut listing = Listing::default();
        for _ in 0..git::MOST_PAGES {
            let (page, headers) = git::json(site, &format!("{}?{query}", self.url)).await?;
            for entry in git::items(&page)? {
                let path = git::path_within(entry, &self.prefix)?;
                if entry["type"] == "tree" {
                    listing.add_folder(path);
                } else if entry["type"] == "blob" {
                    let file = Listed {
                        size: None,
                        blob: Some(git::text(entry, "id")?.to_owned()),
                        is_link: entry["mode"] == git::LINK,
                    };
                    listing.add(path, file)?;
                }
            }
            match next_query(&headers) {
                Some(next) if !depth.is_satisfied_by(&listing) => query = next,
                _ => return Ok(listing),
            }
        }
        Err(too_many_files())
    }
}

/// Only the query is taken: behind a proxy, the link names the host that GitLab believes itself to be.
fn next_query(headers: &HeaderMap) -> Option<String> {
    let mut links = headers
        .get_all(LINK)
        .iter()
        .filter_map(|links| links.to_str().ok())
        .flat_map(|all| all.split('<'));
    let (url, _) = links.find_map(|link| {
        link.split_once('>')
            .filter(|(_, rest)| rest.contains("rel=\"next\""))
    })?;
    Some(url.split_once('?')?.1.to_owned())
}
