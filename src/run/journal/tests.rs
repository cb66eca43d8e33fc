//! Runs generated files on a model of a server like MySQL, and checks the records at each moment at which it could crash.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;
use crate::database::{FileMode, Protection};
use crate::migration::Script;
use crate::sql::Dialect;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Sql {
    /// Commits the open transaction, even if it then fails, and commits itself.
    SchemaChange,
    RowChange,
    Setting,
    Begin,
    Commit,
}

impl Sql {
    fn text(self) -> &'static str {
        match self {
            Self::SchemaChange => "CREATE TABLE t (n int);",
            Self::RowChange => "INSERT INTO t VALUES (1);",
            Self::Setting => "SET foreign_key_checks = 0;",
            Self::Begin => "BEGIN;",
            Self::Commit => "COMMIT;",
        }
    }

    fn has_effect(self) -> bool {
        matches!(self, Self::SchemaChange | Self::RowChange)
    }
}

#[derive(Clone, Debug)]
struct File {
    statements: Vec<Sql>,
    is_exclusive: bool,
    fails_at: Option<usize>,
}

#[derive(Clone, Debug, Default)]
struct Tables {
    mark: Mark,
    history: Vec<Entry>,
    /// The version and the index of each statement that has taken effect.
    effects: BTreeSet<(Version, usize)>,
}

struct Server<'a> {
    files: &'a [File],
    committed: Tables,
    /// What the open transaction sees.
    pending: Option<Tables>,
    is_flushed: bool,
}

fn version(index: usize) -> Version {
    Version::new(index as u64 + 1).unwrap()
}

