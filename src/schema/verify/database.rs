//! The scratch database on which migrations are tried. Each run gets a new session, as each command would.

use std::sync::Arc;

use crate::layout::name::Moment;
use crate::migration::{Migration, Script};
use crate::run::Direct;
use crate::schema::guard;
use crate::schema::model::Catalog;
use crate::schema::scratch::{Scratch, ScratchServer};
use crate::schema::text::quote;
use crate::sql::Dialect;
use crate::state::State;
use crate::{Direction, Error, Goal, Migrations, Place, Refusal, Remains, Version};

/// The settings that files change in SQLite, and that a new connection would not have.
const PRAGMAS: &[&str] = &[
    "foreign_keys",
    "ignore_check_constraints",
    "legacy_alter_table",
    "recursive_triggers",
    "writable_schema",
];

/// A run that failed through the fault of a file.
pub(super) struct Failed {
    pub message: String,
    pub place: Option<Place>,
    pub left_nothing: bool,
}

impl Failed {
    /// Gives the error back if it says nothing about the files.
    fn of(error: Error) -> Result<Self, Error> {
        let (message, place, left_nothing) = match &error {
            // Its usual message would tell how to recover "the database".
            Error::Migration(failure) => {
                let file = failure.step.file.as_deref().unwrap_or(&failure.step.name);
                let at = failure.place.as_ref().map(|place| format!(" at {place}"));
                (
                    format!("{file} failed{}\n{}", at.unwrap_or_default(), failure.error),
                    failure.place.clone(),
                    failure.remains == Remains::Nothing && !failure.mark.dirty,
                )
            }
            Error::Malformed { place, .. } => (error.to_string(), Some(*place.clone()), false),
            Error::Refused(_) | Error::Database { .. } | Error::Unfit(_) => {
                (error.to_string(), None, false)
            }
            _ => return Err(error),
        };
        Ok(Self {
            message,
            place,
            left_nothing,
        })
    }
}

pub(super) struct TrialDatabase<'a> {
    server: &'a mut ScratchServer,
    migrations: &'a Migrations,
    scratch: Scratch,
}

impl<'a> TrialDatabase<'a> {
    pub async fn create(
        server: &'a mut ScratchServer,
        migrations: &'a Migrations,
    ) -> Result<Self, Error> {
        Ok(Self {
            scratch: server.scratch(Some(migrations)).await?,
            server,
            migrations,
        })
    }

    pub fn dialect(&self) -> Dialect {
        self.server.dialect
    }

    /// Replaces the database by an empty one. The old one goes at once, since there may be hundreds.
    pub async fn start_over(&mut self) -> Result<(), Error> {
        while let Some(name) = self.server.made.last() {
            self.server.remove(name).await?;
            self.server.made.pop();
        }
        self.scratch = self.server.scratch(Some(self.migrations)).await?;
        Ok(())
    }

    pub async fn read(&mut self) -> Result<Catalog, Error> {
        let catalog = self.scratch.read().await?;
        self.server.tools.filtered(catalog)
    }

    /// Applies the next migrations, or reverts the last one.
    pub async fn run(
        &mut self,
        steps: &[Migration],
        direction: Direction,
    ) -> Result<Option<Failed>, Error> {
        let migrations = self.migrations;
        let other_databases = self.scratch.other_databases.clone();
        let running = async |database: &mut Direct| {
            let scripts = match scripts(database, migrations, steps, direction).await {
                Ok(scripts) => scripts,
                Err(error) => return Failed::of(error).map(Some),
            };
            if let Some(other_databases) = &other_databases {
                for script in &scripts {
                    guard::check(script, other_databases)?;
                }
            }
            let settings = kept_settings(database).await?;
            let goal = match direction {
                Direction::Up => steps.last().map(|last| Goal::UpTo(last.version)),
                Direction::Down => Some(Goal::DownBy(1)),
            };
            let result = match goal {
                _ if !can_record(migrations) => run_unrecorded(database, &scripts).await,
                Some(goal) => database.migrate(migrations, goal).await,
                None => Ok(()),
            };
            let failed = result.err().map(Failed::of).transpose()?;
            if let Some(settings) = settings {
                reset_kept_session(database, &settings).await?;
            }
            Ok(failed)
        };
        self.scratch.with(running).await
    }

