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

use super::task::Task;
use crate::database::{Record, Rows};
use crate::migration::Script;
use crate::state::{Entry, Listed, Mark, Outcome, RowKind, State, StepKind};
use crate::{Direction, Step, Version, plan};

#[derive(Clone, Debug, Default)]
pub(super) struct Journal {
    /// Whether anything is recorded at all.
    is_versioned: bool,
    /// Whether the history table can be written, as well as the version table.
    keeps_history: bool,
    /// Whether the history has a column for down texts.
    stores_down: bool,
    host: String,
    user: String,
    last_id: u64,
    /// What the version table says.
    mark: Mark,
    /// The version table's rows, if it is the kind that lists the applied migrations.
    listed: BTreeMap<Version, Listed>,
    /// The highest rank in a version table that numbers its rows.
    last_rank: u64,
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
        self.last_rank = state.last_rank;
        self.is_from_atlas = state.atlas.is_some();
    }

    pub fn keep_history(&mut self) {
        self.keeps_history = true;
    }

    pub fn store_down_texts(&mut self) {
        self.stores_down = true;
    }

    /// A journal for a file that is not recorded.
    pub fn without_records(&self) -> Self {
        Self {
            mark: self.mark,
            ..Self::new(false, self.host.clone(), self.user.clone())
        }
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
            self.last_id = self.last_id.max(entry.id);
        }
        for row in &record.rows.removed {
            self.listed.remove(&row.version);
        }
        for row in &record.rows.added {
            self.last_rank = self.last_rank.max(row.rank);
            if row.kind != RowKind::Repeatable {
                self.listed.insert(row.version, row.clone());
            }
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
    pub fn amendment(&self, entry: &Entry, rows: Rows, now: SystemTime) -> Record {
        Record {
            rows: self.ranked(rows),
            ..self.record(&self.new_entry(entry.clone(), now), true)
        }
    }

    /// The record that says that the after file `name` is owed.
    pub fn debt(&self, name: &str, now: SystemTime) -> Record {
        let entry = Entry {
            kind: StepKind::After,
            name: name.into(),
            version_after: self.mark.version,
            ..Entry::new(Outcome::Owed, None)
        };
        self.record(&self.new_entry(entry, now), false)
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
        // At a file's end the mark is written even if it is the same, because the file may have changed the table.
        let mark = entry.mark();
        let writes_mark = mark != self.mark || !entry.outcome.is_unfinished();
        Record {
            mark: writes_mark.then_some(mark),
            rows: Rows::default(),
            entry: self.keeps_history.then(|| entry.clone()),
            earlier: Vec::new(),
            is_new: !self.has_stored(entry),
            durable,
        }
    }

    /// The entry with which an attempt at a file starts.
    fn first_entry(&self, step: &Step, script: &Script, now: SystemTime) -> Entry {
        let has_text = step.file.is_some() && script.function.is_none();
        let version = (step.kind == StepKind::Migration).then_some(step.version);
        let entry = Entry {
            kind: step.kind,
            name: step.name.clone(),
            direction: Some(step.direction),
            checksum: has_text.then_some(script.checksum),
            statements: script.kinds.len(),
            ..Entry::new(Outcome::Partial, version)
        };
        self.new_entry(entry, now)
    }

    /// The record that says that these files are applied. `first` is the entry with which their attempt started.
    fn applied(&self, tasks: &[Task], first: &Entry, durable: bool) -> Record {
        let mut entries = Vec::new();
        let mut rows = Rows::default();
        for (id, task) in (first.id..).zip(tasks.iter().filter(|task| task.step.kind.is_recorded()))
        {
            let Task { step, script, .. } = task;
            entries.push(Entry {
                id,
                outcome: Outcome::Applied,
                statements_done: script.kinds.len(),
                version_after: step.to,
                down_sql: task.down_sql.clone().filter(|_| self.stores_down),
                ..self.first_entry(step, script, first.started_at)
            });
            match step.direction {
                Direction::Up => rows.added.extend(task.row.clone()),
                Direction::Down if step.to.is_none() => {
                    rows.removed = self.listed.values().cloned().collect()
                }
                Direction::Down => rows.removed.extend(self.listed.get(&step.version).cloned()),
            }
        }
        let Some(last) = entries.pop().filter(|_| self.is_versioned) else {
            return Record {
                durable: true,
                ..Record::NOTHING
            };
        };
        Record {
            rows: self.ranked(rows),
            earlier: if self.keeps_history {
                entries
            } else {
                Vec::new()
            },
            ..self.record(&last, durable)
        }
    }

    fn ranked(&self, mut rows: Rows) -> Rows {
        for (rank, row) in (self.last_rank + 1..).zip(&mut rows.added) {
            row.rank = rank;
        }
        rows
    }

    /// The rows that must go for `version` to be the highest in a table of applied migrations.
    pub fn rows_above(&self, version: Option<Version>) -> Vec<Listed> {
        let rows = self
            .listed
            .values()
            .filter(|row| row.kind != RowKind::Implied);
        rows.filter(|row| Some(row.version) > version)
            .cloned()
            .collect()
    }

    /// Whether that table would still count `version` as applied without the rows `removed`.
    pub fn lists(&self, version: Version, removed: &[Listed]) -> bool {
        let keeps_baseline = removed.iter().all(|row| row.kind != RowKind::Baseline);
        let row = self.listed.get(&version);
        row.is_some_and(|row| row.kind != RowKind::Implied || keeps_baseline)
    }
}
