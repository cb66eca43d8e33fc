//! What differs between the dialects: how the catalog is read, and how a change is spelled.

use async_trait::async_trait;

use super::model::{Catalog, Id, Kind, Object};
use super::plan::Step;
use super::text::{quote, split_name};
use super::{clickhouse, mysql, postgres, sqlite};
use crate::Error;
use crate::run::Direct;
use crate::sql::{Dialect, Words};

/// How an object that is in both catalogs gets from one definition to the other.
pub(super) enum Change {
    /// `disturbs` lists the objects that nothing may depend on meanwhile.
    InPlace { statements: Vec<String>, disturbs: Vec<Id> },
    /// By dropping it and making it again.
    Replace,
    /// Not at all, for the reason given.
    Impossible(&'static str),
}

impl Change {
    pub fn by(statements: impl IntoIterator<Item = String>) -> Self {
        Self::InPlace { statements: statements.into_iter().collect(), disturbs: Vec::new() }
    }
}

/// What a script needs around its steps.
#[derive(Default)]
pub(super) struct Frame {
    pub before: Vec<&'static str>,
    pub after: Vec<&'static str>,
    /// The steps, by their place, that need nothing and must be committed before the others start.
    pub early: Vec<usize>,
}

#[async_trait]
pub(super) trait Flavor: Sync {
    /// Reads everything, Dunlin's own tables included.
    async fn read(&self, database: &mut Direct) -> Result<Catalog, Error>;

    /// Whether the server takes table names that differ only in letter case for the same.
    async fn ignores_case(&self, _database: &mut Direct) -> Result<bool, Error> {
        Ok(false)
    }

    /// Whether `change` is asked once for a table, and not for each thing that is embedded in it.
    fn alters_tables_whole(&self) -> bool {
        true
    }

    fn change(&self, old: &Catalog, new: &Catalog, id: &Id) -> Change;

    fn frame(&self, _steps: &[Step]) -> Frame {
        Frame::default()
    }

    /// Renames a table or a column.
    fn rename(&self, from: &Id, to: &Id, dialect: Dialect) -> String {
        match from.kind {
            Kind::Column => format!("ALTER TABLE {} RENAME COLUMN {} TO {}", from.owner, from.name, to.name),
            _ => format!("ALTER TABLE {} RENAME TO {}", from.name, split_name(&to.name, dialect).1),
        }
    }

    /// Renames the objects that differ in name alone, where that is plainly all that is meant.
    fn follow_renames(&self, _old: &Catalog, _new: &Catalog) -> Vec<String> {
        Vec::new()
    }

    /// Statements that put the database's rows and counters into empty tables, in an order that is always the same.
    async fn copy_rows(&self, database: &mut Direct, catalog: &Catalog) -> Result<Vec<String>, Error>;

    /// How many rows there are in each table that is not in the catalog, and that `copy_rows` therefore passes over.
    async fn count_other_rows(&self, _database: &mut Direct) -> Result<Vec<String>, Error> {
        Ok(Vec::new())
    }

    /// The statement that makes an empty database like the one that `server` is logged in to.
    async fn create_database(&self, _server: &mut Direct, name: &str) -> Result<String, Error> {
        Ok(format!("CREATE DATABASE {name}"))
    }

    /// Ways to remove a database, the surest first.
    fn drop_database(&self, name: &str) -> Vec<String> {
        vec![format!("DROP DATABASE IF EXISTS {name}")]
    }

    /// Lists the databases that a statement could reach by name from another one.
    fn neighbours(&self) -> Option<&'static str> {
        None
    }

    /// Whether a statement acts on the server, or on the world, and not only on the database that it runs in.
    fn reaches_out(&self, words: Words<'_>) -> bool;
}

pub(super) fn flavor(dialect: Dialect) -> &'static dyn Flavor {
    match dialect {
        Dialect::Postgres => &postgres::Postgres,
        Dialect::MySql => &mysql::MySql,
        Dialect::Sqlite => &sqlite::Sqlite,
        Dialect::ClickHouse => &clickhouse::ClickHouse,
    }
}

/// `INSERT` statements for rows whose values are SQL literals.
pub(super) fn inserts(head: &str, rows: &[Vec<String>]) -> Vec<String> {
    const ROWS_EACH: usize = 100;
    let statement = |rows: &[Vec<String>]| {
        let rows: Vec<_> = rows.iter().map(|row| format!("  ({})", row.join(", "))).collect();
        format!("{head} VALUES\n{}", rows.join(",\n"))
    };
    rows.chunks(ROWS_EACH).map(statement).collect()
}

/// A table's statement from what stands before, between and after its brackets.
pub(super) fn create_table<'a>(head: &str, parts: impl IntoIterator<Item = &'a str>, tail: &str) -> String {
    let parts: Vec<_> = parts.into_iter().map(|part| format!("\n  {part}")).collect();
    format!("{head} ({}\n) {tail}", parts.join(",")).trim_end().into()
}

/// A name as the model spells it, from a name as a server printed it.
pub(super) fn respelled(name: &str, dialect: Dialect) -> String {
    quote(&super::text::unquote(name), dialect)
}

/// Of what is embedded in a table: what goes or changes, as it was, and what comes or changes, as it will be.
pub(super) fn changed_parts<'a>(old: &'a Catalog, new: &'a Catalog, table: &str) -> (Vec<&'a Object>, Vec<&'a Object>) {
    let only_in = |one: &'a Catalog, other: &Catalog| {
        let differs = |part: &&Object| other.get(&part.id).is_none_or(|twin| twin.definition != part.definition);
        one.embedded(table).into_iter().filter(differs).collect()
    };
    (only_in(old, new), only_in(new, old))
}

/// For servers to which a column is the same in any letter case. The table is `before` in `old`, and `after` in `new`.
pub(super) fn recased_columns(old: &Catalog, before: &str, new: &Catalog, after: &str) -> Vec<String> {
    let (had, has) = (old.parts(before, Kind::Column), new.parts(after, Kind::Column));
    let pairs = had.iter().flat_map(|from| has.iter().map(|to| (&from.id.name, &to.id.name)));
    let recased = pairs.filter(|(from, to)| from != to && from.eq_ignore_ascii_case(to));
    recased.map(|(from, to)| format!("ALTER TABLE {after} RENAME COLUMN {from} TO {to}")).collect()
}
