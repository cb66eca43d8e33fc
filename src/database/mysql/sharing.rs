//! Whether records may share a file's session, and what then protects each statement from running twice.

use std::collections::BTreeSet;
use std::sync::Arc;

use mysql_async::consts::StatusFlags;

use super::connection::{literal, select_all};
use super::{MySql, tables};
use crate::database::{Fault, FileMode, Protection};
use crate::migration::Script;
use crate::sql::mysql::{self, Survey};
use crate::sql::{Kind, Statement};

/// The file that is running.
#[derive(Default)]
pub(super) struct File {
    /// Whether nothing of ours may be sent between its statements.
    pub is_exclusive: bool,
    /// Whether its first statements ran in a session that is gone.
    pub is_resumed: bool,
    /// Whether the statements that ran in the lost session left tables locked.
    pub resumes_locked: bool,
    pub shadows_our_tables: bool,
    /// Whether an `EXECUTE` may run a `CALL` or a compound statement.
    pub may_execute_several: bool,
    /// In an exclusive file, whether anything may have been committed since it last had no transaction open.
    pub may_have_committed: bool,
}

/// What is known of the storage engines of the tables that a file can change.
#[derive(Default)]
pub(super) struct Engines {
    /// The databases that the file names. They are checked as well as the target's and the current one.
    databases: BTreeSet<String>,
    all_transactional: bool,
    is_current: bool,
}

impl Engines {
    /// Takes note of a statement that is about to run.
    pub fn note(&mut self, statement: &Statement) {
        if statement.kind == Kind::Plain || statement.kind == Kind::Control {
            return;
        }
        let words = statement.words();
        let may_add = mysql::names_other_engine(words.clone())
            || mysql::runs_unseen_statements(&words)
            || words.starts_with_any(&["use"])
            || words.contains("rename")
            || words.contains("like");
        let may_remove =
            !self.all_transactional && words.starts_with_any(&["alter", "drop", "set"]);
        if may_add || may_remove {
            self.is_current = false;
        }
    }
}

impl MySql {
    pub(super) async fn choose_mode(
        &mut self,
        script: &Arc<Script>,
        start: usize,
    ) -> Result<FileMode, Fault> {
        self.file = File::default();
        if script.function.is_some() {
            self.lost_state.start_file(&script.file, Some(1));
            return Ok(FileMode::default());
        }
        let our_tables = tables::names(&self.settings);
        let mut survey = Survey::default();
        let mut opens_transaction = false;
        let mut resumes_locked = false;
        for statement in script.statements() {
            let statement = statement?;
            survey.read(&statement, &our_tables);
            if statement.index < start {
                resumes_locked = mysql::locks_tables(&statement).unwrap_or(resumes_locked);
            }
            if statement.index == 0 && start == 0 {
                opens_transaction =
                    self.is_wrapped_by_its_tool(script) && !commits_at_once(&statement);
            }
        }
        self.lost_state
            .start_file(&script.file, survey.leaves_state);

        let may_execute_several = survey.may_execute_several();
        survey.databases.remove(&self.settings.database);
        if survey.databases != self.engines.databases {
            self.engines = Engines {
                databases: survey.databases,
                ..Engines::default()
            };
        }
        if survey.names_wait_timeout
            && let Some(seconds) = self.usual_wait_timeout.take()
        {
            self.connection
                .rows(
                    "restore wait_timeout",
                    &format!("SET SESSION wait_timeout = {seconds}"),
                )
                .await?;
        }

        // A record in a transaction would roll back and a change to a MyISAM table would not. With GTIDs the server
        // also refuses to have both in one transaction, or under one LOCK TABLES.
        let has_autocommit = self.connection.has(StatusFlags::SERVER_STATUS_AUTOCOMMIT);
        let joins_the_file = survey.groups_statements || opens_transaction || !has_autocommit;
        let is_exclusive = survey.is_unusual
            || (joins_the_file
                && (survey.names_other_engine || !self.is_all_transactional().await?));
        self.file = File {
            is_exclusive,
            is_resumed: start > 0,
            resumes_locked,
            shadows_our_tables: survey.shadows_our_tables,
            may_execute_several,
            may_have_committed: false,
        };
        Ok(FileMode {
            is_exclusive,
            opens_transaction,
        })
    }

    /// Whether the file's own tool would send `START TRANSACTION` before it.
    fn is_wrapped_by_its_tool(&self, script: &Script) -> bool {
        self.settings.layout.rules().wraps_file_in_transaction()
            && !script.directives.no_transaction
            && !script.has_rounds()
    }

