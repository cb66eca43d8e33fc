//! `github://OWNER/REPO/PATH#REF` and `github-ee://HOST/OWNER/REPO/PATH#REF`.

use std::io;

use async_trait::async_trait;
use serde_json::Value;

use super::address::{Address, encoded, encoded_path, web_url};
use super::git::{self, Lister, Tree};
use super::http::{Login, Site};
use super::{Depth, Folder, Listed, Listing, RemoteOptions, too_many_files};

pub(super) async fn open(address: &Address, options: &RemoteOptions) -> io::Result<Folder> {
    let mut segments = address.segments();
    let (api, login, form) = if address.url.scheme() == "github" {
        segments.insert(0, address.authority().to_owned());
        let api = options
            .variable(&["DUNLIN_GITHUB_API_URL"])
            .unwrap_or("https://api.github.com");
        (
            api.trim_end_matches('/').to_owned(),
            Login::Bearer,
            "github://OWNER/REPO/PATH#REF",
        )
    } else {
        (
            format!("https://{}/api/v3", address.authority()),
            Login::Basic,
            "github-ee://HOST/OWNER/REPO/PATH#REF",
        )
    };
    let [owner, name, folder @ ..] = segments.as_slice() else {
        return Err(git::incomplete(form));
    };
    let site = Site::new(address, options, login, &[&web_url(&api)?])?;
    let repository = format!("{api}/repos/{}/{}", encoded(owner), encoded(name));

    let url = format!(
        "{repository}/commits/{}",
        encoded_path(address.fragment().as_deref().unwrap_or("HEAD"))
    );
    let answer = site
        .get(&url, "application/vnd.github.sha", 1 << 20)
        .await
        .map_err(git::no_commit)?;
    let commit = git::object_id(String::from_utf8_lossy(answer.body()).trim())?;

    // The contents API would take one request, but it stops at 1,000 files without saying so.
    let mut id = commit.clone();
    for part in folder {
        let entries = tree(&site, &format!("{repository}/git/trees/{id}")).await?;
        let entry = entries
            .iter()
            .find(|entry| entry["path"] == **part && entry["type"] == "tree");
        let entry = entry.ok_or_else(|| git::no_folder(folder, &commit))?;
        id = git::object_id(git::text(entry, "sha")?)?;
    }
    let lister = Box::new(TreeUrl(format!("{repository}/git/trees/{id}")));

    let archive_url = format!("{repository}/tarball/{commit}");
    let pinned = commit.clone();
    let file_url = Box::new(move |path: &str| {
        format!("{repository}/contents/{}?ref={pinned}", encoded_path(path))
    });
    let tree = Tree {
        site,
        lister,
        folder: folder.to_vec(),
        archive_url,
        file_url,
        raw: "application/vnd.github.raw",
    };
    tree.open(commit).await
}

struct TreeUrl(String);

#[async_trait]
impl Lister for TreeUrl {
    async fn list(&self, site: &Site, depth: Depth) -> io::Result<Listing> {
        let query = if depth == Depth::Top {
            ""
        } else {
            "?recursive=1"
        };
        let mut listing = Listing::default();
        for entry in tree(site, &format!("{}{query}", self.0)).await? {
            let path = git::text(&entry, "path")?;
            if entry["type"] == "tree" {
                listing.add_folder(path);
            } else if entry["type"] == "blob" {
                // A link counts as a file, since the contents API follows it.
                let file = Listed {
                    size: entry["size"].as_u64(),
                    blob: Some(git::text(&entry, "sha")?.to_owned()),
                    is_link: false,
                };
                listing.add(path, file)?;
            }
        }
        Ok(listing)
    }
}

async fn tree(site: &Site, url: &str) -> io::Result<Vec<Value>> {
    let (tree, _) = git::json(site, url).await?;
    if tree["truncated"] == true {
        return Err(too_many_files());
    }
    Ok(git::items(&tree["tree"])?.to_vec())
}
