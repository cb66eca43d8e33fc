//! PostgreSQL databases, observed through `psql`.

mod pooler;
mod server;

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

pub use super::session::Session;
pub use server::Server;
#[allow(unused_imports, reason = "the driver suite needs neither")]
pub use {super::installed::postgres as program, pooler::Pooler};

use super::database::TestDatabase;
use super::process::output;

/// The superuser. It needs no password, because SCRAM is slow in an unoptimised build; every
/// other role does. A schema of the same name would come first in its search path.
pub const USER: &str = "app";

/// A name for a database or role that no other test has.
pub fn unique_name(prefix: &str) -> String {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    format!("{prefix}_{}", NEXT.fetch_add(1, Ordering::Relaxed))
}

pub struct Database {
    server: Arc<Server>,
    name: String,
}

impl Database {
    /// An empty database on the server that all tests share.
    pub fn new() -> Self {
        Self::on(&Server::shared())
    }

    pub fn on(server: &Arc<Server>) -> Self {
        let database = Self::absent(server, &unique_name("db"));
        server.sql(&format!("CREATE DATABASE {}", database.name));
        database
    }

    /// Another empty database on the same server.
    pub fn beside(&self) -> Self {
        Self::on(&self.server)
    }

    /// A database that the test, or Dunlin, has yet to create.
    pub fn absent(server: &Arc<Server>, name: &str) -> Self {
        Self {
            server: Arc::clone(server),
            name: name.to_owned(),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn server(&self) -> &Server {
        &self.server
    }

    pub fn port(&self) -> u16 {
        self.server.port()
    }

    /// A URL without parameters, for `user` or `user:password`.
    pub fn url_as(&self, login: &str) -> String {
        format!("postgres://{login}@127.0.0.1:{}/{}", self.port(), self.name)
    }

    /// Creates a role that can log in, with further `attributes`, and returns its name.
    pub fn create_role(&self, password: &str, attributes: &str) -> String {
        let name = unique_name("role");
        let password = password.replace('\'', "''");
        self.sql(&format!(
            "CREATE ROLE {name} LOGIN PASSWORD '{password}' {attributes}"
        ));
        name
    }

    pub fn psql(&self) -> Command {
        self.server.psql(&self.name)
    }

    /// A connection that stays open, to hold a lock or a transaction.
    pub fn session(&self) -> Session {
        Session::open(self.psql())
    }
}

impl TestDatabase for Database {
    fn url(&self) -> String {
        format!("{}?sslmode=disable", self.url_as(USER))
    }

    #[track_caller]
    fn sql(&self, query: &str) -> String {
        output(self.psql().args(["--command", query]))
    }

    fn all_tables(&self) -> Vec<String> {
        let names =
            self.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1");
        names.lines().map(str::to_owned).collect()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        // At 8 MB each, a suite's worth would fill a small temporary file system.
        let statement = format!("DROP DATABASE \"{}\" WITH (FORCE)", self.name);
        let mut psql = self.server.psql("postgres");
        let _ = psql.args(["--command", &statement]).output();
    }
}
