//! A logged-in connection.

use futures_util::TryStreamExt;
use mysql_async::consts::StatusFlags;
use mysql_async::prelude::Queryable;
use mysql_async::{Conn, IoError, Value};

use crate::database::bookkeeping::Row;
use crate::database::{Fault, RowCount};
use crate::net::socket::Task;
use crate::{Error, ServerError};

/// Shutting down, killed, a network error or a timeout, each of which ends the session.
const ENDS_SESSION: &[u16] = &[1053, 1152, 1153, 1158, 1159, 1160, 1161, 1927, 4031];

const READ_ONLY: &[u16] = &[1036, 1290, 1792, 1836, 1874, 3989];

/// Of each result of a file's statement, no more rows than this are kept.
const FEW_ROWS: usize = 64;

pub(super) struct Connection {
    conn: Conn,
    /// The server's status flags after the last statement that succeeded.
    status: StatusFlags,
    /// The task that copies bytes across the bridge. `None` for an external connection.
    pump: Option<Task>,
}

/// What a message of several statements gave.
pub(super) struct Answer {
    /// One for each result that was begun.
    pub results: Vec<Vec<Row>>,
    /// How many of them were completed.
    pub completed: usize,
    /// One for each result that was begun.
    pub counts: Vec<RowCount>,
    pub warnings: u16,
    pub error: Option<mysql_async::ServerError>,
}

impl Connection {
    pub fn new(conn: Conn, pump: Option<Task>) -> Self {
        Self {
            conn,
            status: StatusFlags::SERVER_STATUS_AUTOCOMMIT,
            pump,
        }
    }

    pub fn is_external(&self) -> bool {
        self.pump.is_none()
    }

    pub fn id(&self) -> u32 {
        self.conn.id()
    }

    pub fn has(&self, flag: StatusFlags) -> bool {
        self.status.contains(flag)
    }

    /// Sends statements, of which the server runs those up to the first error. Fails only if the session is over.
    pub async fn send(&mut self, sql: &(impl AsRef<[u8]> + ?Sized)) -> Result<Answer, Fault> {
        self.send_keeping(sql, FEW_ROWS).await
    }

    pub async fn send_keeping(
        &mut self,
        sql: &(impl AsRef<[u8]> + ?Sized),
        most_rows: usize,
    ) -> Result<Answer, Fault> {
        let sql = sql.as_ref();
        let mut answer = Answer {
            results: Vec::new(),
            completed: 0,
            counts: Vec::new(),
            warnings: 0,
            error: None,
        };
        let reading = async {
            let mut results = self.conn.query_iter(sql).await?;
            // Only this way of reading shows an error that follows a result without rows.
            while let Some(mut stream) = results.stream::<mysql_async::Row>().await? {
                let mut rows = Vec::new();
                let has_columns = !stream.columns_ref().is_empty();
                let mut error = None;
                let mut count = row_count(stream.affected_rows(), &stream.info());
                let mut returned = 0;
                while let Some(row) = stream
                    .try_next()
                    .await
                    .unwrap_or_else(|failed| error.replace(failed).and(None))
                {
                    returned += 1;
                    rows.extend(
                        (rows.len() < most_rows)
                            .then(|| row.unwrap_raw().into_iter().map(text).collect()),
                    );
                }
                answer.results.push(rows);
                // MariaDB's `RETURNING` gives the rows in place of their count.
                if has_columns {
                    count = RowCount::from(returned);
                }
                answer.counts.push(count);
                // Finishing a result also reads the start of the next. So an error after a result without rows belongs
                // to the next statement.
                answer.completed += usize::from(error.is_none() || !has_columns);
                error.map_or(Ok(()), Err)?;
            }
            Ok(())
        };
        match reading.await {
            Ok(()) => {
                self.status = self
                    .conn
                    .last_ok_packet()
                    .map_or(self.status, |ok| ok.status_flags());
                answer.warnings = self.conn.get_warnings();
            }
            Err(mysql_async::Error::Server(error)) if !ENDS_SESSION.contains(&error.code) => {
                answer.error = Some(error)
            }
            Err(mysql_async::Error::Server(error)) => {
                return Err(Fault::Unavailable(server_error(&error).summary()));
            }
            Err(mysql_async::Error::Io(IoError::Io(error))) => {
                return Err(Fault::Unavailable(error.to_string()));
            }
            Err(other) => return Err(Fault::Unavailable(other.to_string())),
        }
        Ok(answer)
    }

