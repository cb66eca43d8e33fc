//! A ClickHouse server of our own on loopback.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex};

use tempfile::TempDir;

use super::super::port::Port;
use super::super::{daemon, installed, scratch, wait};
use super::program::{Process, Program};
use super::{Transport, expect_rows, post, users};

pub struct Server {
    program: Program,
    process: Mutex<Option<Process>>,
    home: TempDir,
    http: Port,
    native: Port,
}

impl Server {
    /// The running server that `DUNLIN_TEST_SERVERS` asks for, for tests that neither configure nor stop it.
    pub fn shared() -> Arc<Self> {
        if installed::is_current() {
            Self::current()
        } else {
            Self::packaged()
        }
    }

    /// Debian's 18.16, shared.
    pub fn packaged() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Server>> = LazyLock::new(|| Server::running(Program::Packaged));
        Arc::clone(&SHARED)
    }

    /// A current server, shared.
    pub fn current() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Server>> =
            LazyLock::new(|| Server::running(Program::current()));
        Arc::clone(&SHARED)
    }

    /// A server of the test's own, of the kind that `DUNLIN_TEST_SERVERS` asks for.
    pub fn stopped() -> Arc<Self> {
        Self::new(if installed::is_current() {
            Program::current()
        } else {
            Program::Packaged
        })
    }

    /// The same, but able to serve TLS and to replicate, which chdb is not.
    pub fn stopped_standalone() -> Arc<Self> {
        match Program::current() {
            program @ Program::Standalone(_) if installed::is_current() => Self::new(program),
            _ => Self::new(Program::Packaged),
        }
    }

    fn new(program: Program) -> Arc<Self> {
        let home = scratch::directory();
        daemon::hand_over(home.path());
        Arc::new(Self {
            program,
            process: Mutex::new(None),
            home,
            http: Port::reserve(),
            native: Port::reserve(),
        })
    }

    fn running(program: Program) -> Arc<Self> {
        let server = Self::new(program);
        server.start("");
        server
    }

    pub fn is_current(&self) -> bool {
        self.program != Program::Packaged
    }

    /// Copies a file to where the server may read it.
    pub fn install(&self, name: &str, source: &Path) -> PathBuf {
        let path = self.home.path().join(name);
        fs::copy(source, &path).expect("a file of ours");
        daemon::hand_over(&path);
        path
    }

    /// `more` is further elements of the configuration.
    pub fn start(&self, more: &str) {
        let home = self.home.path();
        let directory = home.display();
        let http = self.http.number();
        let native = self.native.number();
        let configuration = format!(
            "<yandex>
               <logger><console>1</console><level>warning</level></logger>
               <listen_host>127.0.0.1</listen_host><http_port>{http}</http_port><tcp_port>{native}</tcp_port>
               <path>{directory}/data/</path><mark_cache_size>67108864</mark_cache_size>
               <users_config>{directory}/users.xml</users_config>
               <query_log><database>system</database><table>query_log</table></query_log>
               {more}
             </yandex>"
        );
        fs::write(home.join("config.xml"), configuration).expect("a file of ours");
        fs::write(
            home.join("users.xml"),
            users::configuration(self.is_current()),
        )
        .expect("a file of ours");
        let log = home.join("log");
        *self.process.lock().unwrap() = Some(self.program.start(home, &log));
        let started = wait::eventually(|| post(http, "/", "SELECT 1").is_ok());
        assert!(
            started,
            "the server did not start:\n{}",
            fs::read_to_string(log).unwrap_or_default()
        );
    }

    pub fn crash(&self) {
        self.process.lock().unwrap().take();
    }

    pub fn port(&self, transport: Transport) -> u16 {
        if transport == Transport::Http {
            self.http.number()
        } else {
            self.native.number()
        }
    }

    /// The rows of one statement, as `TestDatabase::sql` gives them.
    #[track_caller]
    pub fn sql(&self, query: &str) -> String {
        expect_rows(self.http.number(), "/", query)
    }
}
