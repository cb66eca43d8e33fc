//! What the server's query log says of a statement that has just failed.

use super::ClickHouse;
use super::effect::Failure;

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
            "SELECT toString(type), toString(written_rows + ProfileEvents['InsertedRows']), \
             toString(ProfileEvents['AsyncInsertQuery'] + ProfileEvents['DistributedConnectionTries']) \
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
