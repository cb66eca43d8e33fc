//! `bitbucket://WORKSPACE/REPO/PATH#REF`, on Bitbucket Cloud.

use std::io;

use async_trait::async_trait;

use super::address::{Address, encoded, encoded_path, web_url};
use super::git::{self, Lister, Tree};
use super::http::{Login, Site};
use super::{Depth, Folder, Listed, Listing, RemoteOptions, too_many_files};

pub(super) async fn open(address: &Address, options: &RemoteOptions) -> io::Result<Folder> {
    let segments = address.segments();
    let [name, folder @ ..] = segments.as_slice() else {
        return Err(git::incomplete("bitbucket://WORKSPACE/REPO/PATH#REF"));
    };
    let api = options
        .variable(&["DUNLIN_BITBUCKET_API_URL"])
        .unwrap_or("https://api.bitbucket.org/2.0");
    // The API has no archives; the web site does.
    let web = web_url(api)?
        .origin()
        .ascii_serialization()
        .replacen("://api.", "://", 1);
    let login = if address.user == "x-token-auth" {
        Login::Bearer
    } else {
        Login::Basic
    };
    let site = Site::new(address, options, login, &[&web_url(api)?, &web_url(&web)?])?;
    let full_name = format!("{}/{}", encoded(address.authority()), encoded(name));
    let repository = format!("{}/repositories/{full_name}", api.trim_end_matches('/'));

    let commit = resolve(&site, &repository, address.fragment())
        .await
        .map_err(git::no_commit)?;
    let root = format!("{repository}/src/{commit}/");
    let path: String = folder.iter().map(|part| encoded_path(part) + "/").collect();
    let lister = Box::new(Pages {
        url: format!("{root}{path}?pagelen=100"),
        prefix: folder.iter().map(|part| format!("{part}/")).collect(),
    });

    let archive_url = format!("{web}/{full_name}/get/{commit}.tar.gz");
    let file_url = Box::new(move |path: &str| format!("{root}{}", encoded_path(path)));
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

async fn resolve(site: &Site, repository: &str, name: Option<String>) -> io::Result<String> {
    let name = match name {
        Some(name) => name,
        None => git::text(&git::json(site, repository).await?.0["mainbranch"], "name")?.to_owned(),
    };
    // In a path, the name of a branch could hold no slash.
    let (page, _) = git::json(
        site,
        &format!("{repository}/commits?include={}&pagelen=1", encoded(&name)),
    )
    .await?;
    git::object_id(git::text(&page["values"][0], "hash")?)
}

struct Pages {
    url: String,
    /// The folder's path in the repository.
    prefix: String,
}

/// The API needs a limit. A folder at that depth is an error, since its files would be missed.
const DEEPEST: usize = 12;

#[async_trait]
impl Lister for Pages {
    async fn list(&self, site: &Site, depth: Depth) -> io::Result<Listing> {
        let mut url = self.url.clone();
        if depth != Depth::Top {
            url += &format!("&max_depth={DEEPEST}");
        }
        let mut listing = Listing::default();
        for _ in 0..git::MOST_PAGES {
            let (page, _) = git::json(site, &url).await?;
            for entry in git::items(&page["values"])? {
                let path = git::path_within(entry, &self.prefix)?;
                if entry["type"] == "commit_directory" {
                    if path.split('/').count() >= DEEPEST {
                        return Err(io::Error::other(format!("{path} is too many folders deep")));
                    }
                    listing.add_folder(path);
                } else if entry["type"] == "commit_file" {
                    let is_link = entry["attributes"]
                        .as_array()
                        .is_some_and(|all| all.iter().any(|one| one == "link"));
                    let file = Listed {
                        size: entry["size"].as_u64(),
                        blob: None,
                        is_link,
                    };
                    listing.add(path, file)?;
                }
            }
            match page["next"].as_str() {
                Some(next) if !depth.is_satisfied_by(&listing) => url = next.to_owned(),
                _ => return Ok(listing),
            }
        }
        Err(too_many_files())
    }
}
