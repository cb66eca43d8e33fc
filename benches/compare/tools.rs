//! The contenders: the files that each reads, and the command that runs it.

use std::env;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;
use url::Url;

use crate::directory::Directory;
use crate::servers::{Server, mysql_client};
use crate::support::database::usual_url;
use crate::support::process::tool;
use crate::support::{mysql, postgres, scratch};

#[derive(Clone, PartialEq, Eq)]
pub enum Tool {
    Dunlin(PathBuf),
    /// A further build, to compare with the first.
    OtherDunlin(PathBuf),
    GolangMigrate(PathBuf),
    Dbmate(PathBuf),
    Sqlx(PathBuf),
    /// The database's own client, sending the same SQL with no bookkeeping. `psql` has `synchronous_commit` off.
    Client,
}

impl Tool {
    pub fn dunlin() -> Self {
        Self::Dunlin(path_in("BENCH_DUNLIN").unwrap_or_else(|| env!("CARGO_BIN_EXE_dunlin").into()))
    }

    pub fn all_dunlins() -> Vec<Self> {
        let mut tools = vec![Self::dunlin()];
        if let Some(paths) = path_in("BENCH_OTHER_DUNLINS") {
            tools.extend(env::split_paths(&paths).map(Self::OtherDunlin));
        }
        tools
    }

    /// The builds of Dunlin, and the peers whose programs have been named.
    pub fn migrators() -> Vec<Self> {
        let mut tools = Self::all_dunlins();
        tools.extend(path_in("GOLANG_MIGRATE").map(Self::GolangMigrate));
        tools.extend(path_in("DBMATE").map(Self::Dbmate));
        tools.extend(path_in("SQLX").map(Self::Sqlx));
        tools
    }

    pub fn name(&self) -> String {
        match self {
            Self::Dunlin(_) => "dunlin".into(),
            Self::OtherDunlin(program) => program.display().to_string(),
            Self::GolangMigrate(_) => "golang-migrate".into(),
            Self::Dbmate(_) => "dbmate".into(),
            Self::Sqlx(_) => "sqlx-cli".into(),
            Self::Client => "client".into(),
        }
    }

    pub fn is_dunlin(&self) -> bool {
        matches!(self, Self::Dunlin(_) | Self::OtherDunlin(_))
    }

    fn has_golang_migrates_layout(&self) -> bool {
        self.is_dunlin() || matches!(self, Self::GolangMigrate(_))
    }
}

fn path_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable)
        .filter(|value| !value.is_empty())
        .map(PathBuf::from)
}

pub fn prepare<'a>(tools: &[Tool], directory: &'a Directory) -> Vec<Contender<'a>> {
    tools
        .iter()
        .map(|tool| Contender::new(tool.clone(), directory))
        .collect()
}

/// A tool with the migrations in its own layout.
pub struct Contender<'a> {
    pub tool: Tool,
    /// The files use golang-migrate's table, as Harbor's do, and this tool does not make one.
    pub needs_version_table: bool,
    directory: &'a Directory,
    /// The working directory, which holds the converted files.
    home: TempDir,
}

impl<'a> Contender<'a> {
    pub fn new(tool: Tool, directory: &'a Directory) -> Self {
        let uses_version_table = directory
            .migrations
            .iter()
            .any(|sql| sql.contains("schema_migrations"));
        let needs_version_table = uses_version_table && !tool.has_golang_migrates_layout();
        let contender = Self {
            tool,
            needs_version_table,
            directory,
            home: scratch::directory(),
        };
        for (n, sql) in (1..).zip(&directory.migrations) {
            match contender.tool {
                Tool::Dbmate(_) => contender.write(&format!("{n:06}_m.sql"), &for_dbmate(sql)),
                Tool::Sqlx(_) => contender.write(&format!("{n:06}_m.sql"), &for_sqlx(sql)),
                Tool::Dunlin(_) | Tool::OtherDunlin(_) | Tool::GolangMigrate(_) | Tool::Client => {}
            }
        }
        contender
    }

