//! Running a file's statements, and knowing what each one leaves behind.

use super::MySql;
use super::connection::{Answer, fault, server_error};
use super::tables::ROLLBACK;
use crate::database::bookkeeping::{Row, cell};
use crate::database::{Batch, Fault, Progress, Reason, Record, Rejection};
use crate::sql::{Kind, Statement, Words, mysql};
use crate::{Event, ServerError};

/// Errors that come before a statement has done anything: syntax, unknown names, privileges, wrong counts.
const AT_THE_OUTSET: &[u16] = &[1044, 1046, 1054, 1064, 1136, 1142, 1143, 1146, 1243, 1318];

const UNKNOWN_TABLE: u16 = 1051;
const NO_SUCH_PREPARED_STATEMENT: u16 = 1243;

/// These report an error as a row of their result, and do no harm if they run again.
const MAINTENANCE: &[&str] = &["analyze", "check", "checksum", "optimize", "repair"];

impl MySql {
    /// A change to rows commits together with the record that counts it. The server stops at the first error.
    pub(super) async fn run_with_record(
        &mut self,
        batch: &mut Batch<'_>,
        record: &Record,
    ) -> Result<(), Fault> {
        let chunk = batch.next_chunk()?;
        let [
            statement @ Statement {
                kind: Kind::Plain, ..
            },
        ] = &chunk[..]
        else {
            return Err(Fault::needs_no_transaction(
                "MySQL commits most statements by themselves",
            ));
        };
        batch.progress.set_running(statement);
        self.lost_state.note(statement);
        let [before, after] = self.transaction_brackets(false);
        let records = self.record_statements(record, &self.clock.time_from_now());
        let rest = [&["SHOW WARNINGS".to_owned()], &records[..], &[after.into()]].concat();
        let sql = [
            before.as_bytes(),
            b"; ",
            &statement.bytes(),
            b"; ",
            rest.join("; ").as_bytes(),
        ]
        .concat();
        let Answer {
            results,
            completed,
            counts,
            error,
            ..
        } = self.connection.send(&sql).await?;
        match error {
            None => {
                if let Some(&count) = counts.get(1) {
                    batch.progress.count(statement, count);
                }
                self.relay(results.get(2).map_or(&[], Vec::as_slice));
                Ok(())
            }
            Some(error) if completed <= 1 => Err(rejection(&error, Reason::Failed, statement)),
            Some(error) if completed < 3 + records.len() && error.code != 1062 => {
                Err(Rejection::new(self.record_error(&error), Reason::Failed, None).into())
            }
            // It may have committed. A new session reads the truth from the records.
            Some(error) => Err(Fault::Unavailable(server_error(&error).summary())),
        }
    }

    /// Runs a statement of an exclusive file. No record shows what becomes of such a file's transactions, so this keeps
    /// track. A failure inside one is [`Reason::Failed`] only if nothing at all remains of the transaction.
    pub(super) async fn run_exclusive(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        let was_open = self.in_transaction();
        let mut result = self.run_alone(batch).await;
        let may_commit = batch
            .progress
            .running()
            .is_some_and(|statement| may_commit(&statement, was_open));
        match &mut result {
            Ok(()) => {
                self.file.may_have_committed =
                    self.in_transaction() && (self.file.may_have_committed || may_commit)
            }
            Err(Fault::Rejected(rejection)) if was_open => {
                let never_started = rejection.error.code.as_deref() == Some("1064");
                let mut is_undone = !self.file.may_have_committed && (never_started || !may_commit);
                // The catalog can be asked only outside a transaction.
                is_undone = is_undone && self.connection.send(ROLLBACK).await?.error.is_none();
                is_undone = is_undone && self.is_all_transactional().await?;
                rejection.reason = if is_undone {
                    Reason::Failed
                } else {
                    Reason::Partly
                };
            }
            Err(_) => {}
        }
        result
    }

    pub(super) async fn run_alone(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        for statement in batch.next_chunk()? {
            self.run_statement(&statement, &batch.progress).await?;
        }
        Ok(())
    }

    pub(super) async fn run_statement(
        &mut self,
        statement: &Statement,
        progress: &Progress,
    ) -> Result<(), Fault> {
        progress.set_running(statement);
        let answer = self.send_statement(statement).await?;
        match answer.error {
            Some(error) if self.tidies_lost_session(statement, &error) => return Ok(()),
            Some(error) => {
                return Err(self
                    .rejection_of(statement, &error, answer.completed == 0)
                    .await?);
            }
            None => {}
        }
        if progress.check().is_err()
            && let Some(reason) = hidden_cancellation(statement)
        {
            return Err(
                Rejection::new(ServerError::new("cancelled"), reason, Some(statement)).into(),
            );
        }
        if let Some(&count) = answer.counts.first() {
            progress.count(statement, count);
        }
        if answer.warnings > 0 && !self.file.is_exclusive {
            let rows = self
                .connection
                .rows("read the warnings", "SHOW WARNINGS LIMIT 64")
                .await?;
            self.relay(&rows);
        }
        Ok(())
    }

