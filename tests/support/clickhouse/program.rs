//! Which ClickHouse the tests run, and its process.
//!
//! | Variable | Meaning |
//! | --- | --- |
//! | `DUNLIN_TEST_CLICKHOUSE` | A `clickhouse` program, to be the current server in place of chdb |
//! | `DUNLIN_TEST_CHDB_PYTHON` | Another Python that has chdb |

use std::env;
use std::fs::File;
use std::path::{self, Path, PathBuf};
use std::process::{Child, Command, Stdio};

use super::super::daemon::Daemon;
use super::super::process::tool;
use super::super::scratch;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Program {
    /// Debian's 18.16.
    Packaged,
    /// A current server's own program.
    Standalone(PathBuf),
    /// A Python with chdb. It has no TLS, no replication and no queue for asynchronous inserts.
    Chdb(PathBuf),
}

/// Ends when it is dropped, or when the tests do.
pub enum Process {
    Daemon(Daemon),
    Python(Child),
}

impl Program {
    pub fn current() -> Self {
        if let Some(program) = path_in("DUNLIN_TEST_CLICKHOUSE") {
            return Self::Standalone(program);
        }
        let installed = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/python/bin/python");
        Self::Chdb(path_in("DUNLIN_TEST_CHDB_PYTHON").unwrap_or(installed))
    }

    /// `home` holds `config.xml`.
    pub fn start(&self, home: &Path, log: &Path) -> Process {
        let mut server = match self {
            Self::Packaged => {
                // Debian keeps it where only root's `PATH` looks.
                let program = ["/usr/sbin/clickhouse-server"]
                    .into_iter()
                    .find(|path| Path::new(path).exists());
                Command::new(program.unwrap_or("clickhouse-server"))
            }
            Self::Standalone(program) => {
                let mut command = Command::new(program);
                command.arg("server");
                command
            }
            Self::Chdb(python) => return Process::Python(start_chdb(python, home, log)),
        };
        server.arg("--config-file").arg(home.join("config.xml"));
        Process::Daemon(Daemon::start(&server, "KILL", log))
    }
}

/// It runs as this user, since another may be unable to read the Python.
fn start_chdb(python: &Path, home: &Path, log: &Path) -> Child {
    tool(python)
        .args(["-c", include_str!("chdb_server.py")])
        .current_dir(home)
        .stdin(Stdio::piped())
        .stdout(scratch::keep_alive())
        .stderr(File::create(log).expect("a log file"))
        .spawn()
        .expect(
            "a Python with chdb: run scripts/install-python-tools, or set DUNLIN_TEST_CHDB_PYTHON",
        )
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Self::Python(child) = self {
            // Waiting closes standard input first.
            let _ = child.wait();
        }
    }
}

/// Links are not resolved, because a virtual environment's Python is one.
fn path_in(variable: &str) -> Option<PathBuf> {
    let value = env::var_os(variable).filter(|value| !value.is_empty())?;
    Some(path::absolute(value).expect("a working directory"))
}
