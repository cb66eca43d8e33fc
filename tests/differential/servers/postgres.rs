//! PostgreSQL, with a PgBouncer in each mode.

use std::net::Ipv4Addr;
use std::sync::Arc;

use tokio::net::TcpStream;
use tokio::runtime::Runtime;
use tokio_postgres::{Client, Config, NoTls, SimpleQueryMessage};

use super::{Connection, Server, runtime};
use crate::case::Route;
use crate::support::postgres::{self, Database, Pooler, USER};
use crate::support::wait;

/// The long delay lets a crash lose the commits that did not wait for the disk.
const SETTINGS: [&str; 6] = [
    "wal_writer_delay=10s",
    "shared_buffers=16MB",
    "autovacuum=off",
    "jit=off",
    "full_page_writes=off",
    "max_connections=30",
];

const BACKENDS: usize = 3;

/// Emptying a database costs less than making one, until its catalog has grown.
const USES_OF_A_DATABASE: usize = 60;

pub struct Postgres {
    session_pooler: Option<Pooler>,
    transaction_pooler: Option<Pooler>,
    admin: Session,
    database: Database,
    server: Arc<postgres::Server>,
    uses: usize,
}

impl Postgres {
    pub fn start() -> Self {
        let server = postgres::Server::running(&SETTINGS);
        // `deputy` may do what the owner may. `guest` may not, nor use PL/pgSQL.
        server.sql(&format!(
            "CREATE ROLE deputy IN ROLE {USER}; CREATE ROLE guest"
        ));
        let admin = create_database(server.port());
        let database = Database::absent(&server, "app");
        Self {
            session_pooler: None,
            transaction_pooler: None,
            admin,
            database,
            server,
            uses: 0,
        }
    }
}

fn create_database(port: u16) -> Session {
    let mut maintenance = Session::open(port, "postgres").expect("a connection");
    maintenance.must("DROP DATABASE IF EXISTS app WITH (FORCE)");
    maintenance.must("CREATE DATABASE app");
    let mut admin = Session::open(port, "app").expect("a connection");
    admin.must("REVOKE USAGE ON LANGUAGE plpgsql FROM PUBLIC");
    admin
}

impl Server for Postgres {
    fn reset(&mut self, setup: &[&str]) {
        let end_others = "SELECT pg_terminate_backend(pid) FROM pg_stat_get_activity(NULL)
                          WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()";
        wait::until("other sessions have ended", || {
            self.admin.column(end_others) == Ok(Vec::new())
        });
        let original = self
            .admin
            .column("SELECT 1 FROM pg_extension WHERE extname = 'plpgsql' AND oid < 16384");
        self.uses += 1;
        if self.uses > USES_OF_A_DATABASE || original == Ok(Vec::new()) {
            self.admin = create_database(self.server.port());
            self.uses = 0;
        }
        self.admin.must(&setup.join(";"));
    }

    fn connect(&self) -> Box<dyn Connection> {
        Box::new(Session::open(self.server.port(), "app").expect("a connection"))
    }

    fn open(&mut self, route: Route) -> u16 {
        let (pooler, mode) = match route {
            Route::Direct => return self.server.port(),
            Route::SessionPooler => (&mut self.session_pooler, "session"),
            Route::TransactionPooler => (&mut self.transaction_pooler, "transaction"),
        };
        let port = pooler
            .get_or_insert_with(|| Pooler::in_mode(&self.database, BACKENDS, mode))
            .port();
        wait::until("the pool is full", || fill_pool(port).is_ok());
        port
    }

    fn url(&self, port: u16) -> String {
        format!("postgres://{USER}@127.0.0.1:{port}/app?sslmode=disable")
    }

    fn column(&mut self, query: &str) -> Result<Vec<String>, String> {
        self.admin.column(query)
    }

    fn has_waiter(&mut self) -> bool {
        // A concurrent index build may wait for this very query, which is no reason for the other session to commit.
        let query = "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_blocking_pids(pid) && ARRAY(
                     SELECT pid FROM pg_stat_get_activity(NULL) WHERE state = 'idle in transaction')";
        !self.admin.column(query).expect("the locks").is_empty()
    }

    fn crash_and_restart(&mut self) {
        self.server.crash();
        self.server.start(&SETTINGS);
        self.admin = Session::open(self.server.port(), "app").expect("a connection");
    }

    fn dump(&mut self) -> String {
        let tables = [
            "--exclude-table=public.schema_migrations*",
            "--exclude-table=public.goose_db_version*",
        ];
        // The grammar makes neither, and looking for them is a third of the dump's work.
        let unused = ["--no-comments", "--no-security-labels"];
        self.server.dump("app", &[tables, unused].concat())
    }
}

/// With all its backends open, a pooler gives each transaction another one.
fn fill_pool(port: u16) -> Result<(), String> {
    let mut sessions = Vec::new();
    for _ in 0..BACKENDS {
        let mut session = Session::open(port, "app")?;
        session.send(b"BEGIN")?;
        sessions.push(session);
    }
    sessions
        .iter_mut()
        .try_for_each(|session| session.send(b"COMMIT"))
}

struct Session {
    client: Client,
    runtime: Runtime,
}

impl Session {
    fn open(port: u16, database: &str) -> Result<Self, String> {
        let runtime = runtime();
        let client = runtime.block_on(async {
            let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))
                .await
                .map_err(|error| error.to_string())?;
            stream.set_nodelay(true).expect("TCP_NODELAY");
            let login = Config::new()
                .user(USER)
                .dbname(database)
                .connect_raw(stream, NoTls)
                .await;
            let (client, connection) = login.map_err(message)?;
            tokio::spawn(connection);
            Ok::<_, String>(client)
        })?;
        Ok(Self { client, runtime })
    }
}

impl Connection for Session {
    fn send(&mut self, text: &[u8]) -> Result<(), String> {
        let text = str::from_utf8(text).expect("the PostgreSQL grammar writes UTF-8");
        self.runtime
            .block_on(self.client.batch_execute(text))
            .map_err(message)
    }

    fn column(&mut self, query: &str) -> Result<Vec<String>, String> {
        let mut values = Vec::new();
        for answer in self
            .runtime
            .block_on(self.client.simple_query(query))
            .map_err(message)?
        {
            if let SimpleQueryMessage::Row(row) = answer {
                values.push(row.get(0).unwrap_or_default().to_owned());
            }
        }
        Ok(values)
    }
}

fn message(error: tokio_postgres::Error) -> String {
    match error.as_db_error() {
        Some(error) => error.message().to_owned(),
        None => error.to_string(),
    }
}
