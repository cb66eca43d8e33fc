//! What a session learns at its start: the server's abilities and where the version table is.

use super::connection::{Connection, fault, literal};
use super::settings::Settings;
use crate::Layout;
use crate::database::Fault;
use crate::database::bookkeeping::{Row, cell, companion, double_quoted, longest_name};
use crate::layout::table::TableName;
use crate::sql::Dialect;

#[derive(Clone, Debug)]
pub(super) struct ServerInfo {
    pub database: String,
    pub current_schema: Option<String>,
    pub search_path: String,
    pub user: String,
    /// The role that the session started with, which bookkeeping returns to.
    pub role: String,
    pub pid: i32,
    pub version: u32,
    pub read_only: bool,
    pub backslash_escapes: bool,
    /// A `synchronous_commit` level that reaches the disk.
    pub durable_commit: String,
    pub has_lock_timeout: bool,
    pub has_plpgsql: bool,
    pub message_level: String,
    /// The database's encoding.
    pub encoding: String,
    /// As [`SERVER_START`] gives it.
    pub server_start: String,
    pub has_publications: bool,
}

/// The two tables in one schema, whether or not they exist.
#[derive(Clone, Debug, Default)]
pub(super) struct Location {
    pub schema: String,
    pub is_schema_missing: bool,
    pub has_version_table: bool,
    /// Whether we may `DELETE` from the version table. A role set up for golang-migrate may have only `TRUNCATE`.
    pub may_delete: bool,
    pub has_history: bool,
    pub may_read_history: bool,
    pub may_write_history: bool,
    pub is_history_unlogged: bool,
    /// Whether our role owns the history table. Also true if the table does not exist yet.
    pub owns_history: bool,
    on_path: bool,
    may_write: bool,
    owned: bool,
    label: Option<String>,
}

pub(super) fn history_name(settings: &Settings) -> String {
    companion(
        &settings.table.1,
        "_history",
        longest_name(Dialect::Postgres),
    )
}

/// The comment on the history table, which tells a later session whether the tables are its own.
pub(super) fn label(settings: &Settings) -> String {
    match settings.search_path() {
        Some(path) => format!("Dunlin's history, for the search path {path}"),
        None => "Dunlin's history, for the default search path".into(),
    }
}

const SERVER_INFO: &str = "SELECT pg_catalog.current_database(), pg_catalog.current_schema(), current_setting('search_path'), \
    session_user, current_setting('role'), pg_catalog.pg_backend_pid(), current_setting('server_version_num'), \
    current_setting('transaction_read_only'), current_setting('standard_conforming_strings'), \
    current_setting('synchronous_commit'), current_setting('lock_timeout'), \
    CASE WHEN pg_catalog.to_regproc('pg_catalog.plpgsql_call_handler') IS NOT NULL \
    THEN has_language_privilege('plpgsql', 'USAGE') END, \
    current_setting('client_min_messages'), current_setting('server_encoding'), \
    EXISTS (SELECT FROM pg_catalog.pg_publication)";

/// Tells one server from another.
pub(super) const SERVER_START: &str = "(pg_catalog.date_part('epoch', pg_catalog.pg_postmaster_start_time()) * 1000000)::bigint::text";

/// Reads the server's properties and locates our tables. `prelude` runs first, in the same transaction. `schema`, if
/// given, fixes where the tables are.
pub(super) async fn survey(
    connection: &Connection,
    settings: &Settings,
    prelude: &str,
    schema: Option<&str>,
) -> Result<(ServerInfo, Option<Location>), Fault> {
    let schema = schema.or(settings.table.0.as_deref());
    if schema.is_none() {
        let (info, mut locations) = ask(connection, prelude, &current_location(settings)).await?;
        if let Some(location) = locations
            .pop()
            .filter(|location| location.has_version_table)
        {
            return Ok((info, Some(location)));
        }
    }
    let (info, locations) = ask(
        connection,
        prelude,
        &locations(settings, &settings.table.1, schema),
    )
    .await?;
    let location = match schema {
        // The tool makes its own schema together with its table.
        Some(schema)
            if locations.is_empty()
                && Some(schema) == settings.layout.version_table().own_schema() =>
        {
            Some(Location {
                schema: schema.into(),
                is_schema_missing: true,
                may_delete: true,
                owns_history: true,
                ..Location::default()
            })
        }
        Some(_) => locations.into_iter().next(),
        None => choose(locations, &info, settings),
    };
    Ok((info, location))
}

/// The schema in which a session for the version table `name` would find that table, if it exists.
pub(super) async fn find_schema(
    connection: &Connection,
    settings: &Settings,
    prelude: &str,
    name: &TableName,
) -> Result<Option<String>, Fault> {
    let schema = if settings.is_tenant {
        settings.table.0.as_deref()
    } else {
        name.schema.as_deref()
    };
    let (info, locations) = ask(
        connection,
        prelude,
        &locations(settings, &name.table, schema),
    )
    .await?;
    let location = if schema.is_some() {
        locations.into_iter().next()
    } else {
        choose(locations, &info, settings)
    };
    Ok(location
        .filter(|location| location.has_version_table)
        .map(|location| location.schema))
}

async fn ask(
    connection: &Connection,
    prelude: &str,
    locations: &str,
) -> Result<(ServerInfo, Vec<Location>), Fault> {
    let sql = format!("{prelude}{SERVER_INFO}, {SERVER_START}; {locations}");
    let mut results = connection
        .query(&sql)
        .await
        .map_err(|error| fault("look at the database", &error))?;
    let locations = results.pop().unwrap_or_default();
    let info = results.pop().unwrap_or_default();
    Ok((
        ServerInfo::new(&info.into_iter().next().unwrap_or_default()),
        locations.iter().map(Location::new).collect(),
    ))
}