impl Server<'_> {
    fn tables(&mut self) -> &mut Tables {
        self.pending.as_mut().unwrap_or(&mut self.committed)
    }

    fn commit(&mut self) {
        if let Some(pending) = self.pending.take() {
            self.committed = pending;
        }
        self.check();
    }

    fn write(&mut self, journal: &mut Journal, record: &Record) {
        let tables = self.tables();
        tables.mark = record.mark.unwrap_or(tables.mark);
        if let Some(entry) = &record.entry {
            let last_id = tables.history.last().map_or(0, |last| last.id);
            assert_eq!(entry.id, if record.is_new { last_id + 1 } else { last_id });
            tables.history.retain(|stored| stored.id != entry.id);
            tables.history.push(entry.clone());
            self.is_flushed = record.durable;
        }
        journal.confirm(record);
        assert_eq!(journal.mark(), self.tables().mark);
        assert!(self.is_flushed || journal.needs_flush());
    }

    fn store(&mut self, journal: &mut Journal, record: &Record) {
        self.write(journal, record);
        if record.mark.is_some_and(|mark| !mark.dirty) {
            self.commit();
        }
        self.check();
    }

    /// Every committed effect is counted or in doubt, and every counted one is committed.
    fn check(&self) {
        let tables = &self.committed;
        assert_eq!(
            tables.mark,
            tables.history.last().map(Entry::mark).unwrap_or_default()
        );
        for (index, file) in self.files.iter().enumerate() {
            let entry = tables
                .history
                .iter()
                .rfind(|entry| entry.version == Some(version(index)));
            let done = entry.map_or(0, |entry| entry.statements_done);
            for (at, _) in file
                .statements
                .iter()
                .enumerate()
                .filter(|(_, sql)| sql.has_effect())
            {
                let is_in_doubt = entry.is_some_and(|entry| {
                    entry.outcome == Outcome::InDoubt
                        && (at == done || (at > done && entry.is_open_ended()))
                });
                let took_effect = tables.effects.contains(&(version(index), at));
                assert!(
                    is_in_doubt || took_effect == (at < done),
                    "statement {at} of {file:?} with {entry:?}"
                );
            }
        }
    }

    /// Says whether the file was applied.
    fn run(&mut self, journal: &mut Journal, index: usize) -> bool {
        let file = &self.files[index];
        let text: String = file.statements.iter().map(|sql| sql.text()).collect();
        let script = Script::of_text("a.sql", &text, Dialect::MySql.into()).unwrap();
        let step = Step {
            version: version(index),
            kind: crate::StepKind::Migration,
            direction: Direction::Up,
            name: "a".into(),
            file: Some("a.sql".into()),
            from: index.checked_sub(1).map(version),
            to: Some(version(index)),
        };
        let task = crate::run::task::Task::new(step, std::sync::Arc::new(script));
        let mut progress = FileProgress::new(journal, &task, 0, false, SystemTime::UNIX_EPOCH);
        let record = progress.before_file(
            journal,
            FileMode {
                is_exclusive: file.is_exclusive,
                ..FileMode::default()
            },
        );
        self.store(journal, &record);
        for (at, &sql) in file.statements.iter().enumerate() {
            let was_open = self.pending.is_some();
            let fails = file.fails_at == Some(at) && sql.has_effect();
            if sql == Sql::RowChange && !was_open && !file.is_exclusive {
                let record = progress.catch_up(journal);
                self.store(journal, &record);
                if !fails {
                    self.committed.effects.insert((version(index), at));
                    self.store(journal, &progress.with_statements(journal, at + 1));
                    progress.after_commit(at + 1, false);
                    continue;
                }
            } else {
                let protection = match sql {
                    Sql::SchemaChange => Protection::None,
                    Sql::RowChange => Protection::FilesTransaction,
                    Sql::Setting | Sql::Begin | Sql::Commit => Protection::Repeatable,
                };
                let record = progress.before_statement(journal, protection, was_open);
                self.store(journal, &record);
            }
            if matches!(sql, Sql::SchemaChange | Sql::Begin | Sql::Commit) {
                self.commit();
            }
            if fails {
                // In a file that has the session to itself, the driver tells whether any of the transaction remains.
                let may_remain = file.is_exclusive && was_open;
                self.fail(journal, &mut progress, was_open, may_remain);
                return false;
            }
            if sql == Sql::Begin {
                self.pending = Some(self.committed.clone());
            } else if sql.has_effect() {
                self.tables().effects.insert((version(index), at));
            }
            self.check();
            let record = progress.after_statement(journal, self.pending.is_some());
            self.store(journal, &record);
        }
        true
    }

    fn fail(
        &mut self,
        journal: &mut Journal,
        progress: &mut FileProgress<'_>,
        was_open: bool,
        may_remain: bool,
    ) {
        self.pending = None;
        let entry = if was_open {
            let history = self.committed.history.clone();
            journal.load(&State {
                marks: vec![self.committed.mark],
                history,
                ..State::default()
            });
            progress.ending_in_transaction(journal, may_remain, self.committed.history.last())
        } else {
            progress.ending(false)
        };
        assert!(
            may_remain || entry.outcome != Outcome::InDoubt,
            "a clean failure left {entry:?}"
        );
        let record = progress.record(journal, &entry);
        self.store(journal, &record);
    }
}

fn files() -> impl Strategy<Value = Vec<File>> {
    let sql = prop::sample::select(
        &[
            Sql::SchemaChange,
            Sql::RowChange,
            Sql::Setting,
            Sql::Begin,
            Sql::Commit,
        ][..],
    );
    let file = (
        prop::collection::vec(sql, 1..9),
        prop::bool::weighted(0.2),
        prop::option::weighted(0.4, 0..8_usize),
    );
    let file = file.prop_map(|(statements, is_exclusive, fails_at)| File {
        statements,
        is_exclusive,
        fails_at,
    });
    prop::collection::vec(file, 1..4)
}

proptest! {
    #![proptest_config(crate::seeded::cases(1000))]

    #[test]
    fn records_are_true_at_every_moment(files in files()) {
        let mut journal = Journal::new(true, String::new(), String::new());
        journal.keep_history();
        let mut server = Server { files: &files, committed: Tables::default(), pending: None, is_flushed: true };
        for index in 0..files.len() {
            if !server.run(&mut journal, index) {
                break;
            }
            prop_assert_eq!(server.committed.mark, Mark::clean(Some(version(index))));
        }
    }
}

#[test]
fn flush_is_owed_after_a_lost_connection() {
    let mut journal = Journal::new(true, String::new(), String::new());
    assert!(!journal.clone().after_lost_connection().needs_flush());
    journal.keep_history();
    assert!(
        journal
            .after_lost_connection()
            .after_lost_connection()
            .needs_flush()
    );
}