    /// `is_first_result` says that the statement gave no result before its error.
    pub(super) async fn rejection_of(
        &mut self,
        statement: &Statement,
        error: &mysql_async::ServerError,
        is_first_result: bool,
    ) -> Result<Fault, Fault> {
        let is_clean = is_first_result && self.failure_leaves_nothing(statement, error).await?;
        let reason = if is_clean {
            Reason::Failed
        } else {
            Reason::Partly
        };
        let mut fault = rejection(error, reason, statement);
        if let Fault::Rejected(rejection) = &mut fault
            && self.may_have_hit_history(statement, error)
        {
            rejection.error.notes.push(("hint", self.history_hint()));
        }
        Ok(fault)
    }

    /// Takes note of a statement that is about to run.
    pub(super) fn note(&mut self, statement: &Statement) {
        self.engines.note(statement);
        self.lost_state.note(statement);
        if statement.kind.is_session_only() && statement.words().mentions("lock_wait_timeout") {
            self.has_own_lock_timeout = true;
        }
    }

    fn tidies_lost_session(&self, statement: &Statement, error: &mysql_async::ServerError) -> bool {
        let deallocates = statement
            .words()
            .starts_with_any(&["deallocate", "drop prepare"]);
        self.file.is_resumed && deallocates && error.code == NO_SUCH_PREPARED_STATEMENT
    }

    async fn send_statement(&mut self, statement: &Statement) -> Result<Answer, Fault> {
        self.note(statement);
        let Some(locks) = mysql::locks_tables(statement).filter(|_| !self.file.is_exclusive) else {
            return self.connection.send(&statement.bytes()).await;
        };
        let sql = if locks {
            self.with_our_tables(statement)
        } else {
            statement.bytes().into_owned()
        };
        let answer = self.connection.send(&sql).await?;
        if answer.error.is_none() {
            self.has_locked_tables = locks;
        }
        Ok(answer)
    }

    /// Under `LOCK TABLES` a session can use only the tables that it has locked, so ours are added.
    fn with_our_tables(&self, statement: &Statement) -> Vec<u8> {
        let mut ours = String::new();
        if self.has_version_table {
            ours += &format!(" {} WRITE,", self.tables.version);
        }
        if self.keeps_history {
            ours += &format!(" {} WRITE,", self.tables.history);
        }
        let sql = statement.bytes();
        let list_start = statement.words().nth(1).map_or(0, |keyword| keyword.end());
        let (keywords, list) = sql.split_at(list_start.min(sql.len()));
        [keywords, ours.as_bytes(), list].concat()
    }

    async fn failure_leaves_nothing(
        &mut self,
        statement: &Statement,
        error: &mysql_async::ServerError,
    ) -> Result<bool, Fault> {
        let words = mysql::without_settings(statement.words());
        let per_item = [
            "drop",
            "create user",
            "create role",
            "alter user",
            "rename user",
            "grant",
            "revoke",
        ];
        let executes = words.starts_with_any(&["execute"]);
        let is_at_outset = AT_THE_OUTSET.contains(&error.code);
        Ok(if words.starts_with_any(&["call"]) {
            // Anything else may have come from the middle of the routine.
            self.is_about_callee(words, error)
        } else if mysql::is_compound(&words) {
            error.code == 1064
                && !words.contains("prepare")
                && !words.contains("execute")
                && !words.contains("call")
        } else if executes && self.file.may_execute_several {
            false
        } else if words.starts_with_any(&per_item) {
            // Even with atomic DDL, non-transactional tables are dropped one by one.
            let drops_tables = words.starts_with_any(&["drop table", "drop tables"]);
            let is_atomic =
                self.syntax.has_atomic_ddl() && !words.starts_with_any(&["drop temporary"]);
            is_at_outset
                || !has_several_items(words)
                || (is_atomic
                    && (!drops_tables
                        || error.code == UNKNOWN_TABLE
                        || self.is_all_transactional().await?))
        } else if executes || mysql::may_run_routines(statement) {
            // No trigger or function can hold a syntax error.
            error.code == 1064
                || self.is_all_transactional().await?
                || ((is_at_outset || words.starts_with_any(&["create"]))
                    && !self.may_have_routines().await?)
        } else {
            true
        })
    }

    /// Whether the error says that the very procedure of this `CALL` is missing, or takes other arguments.
    fn is_about_callee(&self, mut call: Words<'_>, error: &mysql_async::ServerError) -> bool {
        call.eat("call");
        let name = match call.dotted_name().as_deref() {
            Some([name]) => format!("{}.{}", self.settings.database, name.unquoted()),
            Some([database, name]) => format!("{}.{}", database.unquoted(), name.unquoted()),
            _ => return false,
        };
        let mut words = error.message.split([' ', ';']);
        [1305, 1318].contains(&error.code) && words.any(|word| word.eq_ignore_ascii_case(&name))
    }

