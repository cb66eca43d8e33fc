//! The binary as a user runs it: a working directory, arguments and variables.

mod outcome;
mod running;

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

pub use outcome::Outcome;
pub use running::Running;
use tempfile::TempDir;

use super::database::TestDatabase;
use super::process::tool;
use super::scratch;

/// A working directory with `migrations/` in it. Variants of a job share the directory.
///
/// Command lines are split at blank space; a value that holds any goes in a variable.
#[derive(Clone)]
pub struct Job {
    home: Arc<TempDir>,
    program: PathBuf,
    url: Option<String>,
    engine: &'static str,
    variables: BTreeMap<String, String>,
}

impl Job {
    /// A job that is given no flags and no variables.
    pub fn unconfigured() -> Self {
        let job = Self {
            home: Arc::new(scratch::directory()),
            program: env!("CARGO_BIN_EXE_dunlin").into(),
            url: None,
            engine: "",
            variables: BTreeMap::new(),
        };
        fs::create_dir(job.path("migrations")).expect("a new directory");
        job
    }

    pub fn on(database: &(impl TestDatabase + ?Sized)) -> Self {
        Self {
            engine: database.engine(),
            ..Self::unconfigured().url(database.url())
        }
    }

    /// A variant whose command lines start with `-path migrations -database URL`.
    #[must_use]
    pub fn url(&self, url: impl Into<String>) -> Self {
        Self {
            url: Some(url.into()),
            ..self.clone()
        }
    }

    /// A variant with one more variable.
    #[must_use]
    pub fn env(&self, name: &str, value: impl ToString) -> Self {
        let mut job = self.clone();
        job.variables.insert(name.to_owned(), value.to_string());
        job
    }

    /// A variant that is run through a link called `name`.
    #[must_use]
    pub fn called(&self, name: &str) -> Self {
        let program = self.path(name);
        symlink(&self.program, &program).expect("a new link");
        Self {
            program,
            ..self.clone()
        }
    }

    /// A variant that runs another build of the binary.
    #[must_use]
    pub fn program(&self, program: impl Into<PathBuf>) -> Self {
        Self {
            program: program.into(),
            ..self.clone()
        }
    }

    /// Adds a file to `migrations/`.
    #[must_use]
    pub fn file(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        self.write(name, contents);
        self
    }

    /// Adds, for each version N, a migration `tN` that creates and drops the table `tN`.
    #[must_use]
    pub fn tables(self, versions: impl IntoIterator<Item = u64>) -> Self {
        for n in versions {
            let up = format!("{n}_t{n}.up.sql");
            let down = format!("{n}_t{n}.down.sql");
            self.write(&up, format!("CREATE TABLE t{n} (id int){};", self.engine));
            self.write(&down, format!("DROP TABLE t{n};"));
        }
        self
    }

    /// Adds or replaces a file in `migrations/`.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        self.put(&format!("migrations/{name}"), contents);
    }

    /// Removes the files that [`Self::tables`] made for this version.
    pub fn forget(&self, n: u64) {
        for direction in ["up", "down"] {
            fs::remove_file(self.path(&format!("migrations/{n}_t{n}.{direction}.sql")))
                .expect("a file of ours");
        }
    }

    /// Writes a file anywhere in the working directory.
    pub fn put(&self, relative: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().expect("a file name")).expect("a directory of ours");
        fs::write(path, contents).expect("a file of ours");
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.home.path().join(relative)
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(&self.program);
        command.env_clear().envs(&self.variables);
        command.current_dir(self.home.path());
        if let Some(url) = &self.url {
            command.args(["-path", "migrations", "-database", url]);
        }
        command.args(line.split_whitespace());
        command
    }

    /// Starts the binary with nothing on standard input, as in a container.
    pub fn start(&self, line: &str) -> Running {
        self.answering("", line)
    }

    pub fn answering(&self, input: &str, line: &str) -> Running {
        Running::start(self.command(line), input, Arc::clone(&self.home))
    }

    /// Starts the binary on a terminal. All that it draws there counts as standard output.
    pub fn on_terminal(&self, line: &str) -> Running {
        let inner = self.command(line);
        let words = [inner.get_program()].into_iter().chain(inner.get_args());
        let quoted: Vec<_> = words
            .map(|word| format!("'{}'", word.to_string_lossy().replace('\'', r"'\''")))
            .collect();
        let mut script = tool("script");
        script
            .env("TERM", "xterm")
            .envs(&self.variables)
            .current_dir(self.home.path());
        script.args([
            "--quiet",
            "--return",
            "--command",
            &format!("stty cols 100 rows 30; {}", quoted.join(" ")),
        ]);
        script.arg("/dev/null");
        Running::start(script, "", Arc::clone(&self.home))
    }

    #[track_caller]
    pub fn succeeds(&self, line: &str) -> Outcome {
        self.start(line).succeeds()
    }

    #[track_caller]
    pub fn fails(&self, line: &str) -> Outcome {
        self.start(line).fails()
    }

    /// Starts several runners together. All must succeed.
    #[track_caller]
    pub fn race(&self, runners: usize, line: &str) -> Vec<Outcome> {
        let all: Vec<_> = (0..runners).map(|_| self.start(line)).collect();
        all.into_iter().map(Running::succeeds).collect()
    }
}
