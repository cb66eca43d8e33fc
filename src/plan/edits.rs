//! Compares the applied files with what was recorded of them.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Refusal, Situation};
use crate::Version;
use crate::checksum::Checksum;
use crate::migration::{File, Migration};
use crate::state::Listed;

/// What is known of the files' present texts, by their names.
#[derive(Clone, Debug, Default)]
pub(crate) struct Checksums {
    /// `None` where a file cannot be decoded.
    pub own: HashMap<String, Option<Checksum>>,
    /// The values that the layout's tool would accept, and the name that it would give the file.
    pub tools: HashMap<String, (Arc<[String]>, String)>,
}

impl Checksums {
    pub(super) fn own(&self, file: &File) -> Option<Checksum> {
        self.own.get(&file.name).copied().flatten()
    }

    /// Whether the row is that of the file's text. `None` if the row or the tool has no checksum to tell by.
    pub(super) fn matches(&self, row: &Listed, file: &File) -> Option<bool> {
        let (accepted, _) = self
            .tools
            .get(&file.name)
            .filter(|(accepted, _)| !accepted.is_empty())?;
        Some(accepted.contains(row.checksum.as_ref()?))
    }
}

impl<'a> Situation<'a> {
    /// The applied up files. Those that a squash or a baseline stands for never ran as they are.
    fn applied_files(&self) -> impl Iterator<Item = (Version, &'a File)> {
        let baseline = self.baseline_row();
        self.files.iter().filter_map(move |migration| {
            let version = migration.version;
            let name = self
                .ledger
                .applied
                .get(&version)
                .map(|applied| applied.name.as_str());
            let is_own = Some(version) > baseline
                && !name.is_some_and(|name| self.was_squashed(version, name));
            Some((
                version,
                migration
                    .up
                    .as_ref()
                    .filter(|_| is_own && self.ledger.holds(version))?,
            ))
        })
    }

    fn recorded_checksum(&self, version: Version) -> Option<Checksum> {
        self.ledger.applied.get(&version)?.checksum
    }

    /// The files whose checksums are in the history.
    pub fn files_in_history(&self) -> Vec<&'a File> {
        let files = self.applied_files();
        let recorded = files.filter(|(version, _)| self.recorded_checksum(*version).is_some());
        recorded.map(|(_, file)| file).collect()
    }

    /// The files whose checksums are in the version table.
    pub fn files_in_table(&self) -> Vec<(Version, &'a File)> {
        let has_checksum = |version| {
            self.rows
                .get(&version)
                .is_some_and(|row| row.checksum.is_some())
        };
        self.applied_files()
            .filter(|(version, _)| has_checksum(*version))
            .collect()
    }

    /// Whether the history, and whether the version table, has the checksum of the file's text. `None` where it has none.
    pub(super) fn compare(
        &self,
        version: Version,
        file: &File,
        checksums: &Checksums,
    ) -> [Option<bool>; 2] {
        let recorded = self
            .recorded_checksum(version)
            .filter(|_| checksums.own.contains_key(&file.name));
        [
            recorded.map(|recorded| Some(recorded) == checksums.own(file)),
            self.rows
                .get(&version)
                .and_then(|row| checksums.matches(row, file)),
        ]
    }

    /// One match is enough: ours ignores line endings, and the tool's own repair leaves the history behind.
    fn is_edited(&self, version: Version, file: &File, checksums: &Checksums) -> bool {
        let matches = self.compare(version, file, checksums);
        matches.contains(&Some(false)) && !matches.contains(&Some(true))
    }

    pub fn edited(&self, checksums: &Checksums) -> impl Iterator<Item = (Version, &'a File)> {
        self.applied_files()
            .filter(|(version, file)| self.is_edited(*version, file, checksums))
    }

    /// The files that are edited, or that the layout's tool would take to be.
    pub(super) fn in_need_of_repair(&self, checksums: &Checksums) -> Vec<(Version, &'a File)> {
        let differs = |version, file: &File| {
            self.is_edited(version, file, checksums)
                || self.compare(version, file, checksums)[1] == Some(false)
                || self.other_name_in_table(version, file, checksums).is_some()
        };
        self.applied_files()
            .filter(|(version, file)| differs(*version, file))
            .collect()
    }

    fn other_name_in_table(
        &self,
        version: Version,
        file: &File,
        checksums: &Checksums,
    ) -> Option<&String> {
        let (_, name) = checksums.tools.get(&file.name)?;
        Some(&self.rows.get(&version)?.name).filter(|recorded| *recorded != name)
    }

    /// The refusal for a file that has an applied version, but neither the name nor the text that was applied.
    pub(super) fn replaced(&self, migration: &Migration, checksums: &Checksums) -> Option<Refusal> {
        let version = migration.version;
        let file = migration
            .up
            .as_ref()
            .filter(|file| self.is_edited(version, file, checksums))?;
        let applied = match self.ledger.applied.get(&version) {
            Some(applied) => Some(&applied.name).filter(|name| **name != file.title),
            None => self.other_name_in_table(version, file, checksums),
        };
        Some(Refusal::Replaced {
            version,
            applied: applied?.clone(),
            file: file.name.clone(),
        })
    }
}
