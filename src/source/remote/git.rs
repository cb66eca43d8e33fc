//! What git hosts share. The listing says which files there are, and the commit's archive is a cheap way to get them.
//!
//! The archive alone cannot be trusted: `.gitattributes` can leave files out of it, or change them.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::time::Duration;

use async_trait::async_trait;
use hyper::HeaderMap;
use ring::digest::{Context, SHA1_FOR_LEGACY_USE_ONLY, SHA256};
use serde_json::Value;
use tokio::task::spawn_blocking;

use super::archive::{self, Member};
use super::http::Site;
use super::{Depth, Folder, Listed, Listing, MOST_BYTES, Origin};
use crate::source::Content;

/// Git's mode for a symbolic link.
pub(super) const LINK: &str = "120000";

/// At a hundred entries a page, the limit on files is reached before this one.
pub(super) const MOST_PAGES: usize = 2000;

/// Up to this many files are fetched one by one, rather than wait for an archive. GitLab.com gives five archives a minute.
const FEW: usize = 50;

/// A host's way to list one folder at one commit.
#[async_trait]
pub(super) trait Lister: Send + Sync {
    async fn list(&self, site: &Site, depth: Depth) -> io::Result<Listing>;
}

/// One folder at one commit.
pub(super) struct Tree {
    pub site: Site,
    pub lister: Box<dyn Lister>,
    pub folder: Vec<String>,
    pub archive_url: String,
    /// From a path in the repository.
    pub file_url: Box<dyn Fn(&str) -> String + Send + Sync>,
    /// The media type that asks for a file's bytes.
    pub raw: &'static str,
}

impl Tree {
    pub async fn open(self, commit: String) -> io::Result<Folder> {
        Ok(Folder {
            listing: self.lister.list(&self.site, Depth::Top).await?,
            origin: Box::new(self),
            commit: Some(commit),
        })
    }
}

#[async_trait]
impl Origin for Tree {
    async fn download(&self, name: &str) -> io::Result<Content> {
        let path = self
            .folder
            .iter()
            .map(String::as_str)
            .chain([name])
            .collect::<Vec<_>>()
            .join("/");
        Ok(self
            .site
            .get(&(self.file_url)(&path), self.raw, MOST_BYTES)
            .await?
            .into_body()
            .into())
    }

    async fn list_nested(&self, most: usize) -> io::Result<Listing> {
        self.lister.list(&self.site, Depth::Nested { most }).await
    }

    async fn download_together(&self, listing: &Listing) -> io::Result<HashMap<String, Content>> {
        let mut site = self.site.clone();
        if listing.files.len() <= FEW {
            site.client.patience = Duration::ZERO;
        }
        // A large repository is not worth downloading for a few files.
        let limit = (listing.files.len() / 4).clamp(8, 128) << 20;
        let bytes = site.get(&self.archive_url, "*/*", limit).await?.into_body();
        let folder = self.folder.clone();
        let listed: HashSet<_> = listing.files.keys().cloned().collect();
        let unpack = move || archive::unpack(&bytes, true, &folder, &|name| listed.contains(name));
        let members = spawn_blocking(unpack).await??;
        let files = members
            .into_iter()
            .filter_map(|(name, member)| match member {
                Member::File(content) if is_as_listed(&content, listing.files.get(&name)?) => {
                    Some((name, content))
                }
                _ => None,
            });
        Ok(files.collect())
    }
}

fn is_as_listed(content: &Content, listed: &Listed) -> bool {
    let length = content.held().map_or(0, <[u8]>::len);
    let Some(blob) = &listed.blob else {
        return listed.size == Some(length as u64);
    };
    let mut digest = Digest(Context::new(if blob.len() == 64 {
        &SHA256
    } else {
        &SHA1_FOR_LEGACY_USE_ONLY
    }));
    let is_read = write!(digest, "blob {length}\0")
        .and_then(|()| io::copy(&mut content.reader(), &mut digest))
        .is_ok();
    is_read && format!("{:x}", base16ct::HexDisplay(digest.0.finish().as_ref())) == *blob
}

struct Digest(Context);

impl Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) async fn json(site: &Site, url: &str) -> io::Result<(Value, HeaderMap)> {
    const LONGEST: usize = 32 << 20;
    let (head, body) = site
        .get(url, "application/json", LONGEST)
        .await?
        .into_parts();
    Ok((
        serde_json::from_slice(&body).map_err(|_| unexpected())?,
        head.headers,
    ))
}

pub(super) fn text<'a>(value: &'a Value, field: &str) -> io::Result<&'a str> {
    value[field].as_str().ok_or_else(unexpected)
}

/// An entry's path, without the `prefix` of the folder that was listed.
pub(super) fn path_within<'a>(entry: &'a Value, prefix: &str) -> io::Result<&'a str> {
    text(entry, "path")?
        .strip_prefix(prefix)
        .ok_or_else(unexpected)
}

pub(super) fn items(value: &Value) -> io::Result<&[Value]> {
    value.as_array().map(Vec::as_slice).ok_or_else(unexpected)
}

/// The id of a commit or a tree, which is safe to put in a URL.
pub(super) fn object_id(text: &str) -> io::Result<String> {
    let is_id = [40, 64].contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_id.then(|| text.to_owned()).ok_or_else(unexpected)
}

pub(super) fn unexpected() -> io::Error {
    io::Error::other(
        "the server's answer is not what its API describes.\nCheck the host, and any proxy before it.",
    )
}

pub(super) fn incomplete(form: &str) -> io::Error {
    io::Error::other(format!("the URL names no repository.\nWrite it as {form}."))
}

pub(super) fn no_commit(cause: io::Error) -> io::Error {
    io::Error::new(
        cause.kind(),
        format!("looking up the repository and its ref, {cause}"),
    )
}

pub(super) fn no_folder(folder: &[String], commit: &str) -> io::Error {
    io::Error::other(format!(
        "commit {commit} has no folder {}.\nCheck the path and the ref.",
        folder.join("/")
    ))
}
