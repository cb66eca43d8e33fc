//! The down text that is stored with an applied migration, so that a release without its file can still revert it.

use std::sync::Arc;

use super::decode::{self, PIECE, Text};
use super::{Contents, File, Migration, Migrations};
use crate::error::phrase::STORED_DOWN;
use crate::layout::marker::{self, Marker};
use crate::source::Content;
use crate::{Direction, Error, Version};

/// In bytes. It fits MySQL's `text`.
const LONGEST: usize = 60_000;

/// A down text, as it was read back from the history.
pub(crate) struct StoredDown {
    pub version: Version,
    pub name: String,
    pub text: String,
}

impl Migrations {
    /// The text to store for a migration: empty if reverting it only moves the version, and `None` if there is none
    /// that could be stored.
    pub(crate) async fn down_text(&self, migration: &Migration) -> Option<Arc<str>> {
        let Some(file) = &migration.down else {
            return (!migration.is_irreversible).then(Arc::default);
        };
        if file.is_program || file.is_set_aside || self.function(&file.name).is_some() {
            return None;
        }
        let mut text = unicode_text(&self.fetch(&file.name).await.ok()?)?;
        if self.layout().rules().markers().is_some() {
            text = without_up_sections(&text);
        }
        if file.options.no_transaction {
            text.insert_str(0, "-- dunlin:no-transaction\n");
        }
        (text.len() <= LONGEST && !file.options.no_placeholders).then(|| text.into())
    }

    /// These migrations, and one that can only be reverted for each stored text.
    pub(crate) fn with_stored(&self, stored: Vec<StoredDown>) -> Result<Self, Error> {
        let mut listing = self.contents.listing.clone();
        let mut texts = self.contents.texts.clone();
        for StoredDown {
            version,
            name,
            text,
        } in stored
        {
            let file = File::new("", &format!("{STORED_DOWN} of {version} {name}"), &name);
            // In a layout with markers, even a text that does nothing needs them.
            let text = match self.layout().files("1", "", "", "").pop() {
                Some((_, skeleton)) if text.is_empty() => skeleton,
                _ => text,
            };
            texts.insert(file.name.clone(), text.into_bytes().into());
            listing.place(version, &[Direction::Down], file)?;
        }
        Ok(Self {
            contents: Arc::new(Contents::new(listing, texts)),
            cache: Arc::default(),
            ..self.clone()
        })
    }
}

/// `None` for a large file, and for one whose bytes could change by being stored as text.
fn unicode_text(content: &Content) -> Option<String> {
    let bytes = content.held()?;
    let (form, _) = decode::survey(content, None).ok()?;
    if let Some(text) = str::from_utf8(bytes)
        .ok()
        .filter(|text| !text.contains('\0'))
    {
        return Some(text.trim_start_matches('\u{feff}').into());
    }
    let mut pieces = Text::new(content, form);
    let mut text = String::new();
    while let Some(piece) = pieces.next_piece(PIECE).ok()? {
        text += &piece;
    }
    Some(text)
}

/// Keeps every marker, since some apply to both directions.
fn without_up_sections(text: &str) -> String {
    let mut is_up = false;
    let mut kept = String::new();
    for line in text.split_inclusive('\n') {
        let marker = marker::read(line);
        if let Some((_, Ok(Marker::Section { direction, .. }))) = marker {
            is_up = direction == Direction::Up;
        }
        if marker.is_some() || !is_up {
            kept += line;
        }
    }
    kept
}
