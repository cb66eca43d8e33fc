//! Waits for the database, locks it, carries out a plan and emits events.

mod amending;
mod attempt;
mod carry;
mod dial;
#[cfg(feature = "schema")]
mod direct;
mod dry_run;
#[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
mod external;
mod failure;
mod fleet;
mod function;
mod job;
mod journal;
mod layout;
mod other_tools;
mod preparation;
mod reading;
mod rounds;
mod runner;
mod session;
mod settle;
mod stop;
mod task;
mod validate;
mod watch;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

pub use amending::Repairs;
#[cfg(feature = "schema")]
pub(crate) use direct::Direct;
pub use job::Report;
use session::in_session;
pub use stop::Stop;

use crate::database::ExternalConnection;
use crate::event::Events;

use crate::{Error, Event, Goal, Layout, Migrations, Policy, Target};

/// Limits and choices for a [`Migrator`]. Start from `Options::default()`.
///
/// ```
/// use dunlin::{Goal, Options};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let url = format!("sqlite://{}/app.db", directory.path().display());
/// # let migrator = dunlin::Migrator::new(url.parse()?);
/// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
/// # let migrations = dunlin::Migrations::load(files).await?;
/// let mut options = Options::default();
/// options.dry_run = true;
/// let migrator = migrator.options(options);
///
/// migrator.migrate(&migrations, Goal::Up).await?;
/// assert_eq!(migrator.version().await?.version, None);
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How long to wait for the database, at the start and after a lost connection. 60 s by default.
    pub db_timeout: Duration,
    /// How long to wait for another runner. No limit by default.
    pub lock_timeout: Option<Duration>,
    /// How long a transaction waits for a table lock before it is rolled back and tried again. 5 s by default. On
    /// PostgreSQL and MySQL this briefly needs a second connection, so on an external connection there is no limit.
    pub ddl_lock_timeout: Option<Duration>,
    /// How long a statement of a stepwise file may go on after a request to stop. 20 s by default.
    pub grace: Duration,
    /// Whether to create the database, and the schema that the target names, if they are missing.
    pub create_database: bool,
    /// Whether commands that write only say what they would do, creating nothing and taking no lock.
    pub dry_run: bool,
    /// Whether a slow statement's blockers are looked up, which takes a second connection. On by default.
    pub name_blockers: bool,
    /// Whether anything is recorded. If false, `up` runs every file and `down` treats every file as applied, which
    /// suits seed data. On by default.
    pub versioned: bool,
    /// Whether all the pending files are applied or none. A run is refused if they cannot share a transaction.
    pub single_transaction: bool,
    /// Whether a migration that has no file here is reverted with the down text that was stored when it was applied.
    pub stored_down: bool,
    /// How to treat files and a database that do not line up.
    pub policy: Policy,
    /// The name of this machine or pod, for the history and for runners that wait for this one.
    pub host: String,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            db_timeout: Duration::from_secs(60),
            lock_timeout: None,
            ddl_lock_timeout: Some(Duration::from_secs(5)),
            grace: Duration::from_secs(20),
            create_database: false,
            dry_run: false,
            versioned: true,
            name_blockers: true,
            single_transaction: false,
            stored_down: false,
            policy: Policy::default(),
            host: String::new(),
        }
    }
}

/// Runs commands on one database. Each command makes its own connection, and needs a Tokio runtime.
#[derive(Clone)]
pub struct Migrator {
    target: Arc<dyn Fn() -> Result<Target, Error> + Send + Sync>,
    options: Options,
    events: Events,
    stop: Stop,
    /// `None` until the caller sets a layout, or the migrations' files determine one.
    layout: Option<Layout>,
    /// The files that say which version table to use, where the layout alone does not.
    migrations: Option<Migrations>,
    /// The names of other layouts' version tables, where they are not the usual ones.
    other_tables: HashMap<Layout, String>,
    external: Option<ExternalConnection>,
    idle_connections: Option<fleet::IdleConnections>,
    /// Whether a database that does not exist is worth waiting for.
    awaits_creation: bool,
}

impl Migrator {
    /// A migrator with the default options, which reports nothing as it goes.
    pub fn new(target: Target) -> Self {
        Self::with_target_from(move || Ok(target.clone()))
    }

