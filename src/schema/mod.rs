//! Reads schemas, compares them, and plans migrations from the schema that is wanted.
//!
//! SQL is never parsed for its meaning: a scratch database runs it, and its catalog is read. Scratch databases are
//! removed before a command returns, also after an error or a [`Stop`](crate::Stop), but not if its future is dropped.

mod apply;
mod clickhouse;
mod compare;
mod diagram;
mod dialect;
mod diff;
mod dump;
mod guard;
mod hazard;
mod hcl;
mod json;
#[cfg(feature = "lint")]
pub mod lint;
mod model;
mod mysql;
mod options;
mod outline;
mod parse;
mod plan;
mod postgres;
mod proof;
mod rename;
mod scope;
mod scratch;
mod script;
mod sqlite;
mod squash;
mod text;
pub mod verify;

pub use apply::Applied;
pub use compare::Difference;
pub use diff::{Comparison, Proposal};
pub use dump::{Description, Format};
pub use scope::Uncompared;
pub use script::Script;
pub use squash::Squash;

use self::model::Catalog;
use self::options::Options;
use crate::run::Direct;
use crate::{Error, Mark, Migrations, Migrator, Remains, Target};

/// The schema that a database should have.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "`file` names the text in messages")]
pub enum Wanted {
    /// What these statements build in an empty database.
    Sql { file: String, text: String },
    /// What this text in Atlas's language describes. Objects that it cannot describe stay as they are.
    Hcl { file: String, text: String },
    /// That of another database, which is only read.
    Database(Target),
}

impl Wanted {
    /// Gives values to the `variable` blocks of HCL, in place of their defaults. Other schemas have no variables.
    #[must_use]
    pub fn with_variables(mut self, values: impl IntoIterator<Item = (String, String)>) -> Self {
        if let Self::Hcl { text, .. } = &mut self {
            text.push_str(&hcl::declarations(values));
        }
        self
    }
}

/// The schema tools, for one database.
#[derive(Clone)]
pub struct Tools {
    migrator: Migrator,
    dev_server: Option<Target>,
    dev_is_disposable: bool,
    exclude: Vec<String>,
    renames: Vec<(String, String)>,
    options: Options,
}

impl Tools {
    /// Works on the migrator's database, with its options, events and stop. Scratch databases go on the same server.
    pub fn new(migrator: Migrator) -> Self {
        Self {
            migrator,
            dev_server: None,
            dev_is_disposable: false,
            exclude: Vec::new(),
            renames: Vec::new(),
            options: Options::default(),
        }
    }

    /// Puts scratch databases on the server of `target`. The database that it names is not changed.
    #[must_use]
    pub fn dev_server(self, target: Target) -> Self {
        Self {
            dev_server: Some(target),
            dev_is_disposable: false,
            ..self
        }
    }

    /// The same, for a server on which statements may also change roles, other databases and the like.
    #[must_use]
    pub fn disposable_dev_server(self, target: Target) -> Self {
        Self {
            dev_server: Some(target),
            dev_is_disposable: true,
            ..self
        }
    }

    /// Leaves out the objects whose name, or whose schema's name, matches a glob.
    #[must_use]
    pub fn exclude(mut self, glob: &str) -> Self {
        self.exclude.push(glob.into());
        self
    }

    /// Says that a table, or a column given as `table.column`, is renamed, and not dropped and added.
    #[must_use]
    pub fn rename(mut self, old: &str, new: &str) -> Self {
        self.renames.push((old.into(), new.into()));
        self
    }

    /// A copy that uses the version table of the migrations' layout.
    fn of(&self, migrations: Option<&Migrations>) -> Self {
        Self {
            migrator: migrations
                .into_iter()
                .fold(self.migrator.clone(), Migrator::migrations),
            ..self.clone()
        }
    }
}

/// Everything in a database but the tables that keep its version.
async fn read(database: &mut Direct) -> Result<Catalog, Error> {
    let dialect = database.dialect().schema();
    let mut catalog = dialect.read(database).await?;
    let ignores_case = dialect.ignores_case(database).await?;
    scope::remove_tables(&mut catalog, &database.target()?.own_tables(), ignores_case);
    Ok(catalog)
}

fn refuse_dirty(mark: Mark) -> Result<Mark, Error> {
    match mark.dirty {
        true => Err(Error::Unfit(format!(
            "the database is at {mark}: a migration is unfinished. Finish it with `up` first."
        ))),
        false => Ok(mark),
    }
}

/// The failure of SQL that is not a recorded migration, whose usual message would speak of versions.
fn reworded(error: Error, place: &str, advice: &str) -> Error {
    let Error::Migration(failure) = error else {
        return error;
    };
    let at = failure
        .place
        .as_ref()
        .map(|at| format!(" at {at}"))
        .unwrap_or_default();
    let remains = match failure.remains {
        _ if !place.is_empty() => "",
        Remains::Nothing => "Nothing of it was applied. ",
        _ => "Part of it may be applied. ",
    };
    let file = failure.step.file.as_deref().unwrap_or_default();
    Error::Unfit(format!(
        "{file} failed{place}{at}\n{}\n{remains}{advice}",
        failure.error
    ))
}

#[test]
fn commands_can_be_spawned_on_a_runtime_with_threads() {
    fn spawnable(_: impl Future + Send) {}
    let _ = |tools: &Tools, files: &Migrations, wanted: &Wanted| {
        spawnable(tools.inspect(Format::Sql));
        spawnable(tools.load("", "", None));
        spawnable(tools.diff(None, wanted));
        spawnable(tools.drift(files));
        spawnable(tools.apply(wanted, false));
        spawnable(tools.verify(files, None, |_| {}));
        spawnable(tools.squash(files, crate::Version::ZERO));
    };
}
