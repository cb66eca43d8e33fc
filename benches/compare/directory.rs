//! A directory in golang-migrate's layout.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::support::scratch;

pub struct Directory {
    pub path: PathBuf,
    /// The text of each up file, in order of version.
    pub migrations: Vec<String>,
    _temporary: Option<TempDir>,
}

impl Directory {
    pub fn read(path: &Path) -> Result<Self, String> {
        let unreadable = |error| format!("cannot read {}: {error}", path.display());
        let path = path.canonicalize().map_err(unreadable)?;
        let mut files = Vec::new();
        for entry in fs::read_dir(&path).map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            if let Some(version) = version_of(&entry.file_name().to_string_lossy()) {
                files.push((version, entry.path()));
            }
        }
        if files.is_empty() {
            return Err(format!(
                "{} has no file named VERSION_NAME.up.sql, as golang-migrate's are.",
                path.display()
            ));
        }
        files.sort();

        let mut migrations = Vec::new();
        for (_, file) in files {
            let sql = fs::read_to_string(&file)
                .map_err(|error| format!("cannot read {}: {error}", file.display()))?;
            migrations.push(sql);
        }
        Ok(Self {
            path,
            migrations,
            _temporary: None,
        })
    }

    pub fn temporary(migrations: Vec<String>) -> Self {
        let home = scratch::directory();
        for (n, sql) in (1..).zip(&migrations) {
            fs::write(home.path().join(format!("{n:06}_m.up.sql")), sql).expect("a file of ours");
        }
        Self {
            path: home.path().into(),
            migrations,
            _temporary: Some(home),
        }
    }
}

fn version_of(name: &str) -> Option<u64> {
    let stem = name.strip_suffix(".up.sql")?;
    let (digits, _) = stem.split_once('_')?;
    digits.parse().ok()
}
