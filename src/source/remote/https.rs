//! `https://HOST/PATH.tar.gz#FOLDER`.

use std::collections::{BTreeSet, HashMap};
use std::io;

use async_trait::async_trait;
use tokio::task::spawn_blocking;

use super::address::Address;
use super::archive::{self, Member};
use super::http::{Login, Site};
use super::{Folder, Listed, Listing, MOST_BYTES, Origin, RemoteOptions};
use crate::source::{Content, is_nested, top_folders};

pub(super) async fn open(address: &Address, options: &RemoteOptions) -> io::Result<Folder> {
    let site = Site::new(address, options, Login::Basic, &[&address.url])?;
    // GitHub serves a release's file, and not a description of it, only when the first type is asked for.
    let bytes = site
        .get(
            address.url.as_str(),
            "application/octet-stream, */*",
            MOST_BYTES,
        )
        .await?
        .into_body();
    let folder = archive::parts(address.fragment().unwrap_or_default().as_bytes());
    let members = spawn_blocking(move || find(&bytes, &folder)).await??;
    let unpacked = Unpacked(members);
    Ok(Folder {
        listing: unpacked.list(|name| !name.contains('/'))?,
        origin: Box::new(unpacked),
        commit: None,
    })
}

const NESTED_KINDS: &[&str] = &[
    "sql", "psql", "pgsql", "mysql", "cql", "conf", "toml", "json", "go", "rs", "java", "kt",
];

/// Looks for `folder` at the root, and then inside the one folder that holds everything, if there is one.
fn find(bytes: &[u8], folder: &[String]) -> io::Result<HashMap<String, Member>> {
    let mut tops = BTreeSet::new();
    let mut at_root = false;
    let mut inside = false;
    let mut below_root = false;
    let mut below_inside = false;
    archive::walk(bytes, &mut |path, _| {
        // macOS adds a dot file beside every entry.
        if let Some((_, parent)) = path.split_last().filter(|(name, _)| !name.starts_with('.')) {
            at_root |= parent == folder;
            inside |= parent.get(1..) == Some(folder);
            below_root |= parent.starts_with(folder);
            below_inside |= parent
                .get(1..)
                .is_some_and(|inner| inner.starts_with(folder));
            if tops.len() < 2 {
                tops.insert(path[0].clone());
            }
        }
        Ok(())
    })?;
    if !(at_root || (inside && tops.len() == 1)) {
        // Some layouts keep every file in a folder. The user must then name the folder above those.
        at_root = below_root && !folder.is_empty();
        inside = below_inside && !folder.is_empty();
    }
    if at_root || (inside && tops.len() == 1) {
        // The folders may hold a whole application, so only what a layout could read is kept of them.
        let wanted = |path: &str| {
            let extension = path.rsplit('.').next().unwrap_or_default();
            !path.contains('/')
                || (is_nested(path)
                    && NESTED_KINDS.contains(&extension.to_ascii_lowercase().as_str()))
        };
        return archive::unpack(bytes, !at_root, folder, &wanted);
    }
    Err(io::Error::other(format!(
        "the archive has no files {}.\nName the folder of the migrations after a #, as in app.tar.gz#db/migrations.",
        if folder.is_empty() {
            "at its top".into()
        } else {
            format!("in {}", folder.join("/"))
        }
    )))
}

struct Unpacked(HashMap<String, Member>);

impl Unpacked {
    fn file(&self, name: &str) -> Option<&Content> {
        let member = match self.0.get(name)? {
            Member::Link(Some(target)) => self.0.get(target)?,
            member => member,
        };
        match member {
            Member::File(content) => Some(content),
            Member::Link(_) => None,
        }
    }

    fn list(&self, wanted: fn(&str) -> bool) -> io::Result<Listing> {
        let mut listing = Listing {
            folders: top_folders(self.0.keys()),
            ..Listing::default()
        };
        for name in self.0.keys().filter(|name| wanted(name)) {
            let file = Listed {
                is_link: self.file(name).is_none(),
                ..Listed::default()
            };
            listing.add(name, file)?;
        }
        Ok(listing)
    }
}

#[async_trait]
impl Origin for Unpacked {
    async fn download(&self, name: &str) -> io::Result<Content> {
        let content = self.file(name).ok_or(io::ErrorKind::NotFound)?;
        Ok(content.clone())
    }

    async fn list_nested(&self, _: usize) -> io::Result<Listing> {
        self.list(is_nested)
    }
}
