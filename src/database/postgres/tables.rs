//! Reading, creating and writing the version table and the history.

use tokio_postgres::SimpleQueryRow;
use tokio_postgres::error::SqlState;

use super::Postgres;
use super::connection::{describe, fault, literal, text};
use super::survey::{self, Location};
use crate::Error;
use crate::database::bookkeeping::{COLUMNS, Row, Spelling, Tables, Type, double_quoted};
use crate::database::{Fault, OtherTable, Record};
use crate::error::phrase;
use crate::sql::Dialect;
use crate::state::State;

static SPELLING: Spelling = Spelling {
    type_name: |kind| match kind {
        Type::Number => "bigint",
        Type::Text => "text",
        Type::Time => "timestamptz",
    },
    text: literal,
    time: |time| format!("'{time:.3}'"),
    epoch_ms: |column| format!("(pg_catalog.date_part('epoch', {column}) * 1000)::bigint"),
    dialect: Dialect::Postgres,
};

const TRANSACTION_MS: &str =
    "pg_catalog.date_part('epoch', pg_catalog.clock_timestamp() - pg_catalog.now()) * 1000";

impl Postgres {
    pub(super) fn location(&self) -> Result<&Location, Error> {
        self.location.as_ref().ok_or_else(|| {
            let missing = match &self.settings().table.0 {
                Some(schema) => format!("the schema {schema} does not exist"),
                None => format!(
                    "no schema in the search path ({}) exists and may be used",
                    self.info.search_path
                ),
            };
            Error::Unfit(format!(
                "{}: {missing}.\n{}",
                phrase::NO_SCHEMA,
                phrase::CREATE_SCHEMA
            ))
        })
    }

    pub(super) fn tables(&self) -> Result<Tables, Error> {
        let schema = double_quoted(&self.location()?.schema);
        let [version, history] = [
            &self.settings().table.1,
            &survey::history_name(self.settings()),
        ]
        .map(|name| format!("{schema}.{}", double_quoted(name)));
        let deletes = self.location()?.may_delete && !self.publication.truncates;
        let clear = format!(
            "{} {version}",
            if deletes { "DELETE FROM" } else { "TRUNCATE" }
        );
        Ok(Tables {
            version,
            history,
            clear,
            version_table: self.settings().layout.version_table(),
            spelling: &SPELLING,
        })
    }

    /// Takes back the identity that the session started with, until the transaction ends.
    pub(super) fn as_ourselves(&self) -> [String; 2] {
        [
            "SET LOCAL SESSION AUTHORIZATION DEFAULT".into(),
            format!("SET LOCAL ROLE {}", literal(&self.info.role)),
        ]
    }

    /// A message of Dunlin's own, which is one transaction whatever the files have set.
    pub(super) fn own(&self, statements: &str) -> String {
        let mode = if self.info.read_only {
            ""
        } else {
            "SET TRANSACTION READ WRITE; "
        };
        format!("{mode}{}; {statements}", self.as_ourselves().join("; "))
    }

