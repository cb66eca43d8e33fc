//! Concurrent index builds. One that fails leaves an invalid index, which `IF NOT EXISTS` would then pass as done.

use super::Postgres;
use super::connection::literal;
use super::message::Message;
use crate::database::bookkeeping::cell;
use crate::database::{Fault, Progress, Reason, Rejection};
use crate::sql::Statement;
use crate::sql::postgres::IndexBuild;
use crate::{Event, ServerError};

pub(super) const ANY_INVALID_INDEX: &str = "SELECT 1 FROM pg_catalog.pg_index WHERE NOT indisvalid LIMIT 1";

/// A build that has started and has not been seen to succeed.
pub(super) struct Building {
    build: IndexBuild,
    /// Invalid indexes that the table had already, which are not ours to remove.
    invalid_before: Vec<String>,
}

struct Index {
    /// Quoted and qualified.
    name: String,
    valid: bool,
    /// Whether it is the one that the statement names.
    named: bool,
}

impl Postgres {
    async fn indexes(&self, build: &IndexBuild) -> Result<Vec<Index>, Fault> {
        let wanted = build.index.as_deref().map_or("NULL".into(), literal);
        let sql = format!(
            "SELECT pg_catalog.format('%s.%I', c.relnamespace::regnamespace, c.relname), i.indisvalid, \
             c.relname = (pg_catalog.parse_ident({wanted}))[1]::name \
             FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid \
             WHERE i.indrelid = pg_catalog.to_regclass({}) AND c.relkind = 'i'",
            literal(&build.table)
        );
        let rows = match self.ask("look at the table's indexes", &sql).await {
            // The names are malformed or out of reach, which the statement itself will report better.
            Err(Fault::Fatal(_)) => Vec::new(),
            rows => rows?,
        };
        let index = |row| Index { name: cell(row, 0).into(), valid: cell(row, 1) == "t", named: cell(row, 2) == "t" };
        Ok(rows.iter().map(index).collect())
    }

    async fn drop_invalid(&self, index: &Index) -> Result<(), Fault> {
        let mut message = Message::default();
        message.wrapper([format!("DROP INDEX CONCURRENTLY IF EXISTS {}", index.name)]);
        self.send_alone(message, &Progress::default()).await?;
        let message = format!("removed the invalid index {}, which a failed build had left", index.name);
        self.endpoint.events.emit(Event::Notice { severity: "NOTICE".into(), message });
        Ok(())
    }

    /// A block that removes an invalid index which the statement, in its transaction, would take for a finished one.
    pub(super) async fn way_for_index(&mut self, statement: &Statement) -> Result<Option<String>, Fault> {
        let Some(IndexBuild { index: Some(index), table }) = IndexBuild::conditional(statement.words()) else {
            return Ok(None);
        };
        // Asking once is cheaper than a block before each such statement.
        if self.has_invalid_index.is_none() {
            let any = self.connection.value("look for invalid indexes", ANY_INVALID_INDEX).await?;
            self.has_invalid_index = Some(any.is_some());
        }
        let block = || {
            format!(
                "DECLARE stale regclass := (SELECT c.oid FROM pg_catalog.pg_index i \
                 JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid AND c.relkind = 'i' AND NOT i.indisvalid \
                 WHERE i.indrelid = pg_catalog.to_regclass({}) AND c.relname = (pg_catalog.parse_ident({}))[1]::name); \
                 BEGIN IF stale IS NOT NULL THEN EXECUTE 'DROP INDEX ' || stale; \
                 RAISE NOTICE 'removed the invalid index %, which a failed build had left', stale; END IF; END",
                literal(&table),
                literal(&index)
            )
        };
        Ok((self.has_invalid_index == Some(true) && self.facts.has_plpgsql)
            .then(|| format!("DO {}", literal(&block()))))
    }

    pub(super) async fn index_is_built(&self, statement: &Statement) -> Result<Option<bool>, Fault> {
        match IndexBuild::concurrent(statement.words()).filter(|build| build.index.is_some()) {
            Some(build) => Ok(Some(self.indexes(&build).await?.iter().any(|index| index.named && index.valid))),
            None => Ok(None),
        }
    }

    pub(super) async fn prepare_index_build(&mut self, statement: &Statement) -> Result<(), Fault> {
        let words = statement.words();
        let Some(build) = IndexBuild::concurrent(words.clone()).or_else(|| IndexBuild::conditional(words)) else {
            return Ok(());
        };
        let mut invalid_before = Vec::new();
        for index in self.indexes(&build).await?.into_iter().filter(|index| !index.valid) {
            if index.named { self.drop_invalid(&index).await? } else { invalid_before.push(index.name) }
        }
        self.building = Some(Building { build, invalid_before });
        Ok(())
    }

    pub(super) async fn finish_index_build(&mut self, statement: &Statement) -> Result<(), Fault> {
        let Some(Building { build, .. }) = self.building.take() else {
            return Ok(());
        };
        match self.indexes(&build).await?.into_iter().find(|index| index.named && !index.valid) {
            Some(Index { name, .. }) => {
                let error = ServerError::new(format!("the index {name} is invalid; the next run rebuilds it"));
                Err(Rejection::new(error, Reason::Failed, Some(statement)).into())
            }
            None => Ok(()),
        }
    }

    /// An invalid index still slows every write, and a unique one still rejects rows.
    pub(super) async fn clear_failed_build(&mut self) -> Result<(), Fault> {
        let Some(Building { build, invalid_before }) = self.building.take() else {
            return Ok(());
        };
        for index in
            self.indexes(&build).await?.iter().filter(|index| !index.valid && !invalid_before.contains(&index.name))
        {
            if let Err(Fault::Rejected(rejection)) = self.drop_invalid(index).await {
                let message =
                    format!("the failed build left the invalid index {}: {}", index.name, rejection.error.message);
                self.endpoint.events.emit(Event::Notice { severity: "WARNING".into(), message });
            }
        }
        Ok(())
    }
}
