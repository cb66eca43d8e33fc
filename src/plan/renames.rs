//! Notices an applied migration whose file has been given another version, under which it would run again.

use super::{Checksums, Refusal, Situation};
use crate::Version;
use crate::migration::File;
use crate::state::RowKind;

impl<'a> Situation<'a> {
    /// Each applied version that has no file, with each pending file that has its name or its number.
    pub fn perhaps_renamed(&self) -> Vec<(Version, Version, &'a File)> {
        let rows = self.rows.values().filter(|row| row.kind == RowKind::Sql);
        let applied = self.ledger.applied.keys().copied();
        let mut missing: Vec<_> = applied.chain(rows.map(|row| row.version)).collect();
        missing.retain(|&version| self.file(version).is_none());
        missing.sort();
        missing.dedup();

        let mut pairs = Vec::new();
        for migration in self.files {
            let version = migration.version;
            let is_pending = !self.ledger.holds(version) && !self.ledger.skipped.contains(&version);
            if let Some(file) = migration
                .up
                .as_ref()
                .filter(|file| is_pending && !file.is_program)
            {
                let alike = missing.iter().filter(|&&applied| {
                    applied.get() == version.get() || self.had_name_of(applied, file)
                });
                pairs.extend(alike.map(|&applied| (applied, version, file)));
            }
        }
        pairs
    }

    fn had_name_of(&self, applied: Version, file: &File) -> bool {
        let in_history = self.ledger.applied.get(&applied).map(|known| &known.name);
        let name = in_history.or(self.rows.get(&applied).map(|row| &row.name));
        let words = |name: &str| name.replace('_', " ");
        name.is_some_and(|name| !name.is_empty() && words(name) == words(&file.title))
    }

    /// The refusal for the first pending file that seems to be an applied migration.
    pub(super) fn renamed(&self, checksums: &Checksums) -> Option<Refusal> {
        let mut pairs = self.perhaps_renamed().into_iter();
        let (applied, version, file) = pairs.find(|&(applied, version, file)| {
            let [in_history, in_table] = self.compare(applied, file, checksums);
            // Layouts whose versions are text give them all the number 0.
            let has_same_number =
                applied.get() == version.get() && ![0, u64::MAX].contains(&version.get());
            in_history
                .or(in_table)
                .unwrap_or(has_same_number || self.had_name_of(applied, file))
        })?;
        Some(Refusal::Renamed {
            applied,
            version,
            file: file.name.clone(),
        })
    }
}