/// Whether the two tables with these ids exist, and what may be done with them.
fn access(version: &str, history: &str) -> String {
    format!(
        "{version} IS NOT NULL, has_table_privilege({version}, 'DELETE') IS NOT FALSE, \
         {history} IS NOT NULL, has_table_privilege({history}, 'SELECT'), \
         has_table_privilege({history}, 'INSERT') AND has_table_privilege({history}, 'UPDATE'), \
         (SELECT relpersistence = 'u' FROM pg_catalog.pg_class WHERE oid = {history}), pg_catalog.pg_is_in_recovery(), \
         (SELECT pg_catalog.pg_has_role(relowner, 'USAGE') FROM pg_catalog.pg_class WHERE oid = {history}) IS NOT FALSE"
    )
}

/// A version table in the current schema is always the one chosen. This finds it without the joins of `locations`, which a
/// new session takes milliseconds to plan.
fn current_location(settings: &Settings) -> String {
    let [version, history] = [&settings.table.1, &history_name(settings)].map(|name| {
        let rest = literal(&format!(".{}", double_quoted(name)));
        format!(
            "pg_catalog.to_regclass(pg_catalog.textcat(pg_catalog.quote_ident(pg_catalog.current_schema()), {rest}))"
        )
    });
    format!(
        "SELECT pg_catalog.current_schema(), {}",
        access(&version, &history)
    )
}

fn locations(settings: &Settings, table: &str, schema: Option<&str>) -> String {
    let version = literal(table);
    let history = literal(&companion(
        table,
        "_history",
        longest_name(Dialect::Postgres),
    ));
    let on_path = "n.nspname = ANY (pg_catalog.current_schemas(false))";
    let access = access("v.oid", "h.oid");
    let wanted = match (schema, settings.search_path()) {
        (Some(schema), _) => format!("n.nspname = {}::name", literal(schema)),
        (None, Some(_)) => on_path.into(),
        (None, None) => format!("{on_path} OR h.oid IS NOT NULL"),
    };
    format!(
        "SELECT n.nspname, {access}, {on_path}, has_table_privilege(v.oid, 'INSERT'), \
         pg_catalog.pg_get_userbyid(v.relowner) = current_user, \
         (SELECT description FROM pg_catalog.pg_description \
          WHERE objoid = h.oid AND classoid = 'pg_catalog.pg_class'::regclass AND objsubid = 0) \
         FROM pg_catalog.pg_namespace n \
         LEFT JOIN pg_catalog.pg_class v ON v.relnamespace = n.oid AND v.relname = {version}::name \
         LEFT JOIN pg_catalog.pg_class h ON h.relnamespace = n.oid AND h.relname = {history}::name \
         WHERE {wanted} ORDER BY pg_catalog.array_position(pg_catalog.current_schemas(false), n.nspname), n.oid"
    )
}

/// The tables belong in the current schema, as under golang-migrate. But a migration can change which schema is
/// current, and starting a second table there would run everything again. A table elsewhere may also be another
/// tenant's or service's, and believing it would skip everything. The label tells the two apart.
fn choose(
    mut locations: Vec<Location>,
    info: &ServerInfo,
    settings: &Settings,
) -> Option<Location> {
    let is_current = |location: &Location| Some(&location.schema) == info.current_schema.as_ref();
    let ours = label(settings);
    let is_another_layouts = |location: &Location| {
        let mut schemas = Layout::ALL
            .iter()
            .filter_map(|layout| layout.version_table().own_schema());
        !location.on_path && schemas.any(|schema| schema == location.schema)
    };
    let left_behind = |location: &Location| match &location.label {
        Some(_) if is_another_layouts(location) => false,
        Some(label) => {
            *label == ours && ((location.on_path && location.may_write) || location.owned)
        }
        None => settings.search_path().is_none() && location.on_path && location.may_write,
    };
    let existing = locations.iter().position(|location| {
        location.has_version_table && (is_current(location) || left_behind(location))
    });
    Some(locations.swap_remove(existing.or_else(|| locations.iter().position(is_current))?))
}

impl ServerInfo {
    fn new(row: &Row) -> Self {
        let text = |at| cell(row, at).to_owned();
        Self {
            database: text(0),
            current_schema: row.get(1).cloned().flatten(),
            search_path: text(2),
            user: text(3),
            role: text(4),
            pid: text(5).parse().unwrap_or_default(),
            version: text(6).parse().unwrap_or_default(),
            read_only: text(7) == "on",
            backslash_escapes: text(8) == "off",
            durable_commit: if text(9) == "off" {
                "local".into()
            } else {
                text(9)
            },
            has_lock_timeout: text(10) != "0",
            has_plpgsql: text(11) == "t",
            message_level: text(12),
            encoding: text(13),
            has_publications: text(14) == "t",
            server_start: text(15),
        }
    }
}

impl Location {
    fn new(row: &Row) -> Self {
        let flag = |at| cell(row, at) == "t";
        Self {
            schema: cell(row, 0).into(),
            is_schema_missing: false,
            has_version_table: flag(1),
            may_delete: flag(2),
            has_history: flag(3),
            // A standby has no rows of an unlogged table.
            may_read_history: flag(4) && !(flag(6) && flag(7)),
            may_write_history: flag(5),
            is_history_unlogged: flag(6),
            owns_history: flag(8),
            on_path: flag(9),
            may_write: flag(10),
            owned: flag(11),
            label: row.get(12).cloned().flatten(),
        }
    }
}
