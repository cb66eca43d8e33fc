//! SQLite.

use std::time::Duration;

use rusqlite::types::Value;

use super::{BOOKKEEPING, Connection, Server};
use crate::case::Route;
use crate::support::database::TestDatabase;
use crate::support::sqlite::Database;

pub struct Sqlite {
    database: Database,
}

impl Sqlite {
    pub fn new() -> Self {
        Self {
            database: Database::new(),
        }
    }
}

impl Server for Sqlite {
    fn reset(&mut self, setup: &[&str]) {
        self.database = Database::new();
        self.connect()
            .must(&format!("BEGIN; {}; COMMIT", setup.join(";")));
    }

    fn connect(&self) -> Box<dyn Connection> {
        let connection = rusqlite::Connection::open(self.database.path()).expect("a file of ours");
        connection
            .busy_timeout(Duration::from_secs(60))
            .expect("a setting");
        // The bundled library has them on, and Go's drivers off.
        connection
            .pragma_update(None, "foreign_keys", false)
            .expect("a setting");
        Box::new(connection)
    }

    fn open(&mut self, _: Route) -> u16 {
        0
    }

    fn url(&self, _: u16) -> String {
        self.database.url()
    }

    fn column(&mut self, query: &str) -> Result<Vec<String>, String> {
        self.connect().column(query)
    }

    /// SQLite does not show who waits. But a runner can write nothing before the other session has committed, so the
    /// moment does not change the result, and the pause only makes it likely that the runner has had to wait.
    fn has_waiter(&mut self) -> bool {
        std::thread::sleep(Duration::from_millis(60));
        true
    }

    fn crash_and_restart(&mut self) {
        unreachable!("SQLite has no server");
    }

    fn dump(&mut self) -> String {
        // `.dump` cannot leave tables out.
        self.connect().must(
            &BOOKKEEPING
                .map(|table| format!("DROP TABLE IF EXISTS {table};"))
                .concat(),
        );
        let header = self.column(
            "SELECT json_array(user_version, application_id, journal_mode)
                                  FROM pragma_user_version, pragma_application_id, pragma_journal_mode",
        );
        format!(
            "{}\n{}",
            header.expect("the header").concat(),
            self.database.sql(".dump")
        )
    }
}

impl Connection for rusqlite::Connection {
    fn send(&mut self, message: &[u8]) -> Result<(), String> {
        let text = str::from_utf8(message).expect("the SQLite grammar writes UTF-8");
        self.execute_batch(text).map_err(|error| error.to_string())
    }

    fn column(&mut self, query: &str) -> Result<Vec<String>, String> {
        let read = || {
            self.prepare(query)?
                .query_map([], |row| row.get(0).map(text))?
                .collect::<Result<Vec<_>, _>>()
        };
        read().map_err(|error| error.to_string())
    }
}

fn text(value: Value) -> String {
    match value {
        Value::Integer(number) => number.to_string(),
        Value::Text(text) => text,
        other => format!("{other:?}"),
    }
}
