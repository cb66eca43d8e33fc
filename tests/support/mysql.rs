//! MySQL and MariaDB databases, observed through the server's own client.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex};

use tempfile::TempDir;

use super::daemon::{self, Daemon};
use super::database::TestDatabase;
use super::port::Port;
use super::postgres::unique_name;
use super::process::{output, tool};
use super::session::Session;
use super::{installed, scratch};

const USERS: &str = "CREATE USER IF NOT EXISTS app@'127.0.0.1' IDENTIFIED BY 'app';
GRANT ALL ON *.* TO app@'127.0.0.1' WITH GRANT OPTION;
";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavor {
    /// Oracle's.
    MySql,
    MariaDb,
}

impl Flavor {
    /// The one that `DUNLIN_TEST_SERVERS` asks for.
    pub fn chosen() -> Self {
        if installed::is_current() {
            Self::MySql
        } else {
            Self::MariaDb
        }
    }

    fn base_directory(self) -> PathBuf {
        match self {
            Self::MySql => installed::mysql(),
            Self::MariaDb => installed::mariadb(),
        }
    }

    /// Finds a program by either flavor's name for it.
    fn program(self, name: &str) -> PathBuf {
        let name = match (self, name) {
            (Self::MySql, "mariadb") => "mysql",
            (Self::MySql, "mariadb-dump") => "mysqldump",
            (Self::MariaDb, "mysql") => "mariadb",
            (Self::MariaDb, "mysqld") => "mariadbd",
            (Self::MariaDb, "mysqldump") => "mariadb-dump",
            _ => name,
        };
        let base = self.base_directory();
        let places = ["bin", "sbin", "scripts"].map(|directory| base.join(directory).join(name));
        places
            .into_iter()
            .find(|path| path.exists())
            .unwrap_or_else(|| panic!("{} has no {name}", base.display()))
    }

    /// What both the server and the program that makes its data directory must be told.
    fn storage(self, home: &Path) -> Vec<String> {
        let mut options = vec![
            "--no-defaults".to_owned(),
            format!("--basedir={}", self.base_directory().display()),
            format!("--datadir={}/data", home.display()),
            format!("--tmpdir={}", home.display()),
        ];
        let particular: &[&str] = match self {
            Self::MySql => &["--innodb-redo-log-capacity=32M", "--secure-file-priv="],
            Self::MariaDb => &["--innodb-log-file-size=16M"],
        };
        options.extend(particular.iter().map(|option| option.to_string()));
        options
    }

    /// A data directory to copy, because making one takes seconds.
    fn template(self) -> PathBuf {
        static MYSQL: LazyLock<TempDir> = LazyLock::new(|| Flavor::MySql.initialize());
        static MARIADB: LazyLock<TempDir> = LazyLock::new(|| Flavor::MariaDb.initialize());
        match self {
            Self::MySql => MYSQL.path().join("data"),
            Self::MariaDb => MARIADB.path().join("data"),
        }
    }

    fn initialize(self) -> TempDir {
        let home = scratch::directory();
        daemon::hand_over(home.path());
        let (program, options): (_, &[&str]) = match self {
            Self::MySql => ("mysqld", &["--initialize-insecure"]),
            Self::MariaDb => (
                "mariadb-install-db",
                &["--skip-test-db", "--auth-root-authentication-method=normal"],
            ),
        };
        output(
            daemon::unprivileged(self.program(program))
                .args(self.storage(home.path()))
                .args(options),
        );
        home
    }
}

pub struct Server {
    flavor: Flavor,
    daemon: Mutex<Option<Daemon>>,
    home: TempDir,
    port: Port,
}

impl Server {
    pub fn shared() -> Arc<Self> {
        Self::shared_of(Flavor::chosen())
    }

    pub fn shared_of(flavor: Flavor) -> Arc<Self> {
        static MYSQL: LazyLock<Arc<Server>> =
            LazyLock::new(|| Server::running_of(Flavor::MySql, &[]));
        static MARIADB: LazyLock<Arc<Server>> =
            LazyLock::new(|| Server::running_of(Flavor::MariaDb, &[]));
        match flavor {
            Flavor::MySql => Arc::clone(&MYSQL),
            Flavor::MariaDb => Arc::clone(&MARIADB),
        }
    }

    pub fn running(options: &[&str]) -> Arc<Self> {
        Self::running_of(Flavor::chosen(), options)
    }

    pub fn running_of(flavor: Flavor, options: &[&str]) -> Arc<Self> {
        let server = Self::stopped_of(flavor);
        server.start(options);
        server
    }

    pub fn stopped() -> Arc<Self> {
        Self::stopped_of(Flavor::chosen())
    }

