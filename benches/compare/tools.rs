//! The contenders, and the databases that they run on.

use std::env;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use crate::support::database::{TestDatabase, usual_url};
use crate::support::job::Job;
use crate::support::process::tool;
use crate::support::{clickhouse, mysql, postgres, sqlite};

pub enum Server {
    Postgres(Arc<postgres::Server>),
    MariaDb(Arc<mysql::Server>),
    Sqlite,
    ClickHouse(Arc<clickhouse::Server>, clickhouse::Transport),
}

impl Server {
    /// An empty database, on a server that owes the disk nothing from the last turn.
    pub fn database(&self) -> Box<dyn TestDatabase> {
        let db: Box<dyn TestDatabase> = match self {
            Self::Postgres(server) => Box::new(postgres::Database::on(server)),
            Self::MariaDb(server) => Box::new(mysql::Database::on(server)),
            Self::Sqlite => Box::new(sqlite::Database::new()),
            Self::ClickHouse(host, transport) => Box::new(clickhouse::Database::on(Arc::clone(host), *transport)),
        };
        if let Self::Postgres(server) = self {
            server.sql("CHECKPOINT");
        }
        db
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tool {
    Dunlin,
    Dbmate,
    Sqlx,
    GolangMigrate,
    /// The database's own client, sending the same SQL with no bookkeeping.
    Client,
    /// `psql` with `synchronous_commit` off.
    HastyClient,
}

impl Tool {
    /// Dunlin, and the peers whose programs have been named.
    pub fn migrators() -> Vec<Self> {
        let all = [Self::Dunlin, Self::Dbmate, Self::Sqlx, Self::GolangMigrate];
        all.into_iter().filter(|tool| tool.program().is_some()).collect()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Dunlin => "dunlin",
            Self::Dbmate => "dbmate",
            Self::Sqlx => "sqlx-cli",
            Self::GolangMigrate => "golang-migrate",
            Self::Client => "client",
            Self::HastyClient => "client, async commit",
        }
    }

    fn program(self) -> Option<PathBuf> {
        let named = |variable| env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from);
        match self {
            Self::Dunlin => Some(env!("CARGO_BIN_EXE_dunlin").into()),
            Self::Dbmate => named("DBMATE"),
            Self::Sqlx => named("SQLX"),
            Self::GolangMigrate => named("GOLANG_MIGRATE"),
            Self::Client | Self::HastyClient => None,
        }
    }

    /// Writes the migrations in its own layout.
    pub fn prepare(self, migrations: &[String]) -> Prepared {
        let job = Job::unconfigured();
        let hasty = if self == Self::HastyClient { "SET synchronous_commit = off;\n" } else { "" };
        job.put("all.sql", format!("{hasty}{}", migrations.concat()));
        for (n, sql) in (1..).zip(migrations) {
            match self {
                Self::Dunlin | Self::GolangMigrate => job.write(&format!("{n:06}_m.up.sql"), sql),
                Self::Dbmate => job.write(&format!("{n:06}_m.sql"), format!("-- migrate:up\n{sql}-- migrate:down\n")),
                Self::Sqlx => job.write(&format!("{n:06}_m.sql"), sql),
                Self::Client | Self::HastyClient => {}
            }
        }
        Prepared { tool: self, job }
    }
}

pub struct Prepared {
    pub tool: Tool,
    job: Job,
}

impl Prepared {
    /// The command that applies whatever is pending, given a URL as golang-migrate writes it.
    pub fn up(&self, url: &str) -> Command {
        let usual = usual_url(url);
        let usual = if url.starts_with("clickhouse") { usual.replace("?database=", "/") } else { usual };
        let mut command = self.tool.program().map_or_else(|| client(&usual), tool);
        match self.tool {
            Tool::Dunlin | Tool::GolangMigrate => command.args(["-path", "migrations", "-database", url, "up"]),
            Tool::Dbmate => command.args(["--no-dump-schema", "-d", "migrations", "--url", &usual, "migrate"]),
            Tool::Sqlx if url.starts_with("sqlite") => command.args(["migrate", "run", "-D", &(usual + "?mode=rwc")]),
            Tool::Sqlx => command.args(["migrate", "run", "-D", &usual]),
            Tool::Client | Tool::HastyClient => &mut command,
        };
        command.current_dir(self.job.path(""));
        command
    }
}

/// Runs `all.sql`.
fn client(url: &str) -> Command {
    let parts = url::Url::parse(url).expect("a test database's URL");
    let (port, name) = (format!("--port={}", parts.port().unwrap_or_default()), &parts.path()[1..]);
    let words: &[&str] = match parts.scheme() {
        "postgres" => &["psql", "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--file=all.sql", url],
        "mysql" => &["mariadb", "--no-defaults", "-h127.0.0.1", &port, "-uapp", "-papp", "-e", "source all.sql", name],
        _ => &["sqlite3", "-bail", parts.path(), ".read all.sql"],
    };
    // Debian's `psql` on the path is a Perl script that starts the real one.
    let mut client = tool(if words[0] == "psql" { postgres::program("psql") } else { words[0].into() });
    client.args(&words[1..]);
    client
}