    /// The rows of the last of Dunlin's own statements. `doing` completes "cannot ...".
    pub async fn rows(&mut self, doing: &'static str, sql: &str) -> Result<Vec<Row>, Fault> {
        match self.send_keeping(sql, usize::MAX).await? {
            Answer {
                error: Some(error), ..
            } => Err(fault(doing, &error)),
            Answer { mut results, .. } => Ok(results.pop().unwrap_or_default()),
        }
    }

    /// The first row of `rows`.
    pub async fn row(&mut self, doing: &'static str, sql: &str) -> Result<Row, Fault> {
        Ok(self
            .rows(doing, sql)
            .await?
            .into_iter()
            .next()
            .unwrap_or_default())
    }

    /// Logs out, so that the server counts no aborted connection.
    pub async fn close(self) {
        let _ = self.conn.disconnect().await;
        if let Some(pump) = self.pump {
            pump.finish().await;
        }
    }
}

/// An `UPDATE` says "Rows matched: 3  Changed: 2  Warnings: 0", and an `INSERT ... SELECT` says "Records: 3  Duplicates: 1
/// Warnings: 0", in the session's language. With `clientFoundRows`, an `UPDATE` counts the matched rows as affected.
fn row_count(affected: u64, info: &str) -> RowCount {
    let numbers = info.split(|c: char| !c.is_ascii_digit());
    let numbers: Vec<u64> = numbers.filter_map(|digits| digits.parse().ok()).collect();
    match numbers[..] {
        [matched, changed, _] if info.starts_with("Rows matched") => RowCount { changed, matched },
        [matched, _, _] => RowCount {
            changed: affected,
            matched,
        },
        _ => affected.into(),
    }
}

fn text(value: Option<Value>) -> Option<String> {
    match value? {
        Value::Bytes(bytes) => Some(String::from_utf8_lossy(&bytes).into_owned()),
        _ => None,
    }
}

pub(super) fn server_error(error: &mysql_async::ServerError) -> ServerError {
    let read_only =
        READ_ONLY.contains(&error.code) && error.message.to_ascii_lowercase().contains("read");
    let hint = read_only.then(|| {
        (
            "hint",
            "the database is read-only; point the job at the primary".into(),
        )
    });
    ServerError {
        message: error.message.clone(),
        code: Some(error.code.to_string()),
        notes: Vec::from_iter(hint),
    }
}

/// For an error in one of Dunlin's own statements.
pub(super) fn fault(doing: &'static str, error: &mysql_async::ServerError) -> Fault {
    Error::Database {
        doing,
        error: Box::new(server_error(error)),
    }
    .into()
}

/// Quotes text, whatever `sql_mode` and the connection's character set say.
pub(super) fn literal(text: &str) -> String {
    if text
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b" _-+:.,".contains(&byte))
        && !text.is_empty()
    {
        return format!("_utf8mb4 '{text}'");
    }
    format!("_utf8mb4 X'{:x}'", base16ct::HexDisplay(text.as_bytes()))
}

/// Exempts a `SELECT` of ours from the session's limits, without changing them. MySQL and MariaDB each ignore the
/// comment that is meant for the other.
pub(super) fn select_all(select: &str) -> String {
    let rest = select.strip_prefix("SELECT ").unwrap_or(select);
    let all_rows = format!("sql_select_limit = {}", u64::MAX);
    format!(
        "/*M!100102 SET STATEMENT sql_big_selects = 1, {all_rows} FOR */ \
         SELECT /*+ SET_VAR(sql_big_selects = 1) SET_VAR({all_rows}) */ {rest}"
    )
}

pub(super) fn quoted(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}
