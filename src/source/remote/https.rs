//! `https://HOST/PATH.tar.gz#FOLDER`.

use std::collections::{BTreeSet, HashMap};
use std::io;

use async_trait::async_trait;
use tokio::task::spawn_blocking;

use super::address::Address;
use super::archive::{self, Member};
use super::http::{Login, Site};
use super::{Folder, Listed, Listing, MOST_BYTES, Origin, RemoteOptions};
use crate::source::Content;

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
    let mut listing = Listing::default();
    let mut files = HashMap::new();
    for (name, member) in &members {
        let member = match member {
            Member::Link(Some(target)) => members.get(target).unwrap_or(member),
            _ => member,
        };
        listing.add(
            name,
            Listed {
                is_link: matches!(member, Member::Link(_)),
                ..Listed::default()
            },
        )?;
        if let Member::File(content) = member {
            files.insert(name.clone(), content.clone());
        }
    }
    Ok(Folder {
        listing,
        origin: Box::new(Unpacked(files)),
        commit: None,
    })
}

/// Looks for `folder` at the root, and then inside the one folder that holds everything, if there is one.
fn find(bytes: &[u8], folder: &[String]) -> io::Result<HashMap<String, Member>> {
    let mut tops = BTreeSet::new();
    let mut at_root = false;
    let mut inside = false;
    archive::walk(bytes, &mut |path, _| {
        // macOS adds a dot file beside every entry.
        if let Some((_, parent)) = path.split_last().filter(|(name, _)| !name.starts_with('.')) {
            at_root |= parent == folder;
            inside |= parent.get(1..) == Some(folder);
            if tops.len() < 2 {
                tops.insert(path[0].clone());
            }
        }
        Ok(())
    })?;
    if at_root || (inside && tops.len() == 1) {
        return archive::unpack(bytes, !at_root, folder);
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

struct Unpacked(HashMap<String, Content>);

#[async_trait]
impl Origin for Unpacked {
    async fn download(&self, name: &str) -> io::Result<Content> {
        self.0
            .get(name)
            .cloned()
            .ok_or_else(|| io::ErrorKind::NotFound.into())
    }
}