    pub(super) fn relay(&self, warnings: &[Row]) {
        for row in warnings {
            let message = format!("{} ({})", cell(row, 2), cell(row, 1));
            self.events.emit(Event::Notice {
                severity: cell(row, 0).to_uppercase(),
                message,
            });
        }
    }

    pub(super) async fn replay_settings(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        // Replay only the last table lock: it released the earlier ones, whose tables may no longer exist.
        let last_lock = settings
            .iter()
            .rposition(|setting| setting.kind == Kind::TableLock);
        // Until the file starts, it is not known whether our tables may be locked with its own.
        let last_lock = last_lock.filter(|_| self.file.resumes_locked);
        for (at, setting) in settings.iter().enumerate() {
            if (setting.kind != Kind::TableLock || Some(at) == last_lock)
                && let Some(error) = self.send_statement(setting).await?.error
            {
                return Err(fault("make the earlier settings again", &error));
            }
        }
        Ok(())
    }
}

/// Whether a `DROP` or a change of accounts names several things. The privileges of one `GRANT` are given together.
fn has_several_items(mut words: Words<'_>) -> bool {
    if words.starts_with_any(&["grant", "revoke"]) && words.contains("on") {
        words.seek("on");
    }
    words.contains(",")
}

/// Whether the statement may end a transaction, or do what a plain `ROLLBACK` does not undo.
fn may_commit(statement: &Statement, in_transaction: bool) -> bool {
    const INSIDE: &[&str] = &[
        "do",
        "release savepoint",
        "rollback to",
        "savepoint",
        "select",
        "show",
    ];
    let words = statement.words();
    match statement.kind {
        Kind::Plain | Kind::Setting | Kind::Session => false,
        Kind::ReadsLastResult => {
            !words.starts_with_any(INSIDE) && !words.starts_with_any(&["insert", "update", "set"])
        }
        Kind::Control if words.starts_with_any(&["begin", "start"]) => in_transaction,
        _ => {
            !words.starts_with_any(INSIDE)
                || words.contains("into outfile")
                || words.contains("into dumpfile")
        }
    }
}

/// What a statement may have left if it was cancelled but reported success, which happens when a routine's handler
/// catches the cancellation. `None` if this kind of statement cannot have been cut short.
fn hidden_cancellation(statement: &Statement) -> Option<Reason> {
    const CANNOT_HIDE: &[&str] = &[
        "alter", "create", "drop", "grant", "rename", "revoke", "truncate",
    ];
    let words = mysql::without_settings(statement.words());
    if words.starts_with_any(MAINTENANCE) || statement.kind == Kind::Session {
        Some(Reason::Failed)
    } else if matches!(
        statement.kind,
        Kind::Control | Kind::Setting | Kind::TableLock
    ) || (words.starts_with_any(CANNOT_HIDE) && !mysql::may_run_routines(statement))
    {
        None
    } else {
        Some(Reason::Partly)
    }
}

fn rejection(error: &mysql_async::ServerError, reason: Reason, statement: &Statement) -> Fault {
    let mut rejection = Rejection::new(server_error(error), reason, Some(statement));
    rejection.offset = (error.code == 1064)
        .then(|| syntax_error_offset(&error.message, &statement.text))
        .flatten();
    // The SQL that the server quotes after "near" may run on into our own statements, or cut a substituted value in two
    // so that it cannot be hidden. So it is rebuilt from the statement's text.
    if let Some((start, _)) = error
        .message
        .split_once(" near '")
        .filter(|_| error.code == 1064)
    {
        let near = rejection
            .offset
            .filter(|_| statement.written.is_none())
            .and_then(|at| statement.text[at..].trim_start().lines().next());
        let near =
            near.map(|near| format!(" near '{}'", near.chars().take(40).collect::<String>()));
        rejection.error.message = format!("{start}{}", near.unwrap_or_default());
    }
    rejection.into()
}

/// Reads the end of "... near 'TEXT' at line N".
fn syntax_error_offset(message: &str, text: &str) -> Option<usize> {
    let (near, line) = message.split_once(" near '")?.1.rsplit_once("' at line ")?;
    let line_start: usize = text
        .split_inclusive('\n')
        .take(line.parse::<usize>().ok()?.checked_sub(1)?)
        .map(str::len)
        .sum();
    let near = near.split("; SHOW WARN").next()?.trim_end_matches("...");
    let mut offsets = (line_start..=text.len()).filter(|&at| text.is_char_boundary(at));
    offsets.find(|&at| {
        if near.is_empty() {
            at == text.len()
        } else {
            text[at..].starts_with(near)
        }
    })
}
