//! Applies SQL migrations to a database, in a way that survives being killed, retried and started many times at once.
//!
//! ```
//! use dunlin::source::Memory;
//! use dunlin::{Goal, Migrations, Migrator};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), dunlin::Error> {
//! let files = Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
//! let migrations = Migrations::load(files).await?;
//! let report = Migrator::new("sqlite://:memory:".parse()?).migrate(&migrations, Goal::Up).await?;
//! assert_eq!(report.mark.to_string(), "version 1");
//! # Ok(())
//! # }
//! ```
//!
//! Outside its `cli` module, the library never reads the environment, prints or exits. It reports through [`Event`]s and [`Error`]s.

#![warn(missing_docs)]
#![cfg_attr(
    not(test),
    warn(
        clippy::unwrap_used,
        clippy::expect_used,
        clippy::print_stdout,
        clippy::print_stderr
    )
)]
// Code that all drivers share has parts that only some of them use.
#![cfg_attr(
    not(all(
        feature = "clickhouse",
        feature = "mysql",
        feature = "postgres",
        feature = "sqlite"
    )),
    allow(dead_code, unused_imports)
)]

// The command line is written as any other program would use the library.
#[cfg(feature = "cli")]
extern crate self as dunlin;

mod checksum;
#[cfg(feature = "cli")]
#[path = "../entrypoint/mod.rs"]
pub mod cli;
mod database;
mod error;
mod event;
mod evidence;
#[cfg(fuzzing)]
pub mod fuzzing;
mod layout;
mod migration;
mod net;
mod plan;
mod position;
mod run;
#[cfg(feature = "schema")]
pub mod schema;
#[cfg(test)]
mod seeded;
pub mod source;
mod sql;
mod state;
mod version;
mod wording;

pub use checksum::Checksum;
pub use database::{Driver, Target, UnknownDriver};
pub use error::{
    Error, Failure, Obstacle, Place, Problem, Refusal, Remains, ServerError, Unfinished,
};
pub use event::{Event, Running, Warning};
pub use layout::{Layout, UnknownLayout};
pub use migration::{
    AtlasSum, CodePage, Db, Function, FunctionResult, Loader, Migrations, UnknownCodePage, Value,
};
pub use plan::{
    Ahead, ExtraFile, Goal, MigrationState, OnEdit, OutOfOrder, Policy, Standing, Status, Verdict,
};
pub use run::{Migrator, Options, Repairs, Report, Stop};
pub use state::{Entry, Mark, Outcome, Step, StepKind};
pub use version::{Direction, InvalidVersion, Version};
