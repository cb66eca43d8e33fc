//! The binary, run as a user runs it, against real databases.

/// Turns functions of a database into one test for each of the kinds named.
macro_rules! on_databases {
    ($kinds:tt: $($behaviour:ident),+ $(,)?) => {$(on_databases!(@one $behaviour $kinds);)+};
    (@one $behaviour:ident [$($kind:ident),+]) => {
        mod $behaviour {$(
            #[test]
            fn $kind() {
                super::$behaviour(&on_databases!(@new $kind));
            }
        )+}
    };
    (@new clickhouse) => { crate::support::clickhouse::Database::new(crate::support::clickhouse::Transport::Native) };
    (@new $kind:ident) => { crate::support::$kind::Database::new() };
}

macro_rules! on_all_databases {
    ($($behaviours:tt)+) => { on_databases!([postgres, mysql, sqlite, clickhouse]: $($behaviours)+); };
}

/// For the databases whose files are atomic.
macro_rules! on_each_database {
    ($($behaviours:tt)+) => { on_databases!([postgres, sqlite]: $($behaviours)+); };
}

#[path = "../support/mod.rs"]
mod support;

mod certificates;
mod gate;

mod adoption;
mod atomic;
mod backfill;
mod clickhouse;
mod commands;
mod create;
mod create_database;
mod directories;
mod directory;
mod drop;
mod errors;
mod exact;
mod flags;
mod fleet;
mod history;
mod in_doubt;
mod layouts;
mod library;
#[cfg(feature = "lint")]
mod lint;
mod locks;
mod misread;
mod mysql;
mod passwords;
#[cfg(feature = "schema")]
mod plans;
mod pooler;
mod postgres_urls;
mod random_kills;
mod released;
mod roles;
mod safety;
#[cfg(feature = "schema")]
mod schema;
mod settings;
mod settle;
mod signals;
#[cfg(feature = "sources")]
mod sources;
mod splitting;
mod sqlite_urls;
mod stepwise;
mod sum;
mod tls;
#[cfg(feature = "schema")]
mod verify;
mod waiting;
