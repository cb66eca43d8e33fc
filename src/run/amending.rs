//! The commands that change the records, or remove everything, without running a migration.

use std::time::SystemTime;

use super::Migrator;
use super::preparation::checksums;
use super::session::{Session, in_session};
use crate::database::Fault;
use crate::error::phrase::CANNOT_WRITE_HISTORY;
use crate::plan::Situation;
use crate::state::{Entry, Outcome, State};
use crate::{Direction, Error, Migrations, Version, Warning};

impl Session<'_> {
    /// Takes the lock, unless this is a dry run, and reads the state that a change will be based on.
    async fn settled_state(&mut self) -> Result<State, Fault> {
        self.lock().await?;
        self.read_state().await
    }

    pub async fn amend(
        &mut self,
        adopts: bool,
        entries: &[Entry],
        migrations: Option<&Migrations>,
    ) -> Result<(), Fault> {
        if entries.is_empty() || self.migrator.options.dry_run {
            return Ok(());
        }
        self.create_tables().await?;
        if entries
            .iter()
            .any(|entry| entry.outcome == Outcome::Repaired)
            && !self.journal.keeps_history()
        {
            return Err(Error::Unfit(CANNOT_WRITE_HISTORY.into()).into());
        }
        if adopts {
            self.adopt().await?;
        }
        for entry in entries {
            let record = self.journal.amendment(
                entry,
                migrations.map_or(&[], Migrations::list),
                SystemTime::now(),
            );
            self.store(&record).await?;
        }
        Ok(())
    }
}

impl Migrator {
    /// Sets the version and clears the dirty flag, running nothing. Files up to `version` then count as applied.
    /// With `migrations`, warns if the version has no file.
    ///
    /// ```
    /// use dunlin::Version;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let directory = tempfile::tempdir()?;
    /// # let url = format!("sqlite://{}/app.db", directory.path().display());
    /// # let migrator = dunlin::Migrator::new(url.parse()?);
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// migrator.force(Version::new(1), Some(&migrations)).await?;
    /// assert_eq!(migrator.version().await?.version, Version::new(1));
    /// # Ok(())
    /// # }
    /// ```
    pub async fn force(
        &self,
        version: Option<Version>,
        migrations: Option<&Migrations>,
    ) -> Result<(), Error> {
        let migrator = migrations.map_or_else(|| self.clone(), |migrations| self.of(migrations));
        if !self.would_create().await? {
            in_session!(&migrator, writes: true, |session| {
                let state = session.settled_state().await?;
                session.check_assumed_layout(&state).await?;
                session.amend(false, &[Entry::new(Outcome::Forced, version)], migrations).await
            })?;
        }
        if let Some((version, _)) = version
            .zip(migrations)
            .filter(|(version, migrations)| !migrations.has(*version))
        {
            self.events.warn(Warning::ForcedWithoutFile { version });
        }
        Ok(())
    }

    /// Marks the files up to `version` as applied, running nothing, and says whether that changed anything.
    /// Unlike `force`, it never moves the version down or clears a dirty flag.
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
    /// assert!(migrator.baseline(&migrations, "1".parse()?).await?);
    ///
    /// let report = migrator.migrate(&migrations, Goal::Up).await?;
    /// assert!(report.steps.is_empty());
    /// # Ok(())
    /// # }
    /// ```
    pub async fn baseline(&self, migrations: &Migrations, version: Version) -> Result<bool, Error> {
        if self.would_create().await? {
            return Ok(Situation::new(migrations.list(), &State::default())?
                .baseline(version)?
                .is_some());
        }
        let migrator = self.of(migrations);
        in_session!(&migrator, writes: true, |session| {
            let situation = Situation::new(migrations.list(), &session.settled_state().await?).map_err(Error::from)?;
            let entry = situation.baseline(version).map_err(Error::from)?;
            session.amend(false, entry.as_slice(), Some(migrations)).await?;
            Ok(entry.is_some())
        })
    }

    /// Accepts the edits to applied files, running nothing, and names those files.
    ///
    /// ```
    /// use dunlin::source::Memory;
    /// use dunlin::{Goal, Migrations};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let directory = tempfile::tempdir()?;
    /// # let url = format!("sqlite://{}/app.db", directory.path().display());
    /// # let migrator = dunlin::Migrator::new(url.parse()?);
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// migrator.migrate(&migrations, Goal::Up).await?;
    ///
    /// let files = Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer) -- edited")]);
    /// let edited = Migrations::load(files).await?;
    /// assert_eq!(migrator.repair(&edited).await?, ["1_users.up.sql"]);
    /// # Ok(())
    /// # }
    /// ```
    pub async fn repair(&self, migrations: &Migrations) -> Result<Vec<String>, Error> {
        if self.would_create().await? {
            return Ok(Vec::new());
        }
        let migrator = self.of(migrations);
        in_session!(&migrator, writes: true, |session| {
            let situation = Situation::new(migrations.list(), &session.settled_state().await?).map_err(Error::from)?;
            let repairs = situation.repairs(&checksums(migrations, &situation).await?).map_err(Error::from)?;
            let (files, entries): (Vec<_>, Vec<_>) = repairs.into_iter().unzip();
            for (file, _) in files.iter().zip(&entries).filter(|(_, entry)| entry.checksum.is_none()) {
                // Loading the script fails with the reason why the file has no checksum.
                migrations.script(file, Direction::Up, session.database.capabilities().syntax).await?;
            }
            session.amend(situation.adopts, &entries, None).await?;
            Ok(files)
        })
    }

    /// Removes every object in the target schema, with the data and the version. Describes each one that went.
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
    /// let dropped = migrator.drop_all().await?;
    /// assert!(dropped.iter().any(|object| object.contains("users")));
    /// # Ok(())
    /// # }
    /// ```
    pub async fn drop_all(&self) -> Result<Vec<String>, Error> {
        if self.would_create().await? {
            return Ok(Vec::new());
        }
        in_session!(self, writes: true, |session| {
            session.lock().await?;
            let watcher = session.database.watcher();
            let dropped = self.stop.interrupts(session.database.drop_all(self.options.dry_run)).await;
            if dropped.is_err() {
                self.stop.allows(watcher.cancel()).await?;
            }
            dropped?
        })
    }
}
