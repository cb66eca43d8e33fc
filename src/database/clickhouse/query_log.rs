//! What the server's query log says of a statement.

use super::ClickHouse;
use super::effect::Failure;
use super::evidence::{Trace, refusal};
use super::query_error::code;
use super::quote;
use crate::database::Fault;
use crate::sql::Statement;

/// An expression for the number of rows that a logged query wrote or began to write.
const WRITTEN: &str = "written_rows + ProfileEvents['InsertedRows']";

/// An expression that is above 0 if the query passed its rows to the asynchronous insert queue or to another server.
const HANDED_ON: &str =
    "ProfileEvents['AsyncInsertQuery'] + ProfileEvents['DistributedConnectionTries']";

/// What the query log says of a statement of this session that has just failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Logged {
    /// It failed while the server was preparing it, and had written no rows.
    NotStarted,
    /// It ran, and failed before its first row.
    NoRows,
    /// Rows were on their way to a table. Some may have arrived.
    Rows,
    /// There is no log, this user may not flush or read it, or others wrote on the statement's behalf.
    Unknown,
}

impl ClickHouse {
    pub(super) async fn logged(&mut self, failure: Failure<'_>) -> Logged {
        // The queue of asynchronous inserts writes under a query id of its own, and so does another server.
        if ["AsyncInsert", "async insert", "Received from"]
            .iter()
            .any(|phrase| failure.message.contains(phrase))
        {
            return Logged::Unknown;
        }
        if self.link.ask("SYSTEM FLUSH LOGS").await.is_err() {
            return Logged::Unknown;
        }
        let query = format!(
            "SELECT toString(type), toString({WRITTEN}), toString({HANDED_ON}) \
             FROM system.query_log WHERE event_date >= yesterday() AND event_time > now() - 3600 \
             AND query_id = '{}' AND exception_code = {} ORDER BY event_time_microseconds",
            self.runner.query_id(),
            failure.code
        );
        let mut entries = self.link.cells(&query).await.unwrap_or_default();
        // The session's statements share their id, so the last entry is this one's only if none is missing.
        if entries.len()
            != self
                .failures
                .iter()
                .filter(|&&code| code == failure.code)
                .count()
        {
            return Logged::Unknown;
        }
        match entries.pop() {
            Some([_, rows, _]) if rows != "0" => Logged::Rows,
            Some([stage, _, handed_on]) if handed_on == "0" && stage == "ExceptionBeforeStart" => {
                Logged::NotStarted
            }
            Some([_, _, handed_on]) if handed_on == "0" => Logged::NoRows,
            _ => Logged::Unknown,
        }
    }
}

/// What the log says of a statement that an earlier runner sent.
pub(super) enum Outcome {
    Finished,
    NeverStarted,
    /// An `INSERT` that failed before its first row.
    WroteNothing,
    /// The log does not show the outcome. The text says why.
    Unclear(String),
}

impl ClickHouse {
    /// Looks the statement up in the query log. Call it only after the statement has ended.
    pub(super) async fn outcome_in_log(
        &mut self,
        statement: &Statement,
        trace: &Trace,
    ) -> Result<Outcome, Fault> {
        const GRANT: &str = "with GRANT SELECT ON system.query_log and GRANT SYSTEM FLUSH LOGS ON *.*, the server's log would tell";
        let unclear = |why: &str| Ok(Outcome::Unclear(why.into()));
        if !trace.is_logged || statement.text.to_lowercase().contains("log_queries") {
            return unclear("the server did not log it");
        }
        let is_flushed = match self.link.ask("SYSTEM FLUSH LOGS").await {
            Ok(_) => true,
            Err(error) => refusal(error).map(|_| false)?,
        };
        // Leave out read-only queries with the same id: our later queries in that session, and other runners' probes.
        let query = format!(
            "SELECT toString(startsWith(query, {})) AS is_look, toString(query_start_time_microseconds), toString(type), \
             toString({WRITTEN} + {HANDED_ON}), toString(toUInt32(now()) - uptime() <= {time}) FROM system.query_log \
             WHERE event_date >= toDate(toDateTime({time})) - 1 AND query_id = {} \
             AND (is_look = '1' OR query_kind NOT IN ('Select', 'Explain', 'Describe')) \
             ORDER BY query_start_time_microseconds, type",
            quote::text(&Trace::marker(trace.look)),
            quote::text(&trace.query_id),
            time = trace.time
        );
        let entries: Vec<[String; 5]> = match self.link.cells(&query).await {
            Ok(entries) => entries,
            Err(error) if error.is(code::ACCESS_DENIED) => return unclear(GRANT),
            Err(error) => {
                return unclear(&format!(
                    "the server's query log cannot be read: {}",
                    refusal(error)?
                ));
            }
        };
        let look = entries.iter().rposition(|[is_look, ..]| is_look == "1");
        let Some([[.., has_stayed_up], later @ ..]) = look.map(|at| &entries[at..]) else {
            return unclear(if is_flushed {
                "the server's query log has lost it"
            } else {
                GRANT
            });
        };
        // A statement that was tried again has several starts.
        let is_one_try = later.iter().all(|[_, start, ..]| *start == later[0][1]);
        let is_insert = statement.words().starts_with_any(&["insert"]);
        match later.last() {
            Some([_, _, stage, ..]) if is_one_try && stage == "QueryFinish" => {
                Ok(Outcome::Finished)
            }
            _ if !is_flushed => unclear(GRANT),
            _ if has_stayed_up != "1" => {
                unclear("the server has restarted, and may have lost the end of its query log")
            }
            None => Ok(Outcome::NeverStarted),
            Some([_, _, stage, work, _])
                if is_one_try && is_insert && stage != "QueryStart" && work == "0" =>
            {
                Ok(Outcome::WroteNothing)
            }
            Some(_) => {
                unclear("the server's query log shows that it started, and not that it finished")
            }
        }
    }
}
