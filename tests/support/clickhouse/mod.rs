//! ClickHouse databases, observed through the server's HTTP port.

mod cluster;
mod program;
mod server;
pub mod users;

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::sync::Arc;

#[allow(unused_imports, reason = "the driver suite does not need it")]
pub use cluster::Cluster;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
pub use server::Server;

use super::database::TestDatabase;
use super::postgres::unique_name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Http,
    Native,
}

#[derive(Clone)]
pub struct Database {
    server: Arc<Server>,
    transport: Transport,
    name: String,
    parameters: String,
}

impl Database {
    /// An empty database on the server that all tests share.
    pub fn new(transport: Transport) -> Self {
        Self::on(Server::shared(), transport)
    }

    /// An empty database on a current server, whatever `DUNLIN_TEST_SERVERS` says.
    pub fn current(transport: Transport) -> Self {
        Self::on(Server::current(), transport)
    }

    /// An empty database on Debian's old server, whatever `DUNLIN_TEST_SERVERS` says.
    pub fn packaged(transport: Transport) -> Self {
        Self::on(Server::packaged(), transport)
    }

    pub fn on(server: Arc<Server>, transport: Transport) -> Self {
        let database = Self::absent(server, transport, &unique_name("db"));
        database
            .server
            .sql(&format!("CREATE DATABASE {}", database.name));
        database
    }

    /// A database that the test, or Dunlin, has yet to create.
    pub fn absent(server: Arc<Server>, transport: Transport, name: &str) -> Self {
        Self {
            server,
            transport,
            name: name.into(),
            parameters: String::new(),
        }
    }

    /// Another database on the same server, which has yet to be created.
    pub fn beside(&self, name: &str) -> Self {
        Self::absent(Arc::clone(&self.server), self.transport, name)
    }

    /// A variant whose URL has one more parameter.
    #[must_use]
    pub fn with(&self, name: &str, value: &str) -> Self {
        Self {
            parameters: format!("{}&{name}={}", self.parameters, encoded(value)),
            ..self.clone()
        }
    }

    pub fn is_current(&self) -> bool {
        self.server.is_current()
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn port(&self, transport: Transport) -> u16 {
        self.server.port(transport)
    }

    /// Whether a migration's statement with this text in it is running.
    pub fn is_running(&self, text: &str) -> bool {
        let ours = format!("query_id LIKE 'dunlin-%' AND position(query, '{text}') > 0");
        self.server.sql(&format!(
            "SELECT count() FROM system.processes WHERE {ours}"
        )) != "0"
    }
}

impl TestDatabase for Database {
    fn url(&self) -> String {
        let scheme = if self.transport == Transport::Http {
            "clickhouse+http"
        } else {
            "clickhouse"
        };
        format!(
            "{scheme}://127.0.0.1:{}?database={}{}",
            self.port(self.transport),
            encoded(&self.name),
            self.parameters
        )
    }

    #[track_caller]
    fn sql(&self, query: &str) -> String {
        expect_rows(
            self.port(Transport::Http),
            &format!("/?database={}", encoded(&self.name)),
            query,
        )
    }

    fn engine(&self) -> &'static str {
        " ENGINE = Log"
    }

    fn all_tables(&self) -> Vec<String> {
        let names = self
            .sql("SELECT name FROM system.tables WHERE database = currentDatabase() ORDER BY name");
        names.lines().map(str::to_owned).collect()
    }

    /// Reads the table as golang-migrate does.
    fn version(&self) -> String {
        let query = "SELECT version, dirty FROM schema_migrations ORDER BY sequence DESC LIMIT 1";
        match (self.sql("EXISTS TABLE schema_migrations") == "1")
            .then(|| self.sql(query))
            .as_deref()
        {
            None | Some("" | "-1|0") => "none".into(),
            Some(row) => row.replace("|0", "").replace("|1", " dirty"),
        }
    }
}

pub fn encoded(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

#[track_caller]
fn expect_rows(port: u16, path: &str, query: &str) -> String {
    match post(port, path, query) {
        Ok(rows) => rows
            .trim_end_matches('\n')
            .replace('\t', "|")
            .replace("\\N", ""),
        Err(error) => panic!("{query} failed: {error}"),
    }
}

/// HTTP/1.0, so that the answer is not chunked and ends with the connection.
fn post(port: u16, path: &str, body: &str) -> Result<String, String> {
    let exchange = || {
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
        let mut answer = String::new();
        stream.write_all(
            format!(
                "POST {path} HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            )
            .as_bytes(),
        )?;
        stream.read_to_string(&mut answer).map(|_| answer)
    };
    let answer = exchange().map_err(|error| error.to_string())?;
    match answer.split_once("\r\n\r\n") {
        Some((head, rows)) if head.split(' ').nth(1) == Some("200") => Ok(rows.into()),
        _ => Err(answer),
    }
}
