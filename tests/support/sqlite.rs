//! SQLite files, observed through the `sqlite3` shell.

use std::path::PathBuf;

use tempfile::TempDir;

use super::database::TestDatabase;
use super::process::{output, tool};
use super::scratch;

/// A path at which there is no file yet.
pub struct Database {
    directory: TempDir,
}

impl Database {
    pub fn new() -> Self {
        Self {
            directory: scratch::directory(),
        }
    }

    pub fn path(&self) -> PathBuf {
        self.directory.path().join("app.db")
    }
}

impl TestDatabase for Database {
    fn url(&self) -> String {
        format!("sqlite3://{}", self.path().display())
    }

    #[track_caller]
    fn sql(&self, query: &str) -> String {
        let options = ["-init", "/dev/null", "-bail", "-cmd", ".timeout 30000"];
        output(tool("sqlite3").args(options).arg(self.path()).arg(query))
    }

    fn all_tables(&self) -> Vec<String> {
        let names = self.sql(
            "SELECT name FROM sqlite_master
             WHERE type = 'table' AND name NOT GLOB 'sqlite_*' ORDER BY name",
        );
        names.lines().map(str::to_owned).collect()
    }
}
