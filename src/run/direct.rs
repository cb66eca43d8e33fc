//! A session for the schema tools, which run their own queries and SQL that is not recorded as a migration.

use std::sync::Arc;
use std::time::Duration;

use super::attempt::Attempt;
use super::job::Job;
use super::preparation;
use super::session::{CLOSING, Session};
use super::task::Task;
use super::{Migrator, Options, Stop};
use crate::database::{Database, Fault, Query};
use crate::event::Events;
use crate::migration::Script;
use crate::plan::{self, Start};
use crate::sql::Dialect;
use crate::state::{Entry, Outcome, State, StepKind};
use crate::{Direction, Error, Event, Goal, Mark, Migrations, Step, Target, Version};

impl Migrator {
    pub(crate) fn target(&self) -> Result<Target, Error> {
        (self.target)()
    }

    pub(crate) fn is_dry_run(&self) -> bool {
        self.options.dry_run
    }

    /// A migrator for a scratch database. It shares this migrator's stop handle, and emits only `Waiting` events.
    pub(crate) fn for_other(&self, target: Target) -> Self {
        let events = self.events.clone();
        let db_timeout = self.options.db_timeout;
        let options = Options {
            db_timeout,
            grace: Duration::ZERO,
            create_database: true,
            name_blockers: false,
            ..Options::default()
        };
        let listener = move |event| {
            if matches!(event, Event::Waiting { .. }) {
                events.emit(event);
            }
        };
        Self::new(target)
            .options(options)
            .on_event(listener)
            .stop_on(self.stop.clone())
    }

    /// A migrator that ignores requests to stop, for cleanup that must run even after one.
    pub(crate) fn unstoppable(mut self) -> Self {
        self.options.db_timeout = self.options.db_timeout.min(Duration::from_secs(5));
        Self {
            stop: Stop::default(),
            events: Events::default(),
            ..self
        }
    }
}

/// One connection for the schema tools. It never reconnects, because what was read over a lost connection may be out of
/// date.
pub(crate) struct Direct {
    migrator: Migrator,
    /// `None` after a call whose future was dropped.
    database: Option<Box<dyn Database>>,
    dialect: Dialect,
}

/// Runs the body in a session on this connection. An async closure here would keep the callers from being `Send`.
macro_rules! with_session {
    ($direct:expr, |$session:ident| $body:expr) => {{
        let mut $session = Session::new(
            &$direct.migrator,
            $direct.database.take().ok_or_else(abandoned)?,
            true,
        );
        let result: Result<_, Fault> = async { $body }.await;
        $direct.database = Some($session.database);
        result.map_err(Fault::into_error)
    }};
}

impl Direct {
    pub async fn open(migrator: Migrator, writes: bool) -> Result<Self, Error> {
        let mut session = Session::open(&migrator, writes).await?;
        session.choose_table().await.map_err(Fault::into_error)?;
        let Session {
            database,
            migrations,
            ..
        } = session;
        let migrator = migrations.iter().fold(migrator, Migrator::migrations);
        Ok(Self {
            dialect: database.capabilities().syntax.dialect,
            database: Some(database),
            migrator,
        })
    }

    pub async fn around<T>(
        migrator: &Migrator,
        writes: bool,
        work: impl AsyncFnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut direct = Self::open(migrator.clone(), writes).await?;
        let result = work(&mut direct).await;
        direct.close().await;
        result
    }

