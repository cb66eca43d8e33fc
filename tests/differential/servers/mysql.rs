//! MySQL and MariaDB.

use std::sync::Arc;

use futures_util::TryStreamExt;
use mysql_async::prelude::Queryable;
use mysql_async::{Conn, OptsBuilder, Row};
use tokio::runtime::Runtime;

use super::{BOOKKEEPING, Connection, Server, runtime};
use crate::case::Route;
use crate::support::mysql::{self, Flavor};
use crate::support::wait;

pub struct MySql {
    admin: Session,
    server: Arc<mysql::Server>,
    flavor: Flavor,
    has_other_database: bool,
}

fn options(flavor: Flavor) -> &'static [&'static str] {
    match flavor {
        Flavor::MySql => &["--innodb-log-writer-threads=OFF", "--performance-schema=ON"],
        Flavor::MariaDb => &[],
    }
}

impl MySql {
    pub fn start(flavor: Flavor) -> Self {
        let server = mysql::Server::running_of(flavor, options(flavor));
        let mut admin = Session::open(server.port(), None);
        admin.must("CREATE ROLE deputy; GRANT deputy TO CURRENT_USER");
        Self {
            admin,
            server,
            flavor,
            has_other_database: false,
        }
    }
}

impl Server for MySql {
    fn reset(&mut self, setup: &[&str]) {
        wait::until("other sessions have ended", || {
            let others = "SELECT id FROM information_schema.processlist WHERE user = 'app' AND id <> connection_id()";
            let others = self.admin.column(others).expect("the sessions");
            for id in &others {
                // It may have ended by now.
                let _ = self.admin.send(format!("KILL {id}").as_bytes());
            }
            others.is_empty()
        });
        self.admin.must(&setup.join(";"));
        self.has_other_database = setup.contains(&"CREATE DATABASE other");
    }

    fn connect(&self) -> Box<dyn Connection> {
        Box::new(Session::open(self.server.port(), Some("app")))
    }

    fn open(&mut self, _: Route) -> u16 {
        self.server.port()
    }

    fn url(&self, port: u16) -> String {
        format!("mysql://app:app@tcp(127.0.0.1:{port})/app?tls=false")
    }

    fn column(&mut self, query: &str) -> Result<Vec<String>, String> {
        self.admin.column(query)
    }

    fn has_waiter(&mut self) -> bool {
        let for_table = "SELECT 1 FROM information_schema.processlist WHERE state = 'Waiting for table metadata lock'";
        // `innodb_trx` is a cache, which is not refreshed while it is being polled.
        let for_row = "SHOW GLOBAL STATUS WHERE variable_name = 'Innodb_row_lock_current_waits' AND value = 1";
        [for_table, for_row]
            .iter()
            .any(|query| match self.admin.column(query) {
                Ok(rows) => !rows.is_empty(),
                // MySQL cannot list the sessions while one of them runs a statement with raw bytes.
                Err(error) if error.contains("Cannot convert string") => false,
                Err(error) => panic!("cannot read the waits: {error}"),
            })
    }

    fn crash_and_restart(&mut self) {
        self.server.crash();
        self.server.start(options(self.flavor));
        self.admin = Session::open(self.server.port(), None);
    }

    fn dump(&mut self) -> String {
        let ignored = BOOKKEEPING.map(|table| format!("--ignore-table=app.{table}"));
        let mut options = vec![
            "--compact",
            "--skip-extended-insert",
            "--hex-blob",
            "--routines",
        ];
        options.extend(["--skip-lock-tables", "--no-tablespaces"]);
        options.extend(ignored.iter().map(String::as_str));
        if self.flavor == Flavor::MySql {
            options.push("--column-statistics=0");
        }
        if self.has_other_database {
            options.extend(["--databases", "other"]);
        }
        self.server.dump("app", &options)
    }
}

struct Session {
    /// Only `drop` takes it.
    connection: Option<Conn>,
    runtime: Runtime,
}

impl Session {
    fn open(port: u16, database: Option<&str>) -> Self {
        let address = OptsBuilder::default()
            .ip_or_hostname("127.0.0.1")
            .tcp_port(port)
            .prefer_socket(false);
        let options = address
            .user(Some("app"))
            .pass(Some("app"))
            .db_name(database);
        let runtime = runtime();
        let connection = runtime.block_on(Conn::new(options)).expect("a connection");
        Self {
            connection: Some(connection),
            runtime,
        }
    }
}

impl Connection for Session {
    fn send(&mut self, message: &[u8]) -> Result<(), String> {
        let connection = self.connection.as_mut().expect("an open connection");
        self.runtime
            .block_on(read_every_result(connection, message))
            .map_err(|error| error.to_string())
    }

    fn column(&mut self, query: &str) -> Result<Vec<String>, String> {
        let connection = self.connection.as_mut().expect("an open connection");
        let rows: Vec<Row> = self
            .runtime
            .block_on(connection.query(query))
            .map_err(|error| error.to_string())?;
        Ok(rows.iter().filter_map(|row| row.get(0)).collect())
    }
}

/// The other ways to read several results can miss an error that follows a result with rows.
async fn read_every_result(connection: &mut Conn, message: &[u8]) -> mysql_async::Result<()> {
    let mut results = connection.query_iter(message).await?;
    while let Some(mut rows) = results.stream::<Row>().await? {
        while rows.try_next().await?.is_some() {}
    }
    Ok(())
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            let _ = self.runtime.block_on(connection.disconnect());
        }
    }
}
