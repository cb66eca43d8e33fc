//! Logical replication: a subscriber that keeps up under golang-migrate must keep up under Dunlin.
//!
//! It may lack the history table, or have rows of its own there, and either would halt it. So a history that would be
//! published is made unlogged, which is the only way to leave a table out of `FOR ALL TABLES`.

use super::Postgres;
use super::connection::literal;
use crate::Error;
use crate::database::Fault;
use crate::database::bookkeeping::cell;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Publication {
    pub covers_history: bool,
    /// Whether to empty the version table as golang-migrate does. A `DELETE` needs a key, and leaves a subscriber's own
    /// row in the way of the new one.
    pub truncates: bool,
}

impl Postgres {
    /// The version table must exist.
    pub(super) async fn read_publications(&mut self) -> Result<(), Fault> {
        let covers_schema = match self.facts.version {
            150_000.. => format!(
                "EXISTS (SELECT FROM pg_catalog.pg_publication_namespace p \
                 JOIN pg_catalog.pg_namespace n ON n.oid = p.pnnspid WHERE n.nspname = {}::name)",
                literal(&self.home()?.schema)
            ),
            _ => "false".into(),
        };
        let sql = format!(
            "SELECT pg_catalog.bool_or(puballtables) OR {covers_schema}, \
             pg_catalog.count(*) > 0 AND pg_catalog.has_table_privilege({}, 'TRUNCATE') FROM pg_catalog.pg_publication",
            literal(&self.tables()?.version)
        );
        let row = self.connection.rows("look at the publications", &self.own(&sql)).await?.pop().unwrap_or_default();
        self.publication = Publication { covers_history: cell(&row, 0) == "t", truncates: cell(&row, 1) == "t" };
        Ok(())
    }

    /// Makes an existing history unlogged, or logged again. Gives the reason if it must not be written to.
    pub(super) async fn keep_history_unpublished(&mut self) -> Result<Option<String>, Fault> {
        let unlogged = self.publication.covers_history;
        if self.home()?.is_history_unlogged == unlogged {
            return Ok(None);
        }
        let sql =
            format!("ALTER TABLE {} SET {}", self.tables()?.history, if unlogged { "UNLOGGED" } else { "LOGGED" });
        match self.connection.rows("keep the history out of the publications", &self.own(&sql)).await {
            Ok(_) => self.home.iter_mut().for_each(|home| home.is_history_unlogged = unlogged),
            Err(Fault::Fatal(Error::Database { error, .. })) => {
                return Ok(unlogged.then(|| format!("it is published, and `{sql}` failed: {}", error.message)));
            }
            Err(fault) => return Err(fault),
        }
        Ok(None)
    }
}
