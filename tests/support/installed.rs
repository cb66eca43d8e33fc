//! Which installation of each server the tests run.
//!
//! | Variable | Meaning |
//! | --- | --- |
//! | `DUNLIN_TEST_SERVERS` | `system` (the default) or `current` |
//! | `DUNLIN_TEST_ROOT` | Where `scripts/install-servers` put the current servers |
//! | `DUNLIN_TEST_POSTGRES` | Another directory that holds `initdb`, `postgres` and `psql` |
//! | `DUNLIN_TEST_PGBOUNCER` | Another `pgbouncer` program |
//! | `DUNLIN_TEST_MYSQL`, `DUNLIN_TEST_MARIADB` | Another base directory, with the programs in `bin` or `sbin` |

use std::env;
use std::fs;
use std::path::{Path, PathBuf};

/// Whether the tests run on the current servers, rather than on the system's packages.
pub fn is_current() -> bool {
    match env::var("DUNLIN_TEST_SERVERS").unwrap_or_default().as_str() {
        "" | "system" => false,
        "current" => true,
        other => panic!("DUNLIN_TEST_SERVERS is {other:?}, but must be system or current"),
    }
}

pub fn postgres(program: &str) -> PathBuf {
    postgres_directory().join(program)
}

/// Where PostgreSQL's programs are. It is empty if they are left to `PATH`.
pub fn postgres_directory() -> PathBuf {
    if let Some(directory) = path_in("DUNLIN_TEST_POSTGRES") {
        return directory;
    }
    if is_current() {
        current_postgres_directory()
    } else {
        newest_postgres(Path::new("/")).unwrap_or_default()
    }
}

/// For the tests of what only a current PostgreSQL has.
pub fn current_postgres_directory() -> PathBuf {
    newest_postgres(&current_root()).expect("a current PostgreSQL: run scripts/install-servers")
}

/// Debian keeps the server's programs off `PATH`, in a directory for each major version.
fn newest_postgres(root: &Path) -> Option<PathBuf> {
    let versions = fs::read_dir(root.join("usr/lib/postgresql"))
        .ok()?
        .flatten();
    let newest = versions
        .filter(|version| version.path().join("bin/initdb").exists())
        .max_by_key(|version| version.file_name().to_string_lossy().parse::<u32>().ok())?;
    Some(newest.path().join("bin"))
}

pub fn pgbouncer() -> PathBuf {
    if let Some(program) = path_in("DUNLIN_TEST_PGBOUNCER") {
        return program;
    }
    if is_current() {
        current_root().join("usr/sbin/pgbouncer")
    } else {
        "/usr/sbin/pgbouncer".into()
    }
}

/// The base directory of Oracle's MySQL, which Debian's releases do not have.
pub fn mysql() -> PathBuf {
    path_in("DUNLIN_TEST_MYSQL").unwrap_or_else(|| current_root().join("usr"))
}

/// The base directory of MariaDB.
pub fn mariadb() -> PathBuf {
    path_in("DUNLIN_TEST_MARIADB").unwrap_or_else(|| "/usr".into())
}

fn current_root() -> PathBuf {
    if let Some(root) = path_in("DUNLIN_TEST_ROOT") {
        return root;
    }
    // The link is resolved here because the user that servers run as may be unable to enter the checkout.
    let link = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/servers");
    link.canonicalize()
        .expect("the current servers: run scripts/install-servers, or set DUNLIN_TEST_ROOT")
}

fn path_in(variable: &str) -> Option<PathBuf> {
    let value = env::var_os(variable).filter(|value| !value.is_empty())?;
    match fs::canonicalize(&value) {
        Ok(path) => Some(path),
        Err(error) => panic!("{variable} names {value:?}: {error}"),
    }
}
