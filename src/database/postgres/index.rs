//! Concurrent index builds. One that fails leaves an invalid index, which `IF NOT EXISTS` would then pass as done.

use super::Postgres;
use super::connection::literal;
use super::message::Message;
use crate::database::bookkeeping::cell;
use crate::database::{Fault, Progress, Reason, Rejection};
use crate::net::retry::Pauses;
use crate::sql::Statement;
use crate::sql::postgres::{Effects, IndexBuild, reindexed_concurrently};
use crate::{Event, ServerError};

const ANY_INVALID_INDEX: &str = "SELECT 1 FROM pg_catalog.pg_index WHERE NOT indisvalid LIMIT 1";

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
    /// The process that is building it now, which is why it is not valid yet.
    builder: Option<String>,
}

impl Postgres {
    /// An expression for the id of the process that is building the index `i`. Only some roles can see which index a
    /// process is building, so for other roles any build on the table matches.
    fn builder(&self) -> &'static str {
        if self.info.version < 120_000 {
            return "NULL::int";
        }
        "(SELECT p.pid FROM pg_catalog.pg_stat_progress_create_index p JOIN pg_catalog.pg_locks l USING (pid) \
         WHERE l.relation = i.indrelid AND l.granted AND l.mode = 'ShareUpdateExclusiveLock' \
         AND p.datname = pg_catalog.current_database() AND coalesce(p.index_relid, i.indexrelid) = i.indexrelid LIMIT 1)"
    }

    async fn indexes(&self, build: &IndexBuild) -> Result<Vec<Index>, Fault> {
        let condition = format!(
            "i.indrelid = pg_catalog.to_regclass({})",
            literal(&build.table)
        );
        self.indexes_where(&condition, build.index.as_deref()).await
    }

    async fn indexes_where(
        &self,
        condition: &str,
        wanted: Option<&str>,
    ) -> Result<Vec<Index>, Fault> {
        let wanted = wanted.map_or("NULL".into(), literal);
        let sql = format!(
            "SELECT pg_catalog.format('%s.%I', c.relnamespace::regnamespace, c.relname), i.indisvalid, \
             c.relname = (pg_catalog.parse_ident({wanted}))[1]::name, {} \
             FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid \
             WHERE {condition} AND c.relkind = 'i'",
            self.builder()
        );
        let rows = match self
            .connection
            .rows("look at the table's indexes", &sql)
            .await
        {
            // The names are malformed or not accessible. The statement itself will report that better.
            Err(Fault::Fatal(_)) => Vec::new(),
            rows => rows?,
        };
        let index = |row| Index {
            name: cell(row, 0).into(),
            valid: cell(row, 1) == "t",
            named: cell(row, 2) == "t",
            builder: Some(cell(row, 3).to_owned()).filter(|pid| !pid.is_empty()),
        };
        Ok(rows.iter().map(index).collect())
    }

    async fn drop_invalid(&self, index: &Index) -> Result<(), Fault> {
        let mut message = Message::default();
        message.wrapper([format!("DROP INDEX CONCURRENTLY IF EXISTS {}", index.name)]);
        self.send_alone(message, &Effects::default(), &Progress::default())
            .await?;
        let message = format!(
            "removed the invalid index {}, which a failed build had left",
            index.name
        );
        self.endpoint.events.emit(Event::Notice {
            severity: "NOTICE".into(),
            message,
        });
        Ok(())
    }

    /// Checks once whether the database has any invalid index, which is cheaper than a `DO` block before each build.
    /// `is_whole` says that no more statements follow these.
    pub(super) async fn look_for_invalid_indexes(
        &mut self,
        statements: &[Statement],
        is_whole: bool,
    ) -> Result<(), Fault> {
        let may_build = || {
            !is_whole
                || statements
                    .iter()
                    .any(|it| IndexBuild::conditional(it.words()).is_some())
        };
        if self.has_invalid_index.is_none() && may_build() {
            let any = self
                .connection
                .value("look for invalid indexes", ANY_INVALID_INDEX)
                .await?;
            self.has_invalid_index = Some(any.is_some());
        }
        Ok(())
    }

    /// A `DO` block that drops an invalid index of the same name, which the statement's `IF NOT EXISTS` would mistake
    /// for a finished one.
    pub(super) fn way_for_index(&self, statement: &Statement) -> Option<String> {
        let Some(IndexBuild {
            index: Some(index),
            table,
        }) = IndexBuild::conditional(statement.words())
        else {
            return None;
        };
        let block = || {
            format!(
                "DECLARE stale regclass := (SELECT c.oid FROM pg_catalog.pg_index i \
                 JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid AND c.relkind = 'i' AND NOT i.indisvalid AND {} IS NULL \
                 WHERE i.indrelid = pg_catalog.to_regclass({}) AND c.relname = (pg_catalog.parse_ident({}))[1]::name); \
                 BEGIN IF stale IS NOT NULL THEN EXECUTE 'DROP INDEX ' || stale; \
                 RAISE NOTICE 'removed the invalid index %, which a failed build had left', stale; END IF; END",
                self.builder(),
                literal(&table),
                literal(&index)
            )
        };
        (self.has_invalid_index == Some(true) && self.info.has_plpgsql)
            .then(|| format!("DO {}", literal(&block())))
    }

    pub(super) async fn index_is_built(
        &self,
        statement: &Statement,
    ) -> Result<Option<bool>, Fault> {
        match IndexBuild::concurrent(statement.words()).filter(|build| build.index.is_some()) {
            Some(build) => Ok(Some(
                self.finished_index(&build)
                    .await?
                    .is_some_and(|index| index.valid),
            )),
            None => Ok(None),
        }
    }

    /// The index that a build names. Behind a pooler a dead runner's build goes on, and is waited for.
    async fn finished_index(&self, build: &IndexBuild) -> Result<Option<Index>, Fault> {
        let mut pauses = Pauses::polling();
        loop {
            let index = self
                .indexes(build)
                .await?
                .into_iter()
                .find(|index| index.named);
            let Some(pid) = index.as_ref().and_then(|index| index.builder.as_ref()) else {
                return Ok(index);
            };
            let sql = format!(
                "SELECT 1 FROM pg_catalog.pg_stat_activity WHERE pid = {pid} AND application_name ~ '^dunlin( |$)'"
            );
            if self
                .connection
                .value("look at the index's builder", &sql)
                .await?
                .is_none()
            {
                return Ok(index);
            }
            tokio::time::sleep(pauses.next()).await;
        }
    }

    pub(super) async fn prepare_index_build(&mut self, statement: &Statement) -> Result<(), Fault> {
        let words = statement.words();
        if let Some(relation) = reindexed_concurrently(words.clone()) {
            return self.drop_reindex_leftovers(&relation).await;
        }
        let Some(build) =
            IndexBuild::concurrent(words.clone()).or_else(|| IndexBuild::conditional(words))
        else {
            return Ok(());
        };
        let mut invalid_before = Vec::new();
        for index in self
            .indexes(&build)
            .await?
            .into_iter()
            .filter(|index| !index.valid)
        {
            match &index.builder {
                _ if !index.named => invalid_before.push(index.name),
                None => self.drop_invalid(&index).await?,
                Some(pid) => {
                    let problem =
                        format!("process {pid} is still building the index {}", index.name);
                    let mut error = ServerError::new(problem);
                    error.notes.push((
                        "hint",
                        "run again when it has finished, or cancel it".into(),
                    ));
                    return Err(Rejection::new(error, Reason::Failed, Some(statement)).into());
                }
            }
        }
        self.building = Some(Building {
            build,
            invalid_before,
        });
        Ok(())
    }

    /// A `REINDEX CONCURRENTLY` that is cut off leaves invalid copies, which another one does not remove.
    async fn drop_reindex_leftovers(&self, relation: &str) -> Result<(), Fault> {
        let relation = format!("pg_catalog.to_regclass({})", literal(relation));
        let table = format!(
            "coalesce((SELECT indrelid FROM pg_catalog.pg_index WHERE indexrelid = {relation}), {relation})"
        );
        let condition = format!("i.indrelid = {table} AND c.relname ~ '_cc(new|old)[0-9]*$'");
        for index in self.indexes_where(&condition, None).await? {
            if !index.valid && index.builder.is_none() {
                self.drop_invalid(&index).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn finish_index_build(&mut self, statement: &Statement) -> Result<(), Fault> {
        let Some(Building { build, .. }) = self.building.take() else {
            return Ok(());
        };
        match self
            .indexes(&build)
            .await?
            .into_iter()
            .find(|index| index.named && !index.valid)
        {
            Some(Index { name, .. }) => {
                let error = ServerError::new(format!(
                    "the index {name} is invalid; the next run rebuilds it"
                ));
                Err(Rejection::new(error, Reason::Failed, Some(statement)).into())
            }
            None => Ok(()),
        }
    }

    /// Drops the invalid index that a failed build left. It would still slow every write, and a unique one would still
    /// reject rows.
    pub(super) async fn clear_failed_build(&mut self) -> Result<(), Fault> {
        let Some(Building {
            build,
            invalid_before,
        }) = self.building.take()
        else {
            return Ok(());
        };
        for index in self.indexes(&build).await?.iter().filter(|index| {
            !index.valid && index.builder.is_none() && !invalid_before.contains(&index.name)
        }) {
            if let Err(Fault::Rejected(rejection)) = self.drop_invalid(index).await {
                let message = format!(
                    "the failed build left the invalid index {}: {}",
                    index.name, rejection.error.message
                );
                self.endpoint.events.emit(Event::Notice {
                    severity: "WARNING".into(),
                    message,
                });
            }
        }
        Ok(())
    }
}
