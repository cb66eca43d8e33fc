//! The commands that change the records, or remove everything, without running a migration.

use std::time::SystemTime;

use super::Migrator;
use super::preparation::checksums;
use super::session::{Session, in_session};
use crate::database::{Fault, Record, Rows};
use crate::error::phrase::{CANNOT_WRITE_HISTORY, NEEDS_HISTORY};
use crate::plan::Situation;
use crate::state::{Entry, Listed, Outcome, RowKind, State};
use crate::{Direction, Error, Migrations, Version, Warning};

/// What [`Migrator::repair_all`] changed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Repairs {
    /// The files that were accepted as they are now.
    pub edits: Vec<String>,
    /// The migrations whose failure the layout's own tool had recorded, and which are pending again.
    pub failures: Vec<String>,
}

impl Session<'_> {
    /// Takes the lock, unless this is a dry run, and reads the state that a change will be based on.
    async fn settled_state(&mut self) -> Result<State, Fault> {
        self.choose_table().await?;
        loop {
            self.lock().await?;
            let state = self.read_state().await?;
            if self.is_settled() {
                return Ok(state);
            }
        }
    }

    /// Stores entries that run no file, each with its changes to a table that lists the applied migrations.
    async fn amend(&mut self, adopts: bool, changes: Vec<(Entry, Rows)>) -> Result<(), Fault> {
        if changes.is_empty() || self.migrator.options.dry_run {
            return Ok(());
        }
        self.create_tables().await?;
        for (entry, _) in changes.iter().filter(|_| !self.journal.keeps_history()) {
            match (entry.outcome, entry.direction) {
                (Outcome::Repaired, _) => {
                    return Err(Error::Unfit(CANNOT_WRITE_HISTORY.into()).into());
                }
                (Outcome::Skipped, None) => {
                    let problem = format!("a skip ahead of pending migrations {NEEDS_HISTORY}");
                    return Err(Error::Unfit(problem).into());
                }
                _ => {}
            }
        }
        if adopts {
            self.adopt().await?;
        }
        for (entry, rows) in changes {
            self.store(&self.journal.amendment(&entry, rows, SystemTime::now()))
                .await?;
        }
        Ok(())
    }

    /// Stores an entry after which exactly the migrations up to its version count as applied.
    pub async fn set_version(
        &mut self,
        entry: Entry,
        state: &State,
        migrations: Option<&Migrations>,
    ) -> Result<(), Fault> {
        let mut rows = Rows {
            removed: self.journal.rows_above(entry.version),
            cleared: state.failed.clone(),
            ..Rows::default()
        };
        if let (Some(listed), Some(version)) = (&state.listed, entry.version) {
            if entry.outcome == Outcome::Baselined
                && listed.is_empty()
                && self.layout().version_table().has_baseline_row()
            {
                rows.added.push(Listed {
                    kind: RowKind::Baseline,
                    ..Listed::of_version(version)
                });
            } else {
                rows.added = self
                    .missing_rows(version, migrations, &rows.removed)
                    .await?;
            }
        }
        self.amend(false, vec![(entry, rows)]).await
    }

    /// The rows for the migrations up to `version` that the table would lack without the rows `removed`.
    async fn missing_rows(
        &mut self,
        version: Version,
        migrations: Option<&Migrations>,
        removed: &[Listed],
    ) -> Result<Vec<Listed>, Error> {
        let mut rows = Vec::new();
        if let Some(migrations) = migrations {
            for migration in migrations
                .list()
                .iter()
                .filter(|migration| migration.version <= version)
            {
                if let Some(file) = migration
                    .main_file()
                    .filter(|_| !self.journal.lists(migration.version, removed))
                {
                    rows.push(migrations.row(Some(migration.version), file, None).await?);
                }
            }
        }
        if !self.journal.lists(version, removed)
            && rows.last().is_none_or(|last| last.version != version)
        {
            rows.push(Listed::of_version(version));
        }
        Ok(rows)
    }

    async fn skip(&mut self, given: &Migrations, version: Version) -> Result<bool, Fault> {
        let state = self.settled_state().await?;
        let migrations = self.files(given);
        let version = migrations.translate(version, given);
        let list = migrations.list_for(&state);
        let situation = Situation::new(list, &state).map_err(Error::from)?;
        let Some(entry) = situation.skip(version).map_err(Error::from)? else {
            return Ok(false);
        };
        let mut rows = Rows::default();
        let failed = state
            .failed
            .iter()
            .filter(|row| row.version == version && row.kind != RowKind::Repeatable);
        rows.cleared.extend(failed.cloned());
        let migration = list.iter().find(|migration| migration.version == version);
        if let Some(file) = migration
            .and_then(|migration| migration.main_file())
            .filter(|_| entry.direction.is_some())
        {
            rows.added
                .push(migrations.row(Some(version), file, None).await?);
        }
        self.amend(situation.adopts, vec![(entry, rows)]).await?;
        Ok(true)
    }

    async fn repair(
        &mut self,
        given: &Migrations,
        clears_failures: bool,
    ) -> Result<Repairs, Fault> {
        let state = self.settled_state().await?;
        let migrations = self.files(given);
        let situation = Situation::new(migrations.list_for(&state), &state).map_err(Error::from)?;
        let checksums = checksums(&migrations, &situation).await?;
        let mut repairs = Repairs::default();
        let mut changes = Vec::new();
        for (file, entry) in situation.repairs(&checksums).map_err(Error::from)? {
            if entry.checksum.is_none() {
                // Loading the script fails with the reason why the file has no checksum.
                let syntax = self.database.capabilities().syntax;
                migrations.script(&file.name, Direction::Up, syntax).await?;
            }
            let mut rows = Rows::default();
            if let Some(stored) = state
                .listed
                .iter()
                .flatten()
                .find(|row| Some(row.version) == entry.version)
            {
                rows.repaired.push(Listed {
                    digits: stored.digits.clone(),
                    ..migrations.row(entry.version, file, None).await?
                });
            }
            repairs.edits.push(file.name.clone());
            changes.push((entry, rows));
        }
        self.amend(situation.adopts, changes).await?;
        if clears_failures && !state.failed.is_empty() {
            repairs.failures = state.failed.iter().map(Listed::label).collect();
            let mut record = Record {
                durable: true,
                ..Record::NOTHING
            };
            record.rows.cleared.clone_from(&state.failed);
            if !self.migrator.options.dry_run {
                self.store(&record).await?;
            }
        }
        Ok(repairs)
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
        let mut version = version;
        let mut migrations = migrations.cloned();
        if !self.would_create().await? {
            (version, migrations) = in_session!(&migrator, writes: true, |session| {
                let state = session.settled_state().await?;
                session.check_assumed_layout(&state).await?;
                let files = migrations.as_ref().map(|given| session.files(given));
                let version = match (&files, &migrations) {
                    (Some(files), Some(given)) => version.map(|version| files.translate(version, given)),
                    _ => version,
                };
                session.set_version(Entry::new(Outcome::Forced, version), &state, files.as_ref()).await?;
                Ok((version, files))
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
            let needs_file = !migrations.layout().version_table().has_baseline_row();
            let version = migrations.translate(version, migrations);
            let situation = Situation::new(migrations.list(), &State::default())?;
            return Ok(situation.baseline(version, needs_file)?.is_some());
        }
        let migrator = self.of(migrations);
        in_session!(&migrator, writes: true, |session| {
            let state = session.settled_state().await?;
            let files = session.files(migrations);
            let needs_file = !(state.is_blank() && files.layout().version_table().has_baseline_row());
            let situation = Situation::new(files.list(), &state).map_err(Error::from)?;
            let entry = situation.baseline(files.translate(version, migrations), needs_file).map_err(Error::from)?;
            let Some(entry) = entry else {
                return Ok(false);
            };
            session.set_version(entry, &state, Some(&files)).await?;
            Ok(true)
        })
    }

    /// Marks one pending or missed migration as applied, running nothing, and says whether that changed anything. The
    /// other migrations stay as they are.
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
    /// assert!(migrator.skip(&migrations, "1".parse()?).await?);
    /// assert!(migrator.migrate(&migrations, Goal::Up).await?.steps.is_empty());
    /// # Ok(())
    /// # }
    /// ```
    pub async fn skip(&self, migrations: &Migrations, version: Version) -> Result<bool, Error> {
        if self.would_create().await? {
            let situation = Situation::new(migrations.list(), &State::default())?;
            return Ok(situation
                .skip(migrations.translate(version, migrations))?
                .is_some());
        }
        let migrator = self.of(migrations);
        in_session!(&migrator, writes: true, |session| session.skip(migrations, version).await)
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
        Ok(self.repair_with(migrations, false).await?.edits)
    }

    /// Like [`repair`](Self::repair), and also takes back the failures that the layout's own tool has recorded, so that
    /// those files run again from their start. Undo what they left first.
    pub async fn repair_all(&self, migrations: &Migrations) -> Result<Repairs, Error> {
        self.repair_with(migrations, true).await
    }

    /// Forgets how far any unfinished up file has got, so that it runs again from its start, and names those files. Undo
    /// what they left first.
    pub async fn forget_unfinished(&self, migrations: &Migrations) -> Result<Vec<String>, Error> {
        if self.would_create().await? {
            return Ok(Vec::new());
        }
        let migrator = self.of(migrations);
        in_session!(&migrator, writes: true, |session| {
            let state = session.settled_state().await?;
            let files = session.files(migrations);
            let situation = Situation::new(files.list_for(&state), &state).map_err(Error::from)?;
            let entries = situation.fresh_starts();
            let names = entries.iter().map(|entry| entry.name.clone()).collect();
            let changes = entries.into_iter().map(|entry| (entry, Rows::default())).collect();
            session.amend(situation.adopts, changes).await?;
            Ok(names)
        })
    }

    async fn repair_with(
        &self,
        migrations: &Migrations,
        clears_failures: bool,
    ) -> Result<Repairs, Error> {
        if self.would_create().await? {
            return Ok(Repairs::default());
        }
        let migrator = self.of(migrations);
        in_session!(&migrator, writes: true, |session| session.repair(migrations, clears_failures).await)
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
            session.choose_table().await?;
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
