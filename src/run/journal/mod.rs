//! Decides what is recorded, and when. Pure: it makes records, and is told which of them the database has stored.
//!
//! [`Journal`] owns the ids, the version and what is not yet on disk. [`FileProgress`] owns how far one file has got, and
//! which of its statements is in doubt.

mod file;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::SystemTime;

pub(super) use file::FileProgress;

use crate::database::{Record, Rows};
use crate::migration::{Migration, Script};
use crate::state::{Entry, Listed, Mark, Outcome, State};
use crate::{Direction, Step, Version, plan};

#[derive(Clone, Debug, Default)]
pub(super) struct Journal {
    /// Whether anything is recorded at all.
    is_versioned: bool,
    /// Whether the history table can be written, as well as the version table.
    keeps_history: bool,
    host: String,
    user: String,
    last_id: u64,
    /// What the version table says.
    mark: Mark,
    /// The version table's rows, if it is the kind that lists the applied migrations.
    listed: BTreeMap<Version, Listed>,
    /// Whether the mark was read from Atlas's revisions table, and is not yet in our version table.
    is_from_atlas: bool,
    /// Whether a record has been committed that may not be on disk yet.
    needs_flush: bool,
}

impl Journal {
    /// `host` and `user` go into each entry.
    pub fn new(is_versioned: bool, host: String, user: String) -> Self {
        Self {
            is_versioned,
            host,
            user,
            ..Self::default()
        }
    }

    /// The journal for the new session that replaces a lost one.
    pub fn after_lost_connection(self) -> Self {
        // A commit can be visible to the new session before it has reached the disk or a standby, so assume that a
        // flush is needed.
        let needs_flush = self.needs_flush || self.keeps_history;
        Self {
            needs_flush,
            ..Self::new(self.is_versioned, self.host, self.user)
        }
    }

    /// Resets the journal to the state that was just read from the database.
    pub fn load(&mut self, state: &State) {
        self.last_id = state.history.last().map_or(0, |entry| entry.id);
        self.mark = plan::mark(state).unwrap_or_default();
        self.listed = state
            .listed
            .iter()
            .flatten()
            .map(|row| (row.version, row.clone()))
            .collect();
        self.is_from_atlas = state.atlas.is_some();
    }

    pub fn keep_history(&mut self) {
        self.keeps_history = true;
    }

    pub fn keeps_history(&self) -> bool {
        self.keeps_history
    }

    pub fn mark(&self) -> Mark {
        self.mark
    }

    pub fn needs_flush(&self) -> bool {
        self.needs_flush
    }

    /// Takes note of a record that the database has stored.
    pub fn confirm(&mut self, record: &Record) {
        if record.is_empty() {
            return;
        }
        if let Some(mark) = record.mark {
            self.mark = mark;
        }
        if let Some(entry) = &record.entry {
            self.last_id = entry.id;
        }
        for row in &record.rows.removed {
            self.listed.remove(&row.version);
        }
        for row in &record.rows.added {
            self.listed.insert(row.version, row.clone());
        }
        self.needs_flush = !record.durable;
    }

    /// The record for adopting a version that the history does not account for, such as one that another tool set. It
    /// writes the version table only if the version came from Atlas's table.
    pub fn adoption(&self, now: SystemTime) -> Option<Record> {
        if !self.keeps_history && !self.is_from_atlas {
            return None;
        }
        let entry = self.new_entry(Entry::new(Outcome::Adopted, self.mark.version), now);
        Some(Record {
            mark: self.is_from_atlas.then_some(self.mark),
            ..self.record(&entry, true)
        })
    }

    /// Records an entry that runs no file, such as that of `force`.
    pub fn amendment(&self, entry: &Entry, migrations: &[Migration], now: SystemTime) -> Record {
        let mut record = self.record(&self.new_entry(entry.clone(), now), true);
        if entry.outcome != Outcome::Repaired {
            record.rows = self.rows_up_to(entry.version, migrations);
        }
        record
    }

    /// The record that resolves the in-doubt `entry` once the server has shown what happened. The file continues at
    /// statement `next`.
    pub fn settlement(&self, entry: &Entry, script: &Script, next: usize, finding: &str) -> Record {
        let cause = entry.error.as_deref().unwrap_or("cut off");
        let settled = Entry {
            outcome: Outcome::Partial,
            statements_done: next,
            done_checksum: script.fingerprint(next),
            doubt_checksum: None,
            error: Some(format!("{cause}; {finding}")),
            evidence: None,
            ..entry.clone()
        };
        self.record(&settled, true)
    }

    /// Gives an entry the next id, and says who is making it and when.
    fn new_entry(&self, entry: Entry, now: SystemTime) -> Entry {
        Entry {
            id: self.last_id + 1,
            started_at: now,
            host: self.host.clone(),
            user: self.user.clone(),
            ..entry
        }
    }

    fn has_stored(&self, entry: &Entry) -> bool {
        entry.id <= self.last_id
    }

    /// The record that stores `entry` and moves the version table with it.
    fn record(&self, entry: &Entry, durable: bool) -> Record {
        // A later flush works by updating a history row. Without a history, each record must be durable at once.
        let durable = durable || !self.keeps_history;
        if !self.is_versioned {
            return Record {
                durable,
                ..Record::NOTHING
            };
        }
        // A clean mark is written even if it is the same, because the file may have changed the table.
        let mark = entry.mark();
        let writes_mark = mark != self.mark || !mark.dirty;
        Record {
            mark: writes_mark.then_some(mark),
            rows: Rows::default(),
            entry: self.keeps_history.then(|| entry.clone()),
            is_new: !self.has_stored(entry),
            durable,
        }
    }

    /// What a finished step changes in a table that lists the applied migrations.
    fn rows_after(&self, step: &Step) -> Rows {
        let mut rows = Rows::default();
        match step.direction {
            Direction::Up => rows
                .added
                .push(Listed::of_file(step.version, step.file.as_deref())),
            Direction::Down if step.to.is_none() => {
                rows.removed.extend(self.listed.values().cloned())
            }
            Direction::Down => rows.removed.extend(self.listed.get(&step.version).cloned()),
        }
        rows
    }

    /// The changes that make a table of applied migrations hold exactly those up to `version`.
    fn rows_up_to(&self, version: Option<Version>, migrations: &[Migration]) -> Rows {
        let mut added = Vec::new();
        for migration in migrations
            .iter()
            .filter(|migration| Some(migration.version) <= version)
        {
            added.push(Listed::of_file(
                migration.version,
                migration.main_file().map(|file| &*file.name),
            ));
        }
        if let Some(version) = version
            && added.last().is_none_or(|last| last.version != version)
        {
            added.push(Listed::of_file(version, None));
        }
        added.retain(|row| !self.listed.contains_key(&row.version));
        let removed = self
            .listed
            .values()
            .filter(|row| Some(row.version) > version)
            .cloned()
            .collect();
        Rows { added, removed }
    }
}
