//! Takes each migration up, down and up again on a scratch database, to find the down SQL that does not work.

mod database;
mod report;

pub use report::{Checked, Outcome, Report};

use self::database::{Failed, TrialDatabase};
use super::compare::{Difference, differences};
use super::model::{Catalog, Unsupported};
use super::scratch::ScratchServer;
use super::{Tools, Uncompared};
use crate::migration::Migration;
use crate::state::State;
use crate::{Direction, Error, Migrations, Version};

impl Tools {
    /// Verifies the migrations after version `since`. Earlier ones are only applied. The database itself is not looked at.
    ///
    /// A broken migration is part of the report, and no error. `progress` gets each result as soon as it is known.
    ///
    /// ```
    /// use dunlin::schema::{Tools, verify::Outcome};
    /// use dunlin::source::Memory;
    /// use dunlin::{Migrations, Migrator};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), dunlin::Error> {
    /// let files = Memory::from_iter([("1_a.up.sql", "CREATE TABLE a (id integer)"), ("1_a.down.sql", "")]);
    /// let tools = Tools::new(Migrator::new("sqlite://:memory:".parse()?));
    /// let report = tools.verify(&Migrations::load(files).await?, None, |_| {}).await?;
    /// assert_eq!(report.migrations[0].outcome, Outcome::NotRestored);
    /// # Ok(())
    /// # }
    /// ```
    pub async fn verify(
        &self,
        migrations: &Migrations,
        since: Option<Version>,
        mut progress: impl FnMut(&Checked) + Send,
    ) -> Result<Report, Error> {
        if migrations.list().iter().all(|it| it.down.is_none()) {
            return Err(Error::Directory(format!(
                "none of these migrations, in the {} layout, has down SQL, so there is nothing to verify",
                migrations.layout()
            )));
        }
        let mut results = Vec::new();
        let mut record = |mut checked: Checked| {
            checked.hide(migrations.variables());
            progress(&checked);
            results.push(checked);
        };

        let list = migrations.list_for(&State::default());
        let baseline = database::baseline(migrations);
        for migration in migrations.list() {
            let version = Some(migration.version);
            if version > since && version <= baseline {
                record(Checked::new(migration, Outcome::InBaseline));
            }
        }
        let first = list.partition_point(|it| Some(it.version) <= since.max(baseline));
        let verifying = async |server: &mut ScratchServer| {
            let database = TrialDatabase::create(server, migrations).await?;
            let mut verifier = Verifier {
                schema: Catalog::new(database.dialect(), ""),
                unsupported: Vec::new(),
                database,
                list,
            };
            verifier.run(first, &mut record).await?;
            Ok(verifier.uncompared(migrations))
        };
        let uncompared = ScratchServer::around(self, verifying)
            .await
            .map_err(|error| super::diff::hidden(error, Some(migrations)))?;
        Ok(Report {
            migrations: results,
            uncompared,
        })
    }
}

struct Verifier<'a> {
    database: TrialDatabase<'a>,
    /// The migrations that an empty database gets.
    list: &'a [Migration],
    /// The schema before the next migration.
    schema: Catalog,
    /// What was there both before a migration and after its down SQL, and is only known by name.
    unsupported: Vec<Unsupported>,
}

