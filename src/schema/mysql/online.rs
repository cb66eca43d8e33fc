//! Writes into each `ALTER TABLE` the least blocking `ALGORITHM` and `LOCK` that the scratch server accepts. A server that
//! cannot keep to them refuses the statement, where it would otherwise fall back to blocking the table.

use async_trait::async_trait;

use super::MySql;
use super::partitions::{Partitioning, Repartition};
use super::read::is_mariadb;
use crate::Error;
use crate::run::Direct;
use crate::schema::compare::changed_parts;
use crate::schema::dialect::{OnlineDialect, SchemaDialect};
use crate::schema::hazard::Hazard;
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::Column;
use crate::schema::plan::{Action, Step};
use crate::sql::{Dialect, Words};

const INSTANT: &str = "ALGORITHM=INSTANT";
/// Only MariaDB has it.
const NO_COPY: &str = "ALGORITHM=NOCOPY, LOCK=NONE";
const IN_PLACE: &str = "ALGORITHM=INPLACE, LOCK=NONE";
const COPY: &str = "ALGORITHM=COPY, LOCK=SHARED";

/// From the least blocking to the most.
const METHODS: &[&str] = &[
    INSTANT,
    NO_COPY,
    IN_PLACE,
    "ALGORITHM=COPY, LOCK=NONE",
    "ALGORITHM=INPLACE, LOCK=SHARED",
    COPY,
];

const NEW_COLUMN: &str = "Add a new column, write to both, backfill it with -- dunlin:repeat, move reads over, \
    and drop the old one later.";
const NEW_TABLE: &str = "Create a new table, write to both, backfill it with -- dunlin:repeat, move reads over, \
    and drop the old one later.";
const UNCHECKED_KEY: &str = "Make the application keep to the key, add it with foreign_key_checks = 0, \
    which is online and checks no row, and then look for rows without a parent.";

#[async_trait]
impl OnlineDialect for MySql {
    fn blocks(&self, old: &Catalog, new: &Catalog, steps: &[Step]) -> bool {
        steps.iter().any(|step| {
            altered_table(old, step).is_some_and(|table| match step.kind {
                Kind::ForeignKey => step.action == Action::Create,
                _ => moves_rows(old, new, &table) || retypes_column(old, new, &table),
            })
        })
    }

    async fn rewrite(
        &self,
        scratch: &mut Direct,
        old: &Catalog,
        new: &Catalog,
        steps: &[Step],
    ) -> Result<Vec<Step>, Error> {
        let mut methods = METHODS.to_vec();
        if !is_mariadb(scratch).await? {
            methods.retain(|method| *method != NO_COPY);
        }
        let mut steps = steps.to_vec();
        for step in &mut steps {
            let Some(table) = altered_table(old, step) else {
                // No table rests on a view or a program, so those need not be made here.
                if step.action == Action::Drop
                    || matches!(step.kind, Kind::Table | Kind::ForeignKey)
                {
                    for statement in &step.statements {
                        is_accepted(scratch, statement).await?;
                    }
                }
                continue;
            };
            // MariaDB accepts INSTANT for these, and then copies the table all the same.
            let methods = if step.kind == Kind::Table && moves_rows(old, new, &table) {
                &[COPY]
            } else {
                methods.as_slice()
            };
            let mut blocks = false;
            for statement in &mut step.statements {
                let method = least_blocking(scratch, statement, &table, methods).await?;
                blocks |= method.is_none_or(|method| method.ends_with("SHARED"));
                if let Some(method) = method {
                    *statement = with_method(statement, &table, method);
                }
            }
            if blocks {
                let advice = match step.kind {
                    Kind::ForeignKey => UNCHECKED_KEY,
                    _ if retypes_column(old, new, &table) => NEW_COLUMN,
                    _ => NEW_TABLE,
                };
                step.hazards.push(Hazard::Caution(format!(
                    "no online recipe for this change to {}: writes are blocked while it runs. {advice}",
                    old.describe(&table)
                )));
            }
        }
        Ok(steps)
    }
}

/// The table that a step alters, unless the plan itself makes it.
fn altered_table(old: &Catalog, step: &Step) -> Option<Id> {
    let id = step.id.as_ref()?;
    let table = match (id.kind, step.action) {
        (Kind::Table, Action::Alter) => id.clone(),
        (Kind::ForeignKey, _) => Id::table(&id.owner),
        _ => return None,
    };
    old.has(&table).then_some(table)
}

/// Runs the statement with the first method that the server accepts, or else as it is.
async fn least_blocking<'a>(
    scratch: &mut Direct,
    statement: &str,
    table: &Id,
    methods: &[&'a str],
) -> Result<Option<&'a str>, Error> {
    for method in methods {
        if is_accepted(scratch, &with_method(statement, table, method)).await? {
            return Ok(Some(method));
        }
    }
    is_accepted(scratch, statement).await?;
    Ok(None)
}

/// A statement that fails in every form is left to the proof, which reports it with its line.
async fn is_accepted(scratch: &mut Direct, statement: &str) -> Result<bool, Error> {
    if MySql.escapes_database(Words::new(statement, Dialect::MySql.into())) {
        return Ok(false);
    }
    match scratch
        .command("try a statement on a scratch database", statement)
        .await
    {
        Ok(()) => Ok(true),
        Err(Error::Database { .. }) => Ok(false),
        Err(error) => Err(error),
    }
}

/// The method comes first, since nothing may follow a clause about partitions.
fn with_method(statement: &str, table: &Id, method: &str) -> String {
    let head = format!("ALTER TABLE {}", table.name);
    let clauses = statement.strip_prefix(&head).unwrap_or(statement);
    let needs_comma = !Words::new(clauses, Dialect::MySql.into())
        .starts_with_any(&["partition by", "remove partitioning"]);
    let comma = if needs_comma { "," } else { "" };
    format!("{head} {method}{comma}{clauses}")
}

/// Whether the table gets another engine, or is partitioned anew.
fn moves_rows(old: &Catalog, new: &Catalog, table: &Id) -> bool {
    let Some((before, after)) = old.get(table).zip(new.get(table)) else {
        return false;
    };
    let repartition = Partitioning::of(before).change_to(&Partitioning::of(after));
    before.members.first() != after.members.first() || matches!(repartition, Repartition::Whole(_))
}

fn retypes_column(old: &Catalog, new: &Catalog, table: &Id) -> bool {
    let (changed, _) = changed_parts(old, new, &table.name);
    changed.into_iter().any(|before| {
        let is_column = before.id.kind == Kind::Column;
        is_column
            && new
                .get(&before.id)
                .is_some_and(|after| !keeps_storage(before, after))
    })
}

/// Whether the column's values are stored as before: it at most gains labels, or a length that needs no second byte.
fn keeps_storage(before: &Object, after: &Object) -> bool {
    let from = Column::read(before.text(), Dialect::MySql).type_name;
    let to = Column::read(after.text(), Dialect::MySql).type_name;
    let length = |name: &str| {
        name.strip_prefix("varchar(")?
            .strip_suffix(')')?
            .parse::<u32>()
            .ok()
    };
    let grows = match length(from).zip(length(to)) {
        Some((old, new)) => old <= new && (old < 64) == (new < 64),
        None => from.ends_with("')") && to.starts_with(&format!("{},", &from[..from.len() - 1])),
    };
    (from == to || grows) && before.members == after.members
}
