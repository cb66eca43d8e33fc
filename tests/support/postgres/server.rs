//! A PostgreSQL server of our own on loopback.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex};

use tempfile::TempDir;

use super::super::daemon::{self, Daemon};
use super::super::installed;
use super::super::port::Port;
use super::super::process::{output, tool};
use super::super::scratch;
use super::USER;

pub struct Server {
    /// The directory that holds its programs.
    programs: PathBuf,
    daemon: Mutex<Option<Daemon>>,
    home: TempDir,
    port: Port,
}

impl Server {
    /// The running server for tests that neither configure nor stop it.
    pub fn shared() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Server>> = LazyLock::new(|| Server::running(&[]));
        Arc::clone(&SHARED)
    }

    /// Like `shared`, but a current version whatever `DUNLIN_TEST_SERVERS` says.
    pub fn shared_current() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Server>> = LazyLock::new(|| Server::running_current(&[]));
        Arc::clone(&SHARED)
    }

    /// Like `running`, but a current version.
    pub fn running_current(settings: &[&str]) -> Arc<Self> {
        let server = Self::initialized(installed::current_postgres_directory());
        server.start(settings);
        server
    }

    /// A new server, started with `settings` such as `fsync=on`.
    pub fn running(settings: &[&str]) -> Arc<Self> {
        let server = Self::stopped();
        server.start(settings);
        server
    }

    pub fn stopped() -> Arc<Self> {
        Self::initialized(installed::postgres_directory())
    }

    fn empty(programs: PathBuf) -> Self {
        let home = scratch::directory();
        daemon::hand_over(home.path());
        Self {
            programs,
            daemon: Mutex::new(None),
            home,
            port: Port::reserve(),
        }
    }

    fn initialized(programs: PathBuf) -> Arc<Self> {
        let server = Self::empty(programs);
        output(
            daemon::unprivileged(server.programs.join("initdb"))
                .args(["--no-sync", "--encoding=UTF8", "--locale=C"])
                .args(["--username", USER])
                .arg(server.data()),
        );
        server.admit(&format!(
            "host all {USER} 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256"
        ));
        Arc::new(server)
    }

    /// A running standby that streams from this server.
    pub fn standby(&self) -> Arc<Self> {
        let standby = Self::empty(self.programs.clone());
        let mut backup = daemon::unprivileged(self.programs.join("pg_basebackup"));
        backup.args([
            "--no-sync",
            "--checkpoint=fast",
            "--write-recovery-conf",
            "--username",
            USER,
        ]);
        backup
            .args(["--port", &self.port().to_string(), "--host"])
            .arg(self.socket_directory());
        output(backup.arg("--pgdata").arg(standby.data()));
        standby.start(&[]);
        Arc::new(standby)
    }

    /// Sets the `pg_hba.conf` rules for TCP, from the next start. The socket stays open to all.
    pub fn admit(&self, rules: &str) {
        self.install(
            "pg_hba.conf",
            format!("local all all trust\nlocal replication all trust\n{rules}\n"),
        );
    }

    /// Puts a file in the data directory, with the owner and mode that a private key needs.
    pub fn install(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.data().join(name);
        fs::write(&path, contents).expect("the data directory");
        fs::set_permissions(&path, Permissions::from_mode(0o600)).expect("a file of ours");
        daemon::hand_over(&path);
    }

    pub fn start(&self, settings: &[&str]) {
        let mut postgres = Command::new(self.programs.join("postgres"));
        postgres.arg("-D").arg(self.data());
        postgres.arg("-k").arg(self.socket_directory());
        postgres.args(["-h", "127.0.0.1", "-p", &self.port().to_string()]);
        for setting in ["fsync=off", "max_connections=300"].iter().chain(settings) {
            postgres.args(["-c", setting]);
        }
        let daemon = Daemon::start(&postgres, "QUIT", &self.home.path().join("log"));
        daemon.wait_until_ready(self.psql("postgres").args(["--command", "SELECT 1"]));
        *self.daemon.lock().unwrap() = Some(daemon);
    }

    /// Stops the server at once, losing whatever it had not written to its log.
    pub fn crash(&self) {
        self.daemon.lock().unwrap().take();
    }

    pub fn port(&self) -> u16 {
        self.port.number()
    }

    pub fn socket_directory(&self) -> &Path {
        self.home.path()
    }

    /// Connects through the socket, so any TCP client in `pg_stat_activity` is the one under test.
    pub fn psql(&self, database: &str) -> Command {
        let mut psql = tool(self.programs.join("psql"));
        psql.args(["--no-psqlrc", "--quiet", "--no-align", "--tuples-only"])
            .arg("--set=ON_ERROR_STOP=1")
            .env("PGCLIENTENCODING", "UTF8")
            .env("PGHOST", self.socket_directory())
            .env("PGPORT", self.port().to_string())
            .env("PGUSER", USER)
            .env("PGDATABASE", database);
        psql
    }

    /// What `pg_dump` writes for the database.
    pub fn dump(&self, database: &str, options: &[&str]) -> String {
        let mut dump = tool(self.programs.join("pg_dump"));
        dump.args([
            "--username",
            USER,
            "--port",
            &self.port().to_string(),
            "--host",
        ])
        .arg(self.socket_directory());
        output(dump.args(options).arg(database))
    }

    /// Runs a statement in the maintenance database.
    #[track_caller]
    pub fn sql(&self, query: &str) -> String {
        output(self.psql("postgres").args(["--command", query]))
    }

    fn data(&self) -> PathBuf {
        self.home.path().join("data")
    }
}