impl Verifier<'_> {
    /// Verifies the migrations from the index `first` on.
    async fn run(
        &mut self,
        first: usize,
        record: &mut (impl FnMut(Checked) + Send),
    ) -> Result<(), Error> {
        let list = self.list;
        if first == list.len() {
            return Ok(());
        }
        self.apply(first).await?;
        for index in first..list.len() {
            let migration = &list[index];
            if let Some(failed) = self.first_up(index).await? {
                record(Checked::failed(migration, Outcome::UpFails, failed));
                for later in &list[index + 1..] {
                    record(Checked::new(later, Outcome::NotReached));
                }
                break;
            }
            let after = self.database.read().await?;
            let before = std::mem::replace(&mut self.schema, after);
            let (checked, is_intact) = self.down_and_up(index, &before).await?;
            record(checked);
            if !is_intact && index + 1 < list.len() {
                self.database.start_over().await?;
                self.apply(index + 1).await?;
            }
        }
        Ok(())
    }

    /// Gives an empty database the first `count` migrations.
    async fn apply(&mut self, count: usize) -> Result<(), Error> {
        let earlier = &self.list[..count];
        if let Some(failed) = self.database.run(earlier, Direction::Up).await? {
            return Err(Error::Unfit(format!(
                "{}\nThis was on a new scratch database, which the later migrations need in order to be verified.",
                failed.message
            )));
        }
        self.schema = self.database.read().await?;
        Ok(())
    }

    /// An up file counts as broken only if it also fails in a plain `up` of an empty database. It may rest on the
    /// session of an earlier file, or on rows that going down and up has changed.
    async fn first_up(&mut self, index: usize) -> Result<Option<Failed>, Error> {
        let alone = &self.list[index..=index];
        let failed = self.database.run(alone, Direction::Up).await?;
        if failed.is_none() || index == 0 {
            return Ok(failed);
        }
        self.database.start_over().await?;
        let all = &self.list[..=index];
        Ok(self.database.run(all, Direction::Up).await?.and(failed))
    }

    /// Also says whether the database is as the first up left it, so that the next migration can start from there.
    async fn down_and_up(
        &mut self,
        index: usize,
        before: &Catalog,
    ) -> Result<(Checked, bool), Error> {
        let migration = &self.list[index];
        let alone = &self.list[index..=index];
        if migration.down.is_none() {
            return Ok((Checked::new(migration, Outcome::NoDown), true));
        }
        if let Some(failed) = self.database.run(alone, Direction::Down).await? {
            let is_intact = failed.left_nothing;
            let checked = Checked::failed(migration, Outcome::DownFails, failed);
            return Ok((checked, is_intact));
        }
        let reverted = self.database.read().await?;
        let not_restored = compare(before, &reverted);
        let in_both = before.unsupported.intersection(&reverted.unsupported);
        self.unsupported.extend(in_both.cloned());

        let failed = self.database.run(alone, Direction::Up).await?;
        let changed = match failed {
            Some(_) => Vec::new(),
            None => compare(&self.schema, &self.database.read().await?),
        };
        let is_intact = failed.is_none() && changed.is_empty();
        let (outcome, differences) = if !not_restored.is_empty() {
            (Outcome::NotRestored, not_restored)
        } else if failed.is_some() {
            (Outcome::UpAgainFails, Vec::new())
        } else if !changed.is_empty() {
            (Outcome::UpAgainDiffers, changed)
        } else {
            return Ok((Checked::new(migration, Outcome::Passed), true));
        };
        let checked = Checked {
            line: self.database.first_down_line(migration).await,
            error: failed.map(|failed| failed.message),
            differences,
            ..Checked::new(migration, outcome)
        };
        Ok((checked, is_intact))
    }

    fn uncompared(&mut self, migrations: &Migrations) -> Vec<Uncompared> {
        for unsupported in &mut self.unsupported {
            unsupported.name = migrations.variables().hide(&unsupported.name);
        }
        self.unsupported.sort();
        self.unsupported.dedup();
        Uncompared::listed(&self.unsupported, self.schema.dialect)
    }
}

/// An object whose definition cannot be read still counts if only one of the two has it.
fn compare(expected: &Catalog, found: &Catalog) -> Vec<Difference> {
    let mut all = differences(expected, found);
    for object in expected
        .unsupported
        .symmetric_difference(&found.unsupported)
    {
        let name = format!("{} {}", object.kind, object.name);
        let is_missing = expected.unsupported.contains(object);
        all.push(Difference {
            from: is_missing.then(|| name.clone()),
            to: (!is_missing).then(|| name.clone()),
            object: name,
        });
    }
    all
}
