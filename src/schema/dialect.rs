//! What differs between databases. Each implements these traits in its own folder.

use async_trait::async_trait;

use super::hazard::Hazard;
use super::hcl::HclDialect;
#[cfg(feature = "lint")]
use super::lint::LintDialect;
use super::model::{Catalog, Id, Kind, Object};
use super::parse::{Column, split_name};
use super::plan::Step;
use super::{clickhouse, mysql, postgres, sqlite};
use crate::Error;
use crate::run::Direct;
use crate::sql::{Dialect, Words};

/// How an object that is in both catalogs gets from one definition to the other.
pub(super) enum Change {
    /// Whatever depends on an object in `invalidates` is dropped before the statements, and created again after them.
    InPlace {
        statements: Vec<String>,
        invalidates: Vec<Id>,
    },
    /// By dropping it and making it again.
    Replace,
    /// Not at all, for the reason given.
    Impossible(&'static str),
}

impl Change {
    pub fn by(statements: impl IntoIterator<Item = String>) -> Self {
        Self::InPlace {
            statements: statements.into_iter().collect(),
            invalidates: Vec::new(),
        }
    }
}

/// What a script needs around its steps.
#[derive(Default)]
pub(super) struct Frame {
    pub before: Vec<&'static str>,
    pub after: Vec<&'static str>,
    /// The indexes of the steps that must be committed before the others start. They have no dependencies.
    pub early: Vec<usize>,
}

/// How tables that are in both catalogs leave and join partitioned tables.
#[derive(Default)]
pub(super) struct Moves {
    /// These come before the rest of the plan.
    pub detach: Vec<Step>,
    /// These come after it.
    pub attach: Vec<Step>,
    /// Statements that undo `attach` in a database that has the wanted schema.
    pub detach_in_goal: Vec<String>,
}

/// Writes plans that spare a busy table.
#[async_trait]
pub(super) trait OnlineDialect: Sync {
    /// Whether a step of a plain plan blocks the users of a table while it goes through the rows.
    fn blocks(&self, old: &Catalog, new: &Catalog, steps: &[Step]) -> bool;

    /// The plan with safe recipes, and a caution on each step that has none. `scratch` has the schema that the steps
    /// start from, and statements may be tried on it.
    async fn rewrite(
        &self,
        scratch: &mut Direct,
        old: &Catalog,
        new: &Catalog,
        steps: &[Step],
    ) -> Result<Vec<Step>, Error>;

    /// Whether an online plan that failed partway left this object behind.
    fn is_leftover(&self, _id: &Id) -> bool {
        false
    }
}

#[async_trait]
pub(super) trait SchemaDialect: Sync {
    /// `None` if `--online` is refused.
    fn online(&self) -> Option<&'static dyn OnlineDialect> {
        None
    }

    /// Whether a planned statement must not be put in a transaction.
    fn runs_alone(&self, _statement: &str) -> bool {
        false
    }

    /// `None` if the database's schemas cannot be written in HCL.
    fn hcl(&self) -> Option<&'static dyn HclDialect>;

    #[cfg(feature = "lint")]
    fn lint(&self) -> &'static dyn LintDialect;

    /// A name, in quotes.
    fn quote(&self, name: &str) -> String {
        format!("\"{}\"", name.replace('"', "\"\""))
    }

    /// A string literal.
    fn literal(&self, text: &str) -> String {
        format!("'{}'", text.replace('\'', "''"))
    }