    pub(super) async fn read_tables(&mut self) -> Result<State, Fault> {
        // The survey of the login serves the first read, unless another runner may have held the lock in between.
        let is_first_read = std::mem::take(&mut self.is_unread);
        if !is_first_read || self.lock.is_some() {
            let settled = self
                .location
                .as_ref()
                .filter(|_| self.lock.is_some())
                .map(|location| location.schema.as_str());
            let prelude = self.prelude();
            self.location = survey::survey(&self.connection, self.settings(), &prelude, settled)
                .await?
                .1;
        }
        let Some(location) = self
            .location
            .as_ref()
            .filter(|location| location.has_version_table || location.may_read_history)
        else {
            return Ok(self.settings().layout.version_table().missing());
        };
        let tables = self.tables()?;
        let mut sql = vec!["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ".to_owned()];
        if location.has_version_table {
            // Lock before the snapshot is taken: golang-migrate truncates the table, which then looks empty to an older
            // snapshot.
            sql.extend([
                format!("LOCK {} IN ACCESS SHARE MODE", tables.version),
                tables.select_versions(),
            ]);
        }
        sql.extend(location.may_read_history.then(|| tables.select_history()));
        // A long history is read as it arrives, which spares a copy of each cell.
        let mut history = Vec::new();
        let mut flaw = None;
        let mut take = |row: &SimpleQueryRow| {
            let is_entry = row.len() == COLUMNS.len();
            match is_entry.then(|| tables.parse_entry(&|at| text(row, at))) {
                Some(Ok(entry)) => history.push(entry),
                Some(Err(why)) => flaw = flaw.take().or(Some(why)),
                None => {}
            }
            is_entry
        };
        let marks = match self
            .connection
            .query_taking(&self.own(&sql.join("; ")), &mut take)
            .await
        {
            Ok(results) => results.concat(),
            Err(error) if error.code() == Some(&SqlState::UNDEFINED_TABLE) => {
                return Err(Fault::Unavailable(describe(&error)));
            }
            Err(error)
                if [
                    Some(&SqlState::UNDEFINED_COLUMN),
                    Some(&SqlState::AMBIGUOUS_COLUMN),
                ]
                .contains(&error.code()) =>
            {
                return Err(tables.foreign_version_table().into());
            }
            Err(error) => {
                return Err(self.with_grant(
                    fault("read the version", &error),
                    &format!("SELECT ON {}", tables.version),
                ));
            }
        };
        let mut state = flaw.map_or_else(|| tables.state_of(&marks, history), Err)?;
        // Only tables that list migrations need this recovery. In the others, the dirty flag shows an unfinished file.
        self.history.is_recovered = state.history.is_empty()
            && state.listed.is_some()
            && self.location()?.is_history_unlogged;
        if self.history.is_recovered {
            state.history = self
                .recover_history(state.listed.iter().flatten().map(|row| row.version).max())
                .await?;
        }
        if self.lock.is_some() {
            self.history.entries = state
                .history
                .iter()
                .map(|entry| (entry.id, entry.clone()))
                .collect();
        }
        Ok(state)
    }

    /// Why the history reads as empty, if there is one that this session cannot read.
    pub(super) fn hidden_history(&self) -> Option<String> {
        let location = self
            .location
            .as_ref()
            .filter(|location| location.has_history && !location.may_read_history)?;
        if location.is_history_unlogged && self.info.read_only {
            return Some("it is unlogged, so only the primary has it".into());
        }
        Some(self.grant(&format!("SELECT ON {}", self.tables().ok()?.history)))
    }

    pub(super) async fn read_other_table(&self, table: &OtherTable<'_>) -> Result<Vec<Row>, Fault> {
        let schema = if table.may_have_own_schema {
            self.find_here_or_in_own_schema(table).await?
        } else {
            survey::find_schema(
                &self.connection,
                self.settings(),
                &self.prelude(),
                &table.name,
            )
            .await?
        };
        let Some(schema) = schema else {
            return Ok(Vec::new());
        };
        let select = (table.select)(&format!(
            "{}.{}",
            double_quoted(&schema),
            double_quoted(&table.name.table)
        ));
        self.connection.rows(table.doing, &self.own(&select)).await
    }

    /// Tables in the `other` schemas speak for the whole database. They are left out for a tenant, and for a named schema
    /// that is still empty.
    pub(super) async fn read_table_names(&self, other: &[&str]) -> Result<Vec<Row>, Fault> {
        let current = match &self.settings().table.0 {
            Some(tenant) if self.settings().is_tenant => Some(tenant),
            _ => self.info.current_schema.as_ref(),
        };
        let current = literal(current.map_or("", String::as_str));
        let ours = self
            .location
            .iter()
            .map(|location| location.schema.as_str());
        let others = other
            .iter()
            .copied()
            .filter(|_| !self.settings().is_tenant)
            .chain(ours);
        let schemas: Vec<_> = others.map(literal).chain([current.clone()]).collect();
        let sql = format!(
            "SELECT nullif(n.nspname::text, {current}), c.relname FROM pg_catalog.pg_class c \
             JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace \
             WHERE c.relkind IN ('r', 'p') AND n.nspname::text IN ({}) AND NOT EXISTS (\
             SELECT FROM pg_catalog.pg_depend d WHERE d.classid = 'pg_catalog.pg_class'::pg_catalog.regclass \
             AND d.objid = c.oid AND d.deptype = 'e') ORDER BY 2",
            schemas.join(", ")
        );
        let mut rows = self.connection.rows("list the tables", &sql).await?;
        if self.settings().search_path().is_some() && rows.iter().all(|row| row[0].is_some()) {
            rows.clear();
        }
        Ok(rows)
    }

