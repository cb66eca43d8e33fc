//! Builds the records for one attempt at one file, so that what is stored is accurate whenever a crash comes.
//!
//! A method that returns a record has assumed that the caller stores it. An empty record needs no storing.

use std::time::SystemTime;

use super::Journal;
use crate::checksum::Fingerprint;
use crate::database::{FileMode, Protection, Record};
use crate::migration::Script;
use crate::plan::Start;
use crate::run::task::Task;
use crate::sql::Kind;
use crate::state::{Entry, Outcome};

pub(in crate::run) struct FileProgress<'a> {
    task: &'a Task,
    script: &'a Script,
    entry: Entry,
    /// The statement at which this attempt started.
    first: usize,
    /// The next statement to run.
    next: usize,
    /// Whether statements have finished that the records do not show as finished.
    is_behind: bool,
    /// Whether the file's last record must reach the disk.
    durable: bool,
    /// Whether nothing may be recorded between the file's statements. If so, one in-doubt record is stored first, and
    /// covers them all.
    is_exclusive: bool,
    /// The index of the statement at which the file last had no transaction open. Everything before it has been
    /// committed or rolled back.
    settled: usize,
    /// A statement's index, and the evidence (a snapshot of the catalog) that was gathered before it.
    evidence: Option<(usize, String)>,
    /// Whether rounds of a repeated statement may have changed rows, in this attempt or an earlier one.
    has_rounds: bool,
}

impl<'a> FileProgress<'a> {
    pub fn new(
        journal: &Journal,
        task: &'a Task,
        first: usize,
        durable: bool,
        now: SystemTime,
    ) -> Self {
        Self {
            task,
            script: &task.script,
            entry: journal.first_entry(&task.step, &task.script, now),
            first,
            next: first,
            is_behind: false,
            durable,
            is_exclusive: false,
            settled: first,
            evidence: None,
            has_rounds: task.script.directives.repeats.contains_key(&first) && journal.mark().dirty,
        }
    }

    pub fn next(&self) -> usize {
        self.next
    }

    pub fn is_finished(&self) -> bool {
        self.next == self.script.kinds.len()
    }

    pub fn is_exclusive(&self) -> bool {
        self.is_exclusive
    }

    /// Whether a later run could take the file up from here without anyone's help.
    pub fn can_stop(&self, in_transaction: bool) -> bool {
        let reads_last_result = self.script.kinds.get(self.next) == Some(&Kind::ReadsLastResult);
        !self.is_exclusive || !(in_transaction || reads_last_result)
    }

    /// Whether stopping here leaves anything to record.
    pub fn has_begun(&self, journal: &Journal) -> bool {
        self.is_behind || journal.has_stored(&self.entry)
    }

    /// What must be stored before the file starts.
    pub fn before_file(&mut self, journal: &Journal, mode: FileMode) -> Record {
        self.is_exclusive = mode.is_exclusive;
        if mode.is_exclusive {
            self.record(journal, &self.open_ended(self.next))
        } else if mode.opens_transaction {
            // Records made inside the transaction may roll back, so there must be one to roll back to.
            self.record(journal, &self.partial(self.next))
        } else {
            Record::NOTHING
        }
    }

    /// Sets the evidence to store in the next statement's in-doubt record. A later run uses it to tell whether the
    /// statement took effect.
    pub fn set_evidence(&mut self, evidence: Option<String>) {
        self.evidence = evidence.map(|evidence| (self.next, evidence));
    }

    /// What must be stored before the next statement runs outside a transaction of ours.
    pub fn before_statement(
        &mut self,
        journal: &Journal,
        protection: Protection,
        in_transaction: bool,
    ) -> Record {
        match protection {
            _ if self.is_exclusive => Record::NOTHING,
            // This record also says that the statement before has finished.
            Protection::None | Protection::OneMessage | Protection::OurTransaction => {
                self.record(journal, &self.in_doubt())
            }
            Protection::FilesTransaction if in_transaction => Record::NOTHING,
            Protection::FilesTransaction | Protection::Repeatable => {
                let may_begin = protection == Protection::FilesTransaction
                    || self.script.kinds[self.next] == Kind::Control;
                // A record made inside the file's own transaction may roll back, so there must be one to roll back to.
                if may_begin && !journal.has_stored(&self.entry) {
                    self.is_behind = true;
                }
                self.catch_up(journal)
            }
        }
    }

    /// What must be stored before the first round of a repeated statement.
    pub fn before_rounds(&mut self, journal: &Journal) -> Record {
        self.is_behind = true;
        self.catch_up(journal)
    }

    /// Notes that a round of the next statement has changed rows.
    pub fn after_round(&mut self) {
        self.has_rounds = true;
    }

    /// Notes that the next statement has finished. The record is empty unless that was the file's last statement.
    pub fn after_statement(&mut self, journal: &Journal, in_transaction: bool) -> Record {
        let kind = self.script.kinds[self.next];
        self.next += 1;
        // Inside a transaction, a rollback to a savepoint may have taken the last record with it.
        let has_effect = !kind.is_session_only() && (kind != Kind::Control || in_transaction);
        if has_effect {
            self.is_behind = true;
        }
        if !in_transaction {
            self.settled = self.next;
        }
        if self.is_finished() {
            self.applied(journal)
        } else {
            Record::NOTHING
        }
    }

