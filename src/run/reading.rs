//! The commands that only read. They create nothing and take no lock.

use std::time::Instant;

use tokio::time::{sleep, timeout};

use super::Migrator;
use super::dial::LEAST_PATIENCE;
use super::preparation::{checksums, extras_checksums};
use super::session::{Session, in_session};
use crate::database::Fault;
use crate::error::phrase::CANNOT_READ_HISTORY;
use crate::net::retry::{Pauses, Reminder};
use crate::plan::{self, Situation};
use crate::state::State;
use crate::wording::list;
use crate::{Entry, Error, Event, Mark, Migrations, OnEdit, Policy, Status};

impl Migrator {
    pub(super) async fn state(&self) -> Result<State, Error> {
        in_session!(self, writes: false, |session| {
            let state = session.read_state().await?;
            session.check_assumed_layout(&state).await?;
            Ok(state)
        })
    }

    /// What the version table says. Like the other commands that read, it creates nothing and takes no lock.
    ///
    /// ```
    /// use dunlin::{Goal, Version};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let directory = tempfile::tempdir()?;
    /// # let url = format!("sqlite://{}/app.db", directory.path().display());
    /// # let migrator = dunlin::Migrator::new(url.parse()?);
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// migrator.migrate(&migrations, Goal::Up).await?;
    /// let mark = migrator.version().await?;
    /// assert_eq!(mark.version, Version::new(1));
    /// assert!(!mark.dirty);
    /// # Ok(())
    /// # }
    /// ```
    pub async fn version(&self) -> Result<Mark, Error> {
        Ok(plan::reported_mark(&self.state().await?)?)
    }

    /// Every attempt, oldest first.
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
    /// migrator.migrate(&migrations, Goal::Up).await?;
    /// let history = migrator.history().await?;
    /// assert_eq!(history[0].name, "users");
    /// # Ok(())
    /// # }
    /// ```
    pub async fn history(&self) -> Result<Vec<Entry>, Error> {
        let state = self.state().await?;
        match state.hidden_history {
            Some(cause) => Err(Error::Unfit(format!("{CANNOT_READ_HISTORY}: {cause}"))),
            None => Ok(state.history),
        }
    }

    /// Where each migration stands.
    ///
    /// ```
    /// use dunlin::MigrationState;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let directory = tempfile::tempdir()?;
    /// # let url = format!("sqlite://{}/app.db", directory.path().display());
    /// # let migrator = dunlin::Migrator::new(url.parse()?);
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// let status = migrator.status(&migrations).await?;
    /// assert_eq!(status.migrations[0].state, MigrationState::Pending);
    /// # Ok(())
    /// # }
    /// ```
    pub async fn status(&self, migrations: &Migrations) -> Result<Status, Error> {
        let migrator = self.of(migrations);
        let (state, migrations) = in_session!(&migrator, writes: false, |session| {
            Ok((session.read_state().await?, session.files(migrations)))
        })?;
        let situation = Situation::new(migrations.list_for(&state), &state)?;
        migrations
            .warnings()
            .for_each(|warning| self.events.warn(warning));
        Ok(situation.status(
            migrations.extras(),
            &checksums(&migrations, &situation).await?,
        ))
    }

    /// Waits until the database exists and answers, and with `migrations` until it holds them all or is ahead of them.
    /// [`Options::db_timeout`](super::Options::db_timeout) limits the whole wait.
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
    /// // Usually another process migrates.
    /// let (waited, migrated) = tokio::join!(migrator.wait(Some(&migrations)), migrator.migrate(&migrations, Goal::Up));
    /// migrated?;
    /// waited?;
    /// # Ok(())
    /// # }
    /// ```
    pub async fn wait(&self, migrations: Option<&Migrations>) -> Result<(), Error> {
        let started = Instant::now();
        let limit = self.options.db_timeout;
        let mut pauses = Pauses::polling();
        let mut reminder = Reminder::default();
        let mut patient = migrations.map_or_else(|| self.clone(), |migrations| self.of(migrations));
        patient.awaits_creation = true;
        patient.options.lock_timeout = None;
        let mut session = Session::open(&patient, false).await?;
        let Some(migrations) = migrations else {
            session.database.close().await;
            return Ok(());
        };
        migrations
            .warnings()
            .for_each(|warning| self.events.warn(warning));
        loop {
            let left = limit.saturating_sub(started.elapsed());
            let looking = timeout(
                left.max(LEAST_PATIENCE),
                self.outstanding(&mut session, migrations),
            );
            let cause = match self.stop.interrupts(looking).await? {
                Ok(Ok(None)) => break,
                Ok(Ok(Some(outstanding))) => outstanding,
                Ok(Err(Fault::Unavailable(cause))) => {
                    let mut impatient = patient.clone();
                    impatient.options.db_timeout = left;
                    session.database = impatient.dial(session.layout(), false, false).await?;
                    cause
                }
                Ok(Err(fault)) => return Err(fault.into_error()),
                Err(_) => "its version table is locked".into(),
            };
            let waited = started.elapsed();
            if waited >= limit {
                return Err(Error::NotMigrated { waited, cause });
            }
            if reminder.is_due(waited) {
                self.events.emit(Event::Waiting { cause, waited });
            }
            self.stop.interrupts(sleep(pauses.next())).await?;
        }
        session.database.close().await;
        Ok(())
    }

    async fn outstanding(
        &self,
        session: &mut Session<'_>,
        migrations: &Migrations,
    ) -> Result<Option<String>, Fault> {
        // The job that is waited for may yet make another layout's table.
        session.forget_tables();
        let state = session.read_state().await?;
        let migrations = session.files(migrations);
        let situation = Situation::new(migrations.list_for(&state), &state).map_err(Error::from)?;
        let extras = if state.hidden_history.is_some() {
            &[]
        } else {
            migrations.extras()
        };
        let status = situation.status(extras, &extras_checksums(&migrations).await?);
        let policy = Policy {
            on_edit: OnEdit::Warn,
            ..self.options.policy
        };
        let names: Vec<_> = status
            .outstanding(policy)
            .map(|file| format!("{}_{}", file.version, file.name))
            .chain(status.outstanding_extras().map(|extra| extra.file.clone()))
            .collect();
        Ok((!names.is_empty())
            .then(|| format!("it has {}, and lacks {}", status.mark, list(&names))))
    }
}