    /// It has the user `app`, with the password `app` and every privilege.
    pub fn stopped_of(flavor: Flavor) -> Arc<Self> {
        let server = Self {
            flavor,
            daemon: Mutex::new(None),
            home: scratch::directory(),
            port: Port::reserve(),
        };
        daemon::hand_over(server.home.path());
        output(
            daemon::unprivileged("cp")
                .arg("-R")
                .arg(flavor.template())
                .arg(server.home.path()),
        );
        server.install("users.sql", USERS);
        Arc::new(server)
    }

    pub fn flavor(&self) -> Flavor {
        self.flavor
    }

    /// Puts a file where the server can read it, and returns its path.
    pub fn install(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        let path = self.home.path().join(name);
        fs::write(&path, contents).expect("a file of ours");
        path.display().to_string()
    }

    /// Oracle's server keeps the defaults that SQL can notice: a binary log, GTIDs, and a certificate of its own making.
    pub fn start(&self, options: &[&str]) {
        let home = self.home.path().display();
        let mut server = Command::new(self.flavor.program("mysqld"));
        server.args(self.flavor.storage(self.home.path()));
        server.args([
            format!("--port={}", self.port()),
            format!("--socket={}", self.socket().display()),
        ]);
        server.args([
            "--bind-address=127.0.0.1",
            "--skip-name-resolve",
            "--character-set-server=utf8mb4",
        ]);
        server.args([
            format!("--init-file={home}/users.sql"),
            format!("--pid-file={home}/pid"),
        ]);
        // A commit is written but not flushed, which is enough to survive `crash`.
        server.args([
            "--max-connections=300",
            "--innodb-flush-log-at-trx-commit=2",
        ]);
        if self.flavor == Flavor::MySql {
            server.args([
                "--mysqlx=OFF",
                "--sync-binlog=0",
                "--log-bin-trust-function-creators",
            ]);
        }
        let daemon = Daemon::start(server.args(options), "KILL", &self.home.path().join("log"));
        daemon.wait_until_ready(self.client("mysql").args(["--execute", "SELECT 1"]));
        *self.daemon.lock().unwrap() = Some(daemon);
    }

    pub fn crash(&self) {
        self.daemon.lock().unwrap().take();
    }

    pub fn port(&self) -> u16 {
        self.port.number()
    }

    pub fn socket(&self) -> PathBuf {
        self.home.path().join("socket")
    }

    /// One of the client programs, logged in as root through the socket.
    pub fn program(&self, name: &str) -> Command {
        let mut program = tool(self.flavor.program(name));
        program
            .args([
                "--no-defaults",
                "--user=root",
                "--default-character-set=utf8mb4",
                "--socket",
            ])
            .arg(self.socket());
        program
    }

    pub fn client(&self, database: &str) -> Command {
        let mut client = self.program("mysql");
        client.args([
            "--batch",
            "--raw",
            "--skip-column-names",
            "--unbuffered",
            "--database",
            database,
        ]);
        client
    }

    /// What the server's own dump program writes for the database.
    #[track_caller]
    pub fn dump(&self, database: &str, options: &[&str]) -> String {
        let mut dump = self.program("mysqldump");
        if self.flavor == Flavor::MySql {
            // The transactions of the whole server are no part of one database.
            dump.arg("--set-gtid-purged=OFF");
        }
        output(dump.args(options).arg(database))
    }
}

pub struct Database {
    pub server: Arc<Server>,
    pub name: String,
}

impl Database {
    /// An empty database on the server that all tests share.
    pub fn new() -> Self {
        Self::on(&Server::shared())
    }

    pub fn on(server: &Arc<Server>) -> Self {
        let name = unique_name("db");
        output(
            server
                .client("mysql")
                .args(["--execute", &format!("CREATE DATABASE {name}")]),
        );
        Self {
            server: Arc::clone(server),
            name,
        }
    }

    pub fn url_as(&self, login: &str) -> String {
        format!(
            "mysql://{login}@tcp(127.0.0.1:{})/{}",
            self.server.port(),
            self.name
        )
    }

    /// Creates a user with `privileges` on this database, and returns its name. `how` follows the name.
    pub fn create_user(&self, how: &str, privileges: &str) -> String {
        let name = unique_name("user");
        self.sql(&format!(
            "CREATE USER {name} {how}; GRANT {privileges} ON {}.* TO {name}",
            self.name
        ));
        name
    }

    pub fn session(&self) -> Session {
        Session::open(self.server.client(&self.name))
    }
}

impl TestDatabase for Database {
    fn url(&self) -> String {
        self.url_as("app:app")
    }

    #[track_caller]
    fn sql(&self, query: &str) -> String {
        output(self.server.client(&self.name).args(["--execute", query]))
            .replace("NULL", "")
            .replace('\t', "|")
    }

    fn all_tables(&self) -> Vec<String> {
        let names = self.sql(
            "SELECT table_name FROM information_schema.tables
             WHERE table_schema = DATABASE() AND table_type = 'BASE TABLE' ORDER BY BINARY table_name",
        );
        names.lines().map(str::to_owned).collect()
    }
}
