//! The entries of the commands that change the records and run nothing.

use super::{Checksums, Obstacle, Refusal, Situation};
use crate::migration::File;
use crate::state::{Entry, Outcome};
use crate::{Direction, Version};

impl<'a> Situation<'a> {
    /// The entry that marks the files up to `version` as applied, unless they are. With `needs_file`, the version must
    /// be that of a file.
    pub fn baseline(&self, version: Version, needs_file: bool) -> Result<Option<Entry>, Refusal> {
        self.require_clean()?;
        if needs_file && self.file(version).is_none() {
            return Err(Refusal::NoSuchVersion { version });
        }
        match self.ledger.version {
            Some(current) if current > version => Err(Refusal::BaselineBehind { version, current }),
            Some(current)
                if current == version
                    && !self.files.iter().any(|file| self.ledger.missed(file)) =>
            {
                Ok(None)
            }
            _ => Ok(Some(Entry::new(Outcome::Baselined, Some(version)))),
        }
    }

    /// The entry that marks one migration as applied, unless it is. If earlier ones are pending, the entry has no
    /// direction and leaves the version table alone, since a higher version would cover them too.
    pub fn skip(&self, version: Version) -> Result<Option<Entry>, Refusal> {
        self.require_clean()?;
        let migration = self
            .file(version)
            .ok_or(Refusal::NoSuchVersion { version })?;
        let current = self.ledger.version;
        let is_pending = Some(version) > current;
        let must_wait = self
            .files
            .iter()
            .any(|file| Some(file.version) > current && file.version < version);
        if !(is_pending || self.ledger.missed(migration))
            || (must_wait && self.ledger.skipped.contains(&version))
        {
            return Ok(None);
        }
        Ok(Some(Entry {
            name: migration
                .main_file()
                .map(|file| file.title.clone())
                .unwrap_or_default(),
            direction: (!must_wait).then_some(Direction::Up),
            version_after: if must_wait {
                current
            } else {
                current.max(Some(version))
            },
            ..Entry::new(Outcome::Skipped, Some(version))
        }))
    }

    /// Each file that differs from its record, with the entry that accepts it as it is.
    pub fn repairs(&self, checksums: &Checksums) -> Result<Vec<(&'a File, Entry)>, Refusal> {
        self.require_clean()?;
        let entry = |version, file: &File| Entry {
            version: Some(version),
            name: file.title.clone(),
            checksum: checksums.own(file),
            ..Entry::new(Outcome::Repaired, self.ledger.version)
        };
        let files = self.in_need_of_repair(checksums).into_iter();
        Ok(files
            .map(|(version, file)| (file, entry(version, file)))
            .collect())
    }

    /// For each file that has run in part on the way up, the entry after which it counts as not having run.
    pub fn fresh_starts(&self) -> Vec<Entry> {
        let entries = self
            .ledger
            .unfinished
            .iter()
            .chain(self.ledger.extras.values());
        let unfinished = entries.filter(|entry| {
            entry.outcome.is_unfinished() && entry.direction == Some(Direction::Up)
        });
        let fresh_start = |entry: &Entry| Entry {
            kind: entry.kind,
            version: entry.version,
            name: entry.name.clone(),
            direction: entry.direction,
            error: Some("given up, to run again from its start".into()),
            ..Entry::new(Outcome::Failed, self.ledger.version)
        };
        unfinished.map(fresh_start).collect()
    }

    fn require_clean(&self) -> Result<(), Refusal> {
        match self.unfinished_step()? {
            Some(step) => Err(Refusal::unfinished(&step, self.mark, Obstacle::OtherGoal)),
            None if self.mark.dirty => Err(self.foreign_dirty_flag()),
            None => Ok(()),
        }
    }
}
