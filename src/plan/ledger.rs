//! Replays the history to work out which migrations are applied now.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use crate::checksum::Checksum;
use crate::migration::Migration;
use crate::state::{Entry, Mark, Outcome, StepKind};
use crate::{Direction, Version};

/// What is known of a file that Dunlin applied.
#[derive(Clone, Debug)]
pub(crate) struct Applied {
    pub name: String,
    pub checksum: Option<Checksum>,
    pub started_at: SystemTime,
    pub duration: Duration,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Ledger {
    pub applied: BTreeMap<Version, Applied>,
    /// Files up to this version count as applied because another tool or the user said so, although Dunlin did not run
    /// them.
    pub adopted_to: Option<Version>,
    /// What a version table that lists the applied migrations holds. It overrules the history.
    pub listed: Option<BTreeSet<Version>>,
    /// The last clean version.
    pub version: Option<Version>,
    /// The attempt that left the version table dirty.
    pub unfinished: Option<Entry>,
    /// Pending migrations that the user has skipped. Each counts as applied once those before it are.
    pub skipped: BTreeSet<Version>,
    /// The last entry of each repeatable file and after file, by its kind and name.
    pub extras: BTreeMap<(StepKind, String), Entry>,
    /// The id of the last entry about a migration's file.
    pub last_change: u64,
}

impl Ledger {
    pub fn of(history: &[Entry]) -> Self {
        let mut ledger = Self::default();
        history.iter().for_each(|entry| ledger.enter(entry));
        ledger
    }

    /// The mark that the version table should hold, according to the history.
    pub fn mark(&self) -> Mark {
        self.unfinished
            .as_ref()
            .map_or(Mark::clean(self.version), Entry::mark)
    }

    /// Accepts the version table's version where it disagrees with the history.
    pub fn adopt(&mut self, version: Option<Version>) {
        self.enter(&Entry::new(Outcome::Adopted, version));
    }

    /// Takes the set of applied migrations from a version table that lists them, in preference to the history.
    pub fn believe(&mut self, listed: BTreeSet<Version>) {
        self.applied.retain(|version, _| listed.contains(version));
        self.listed = Some(listed);
    }

    fn enter(&mut self, entry: &Entry) {
        if entry.kind != StepKind::Migration {
            self.extras
                .insert((entry.kind, entry.name.clone()), entry.clone());
            return;
        }
        if entry.direction.is_some() {
            self.last_change = entry.id;
        }
        self.unfinished = entry.outcome.is_unfinished().then(|| entry.clone());
        if self.unfinished.is_some() {
            return;
        }
        self.version = entry.version_after;
        while self
            .applied
            .last_key_value()
            .is_some_and(|(&last, _)| Some(last) > self.version)
        {
            self.applied.pop_last();
        }
        self.adopted_to = match entry.outcome {
            Outcome::Adopted | Outcome::Forced | Outcome::Baselined => self.version,
            _ => self.adopted_to.min(self.version),
        };
        let Entry {
            name,
            checksum,
            started_at,
            duration,
            ..
        } = entry;
        match (entry.outcome, entry.direction, entry.version) {
            (Outcome::Skipped, None, Some(version)) => drop(self.skipped.insert(version)),
            (Outcome::Forced, ..) => self.skipped.clear(),
            (Outcome::Applied | Outcome::Skipped, Some(Direction::Up), Some(version)) => {
                self.skipped.remove(&version);
                let applied = Applied {
                    name: name.clone(),
                    checksum: *checksum,
                    started_at: *started_at,
                    duration: *duration,
                };
                self.applied.insert(version, applied);
            }
            (Outcome::Applied, Some(Direction::Down), Some(version)) => {
                self.applied.remove(&version);
                // What the repeatable files made has gone with the last migration.
                if self.version.is_none() {
                    self.extras
                        .retain(|(kind, _), _| *kind != StepKind::Repeatable);
                }
            }
            (Outcome::Repaired, _, Some(version)) => {
                if let Some(applied) = self.applied.get_mut(&version) {
                    applied.name.clone_from(name);
                    applied.checksum = *checksum;
                }
            }
            _ => {}
        }
    }

    /// Whether the migration is applied or adopted.
    pub fn holds(&self, version: Version) -> bool {
        match &self.listed {
            Some(listed) => listed.contains(&version),
            None => self.applied.contains_key(&version) || Some(version) <= self.adopted_to,
        }
    }

    /// The migration whose up file is unfinished.
    pub fn started(&self) -> Option<Version> {
        self.unfinished
            .as_ref()
            .filter(|entry| entry.direction == Some(Direction::Up))?
            .version
    }

    /// The highest version that is applied, wholly or in part.
    pub fn reach(&self) -> Option<Version> {
        self.version.max(self.started())
    }

    /// Whether later migrations ran and this one's up file never did.
    pub fn missed(&self, migration: &Migration) -> bool {
        let version = Some(migration.version);
        version < self.reach()
            && version != self.started()
            && migration.up.is_some()
            && !self.holds(migration.version)
    }
}