    pub(super) async fn protection_of(
        &mut self,
        statement: &Statement,
    ) -> Result<Protection, Fault> {
        let words = statement.words();
        let is_open = self.in_transaction();
        let joins = is_open || !self.connection.has(StatusFlags::SERVER_STATUS_AUTOCOMMIT);
        let begins = statement.kind == Kind::Control && words.starts_with_any(&["begin", "start"]);
        Ok(match statement.kind {
            Kind::Plain if !self.is_all_transactional().await? => Protection::None,
            Kind::Plain | Kind::Session if joins => Protection::FilesTransaction,
            Kind::Plain if may_be_empty(statement) => Protection::None,
            Kind::Plain => Protection::OurTransaction,
            // No function can commit, so these stay inside the transaction.
            _ if is_open
                && words.starts_with_any(&["select", "do", "with"])
                && !words.contains("into") =>
            {
                Protection::FilesTransaction
            }
            // Without autocommit, LOCK TABLES opens a transaction too.
            Kind::TableLock if joins && !is_open => Protection::FilesTransaction,
            // This makes the history's new row be written before the binary log is switched off. A replica that lacked
            // the row would stop at a later update of it.
            Kind::Setting if !is_open && words.contains("sql_log_bin") => {
                Protection::FilesTransaction
            }
            // A routine has created a non-transactional table since the file began.
            _ if begins && !self.is_all_transactional().await? => Protection::None,
            kind if kind == Kind::Control || kind.is_repeatable() => Protection::Repeatable,
            _ if self.fits_in_one_message(statement) && !may_be_empty(statement) => {
                Protection::OneMessage
            }
            _ => Protection::None,
        })
    }

    /// The databases whose tables the file may change, as SQL expressions.
    fn databases_in_reach(&self) -> Vec<String> {
        let mut databases = vec![literal(&self.settings.database), "DATABASE()".to_owned()];
        databases.extend(self.engines.databases.iter().map(|name| literal(name)));
        databases
    }

    /// Whether there is a trigger or a stored function, which can raise any error after rows have been written.
    pub(super) async fn may_have_routines(&mut self) -> Result<bool, Fault> {
        let mut conditions = Vec::new();
        for database in self.databases_in_reach() {
            conditions.push(format!(
                "EXISTS (SELECT 1 FROM information_schema.triggers WHERE trigger_schema = {database}) OR EXISTS \
                 (SELECT 1 FROM information_schema.routines WHERE routine_schema = {database} AND routine_type = 'FUNCTION')"
            ));
        }
        let sql = select_all(&format!(
            "SELECT 1 FROM DUAL WHERE {}",
            conditions.join(" OR ")
        ));
        let answer = self.connection.send(&sql).await?;
        Ok(answer.error.is_some() || answer.results.iter().any(|rows| !rows.is_empty()))
    }

    /// Whether every table in reach has a transactional engine. Triggers and functions can write to any table, so a
    /// single non-transactional one makes every statement unsafe.
    pub(super) async fn is_all_transactional(&mut self) -> Result<bool, Fault> {
        // Inside a transaction use the cached answer, because a query could start the transaction's snapshot. No
        // table's engine can change without a commit.
        if self.engines.is_current || self.in_transaction() {
            return Ok(self.engines.all_transactional);
        }
        let without =
            "NOT IN (SELECT engine FROM information_schema.engines WHERE transactions = 'YES')";
        let mut conditions = vec![format!("@@default_storage_engine {without}")];
        for database in self.databases_in_reach() {
            conditions.push(format!(
                "EXISTS (SELECT 1 FROM information_schema.tables WHERE table_schema = {database} AND engine {without})"
            ));
        }
        let mut sql = select_all(&format!(
            "SELECT 1 FROM DUAL WHERE {}",
            conditions.join(" OR ")
        ));
        if !self.connection.has(StatusFlags::SERVER_STATUS_AUTOCOMMIT) {
            sql = format!("{sql}; {}", tables::COMMIT);
        }
        let answer = self.connection.send(&sql).await?;
        self.engines.all_transactional =
            answer.error.is_none() && answer.results.iter().all(Vec::is_empty);
        self.engines.is_current = true;
        Ok(self.engines.all_transactional)
    }
}

/// Whether a transaction opened before the statement would end before the statement starts.
fn commits_at_once(statement: &Statement) -> bool {
    let mut words = statement.words();
    if !words.eat_any(&["create or replace", "create", "alter", "drop"]) {
        return false;
    }
    words.starts_with_any(&["table", "index", "unique index", "view"])
}

/// Whether the statement starts in a version comment, which the server may ignore. It accepts an empty statement only at
/// the end of a message, so no record can follow in the same one.
fn may_be_empty(statement: &Statement) -> bool {
    let before_first_word = statement.text.strip_suffix(statement.words().rest());
    before_first_word.is_none_or(|text| text.contains("/*!") || text.contains("/*M!"))
}
