//! Version tables that have rows for each migration.
//!
//! Their rows are written before the history's. A runner that dies between the two leaves a table that is right, and
//! the next one adopts it.

use std::time::Duration;

use super::link::Link;
use super::query_error::code;
use super::tables::{Tables, unreadable, with_key};
use crate::Error;
use crate::database::bookkeeping::Row;
use crate::database::{Fault, Record};
use crate::layout::table::{Change, Engine};

const WRITING: &str = "write the version table";

impl Tables {
    pub(super) async fn read_listed(&self, link: &mut Link) -> Result<Vec<Row>, Fault> {
        match link.ask(&self.sql.select_versions()).await {
            Err(error) if error.is(code::UNKNOWN_IDENTIFIER) || error.is(code::ILLEGAL_FINAL) => {
                Err(self.sql.foreign_version_table().into())
            }
            rows => rows.map_err(unreadable),
        }
    }

    /// `chosen` is the user's engine, which replaces the `usual` one.
    pub(super) async fn create_listed(
        &self,
        link: &mut Link,
        usual: Engine,
        chosen: Option<&str>,
    ) -> Result<(), Fault> {
        let engine = match chosen {
            Some(engine) => engine.into(),
            None => {
                self.location
                    .engine(link, &self.version, usual.family, usual.argument)
                    .await?
            }
        };
        let created = self
            .location
            .create(
                link,
                &self.version,
                self.sql.version_columns(),
                &with_key(&engine, usual.key),
            )
            .await;
        created.map_err(|error| error.fault("create the version table"))?;
        for sql in self.sql.version_table.initialize(&self.sql.table()) {
            link.run(WRITING, &sql).await?;
        }
        Ok(())
    }

    pub(super) async fn write_listed(
        &self,
        link: &mut Link,
        engine: Engine,
        record: &Record,
    ) -> Result<(), Fault> {
        for (number, change) in record.changes().into_iter().enumerate() {
            for sql in self.sql.write_change(record, number, change, "0") {
                link.run(WRITING, &sql).await?;
            }
            if engine.reverts_by_mutation {
                self.wait_until_made(link, change).await?;
            }
        }
        Ok(())
    }

    /// Waits for the mutation that changes or deletes a row.
    async fn wait_until_made(&self, link: &mut Link, change: Change<'_>) -> Result<(), Fault> {
        let (Change::Reverted(row) | Change::Repaired(row) | Change::Cleared(row)) = change else {
            return Ok(());
        };
        let version = row.version;
        let table = &self.sql.version;
        for _ in 0..6000 {
            let state = self
                .sql
                .state_of(&self.read_listed(link).await?, Vec::new())?;
            let stored = state
                .listed
                .iter()
                .flatten()
                .find(|stored| stored.version == version);
            let is_made = match change {
                Change::Cleared(_) => !state.failed.contains(row),
                Change::Repaired(_) => stored.is_none_or(|stored| {
                    stored.checksum.is_none()
                        || (stored.checksum == row.checksum && stored.name == row.name)
                }),
                _ => stored.is_none(),
            };
            if is_made {
                return Ok(());
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        let problem = format!(
            "the server has not yet changed version {version} in {table}.\nLook at system.mutations, and run again once it has."
        );
        Err(Error::Unfit(problem).into())
    }
}
