//! Checks a set of migrations without a database.

use crate::sql::Dialect;
use crate::state::State;
use crate::{Direction, Driver, Error, Migrations, Refusal};

impl Migrations {
    /// Every problem that would stop a run, or leave a file out of one. Without a `driver`, the files are read in the
    /// dialect that suits them best.
    ///
    /// ```
    /// use dunlin::source::Memory;
    /// use dunlin::{Driver, Error, Migrations};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let files = Memory::from_iter([("1_a.up.sql", "SELECT 1"), ("2_b.up.sql", "SELECT 'never closed")]);
    /// let problems = Migrations::load(files).await?.validate(Some(Driver::Postgres)).await;
    /// assert!(matches!(&problems[..], [Error::Malformed { place, .. }] if place.file == "2_b.up.sql"));
    /// # Ok(())
    /// # }
    /// ```
    pub async fn validate(&self, driver: Option<Driver>) -> Vec<Error> {
        let all = [
            Driver::Postgres,
            Driver::MySql,
            Driver::Sqlite,
            Driver::ClickHouse,
        ];
        let mut fewest: Option<Vec<Error>> = None;
        for candidate in all
            .into_iter()
            .filter(|&candidate| driver.is_none_or(|driver| driver == candidate))
        {
            if fewest.as_ref().is_none_or(|fewest| !fewest.is_empty()) {
                let problems = self.problems(candidate.dialect()).await;
                fewest = fewest
                    .filter(|fewest| fewest.len() <= problems.len())
                    .or(Some(problems));
            }
        }
        let near_misses = self
            .near_misses()
            .map(|warning| Error::Directory(warning.to_string()));
        let sum = match self.verify_sum().await {
            Ok(warnings) => warnings
                .iter()
                .map(|warning| Error::Directory(warning.to_string()))
                .collect(),
            Err(problem) => vec![problem],
        };
        near_misses
            .chain(sum)
            .chain(fewest.unwrap_or_default())
            .collect()
    }

    async fn problems(&self, dialect: Dialect) -> Vec<Error> {
        let mut problems = Vec::new();
        let baseline = self.list_for(&State::default()).first();
        let baseline =
            baseline.filter(|first| first.up.as_ref().is_some_and(|file| file.is_baseline));
        for extra in self.extras() {
            problems.extend(
                self.script(&extra.file.name, Direction::Up, dialect.into())
                    .await
                    .err(),
            );
        }
        for migration in self.list().iter().chain(baseline) {
            for direction in [Direction::Up, Direction::Down] {
                let Some(file) = migration.file(direction).filter(|file| !file.is_program) else {
                    continue;
                };
                if file.is_set_aside {
                    let file = file.name.clone();
                    problems.push(Refusal::SetAside { file }.into());
                    continue;
                }
                match self.script(&file.name, direction, dialect.into()).await {
                    Ok(script) => {
                        // A dependency older than the first file may have been squashed, so it does not count as
                        // missing.
                        let is_gone = |after| {
                            self.list()
                                .first()
                                .is_some_and(|first| after > first.version)
                                && !self.has(after)
                        };
                        let unmet = script
                            .directives
                            .after
                            .iter()
                            .filter(|&&after| after >= migration.version || is_gone(after));
                        problems.extend(unmet.map(|&after| {
                            Error::from(Refusal::OutOfTurn {
                                file: file.name.clone(),
                                after,
                            })
                        }));
                    }
                    Err(problem) => problems.push(problem),
                }
            }
        }
        // A file that holds both directions can report the same problem twice.
        problems.dedup_by_key(|problem| problem.to_string());
        problems
    }
}