    /// What starts a clause of a column's definition. Another dialect's keyword may be the name of a type or a table.
    fn column_keywords(&self) -> &'static [&'static str];

    fn is_nullable(&self, column: &Column<'_>) -> bool {
        !column.is_required()
    }

    /// Whether one database can hold several schemas.
    fn has_schemas(&self) -> bool {
        false
    }

    /// Whether objects have privileges, which are lost when they are dropped.
    fn has_grants(&self) -> bool {
        true
    }

    /// Whether `read` gives owners and privileges, and `finish` plans them.
    fn reads_privileges(&self) -> bool {
        false
    }

    /// Whether the server may print an expression differently after it has parsed its own text of it.
    fn reprints_expressions(&self) -> bool {
        false
    }

    fn is_same_type(&self, first: &str, second: &str) -> bool {
        first == second
    }

    /// Lists of types, in which each holds every value of those before it.
    fn widening_types(&self) -> &'static [&'static [&'static str]] {
        &[
            &[
                "tinyint",
                "smallint",
                "mediumint",
                "int",
                "integer",
                "bigint",
            ],
            &["real", "double precision"],
            &["tinytext", "text", "mediumtext", "longtext"],
            &["tinyblob", "blob", "mediumblob", "longblob"],
        ]
    }

    /// Whether `text` holds every `varchar`.
    fn text_is_unbounded(&self) -> bool {
        true
    }

    /// `None` if columns have no character set of their own.
    fn character_set<'a>(&self, _column: &'a Object) -> Option<&'a str> {
        None
    }

    /// What a change to a table's options may cost. `name` names the table in the message.
    fn table_hazard(&self, _name: &str, _before: &Object, _after: &Object) -> Option<Hazard> {
        None
    }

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

    /// Whether the server itself takes `dependent` through a change that invalidates what it rests on.
    fn survives(&self, _dependent: &Object, _before: &Object, _after: &Object) -> bool {
        false
    }

    fn moves(&self, _old: &Catalog, _new: &Catalog) -> Moves {
        Moves::default()
    }

    /// Adds to an ordered plan what only this dialect knows, such as further steps and hazards.
    fn finish(&self, _old: &Catalog, _new: &Catalog, _steps: &mut Vec<Step>) {}

    fn frame(&self, _steps: &[Step]) -> Frame {
        Frame::default()
    }

    /// Renames a table, a column, or a label of an enum.
    fn rename(&self, from: &Id, to: &Id, dialect: Dialect) -> String {
        match from.kind {
            Kind::Column => format!(
                "ALTER TABLE {} RENAME COLUMN {} TO {}",
                from.owner, from.name, to.name
            ),
            Kind::Enum => format!(
                "ALTER TYPE {} RENAME VALUE {} TO {}",
                from.owner, from.name, to.name
            ),
            _ => format!(
                "ALTER TABLE {} RENAME TO {}",
                from.name,
                split_name(&to.name, dialect).1
            ),
        }
    }

    /// Statements that rename the objects which differ only in name, where no other meaning is possible.
    fn infer_renames(&self, _old: &Catalog, _new: &Catalog) -> Vec<String> {
        Vec::new()
    }

    /// Rewrites `create` statements so that they also restore what no catalog shows. `scratch` has this schema, and may
    /// be experimented on.
    async fn prepare_squash(
        &self,
        _scratch: &mut Direct,
        _catalog: &mut Catalog,
    ) -> Result<(), Error> {
        Ok(())
    }

    /// Statements that put the database's rows and counters into empty tables, in an order that is always the same.
    async fn copy_rows(
        &self,
        database: &mut Direct,
        catalog: &Catalog,
    ) -> Result<Vec<String>, Error>;

    /// How many rows there are in each table that is not in the catalog, and that `copy_rows` therefore passes over.
    async fn count_other_rows(&self, _database: &mut Direct) -> Result<Vec<String>, Error> {
        Ok(Vec::new())
    }

    /// The name that opens a private database in memory. With one, scratch databases are neither created nor dropped.
    fn in_memory_database(&self) -> Option<&'static str> {
        None
    }

    /// The statement that makes an empty database like the one that `server` is logged in to.
    async fn create_database(&self, _server: &mut Direct, name: &str) -> Result<String, Error> {
        Ok(format!("CREATE DATABASE {name}"))
    }

    /// Statements that drop a database. They are tried in order until one succeeds.
    fn drop_database(&self, name: &str) -> Vec<String> {
        vec![format!("DROP DATABASE IF EXISTS {name}")]
    }

    /// Lists the databases that a statement could reach by name from another one.
    fn other_databases(&self) -> Option<&'static str> {
        None
    }

    /// Whether a statement can affect anything outside the database that it runs in.
    fn escapes_database(&self, words: Words<'_>) -> bool;
}

impl Dialect {
    /// The one place that picks an implementation by the kind of database.
    pub(super) fn schema(self) -> &'static dyn SchemaDialect {
        match self {
            Self::Postgres => &postgres::Postgres,
            Self::MySql => &mysql::MySql,
            Self::Sqlite => &sqlite::Sqlite,
            Self::ClickHouse => &clickhouse::ClickHouse,
        }
    }

    #[cfg(feature = "lint")]
    pub(super) fn lint(self) -> &'static dyn LintDialect {
        self.schema().lint()
    }
}
