//! The servers that the contenders run on. `DUNLIN_TEST_SERVERS` chooses their versions, as it does for the tests.

use std::collections::BTreeSet;
use std::str::FromStr;
use std::sync::Arc;

use crate::proxy::{Protocol, Proxy};
use crate::support::clickhouse::Transport;
use crate::support::database::TestDatabase;
use crate::support::process::{output, tool};
use crate::support::{clickhouse, mysql, postgres, sqlite};
use crate::tools::Tool;

/// How the names of the tools' own tables start.
const BOOKKEEPING: [&str; 3] = ["schema_migrations", "dbmate_migrations", "_sqlx_migrations"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Engine {
    Postgres,
    MySql,
    Sqlite,
    ClickHouse,
}

impl FromStr for Engine {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "postgres" => Ok(Self::Postgres),
            "mysql" => Ok(Self::MySql),
            "sqlite" => Ok(Self::Sqlite),
            "clickhouse" => Ok(Self::ClickHouse),
            _ => Err(format!(
                "{name} is not a server. Write postgres, mysql, sqlite or clickhouse."
            )),
        }
    }
}

pub enum Server {
    Postgres(Arc<postgres::Server>),
    MySql(Arc<mysql::Server>),
    Sqlite,
    ClickHouse(Arc<clickhouse::Server>),
}

impl Server {
    /// Unlike the tests' servers, it flushes each commit.
    pub fn start(engine: Engine) -> Self {
        match engine {
            Engine::Postgres => Self::Postgres(postgres::Server::running(&["fsync=on"])),
            Engine::MySql => Self::MySql(start_mysql()),
            Engine::Sqlite => Self::Sqlite,
            Engine::ClickHouse => {
                let server = clickhouse::Server::stopped();
                server.start("");
                Self::ClickHouse(server)
            }
        }
    }

    pub fn version(&self) -> String {
        match self {
            Self::Postgres(server) => format!(
                "PostgreSQL {}",
                first_word(&server.sql("SHOW server_version"))
            ),
            Self::MySql(server) => {
                let version = output(
                    server
                        .client("mysql")
                        .args(["--execute", "SELECT version()"]),
                );
                match server.flavor() {
                    mysql::Flavor::MySql => format!("MySQL {}", first_word(&version)),
                    mysql::Flavor::MariaDb => format!("MariaDB {}", first_word(&version)),
                }
            }
            Self::Sqlite => "SQLite".into(),
            Self::ClickHouse(server) => format!("ClickHouse {}", server.sql("SELECT version()")),
        }
    }

    /// An empty database for `tool`.
    pub fn database(&self, tool: &Tool) -> Box<dyn TestDatabase> {
        match self {
            Self::Postgres(server) => {
                let db = postgres::Database::on(server);
                // Otherwise this turn could pay for the writes of the last.
                server.sql("CHECKPOINT");
                Box::new(db)
            }
            Self::MySql(server) => Box::new(mysql::Database::on(server)),
            Self::Sqlite => Box::new(sqlite::Database::new()),
            Self::ClickHouse(server) => {
                let db = clickhouse::Database::on(Arc::clone(server), transport(tool));
                Box::new(db)
            }
        }
    }

    /// A closed proxy to the port that `tool` uses.
    pub fn proxy(&self, tool: &Tool) -> Proxy {
        match self {
            Self::Postgres(server) => Proxy::closed(server.port(), Protocol::Postgres),
            Self::MySql(server) => Proxy::closed(server.port(), Protocol::MySql),
            Self::Sqlite => panic!("SQLite has no port"),
            Self::ClickHouse(server) => {
                Proxy::closed(server.port(transport(tool)), Protocol::ClickHouse)
            }
        }
    }

    /// Each column that the migrations made, after the name of its table.
    pub fn columns(&self, db: &dyn TestDatabase) -> BTreeSet<String> {
        let query = match self {
            Self::Postgres(_) => {
                "SELECT table_name, column_name, table_schema FROM information_schema.columns
                 WHERE table_schema NOT IN ('pg_catalog', 'information_schema')"
            }
            Self::MySql(_) => {
                "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = DATABASE()"
            }
            Self::Sqlite => {
                "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c
                 WHERE t.type = 'table' AND t.name NOT GLOB 'sqlite_*'"
            }
            // A materialized view's own table has a random name.
            Self::ClickHouse(_) => {
                "SELECT table, name FROM system.columns WHERE database = currentDatabase() AND table NOT LIKE '.inner%'"
            }
        };
        let rows = db.sql(query);
        let mut columns: BTreeSet<_> = rows.lines().map(str::to_owned).collect();
        columns.retain(|row| !BOOKKEEPING.iter().any(|prefix| row.starts_with(prefix)));
        columns
    }
}

fn start_mysql() -> Arc<mysql::Server> {
    let server = mysql::Server::running(&["--innodb-flush-log-at-trx-commit=1", "--sync-binlog=1"]);
    // On Oracle's MySQL a user's first login needs TLS or RSA, and sqlx-cli is built with neither.
    output(mysql_client(&server, server.port()).args(["--execute", "SELECT 1"]));
    server
}

/// The server's own client, logging in over TCP as the contenders do.
pub fn mysql_client(server: &mysql::Server, port: u16) -> std::process::Command {
    let mut client = tool(server.program("mysql").get_program());
    client.args([
        "--no-defaults",
        "--host=127.0.0.1",
        "--user=app",
        "--password=app",
    ]);
    client.args(["--default-character-set=utf8mb4", &format!("--port={port}")]);
    client
}

/// chdb comes with no client, so `curl` is ClickHouse's. golang-migrate has only the native protocol.
fn transport(tool: &Tool) -> Transport {
    if *tool == Tool::Client {
        Transport::Http
    } else {
        Transport::Native
    }
}

fn first_word(version: &str) -> &str {
    version.split([' ', '-']).next().unwrap_or(version)
}
