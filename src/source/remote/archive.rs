//! Reads one folder out of a `.tar.gz` in memory.

use std::collections::HashMap;
use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;
use tar::{Archive, Entry, EntryType};

use super::{MOST_BYTES, MOST_FILES, too_large, too_many_files};
use crate::source::Content;

/// Includes what lies outside the folder, which is passed over.
const MOST_UNPACKED: usize = 2 << 30;

pub(super) enum Member {
    File(Content),
    /// With the path of its target, if that is in the same folder.
    Link(Option<String>),
}

/// The files in `folder` and below it that are `wanted`, by their paths within it. With `wrapped`, the first part of
/// every path does not count.
pub(super) fn unpack(
    bytes: &[u8],
    wrapped: bool,
    folder: &[String],
    wanted: &dyn Fn(&str) -> bool,
) -> io::Result<HashMap<String, Member>> {
    let mut members = HashMap::new();
    let mut room = MOST_BYTES as u64;
    walk(bytes, &mut |path, entry| {
        let Some((name, parent)) = path.split_last() else {
            return Ok(());
        };
        let Some(inner) = parent
            .get(wrapped.into()..)
            .and_then(|parent| parent.strip_prefix(folder))
        else {
            return Ok(());
        };
        let prefix: String = inner.iter().map(|part| format!("{part}/")).collect();
        let name = format!("{prefix}{name}");
        if !wanted(&name) {
            return Ok(());
        }
        let member = match entry.header().entry_type() {
            EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
                room = room
                    .checked_sub(entry.size())
                    .ok_or_else(|| too_large("its files are together", MOST_BYTES))?;
                let mut content = Vec::new();
                entry.read_to_end(&mut content)?;
                Member::File(content.into())
            }
            kind @ (EntryType::Symlink | EntryType::Link) => {
                let link = entry.link_name_bytes().unwrap_or_default();
                // A hard link names its target from the root of the archive.
                let base = if kind == EntryType::Link { parent } else { &[] };
                let target = parts(&link);
                let target = target
                    .split_last()
                    .filter(|(_, before)| *before == base && !link.starts_with(b"/"));
                Member::Link(target.map(|(name, _)| format!("{prefix}{name}")))
            }
            _ => return Ok(()),
        };
        members.insert(name, member);
        if members.len() > MOST_FILES {
            Err(too_many_files())
        } else {
            Ok(())
        }
    })?;
    Ok(members)
}

type Visit<'a> = dyn FnMut(&[String], &mut Entry<'_, &mut dyn Read>) -> io::Result<()> + 'a;

/// Visits everything but folders, with the parts of its path.
pub(super) fn walk(bytes: &[u8], visit: &mut Visit<'_>) -> io::Result<()> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Err(io::Error::other(
            "the answer is not a .tar.gz file. It may be a web page that asks for a login.",
        ));
    }
    let mut unpacked = MultiGzDecoder::new(bytes).take(MOST_UNPACKED as u64);
    let mut read_all = || {
        for entry in Archive::new(&mut unpacked as &mut dyn Read).entries()? {
            let mut entry = entry?;
            if !matches!(
                entry.header().entry_type(),
                EntryType::Directory | EntryType::XGlobalHeader
            ) {
                visit(&parts(&entry.path_bytes()), &mut entry)?;
            }
        }
        // The checksum is at the very end, and only it shows that no file was lost or changed.
        io::copy(&mut unpacked, &mut io::sink())
    };
    match read_all() {
        _ if unpacked.limit() == 0 => Err(too_large("the unpacked archive is", MOST_UNPACKED)),
        Ok(_) => Ok(()),
        Err(cause) if cause.kind() == io::ErrorKind::FileTooLarge => Err(cause),
        Err(cause) => {
            // The tar crate quotes the bytes that it cannot read.
            let cause: String = cause
                .to_string()
                .chars()
                .filter(|c| !c.is_control())
                .take(100)
                .collect();
            Err(io::Error::other(format!(
                "the archive is damaged, or is not a .tar.gz file ({cause})"
            )))
        }
    }
}

pub(super) fn parts(path: &[u8]) -> Vec<String> {
    String::from_utf8_lossy(path)
        .split('/')
        .filter(|part| !["", "."].contains(part))
        .map(str::to_owned)
        .collect()
}
