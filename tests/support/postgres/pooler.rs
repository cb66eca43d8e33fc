//! PgBouncer in front of one database.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use super::super::daemon::{self, Daemon};
use super::super::installed;
use super::super::port::Port;
use super::super::process::output;
use super::super::scratch;
use super::{Database, Session, USER};

pub struct Pooler {
    _daemon: Daemon,
    port: Port,
    url: String,
    psql: Box<dyn Fn() -> Command + Send + Sync>,
    _home: TempDir,
}

impl Pooler {
    pub fn before(database: &Database, backends: usize) -> Self {
        Self::in_mode(database, backends, "transaction")
    }

    /// `mode` is `session`, `transaction` or `statement`. It hands out its `backends` in turn, so that two transactions
    /// of a client seldom meet the same one. It keeps no prepared statements, and only in session mode does it clear
    /// anything between clients.
    pub fn in_mode(database: &Database, backends: usize, mode: &str) -> Self {
        let home = scratch::directory();
        let port = Port::reserve();
        daemon::hand_over(home.path());
        let users = home.path().join("users");
        let settings = home.path().join("pgbouncer.ini");
        fs::write(&users, format!("\"{USER}\" \"\"\n")).expect("a file of ours");
        let mut pgbouncer = Command::new(installed::pgbouncer());
        // Later versions keep prepared statements unless told not to, and earlier ones refuse the setting.
        let is_old =
            ["1.16", "1.17", "1.18", "1.19", "1.20"].map(|old| format!("PgBouncer {old}."));
        let version = output(Command::new(pgbouncer.get_program()).arg("--version"));
        let prepared = if is_old.iter().any(|old| version.contains(old)) {
            ""
        } else {
            "max_prepared_statements = 0"
        };
        let text = format!(
            "[databases]\n* = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {}\n\
             unix_socket_dir =\nauth_type = trust\nauth_file = {}\npool_mode = {mode}\n\
             default_pool_size = {backends}\nserver_round_robin = 1\n{prepared}\n",
            database.port(),
            port.number(),
            users.display()
        );
        fs::write(&settings, text).expect("a file of ours");
        let daemon = Daemon::start(pgbouncer.arg(settings), "KILL", &home.path().join("log"));
        let url = format!(
            "postgres://{USER}@127.0.0.1:{}/{}?sslmode=disable",
            port.number(),
            database.name()
        );
        let server = database.server.clone();
        let own_url = url.clone();
        let psql = Box::new(move || {
            let mut psql = server.psql("");
            psql.arg(&own_url);
            psql
        });
        daemon.wait_until_ready(psql().args(["--command", "SELECT 1"]));
        let pooler = Self {
            _daemon: daemon,
            port,
            url,
            psql,
            _home: home,
        };
        // Statement mode refuses the transactions that would make it open every backend.
        if mode != "statement" {
            pooler.on_backends(backends, "SELECT 1");
        }
        pooler
    }

    pub fn url(&self) -> String {
        self.url.clone()
    }

    pub fn port(&self) -> u16 {
        self.port.number()
    }

    /// Another client of the pool.
    pub fn session(&self) -> Session {
        Session::open((self.psql)())
    }

    /// What a query gives on so many different backends.
    pub fn on_backends(&self, count: usize, query: &str) -> Vec<String> {
        let mut sessions: Vec<_> = (0..count).map(|_| self.session()).collect();
        let answers = sessions
            .iter_mut()
            .map(|session| session.sql(&format!("BEGIN; {query}")))
            .collect();
        sessions
            .iter_mut()
            .for_each(|session| drop(session.sql("COMMIT")));
        answers
    }
}