    /// The command that applies whatever is pending, given a URL as golang-migrate writes it. Or why there is none.
    pub fn up(&self, server: &Server, url: &str) -> Result<Command, String> {
        let mut command = match &self.tool {
            Tool::Dunlin(program) | Tool::OtherDunlin(program) | Tool::GolangMigrate(program) => {
                let mut url = url.to_owned();
                match server {
                    // The peers use no TLS by default, and the proxy cannot count encrypted requests.
                    Server::MySql(_) => url.push_str("?tls=false"),
                    Server::ClickHouse(_) => url.push_str("&x-multi-statement=true"),
                    Server::Postgres(_) | Server::Sqlite => {}
                }
                let mut command = tool(program);
                command
                    .arg("-path")
                    .arg(&self.directory.path)
                    .args(["-database", &url, "up"]);
                command
            }
            Tool::Dbmate(program) => {
                if matches!(server, Server::ClickHouse(host) if !host.is_current()) {
                    return Err(
                        "not run, because it never finishes logging in to this server".into(),
                    );
                }
                let mut command = tool(program);
                command.args([
                    "--no-dump-schema",
                    "--migrations-dir",
                    ".",
                    "--migrations-table",
                    "dbmate_migrations",
                ]);
                command.args([
                    "--url",
                    &usual_url(url).replace("?database=", "/"),
                    "migrate",
                ]);
                command
            }
            Tool::Sqlx(program) => {
                let mut url = usual_url(url);
                if let Server::Sqlite = server {
                    url.push_str("?mode=rwc");
                }
                let mut command = tool(program);
                command.args(["migrate", "run", "--source", ".", "--database-url", &url]);
                command
            }
            Tool::Client => self.client(server, &usual_url(url)),
        };
        command.current_dir(self.home.path());
        Ok(command)
    }

    fn client(&self, server: &Server, url: &str) -> Command {
        let parts = Url::parse(url).expect("a test database's URL");
        let port = parts.port().unwrap_or_default();
        let migrations = &self.directory.migrations;
        match server {
            Server::Postgres(_) => {
                self.write(
                    "all.sql",
                    &format!("SET synchronous_commit = off;\n{}", one_script(migrations)),
                );
                // Debian's `psql` on the path is a Perl script that starts the real one.
                let mut psql = tool(postgres::program("psql"));
                psql.args([
                    "--no-psqlrc",
                    "--quiet",
                    "--set=ON_ERROR_STOP=1",
                    "--file=all.sql",
                    url,
                ]);
                psql
            }
            Server::MySql(host) => {
                self.write("all.sql", &one_script(migrations));
                let mut client = mysql_client(host, port);
                // The other contenders use no TLS.
                client.arg(match host.flavor() {
                    mysql::Flavor::MySql => "--ssl-mode=DISABLED",
                    mysql::Flavor::MariaDb => "--skip-ssl",
                });
                client.args(["--skip-comments", parts.path().trim_start_matches('/')]);
                client.stdin(File::open(self.home.path().join("all.sql")).expect("a file of ours"));
                client
            }
            Server::Sqlite => {
                self.write("all.sql", &one_script(migrations));
                let mut shell = tool("sqlite3");
                shell.args(["-init", "/dev/null", "-bail", parts.path(), ".read all.sql"]);
                shell
            }
            Server::ClickHouse(_) => {
                let address = format!(
                    "http://127.0.0.1:{port}/?{}",
                    parts.query().unwrap_or_default()
                );
                self.write("requests", &for_curl(migrations, &address));
                let mut curl = tool("curl");
                curl.args([
                    "--disable",
                    "--no-progress-meter",
                    "--fail-early",
                    "--config",
                    "requests",
                ]);
                curl
            }
        }
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.home.path().join(name), text).expect("a file of ours");
    }
}

fn for_dbmate(sql: &str) -> String {
    let option = if needs_no_transaction(sql) {
        " transaction:false"
    } else {
        ""
    };
    format!("-- migrate:up{option}\n{sql}\n-- migrate:down\n")
}

fn for_sqlx(sql: &str) -> String {
    let directive = if needs_no_transaction(sql) {
        "-- no-transaction\n"
    } else {
        ""
    };
    format!("{directive}{sql}")
}

/// Whether the file has a transaction of its own, or builds an index outside one.
fn needs_no_transaction(sql: &str) -> bool {
    let sql = sql.to_uppercase();
    let starts = ["BEGIN;", "BEGIN TRANSACTION;", "START TRANSACTION;"];
    sql.contains("INDEX CONCURRENTLY") || sql.lines().any(|line| starts.contains(&line.trim()))
}

/// A file's last statement may lack its semicolon.
fn one_script(migrations: &[String]) -> String {
    let mut script = String::new();
    for sql in migrations {
        let sql = sql.trim_end();
        script.push_str(sql);
        script.push_str(if sql.ends_with(';') { "\n" } else { "\n;\n" });
    }
    script
}

/// A request for each statement, all on one connection. Like golang-migrate, it cuts at every semicolon.
fn for_curl(migrations: &[String], address: &str) -> String {
    let mut requests = Vec::new();
    for statement in migrations.iter().flat_map(|sql| sql.split(';')) {
        if statement
            .lines()
            .map(str::trim)
            .all(|line| line.is_empty() || line.starts_with("--"))
        {
            continue;
        }
        let quoted = statement
            .replace('\\', r"\\")
            .replace('"', r#"\""#)
            .replace('\n', r"\n")
            .replace('\r', r"\r");
        requests.push(format!(
            "url = \"{address}\"\nfail-with-body\ndata-raw = \"{quoted}\"\n"
        ));
    }
    requests.join("next\n")
}
