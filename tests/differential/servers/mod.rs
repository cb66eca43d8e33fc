//! What the comparison needs from each kind of database.

mod mysql;
mod postgres;
mod sqlite;

use tokio::runtime::{Builder, Runtime};

use crate::case::Route;
use crate::support::mysql::Flavor;

/// The tools' tables and Dunlin's, which dumps leave out.
const BOOKKEEPING: [&str; 4] = [
    "schema_migrations",
    "schema_migrations_history",
    "goose_db_version",
    "goose_db_version_history",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Postgres,
    MySql,
    MariaDb,
    Sqlite,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Self::Postgres => "postgres",
            Self::MySql => "mysql",
            Self::MariaDb => "mariadb",
            Self::Sqlite => "sqlite",
        }
    }

    pub fn is_mysql_family(self) -> bool {
        matches!(self, Self::MySql | Self::MariaDb)
    }

    pub fn grammar(self) -> &'static str {
        match self {
            Self::Postgres => include_str!("../grammars/postgres.txt"),
            Self::MySql | Self::MariaDb => include_str!("../grammars/mysql.txt"),
            Self::Sqlite => include_str!("../grammars/sqlite.txt"),
        }
    }

    pub fn start(self) -> Box<dyn Server> {
        match self {
            Self::Postgres => Box::new(postgres::Postgres::start()),
            Self::MySql => Box::new(mysql::MySql::start(Flavor::MySql)),
            Self::MariaDb => Box::new(mysql::MySql::start(Flavor::MariaDb)),
            Self::Sqlite => Box::new(sqlite::Sqlite::new()),
        }
    }
}

/// One database, which both runs of a case use in turn, so that their dumps have the same names in them.
pub trait Server {
    /// Ends every other session, empties the database and runs `setup`.
    fn reset(&mut self, setup: &[&str]);

    fn connect(&self) -> Box<dyn Connection>;

    /// Makes a route ready, and returns its port.
    fn open(&mut self, route: Route) -> u16;

    fn url(&self, port: u16) -> String;

    fn column(&mut self, query: &str) -> Result<Vec<String>, String>;

    /// Whether some session is waiting for a lock.
    fn has_waiter(&mut self) -> bool;

    fn crash_and_restart(&mut self);

    fn dump(&mut self) -> String;
}

/// Errors are the server's messages.
pub trait Connection: Send {
    /// Sends one message, which may hold many statements.
    fn send(&mut self, message: &[u8]) -> Result<(), String>;

    /// The first column of a query's rows.
    fn column(&mut self, query: &str) -> Result<Vec<String>, String>;

    #[track_caller]
    fn must(&mut self, message: &str) {
        if let Err(error) = self.send(message.as_bytes()) {
            panic!("{message} failed: {error}");
        }
    }
}

fn runtime() -> Runtime {
    Builder::new_current_thread()
        .enable_all()
        .build()
        .expect("a runtime")
}