    /// Leaves out what belongs to an extension.
    pub(super) async fn read_other_objects(&self) -> Result<Vec<Row>, Fault> {
        let ours = self
            .location
            .as_ref()
            .map_or("", |location| &location.schema);
        let ours = literal(ours);
        let others = self.settings().new_schemas.iter().map(|name| literal(name));
        let schemas: Vec<_> = others.chain([ours.clone()]).collect();
        let sql = format!(
            "SELECT name FROM (\
             SELECT tableoid AS catalog, oid, relnamespace AS namespace, relname AS name, relkind = 'r' AS is_table \
             FROM pg_catalog.pg_class WHERE relkind IN ('r', 'v', 'S') \
             UNION ALL SELECT tableoid, oid, typnamespace, typname, false FROM pg_catalog.pg_type \
             WHERE typcategory NOT IN ('A', 'C') \
             UNION ALL SELECT tableoid, oid, pronamespace, proname, false FROM pg_catalog.pg_proc) AS o \
             JOIN pg_catalog.pg_namespace n ON n.oid = o.namespace \
             WHERE n.nspname::text IN ({}) AND NOT (is_table AND n.nspname::text = {ours}) AND NOT EXISTS (\
             SELECT FROM pg_catalog.pg_depend d WHERE d.classid = o.catalog AND d.objid = o.oid AND d.deptype = 'e') \
             ORDER BY 1",
            schemas.join(", ")
        );
        self.connection.rows("list the objects", &sql).await
    }

    /// Finds the table in our schema, or in a schema of the same name, where Atlas keeps it when it manages the whole
    /// database. The latter is ignored for a tenant, and for a named schema that is still empty.
    async fn find_here_or_in_own_schema(
        &self,
        table: &OtherTable<'_>,
    ) -> Result<Option<String>, Fault> {
        let Some(schema) = self
            .location
            .as_ref()
            .map(|location| literal(&location.schema))
        else {
            return Ok(None);
        };
        let is_whole_database = match self.settings().search_path() {
            Some(_) if self.settings().is_tenant => "false".into(),
            Some(_) => {
                format!("EXISTS (SELECT FROM pg_catalog.pg_tables WHERE schemaname = {schema})")
            }
            None => "true".into(),
        };
        let name = literal(&table.name.table);
        let sql = format!(
            "SELECT schemaname FROM pg_catalog.pg_tables WHERE tablename = {name} \
             AND (schemaname = {schema} OR (schemaname = {name} AND {is_whole_database})) ORDER BY schemaname <> {schema}"
        );
        self.connection.value(table.doing, &sql).await
    }

    pub(super) async fn create_missing_tables(&mut self) -> Result<Option<String>, Fault> {
        let location = self.location()?;
        let tables = self.tables()?;
        let grant = format!("CREATE ON SCHEMA {}", double_quoted(&location.schema));
        if !location.has_version_table {
            let mut sql = tables.create_version_table("").join("; ");
            let mut grant = grant.clone();
            if location.is_schema_missing {
                sql = format!(
                    "CREATE SCHEMA IF NOT EXISTS {}; {sql}",
                    double_quoted(&location.schema)
                );
                grant = format!("CREATE ON DATABASE {}", double_quoted(&self.info.database));
            }
            let created = self
                .connection
                .rows("create the version table", &self.own(&sql))
                .await;
            created.map_err(|fault| self.with_grant(fault, &grant))?;
        }
        if self.info.has_publications {
            self.read_publications().await?;
        }
        let obstacle = self.prepare_history(&grant).await?;
        self.history.is_kept = obstacle.is_none();
        Ok(obstacle)
    }