    /// Asks for the target before each attempt to connect, for credentials that rotate.
    ///
    /// ```
    /// use dunlin::{Error, Migrator};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let directory = tempfile::tempdir()?;
    /// let secret = directory.path().join("url");
    /// std::fs::write(&secret, "sqlite://:memory:")?;
    ///
    /// let migrator = Migrator::with_target_from(move || match std::fs::read_to_string(&secret) {
    ///     Ok(url) => url.parse(),
    ///     Err(cause) => Err(Error::Settings(format!("cannot read the URL: {cause}"))),
    /// });
    /// migrator.wait(None).await?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn with_target_from(
        target: impl Fn() -> Result<Target, Error> + Send + Sync + 'static,
    ) -> Self {
        Self {
            target: Arc::new(target),
            options: Options::default(),
            events: Events::default(),
            stop: Stop::default(),
            layout: None,
            migrations: None,
            other_tables: HashMap::new(),
            external: None,
            idle_connections: None,
            awaits_creation: false,
        }
    }

    /// Replaces the options.
    #[must_use]
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Calls `listener` with each event.
    ///
    /// ```
    /// use dunlin::{Event, Goal};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let directory = tempfile::tempdir()?;
    /// # let url = format!("sqlite://{}/app.db", directory.path().display());
    /// # let migrator = dunlin::Migrator::new(url.parse()?);
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// let migrator = migrator.on_event(|event| {
    ///     if let Event::Finished { step, duration, .. } = event {
    ///         println!("{} took {duration:?}", step.name);
    ///     }
    /// });
    /// migrator.migrate(&migrations, Goal::Up).await?;
    /// # Ok(())
    /// # }
    /// ```
    #[must_use]
    pub fn on_event(self, listener: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self {
            events: Events(Arc::new(listener)),
            ..self
        }
    }

    /// Names the version table, as the URL parameter `x-migrations-table` does.
    #[must_use]
    pub fn table(self, name: &str) -> Self {
        let name = name.to_owned();
        self.narrowed(move |target| {
            target.set("x-migrations-table", &name);
        })
    }

    /// Lets `stop` end a command early.
    #[must_use]
    pub fn stop_on(self, stop: Stop) -> Self {
        Self { stop, ..self }
    }

    /// Takes the database to `goal`. Any number of runners may do so at once: one migrates, and the others wait for it.
    ///
    /// ```
    /// use dunlin::Goal;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let directory = tempfile::tempdir()?;
    /// # let url = format!("sqlite://{}/app.db", directory.path().display());
    /// # let migrator = dunlin::Migrator::new(url.parse()?);
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// let report = migrator.migrate(&migrations, Goal::Up).await?;
    /// assert_eq!(report.steps.len(), 1);
    ///
    /// let again = migrator.migrate(&migrations, Goal::Up).await?;
    /// assert!(again.steps.is_empty());
    /// # Ok(())
    /// # }
    /// ```
    pub async fn migrate(&self, migrations: &Migrations, goal: Goal) -> Result<Report, Error> {
        let differences = self.stop.interrupts(migrations.verify_sum()).await??;
        differences
            .iter()
            .for_each(|warning| self.events.warn(warning.clone()));
        let migrator = self.of(migrations);
        let mut job = job::Job::new(&migrator, migrations, goal);
        let work = async {
            let result = async {
                in_session!(&migrator, writes: true, |session| job.run(&mut session).await)
            }
            .await;
            match result {
                Err(Error::NoDatabase { .. })
                    if self.options.dry_run && self.options.create_database =>
                {
                    job.run_without_database(goal).await
                }
                result => result,
            }
        };
        let mut result = migrations.reading_ahead(Box::pin(work)).await;
        if let Err(Error::Database { error, .. }) = &mut result {
            migrations.variables().hide_in(error);
        }
        result
    }

    /// A copy that uses the migrations' version table, and keeps their variables' values out of the server's notices.
    fn of(&self, migrations: &Migrations) -> Self {
        let events = self.events.clone();
        let variables = Arc::clone(migrations.variables());
        self.clone()
            .migrations(migrations)
            .on_event(move |mut event| {
                if let Event::Notice { message: text, .. } | Event::Reconnecting { cause: text } =
                    &mut event
                {
                    *text = variables.hide(text);
                }
                events.emit(event);
            })
    }
}