    pub async fn close(self) {
        if let Some(database) = self.database {
            let _ = tokio::time::timeout(CLOSING, database.close()).await;
        }
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    pub fn target(&self) -> Result<Target, Error> {
        self.migrator.target()
    }

    /// The rows of the last statement, with null as empty text.
    pub async fn rows(&mut self, sql: &str) -> Result<Vec<Vec<String>>, Error> {
        let asking = self
            .database
            .as_mut()
            .ok_or_else(abandoned)?
            .query(Query::Own {
                doing: "read the schema",
                sql,
            });
        let rows = match self.migrator.stop.interrupts(asking).await? {
            // The SQLite file does not exist yet. A real run would create it, so a dry run treats it as empty.
            Err(Fault::Fatal(Error::Connect { .. }))
                if self.migrator.options.dry_run && self.dialect == Dialect::Sqlite =>
            {
                Vec::new()
            }
            rows => rows.map_err(Fault::into_error)?,
        };
        Ok(rows
            .into_iter()
            .map(|row| row.into_iter().map(Option::unwrap_or_default).collect())
            .collect())
    }

    /// Waits for the answer even after a request to stop, so that the outcome is known. `doing` completes "cannot ...".
    pub async fn command(&mut self, doing: &'static str, sql: &str) -> Result<(), Error> {
        self.database
            .as_mut()
            .ok_or_else(abandoned)?
            .query(Query::Own { doing, sql })
            .await
            .map(drop)
            .map_err(Fault::into_error)
    }

    /// Takes the lock until the session ends, unless this is a dry run.
    pub async fn lock(&mut self) -> Result<(), Error> {
        with_session!(self, |session| session.lock().await)
    }

    pub async fn mark(&mut self) -> Result<Mark, Error> {
        Ok(plan::mark(&with_session!(self, |session| session
            .read_state()
            .await)?)?)
    }

    /// Records that the files up to `version` count as applied. The lock must be held.
    pub async fn baseline(
        &mut self,
        version: Version,
        migrations: Option<&Migrations>,
    ) -> Result<(), Error> {
        with_session!(self, |session| {
            let state = session.read_state().await?;
            let files = migrations.map(|given| session.files(given));
            let version = files
                .iter()
                .fold(version, |version, files| files.translate(version, files));
            let entry = Entry::new(Outcome::Baselined, Some(version));
            session.set_version(entry, &state, files.as_ref()).await
        })
    }

    /// The files that `migrate` would run on an empty database.
    pub async fn scripts(
        &mut self,
        migrations: &Migrations,
        goal: Goal,
    ) -> Result<Vec<Arc<Script>>, Error> {
        let state = State::default();
        let syntax = self
            .database
            .as_ref()
            .ok_or_else(abandoned)?
            .capabilities()
            .syntax;
        let plan =
            preparation::plan(migrations, &state, goal, self.migrator.options.policy).await?;
        let steps = [plan.before, plan.steps].concat();
        let tasks = preparation::tasks(migrations, &state, &steps, syntax).await?;
        Ok(tasks.into_iter().map(|task| task.script).collect())
    }

    pub async fn migrate(&mut self, migrations: &Migrations, goal: Goal) -> Result<(), Error> {
        with_session!(self, |session| Job::new(session.migrator, migrations, goal)
            .run(&mut session)
            .await
            .map(drop))
    }

    /// `file` names the text in messages.
    pub async fn parse(&mut self, file: &str, sql: &str) -> Result<Arc<Script>, Error> {
        let database = self.database.as_mut().ok_or_else(abandoned)?;
        let script = Arc::new(Script::of_text(file, sql, database.capabilities().syntax)?);
        database.check(&script)?;
        Ok(script)
    }

    /// Runs a script as a migration is run, atomically where it can be, but records nothing.
    pub async fn run(&mut self, script: &Arc<Script>) -> Result<(), Error> {
        let name = script.file.clone();
        let file = Some(script.file.clone());
        let step = Step {
            kind: StepKind::Migration,
            version: Version::ZERO,
            direction: Direction::Up,
            name,
            file,
            from: None,
            to: None,
        };
        let versioned = std::mem::replace(&mut self.migrator.options.versioned, false);
        let result = with_session!(self, |session| {
            Attempt::new(
                &mut session,
                &Task::new(step, Arc::clone(script)),
                Start::default(),
                true,
            )
            .run()
            .await?;
            session.finish_file().await
        });
        self.migrator.options.versioned = versioned;
        result.map_err(|error| match error {
            Error::Stopped { .. } => Error::Stopped { mark: None },
            other => other,
        })
    }
}

fn abandoned() -> Error {
    Error::ConnectionLost {
        cause: "an earlier call was abandoned".into(),
    }
}
