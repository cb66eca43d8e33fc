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

/// Debian keeps the server's programs off `PATH`, in a directory for each major version.
pub fn postgres(program: &str) -> PathBuf {
    if let Some(directory) = path_in("DUNLIN_TEST_POSTGRES") {
        return directory.join(program);
    }
    let versions = fs::read_dir(chosen_root().join("usr/lib/postgresql")).into_iter().flatten().flatten();
    let newest = versions
        .filter(|version| version.path().join("bin/initdb").exists())
        .max_by_key(|version| version.file_name().to_string_lossy().parse::<u32>().ok());
    match newest {
        Some(version) => version.path().join("bin").join(program),
        None if is_current() => panic!("{} has no PostgreSQL: run scripts/install-servers", chosen_root().display()),
        None => program.into(),
    }
}

pub fn pgbouncer() -> PathBuf {
    path_in("DUNLIN_TEST_PGBOUNCER").unwrap_or_else(|| chosen_root().join("usr/sbin/pgbouncer"))
}

/// The base directory of Oracle's MySQL, which Debian's releases do not have.
pub fn mysql() -> PathBuf {
    path_in("DUNLIN_TEST_MYSQL").unwrap_or_else(|| current_root().join("usr"))
}

/// The base directory of MariaDB.
pub fn mariadb() -> PathBuf {
    path_in("DUNLIN_TEST_MARIADB").unwrap_or_else(|| "/usr".into())
}

fn chosen_root() -> PathBuf {
    if is_current() { current_root() } else { "/".into() }
}

fn current_root() -> PathBuf {
    if let Some(root) = path_in("DUNLIN_TEST_ROOT") {
        return root;
    }
    // The link is resolved here because the user that servers run as may be unable to enter the checkout.
    let link = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/servers");
    link.canonicalize().expect("the current servers: run scripts/install-servers, or set DUNLIN_TEST_ROOT")
}

fn path_in(variable: &str) -> Option<PathBuf> {
    let value = env::var_os(variable).filter(|value| !value.is_empty())?;
    match fs::canonicalize(&value) {
        Ok(path) => Some(path),
        Err(error) => panic!("{variable} names {value:?}: {error}"),
    }
}