    pub async fn first_down_line(&mut self, migration: &Migration) -> Option<usize> {
        let file = &migration.down.as_ref()?.name;
        let syntax = self.dialect().into();
        let script = self.migrations.script(file, Direction::Down, syntax).await;
        let first = script.ok()?.statements().next()?.ok()?;
        Some(first.position.line)
    }
}

/// The hooks that prepare a session, and then the migrations' own files.
async fn scripts(
    database: &mut Direct,
    migrations: &Migrations,
    steps: &[Migration],
    direction: Direction,
) -> Result<Vec<Arc<Script>>, Error> {
    let hooks = migrations.extras().iter().filter(|extra| {
        matches!(
            extra.moment,
            Moment::BeforeWork | Moment::Start | Moment::BeforeEach
        )
    });
    let mut files: Vec<_> = hooks.map(|hook| (&hook.file, Direction::Up)).collect();
    for step in steps {
        files.extend(step.file(direction).map(|file| (file, direction)));
    }
    // The server's settings decide how quotes are read.
    let mut syntax = database.parse("", "").await?.syntax_after;
    let mut scripts = Vec::new();
    for (file, direction) in files {
        if file.is_program {
            let file = file.name.clone();
            return Err(Refusal::Program { file }.into());
        }
        let script = migrations.script(&file.name, direction, syntax).await?;
        syntax = script.syntax_after;
        scripts.push(script);
    }
    Ok(scripts)
}

/// A recorded run would also run the repeatable files and the after files, which are written for the newest schema and
/// which no down file undoes. And a scratch database does not know which files a baseline's row stands for.
fn can_record(migrations: &Migrations) -> bool {
    migrations.extras().is_empty() && baseline(migrations).is_none()
}

/// The version of the baseline file with which an empty database starts.
pub(super) fn baseline(migrations: &Migrations) -> Option<Version> {
    let first = migrations.list_for(&State::default()).first()?;
    first.up.as_ref()?.is_baseline.then_some(first.version)
}

async fn run_unrecorded(database: &mut Direct, scripts: &[Arc<Script>]) -> Result<(), Error> {
    database.lock().await?;
    for script in scripts {
        database.run(script).await?;
    }
    Ok(())
}

/// A database in memory ends with its connection, so that cannot be replaced. For one of those, this gives the statements
/// that bring back the present settings.
async fn kept_settings(database: &mut Direct) -> Result<Option<Vec<String>>, Error> {
    if database.dialect().schema().in_memory_database().is_none() {
        return Ok(None);
    }
    let mut statements = Vec::new();
    for pragma in PRAGMAS {
        let value = database.rows(&format!("PRAGMA {pragma}")).await?.concat();
        statements.push(format!("PRAGMA {pragma} = {}", value.concat()));
    }
    Ok(Some(statements))
}

async fn reset_kept_session(database: &mut Direct, settings: &[String]) -> Result<(), Error> {
    const TEMPORARY: &str = r"SELECT type, name FROM temp.sqlite_schema
        WHERE type <> 'index' AND name NOT LIKE 'sqlite\_%' ESCAPE '\' ORDER BY rowid DESC";
    const DOING: &str = "reset the session on the scratch database";
    for row in database.rows(TEMPORARY).await? {
        let name = quote(&row[1], database.dialect());
        let drop = format!("DROP {} IF EXISTS temp.{name}", row[0]);
        database.command(DOING, &drop).await?;
    }
    for setting in settings {
        database.command(DOING, setting).await?;
    }
    Ok(())
}
