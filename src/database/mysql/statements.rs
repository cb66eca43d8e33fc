//! Running a file's statements, and knowing what each one leaves behind.

use mysql_async::consts::StatusFlags;

use super::connection::{Answer, fault, literal, server_error};
use super::{MySql, tables};
use crate::database::bookkeeping::{Row, cell};
use crate::database::{Batch, Fault, Reason, Record, Rejection, Shelter};
use crate::sql::{Kind, Statement, Words, mysql};
use crate::{Event, ServerError};

/// Errors that come before a statement has done anything: syntax, unknown names, privileges, wrong counts.
const AT_THE_OUTSET: &[u16] = &[1044, 1046, 1054, 1064, 1136, 1142, 1143, 1146, 1243, 1318];

const NO_SUCH_PREPARED_STATEMENT: u16 = 1243;

impl MySql {
    pub(super) async fn shelter_of(&mut self, statement: &Statement) -> Result<Shelter, Fault> {
        let (words, open) = (statement.words(), self.connection.has(StatusFlags::SERVER_STATUS_IN_TRANS));
        let joins = open || !self.connection.has(StatusFlags::SERVER_STATUS_AUTOCOMMIT);
        let begins = statement.kind == Kind::Control && words.starts_with_any(&["begin", "start"]);
        Ok(match statement.kind {
            Kind::Plain if self.is_frozen || !self.rolls_back(&words).await? => Shelter::None,
            Kind::Plain | Kind::Session if joins => Shelter::Open,
            Kind::Plain => Shelter::Available,
            // Without autocommit, LOCK TABLES opens a transaction too.
            Kind::TableLock if joins && !open => Shelter::Open,
            // The records inside the transaction would roll back, and changes to such tables would not.
            _ if begins && !self.is_all_transactional().await? => Shelter::None,
            kind if kind == Kind::Control || kind.is_repeatable() => Shelter::Needless,
            _ => Shelter::None,
        })
    }

    /// Whether a rollback is sure to undo this `INSERT`, `UPDATE` or `DELETE`.
    async fn rolls_back(&mut self, words: &Words<'_>) -> Result<bool, Fault> {
        let ends_targets =
            |word: &str| ["values", "value", "set", "select", "where", "on"].contains(&&*word.to_lowercase());
        let mut targets = words.clone().zip(words.clone().skip(1)).take_while(|(token, _)| !ends_targets(token.text));
        let elsewhere = targets.any(|(name, next)| next.is(".") && name.unquoted() != self.settings.database);
        Ok(!elsewhere && self.is_all_transactional().await?)
    }

    /// Triggers and functions can write to any table, so one without transactions counts against them all.
    pub(super) async fn is_all_transactional(&mut self) -> Result<bool, Fault> {
        if let Some(known) = self.all_transactional {
            return Ok(known);
        }
        let without = "NOT IN (SELECT engine FROM information_schema.engines WHERE transactions = 'YES')";
        let any_in = |schema| {
            format!(
                "EXISTS (SELECT 1 FROM information_schema.tables WHERE table_schema = {schema} AND engine {without})"
            )
        };
        let (ours, current) = (any_in(literal(&self.settings.database)), any_in("DATABASE()".into()));
        let sql = format!("SELECT {ours} OR {current} OR @@default_storage_engine {without} LIMIT 1");
        let row = self.connection.row("look at the tables' engines", &sql).await?;
        Ok(*self.all_transactional.insert(cell(&row, 0) == "0"))
    }

    /// A change to rows commits together with the record that counts it. The server stops at the first error.
    pub(super) async fn run_with_record(&mut self, batch: &mut Batch<'_>, record: &Record) -> Result<(), Fault> {
        let chunk = batch.next_chunk()?;
        let [statement @ Statement { kind: Kind::Plain, .. }] = &chunk[..] else {
            let error = ServerError::new("MySQL commits most statements by themselves");
            return Err(Rejection::new(error, Reason::NeedsNoTransaction, None).into());
        };
        batch.progress.set_running(statement);
        let [before, after] = self.without_autocommit();
        let records = self.record_statements(record);
        let rest = [&["SHOW WARNINGS".to_owned()], &records[..], &[tables::COMMIT.into(), after.into()]].concat();
        let sql = [before.as_bytes(), b"; ", &statement.bytes(), b"; ", rest.join("; ").as_bytes()].concat();
        let Answer { results, completed, error, .. } = self.connection.send(&sql).await?;
        match error {
            None => {
                self.relay(results.get(2).map_or(&[], Vec::as_slice));
                Ok(())
            }
            Some(error) if completed <= 1 => Err(rejection(&error, Reason::Failed, statement)),
            Some(error) if completed < 3 + records.len() && error.code != 1062 => {
                Err(Rejection::new(server_error(&error), Reason::Failed, None).into())
            }
            // It may have committed. A new session reads the truth from the records.
            Some(error) => Err(Fault::Unavailable(server_error(&error).summary())),
        }
    }

    pub(super) async fn run_alone(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        for statement in batch.next_chunk()? {
            batch.progress.set_running(&statement);
            let (words, Answer { completed, warnings, error, .. }) =
                (statement.words(), self.send_statement(&statement).await?);
            match error {
                // A resumed file may tidy up after a session that is gone.
                Some(error) if error.code == NO_SUCH_PREPARED_STATEMENT && !words.starts_with_any(&["execute"]) => {}
                Some(error) => {
                    let is_clean = completed == 0 && self.failure_leaves_nothing(&statement, &error).await?;
                    return Err(rejection(&error, if is_clean { Reason::Failed } else { Reason::Partly }, &statement));
                }
                None if warnings > 0 && !batch.has_sequel => {
                    let rows = self.connection.rows("read the warnings", "SHOW WARNINGS LIMIT 64").await?;
                    self.relay(&rows);
                }
                None => {}
            }
        }
        Ok(())
    }