    /// The record that marks the statements so far as finished. Empty if the stored records already show that, or if
    /// nothing may be recorded between statements.
    pub fn catch_up(&mut self, journal: &Journal) -> Record {
        if self.is_behind && !self.is_exclusive {
            self.record(journal, &self.partial(self.next))
        } else {
            Record::NOTHING
        }
    }

    /// The record that clears the in-doubt state of a statement that is about to be retried.
    pub fn withdraw_doubt(&mut self, journal: &Journal) -> Record {
        if self.is_exclusive {
            Record::NOTHING
        } else {
            self.record(journal, &self.partial(self.next))
        }
    }

    /// The record that commits together with the statements before `end`.
    pub fn with_statements(&self, journal: &Journal, end: usize) -> Record {
        let has_news = self.is_behind || Start::rewind(&self.script.kinds, end) > self.next;
        if end == self.script.kinds.len() {
            self.applied(journal)
        } else if has_news && !self.is_exclusive {
            journal.record(&self.partial(end), false)
        } else {
            Record::NOTHING
        }
    }

    /// Notes that the statements before `end` have been committed.
    pub fn after_commit(&mut self, end: usize, in_transaction: bool) {
        self.next = end;
        self.is_behind = false;
        if !in_transaction {
            self.settled = end;
        }
    }

    /// Names one of the files of a single transaction in the entries from here on.
    pub fn blame(&mut self, journal: &Journal, member: &Task) {
        self.entry = journal.first_entry(&member.step, &member.script, self.entry.started_at);
    }

    /// The entry that ends an attempt whose next statement has not finished. `partly` says that this statement may have
    /// had an effect.
    pub fn ending(&self, partly: bool) -> Entry {
        if partly {
            return self.in_doubt();
        }
        let partial = self.partial(self.next);
        if partial.statements_done > 0 || self.has_rounds {
            return partial;
        }
        Entry {
            outcome: Outcome::Failed,
            version_after: self.task.step.from,
            ..partial
        }
    }

    /// Like `ending`, for use after the file's own transaction has been rolled back. `last_entry` is the history's last
    /// row, as read after the rollback.
    pub fn ending_in_transaction(
        &mut self,
        journal: &Journal,
        partly: bool,
        last_entry: Option<&Entry>,
    ) -> Entry {
        if self.is_exclusive {
            // Nothing was recorded inside the transaction, so `partly` applies to all of its statements.
            self.next = self.settled;
            return if partly {
                self.open_ended(self.next)
            } else {
                self.ending(false)
            };
        }
        // A statement may have committed the transaction implicitly before it failed. Records written inside the
        // transaction committed or rolled back with it, so the stored entry shows which happened.
        match last_entry.filter(|stored| stored.id == self.entry.id) {
            Some(stored) if stored.statements_done != self.next => {
                self.next = stored.statements_done;
                self.ending(stored.outcome == Outcome::InDoubt)
            }
            None if journal.keeps_history() => {
                self.next = self.first;
                self.ending(partly)
            }
            _ => self.ending(partly),
        }
    }

    /// The in-doubt entry that was stored before an exclusive file. It remains the last record if the file leaves the
    /// session unable to write another. `None` for other files.
    pub fn standing_doubt(&self) -> Option<Entry> {
        self.is_exclusive.then(|| self.open_ended(self.first))
    }

    /// The record of an entry that says how far the file has got.
    pub fn record(&mut self, journal: &Journal, entry: &Entry) -> Record {
        self.is_behind = false;
        journal.record(entry, true)
    }

    fn applied(&self, journal: &Journal) -> Record {
        journal.applied(self.task.files(), &self.entry, self.durable)
    }

    fn entry(&self, outcome: Outcome, done: usize) -> Entry {
        Entry {
            outcome,
            statements_done: done,
            done_checksum: self.script.fingerprint(done),
            version_after: self.task.step.to,
            ..self.entry.clone()
        }
    }

    /// The entry for a file that is known to have run up to statement `end`, and no further.
    fn partial(&self, end: usize) -> Entry {
        self.entry(Outcome::Partial, Start::rewind(&self.script.kinds, end))
    }

    /// The entry for a file whose next statement may have run.
    fn in_doubt(&self) -> Entry {
        let evidence = self
            .evidence
            .clone()
            .filter(|(index, _)| *index == self.next);
        Entry {
            evidence: evidence.map(|(_, evidence)| evidence),
            doubt_checksum: self.script.fingerprint(self.next + 1),
            ..self.entry(Outcome::InDoubt, self.next)
        }
    }

    /// The entry for a file in which any statement from `start` on may have run.
    fn open_ended(&self, start: usize) -> Entry {
        Entry {
            doubt_checksum: Some(Fingerprint::OPEN_ENDED),
            ..self.entry(Outcome::InDoubt, start)
        }
    }
}