    /// Gives the reason if the history cannot be used. `grant` is what creating it needs.
    async fn prepare_history(&mut self, grant: &str) -> Result<Option<String>, Fault> {
        let location = self.location()?;
        if location.has_history && !(location.may_read_history && location.may_write_history) {
            return Ok(Some(self.grant(&format!(
                "SELECT, INSERT, UPDATE ON {}",
                self.tables()?.history
            ))));
        }
        if location.has_history {
            if let Some(sql) = self.refill_history()?.filter(|_| self.history.is_recovered) {
                self.connection
                    .rows("restore the history's last row", &self.own(&sql))
                    .await?;
            }
            return self.keep_history_unpublished().await;
        }
        match self
            .connection
            .query(&self.own(&self.create_history()?.join("; ")))
            .await
        {
            Ok(_) => {
                let is_unlogged = self.publication.covers_history;
                self.location
                    .iter_mut()
                    .for_each(|location| location.is_history_unlogged = is_unlogged);
                Ok(None)
            }
            Err(error) if error.code() == Some(&SqlState::INSUFFICIENT_PRIVILEGE) => {
                Ok(Some(self.grant(grant)))
            }
            Err(error) => Err(fault("create the history table", &error)),
        }
    }

    pub(super) async fn store(&mut self, record: &Record) -> Result<(), Fault> {
        let sql = format!(
            "SET LOCAL statement_timeout = 0; {}",
            self.record_statements(record)?.join("; ")
        );
        match self.connection.query(&self.own(&sql)).await {
            Ok(_) => self.note_record(Some(record)),
            Err(error) if error.code() == Some(&SqlState::UNIQUE_VIOLATION) => {
                Err(Fault::overtaken())
            }
            Err(error) => {
                let privileges = format!("INSERT, DELETE ON {}", self.tables()?.version);
                Err(self.with_grant(fault("record the version", &error), &privileges))
            }
        }
    }

    /// The statements that store `record`, last in their transaction.
    pub(super) fn record_statements(&self, record: &Record) -> Result<Vec<String>, Error> {
        let tables = self.tables()?;
        let record = record.with_entries(|entry| self.storable(entry));
        let mut statements = tables.write(&record, TRANSACTION_MS);
        statements.extend(self.note_unfinished_file(&record)?);
        // Touching an unlogged history later would flush nothing.
        statements
            .extend(self.commit_level(record.durable || self.location()?.is_history_unlogged));
        Ok(statements)
    }

    fn commit_level(&self, durable: bool) -> Vec<String> {
        if !durable {
            return vec!["SET LOCAL synchronous_commit = off".into()];
        }
        // Let warnings through: they are the only sign that a wait for a standby was cancelled.
        let level = format!(
            "SET LOCAL synchronous_commit = {}",
            literal(&self.info.durable_commit)
        );
        vec![level, "SET LOCAL client_min_messages = notice".into()]
    }

    /// Fails if the last commit did not get the standby's confirmation that it was meant to wait for.
    pub(super) fn check_replication(&self) -> Result<(), Fault> {
        if self.connection.has_skipped_standby() {
            Err(Error::NotReplicated.into())
        } else {
            Ok(())
        }
    }

    /// Flushes earlier commits to disk with a durable update that changes nothing. A commit that wrote nothing would
    /// not cause a flush.
    pub(super) async fn touch_history(&self) -> Result<(), Fault> {
        let sql = format!(
            "SET LOCAL statement_timeout = 0; UPDATE {0} SET id = id WHERE id = (SELECT max(id) FROM {0}); {1}",
            self.tables()?.history,
            self.commit_level(true).join("; ")
        );
        self.connection
            .rows("flush the migrations to disk", &self.own(&sql))
            .await?;
        self.check_replication()
    }

    pub(super) fn grant(&self, privileges: &str) -> String {
        format!(
            "this needs GRANT {privileges} TO {}",
            double_quoted(self.our_role())
        )
    }

    /// The role that keeps the records.
    pub(super) fn our_role(&self) -> &str {
        if self.info.role == "none" {
            &self.info.user
        } else {
            &self.info.role
        }
    }

    /// Names the missing privilege, if that is what the fault is about.
    fn with_grant(&self, mut fault: Fault, privileges: &str) -> Fault {
        if let Fault::Fatal(Error::Database { error, .. }) = &mut fault
            && error.code.as_deref() == Some(SqlState::INSUFFICIENT_PRIVILEGE.code())
        {
            error.notes.push(("hint", self.grant(privileges)));
        }
        fault
    }
}