    async fn send_statement(&mut self, statement: &Statement) -> Result<Answer, Fault> {
        let words = statement.words();
        let engines = words.clone().filter(|token| token.is("engine")).count();
        let changes_engines = words.starts_with_any(&["use", "call", "execute", "rename", "drop table"])
            || mysql::is_compound(&words)
            || ["like", "default_storage_engine", "rename"].iter().any(|word| words.contains(word))
            || engines > words.clone().filter(|token| token.unquoted().eq_ignore_ascii_case("innodb")).count()
            || (engines > 0 && self.all_transactional == Some(false));
        if changes_engines && statement.kind != Kind::Plain {
            self.all_transactional = None;
        }
        let answer = self.connection.send(&self.with_our_tables(statement)).await?;
        if answer.error.is_none() && words.starts_with_any(&["flush"]) {
            self.is_frozen |= words.contains("with read lock") || words.contains("for export");
        } else if answer.error.is_none() && statement.kind == Kind::TableLock {
            (self.has_locked_tables, self.is_frozen) = (words.starts_with_any(&["lock"]), false);
        }
        Ok(answer)
    }

    /// Under `LOCK TABLES` a session can use only the tables that it has locked, so ours are added.
    fn with_our_tables(&self, statement: &Statement) -> Vec<u8> {
        let mut words = statement.words();
        let Some(keyword) = (statement.kind == Kind::TableLock && words.eat("lock")).then(|| words.next()).flatten()
        else {
            return statement.bytes().into_owned();
        };
        let ours = tables::names(&self.settings).into_iter().zip([&self.tables.version, &self.tables.history]);
        let is_listed = |name: &str| words.clone().any(|token| token.unquoted() == name);
        let added = ours
            .take(usize::from(self.has_version_table) + usize::from(self.keeps_history))
            .filter(|(name, _)| !is_listed(name));
        let (start, rest) = statement.text.split_at(keyword.end());
        format!("{start} {}{rest}", added.map(|(_, table)| format!("{table} WRITE, ")).collect::<String>()).into_bytes()
    }

    async fn failure_leaves_nothing(
        &mut self,
        statement: &Statement,
        error: &mysql_async::ServerError,
    ) -> Result<bool, Fault> {
        let words = statement.words();
        let per_item = ["drop", "create user", "create role", "alter user", "rename user", "grant", "revoke"];
        Ok(if words.starts_with_any(&["call"]) || mysql::is_compound(&words) {
            // Anything else may have come from the middle of the routine.
            let name = || {
                words.clone().skip(1).take_while(|token| !token.is("(")).last().map(|name| name.unquoted().to_owned())
            };
            error.code == 1064 && !words.starts_with_any(&["call"])
                || ([1305, 1318].contains(&error.code) && name().is_some_and(|name| error.message.contains(&name)))
        } else if AT_THE_OUTSET.contains(&error.code) {
            true
        } else if words.starts_with_any(&per_item) {
            !words.contains(",")
        } else if words.starts_with_any(&[
            "insert", "replace", "update", "delete", "load", "execute", "select", "do", "with", "set",
        ]) {
            statement.kind.is_session_only() || self.rolls_back(&words).await?
        } else {
            true
        })
    }

    pub(super) fn relay(&self, warnings: &[Row]) {
        for row in warnings {
            let message = format!("{} ({})", cell(row, 2), cell(row, 1));
            self.events.emit(Event::Notice { severity: cell(row, 0).to_uppercase(), message });
        }
    }

    pub(super) async fn replay_settings(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        // Earlier locks are over, and their tables may be gone.
        let last_lock = settings.iter().rposition(|setting| setting.kind == Kind::TableLock);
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

pub(super) fn rejection(error: &mysql_async::ServerError, reason: Reason, statement: &Statement) -> Fault {
    let mut rejection = Rejection::new(server_error(error), reason, Some(statement));
    rejection.offset = (error.code == 1064).then(|| syntax_error_offset(&error.message, &statement.text)).flatten();
    // The quotation may run on into the statements that were sent with it, or cut a variable's value in two.
    if let Some((start, _)) = error.message.split_once(" near '").filter(|_| error.code == 1064) {
        let near = rejection
            .offset
            .filter(|_| statement.written.is_none())
            .and_then(|at| statement.text[at..].trim_start().lines().next());
        let near = near.map(|near| format!(" near '{}'", near.chars().take(40).collect::<String>()));
        rejection.error.message = format!("{start}{}", near.unwrap_or_default());
    }
    rejection.into()
}

/// Reads the end of "... near 'TEXT' at line N".
fn syntax_error_offset(message: &str, text: &str) -> Option<usize> {
    let (near, line) = message.split_once(" near '")?.1.rsplit_once("' at line ")?;
    let line_start: usize =
        text.split_inclusive('\n').take(line.parse::<usize>().ok()?.checked_sub(1)?).map(str::len).sum();
    let near = near.split("; SHOW WARN").next()?.trim_end_matches("...");
    let mut offsets = (line_start..=text.len()).filter(|&at| text.is_char_boundary(at));
    offsets.find(|&at| if near.is_empty() { at == text.len() } else { text[at..].starts_with(near) })
}
