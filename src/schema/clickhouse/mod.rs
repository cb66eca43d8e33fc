//! ClickHouse's schemas.

#[cfg(feature = "lint")]
mod lint;

use async_trait::async_trait;

use super::compare::changed_parts;
use super::dialect::{Change, SchemaDialect};
use super::hcl::HclDialect;
#[cfg(feature = "lint")]
use super::lint::LintDialect;
use super::model::{Catalog, Id, Kind, Object, Unsupported};
use super::parse::{Column, body_and_tail, items, pieces};
use super::text::{create_table, quote, without_qualifier};
use crate::Error;
use crate::run::Direct;
use crate::sql::{Dialect, Words};

const DIALECT: Dialect = Dialect::ClickHouse;

/// The words that start a table's parts other than columns.
const PARTS: [(&str, Kind); 3] = [
    ("INDEX", Kind::Index),
    ("CONSTRAINT", Kind::Check),
    ("PROJECTION", Kind::Setting),
];

pub(super) struct ClickHouse;

#[async_trait]
impl SchemaDialect for ClickHouse {
    fn hcl(&self) -> Option<&'static dyn HclDialect> {
        None
    }

    #[cfg(feature = "lint")]
    fn lint(&self) -> &'static dyn LintDialect {
        &Self
    }

    fn column_keywords(&self) -> &'static [&'static str] {
        &[
            "alias",
            "codec",
            "comment",
            "default",
            "materialized",
            "ttl",
        ]
    }

    fn quote(&self, name: &str) -> String {
        format!("`{}`", name.replace('\\', "\\\\").replace('`', "\\`"))
    }

    fn literal(&self, text: &str) -> String {
        format!("'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
    }

    fn is_nullable(&self, column: &Column<'_>) -> bool {
        column.type_name.contains("Nullable(")
    }

    fn widening_types(&self) -> &'static [&'static [&'static str]] {
        &[
            &["int8", "int16", "int32", "int64"],
            &["uint8", "uint16", "uint32", "uint64"],
        ]
    }

    async fn read(&self, database: &mut Direct) -> Result<Catalog, Error> {
        let default_schema = default_schema(database).await?;
        let mut catalog = Catalog::new(DIALECT, &default_schema);
        let query = format!(
            "SELECT name, engine, create_table_query FROM system.tables WHERE database = {}",
            super::text::literal(&default_schema, DIALECT)
        );
        // A materialized view's own table comes and goes with it.
        for row in database
            .rows(&query)
            .await?
            .iter()
            .filter(|row| !row[0].starts_with(".inner"))
        {
            let name = quote(&row[0], DIALECT);
            let text = without_qualifier(row[2].trim(), &default_schema, DIALECT);
            let kind = match row[1].as_str() {
                "View" => Kind::View,
                "MaterializedView" => Kind::MaterializedView,
                _ if text.starts_with("CREATE TABLE") && !text.contains("'[HIDDEN]'") => {
                    Kind::Table
                }
                engine => {
                    catalog
                        .unsupported
                        .insert(Unsupported::new(&engine.to_lowercase(), &name));
                    continue;
                }
            };
            let mut object = Object::new(
                Id::new(kind, "", &name),
                &text,
                &text,
                format!("DROP TABLE {name}"),
            );
            let writes_elsewhere = pieces(&text, DIALECT)
                .get(4)
                .is_some_and(|word| word.is("to"));
            object.holds_data |= kind == Kind::MaterializedView && !writes_elsewhere;
            if let Some((body, tail)) =
                body_and_tail(&text, DIALECT).filter(|_| kind == Kind::Table)
            {
                let parts = items(body, DIALECT);
                for (position, item) in parts.iter().enumerate() {
                    catalog.add(part(&name, item, position));
                }
                object.definition = tail.into();
                object.create = create_table(&format!("CREATE TABLE {name}"), parts, tail);
            }
            catalog.add(object);
        }
        catalog.link_by_mention();
        Ok(catalog)
    }

    fn change(&self, old: &Catalog, new: &Catalog, id: &Id) -> Change {
        if id.kind != Kind::Table {
            return Change::Replace;
        }
        let Some(before) = old.get(id) else {
            return Change::Replace;
        };
        let Some(after) = new.get(id) else {
            return Change::Replace;
        };
        if before.definition != after.definition {
            return Change::Impossible("its engine, its sort key or a setting differs");
        }
        let (old_parts, new_parts) = changed_parts(old, new, &id.name);
        let mut actions = Vec::new();
        let columns = new.parts(&id.name, Kind::Column);
        let (dropped, others): (Vec<&Object>, Vec<_>) = old_parts
            .iter()
            .partition(|part| part.id.kind == Kind::Column);
        for part in others {
            let word = PARTS
                .iter()
                .find(|(_, kind)| *kind == part.id.kind)
                .map_or("", |(word, _)| word);
            actions.push(format!("DROP {word} {}", part.id.name));
        }
        for part in new_parts {
            let place = columns.iter().position(|column| column.id == part.id);
            match (place, old.get(&part.id)) {
                (None, _) => actions.push(format!("ADD {}", part.text())),
                (Some(_), Some(was)) => actions.extend(modifications(was, part)),
                (Some(at), None) if at == 0 || at + 1 == columns.len() => {
                    actions.push(format!("ADD COLUMN {}", part.text()))
                }
                (Some(at), None) => actions.push(format!(
                    "ADD COLUMN {} AFTER {}",
                    part.text(),
                    columns[at - 1].id.name
                )),
            }
        }
        actions.extend(
            dropped
                .iter()
                .rev()
                .filter(|column| !new.has(&column.id))
                .map(|column| format!("DROP COLUMN {}", column.id.name)),
        );
        Change::by(
            actions
                .iter()
                .map(|action| format!("ALTER TABLE {} {action}", id.name)),
        )
    }

    fn rename(&self, from: &Id, to: &Id, _: Dialect) -> String {
        match from.kind {
            Kind::Column => format!(
                "ALTER TABLE {} RENAME COLUMN {} TO {}",
                from.owner, from.name, to.name
            ),
            _ => format!("RENAME TABLE {} TO {}", from.name, to.name),
        }
    }

    async fn copy_rows(
        &self,
        database: &mut Direct,
        catalog: &Catalog,
    ) -> Result<Vec<String>, Error> {
        for table in catalog
            .objects
            .values()
            .filter(|object| object.holds_data && object.parent.is_none())
        {
            let query = format!(
                "SELECT '' FROM {}.{} LIMIT 1",
                quote(&catalog.default_schema, DIALECT),
                table.id.name
            );
            if !database.rows(&query).await?.is_empty() {
                return Err(Error::Unfit(format!(
                    "the files insert rows into {}, which a squashed file cannot keep on ClickHouse.\n\
                     Squash to a version before that.",
                    catalog.plain_name(&table.id)
                )));
            }
        }
        Ok(Vec::new())
    }

    fn other_databases(&self) -> Option<&'static str> {
        Some(
            "SELECT name FROM system.databases WHERE lower(name) NOT IN ('system', 'information_schema')",
        )
    }

    fn escapes_database(&self, mut words: Words<'_>) -> bool {
        const SHARED: &[&str] = &[
            "database", "user", "role", "quota", "settings", "profile", "function", "named", "row",
            "policy",
        ];
        const LOCAL_ENGINES: &[&str] = &[
            "memory",
            "log",
            "tinylog",
            "stripelog",
            "null",
            "set",
            "join",
            "merge",
            "embeddedrocksdb",
        ];
        let mut rest = words.clone();
        rest.seek("engine =");
        let engine = rest.next().map(|name| name.text.to_lowercase());
        // A replicated table would join the real one through ZooKeeper, and the other engines pass rows on.
        let is_local = |name: &str| {
            LOCAL_ENGINES.contains(&name)
                || (name.ends_with("mergetree") && !name.starts_with("replicated"))
        };
        let is_remote = words.starts_with_any(&["create", "attach"])
            && engine.is_some_and(|name| !is_local(&name));
        is_remote
            || words.contains("on cluster")
            || words.starts_with_any(&[
                "use", "grant", "revoke", "system", "kill", "backup", "restore",
            ])
            || words.starts_with_any(&["insert into function", "insert into table function"])
            || (words.eat_any(&[
                "create or replace",
                "create",
                "alter",
                "drop",
                "rename",
                "attach",
                "detach",
                "truncate",
            ]) && words.starts_with_any(SHARED))
    }
}

async fn default_schema(database: &mut Direct) -> Result<String, Error> {
    match database.target()?.database_name() {
        Some(name) => Ok(name.into()),
        None => Ok(database
            .rows("SELECT currentDatabase()")
            .await?
            .concat()
            .concat()),
    }
}

fn part(table: &str, text: &str, position: usize) -> Object {
    let words = pieces(text, DIALECT);
    let known = PARTS
        .iter()
        .find(|(word, _)| words.len() > 2 && words[0].text == *word);
    let id = known.map_or(Id::new(Kind::Column, table, words[0].text), |(_, kind)| {
        Id::new(*kind, table, words[1].text)
    });
    Object::part(id, text, text, position, DIALECT)
}

/// `MODIFY COLUMN` keeps what it is not told about. Old servers, which print names bare, know no `REMOVE`.
fn modifications(before: &Object, after: &Object) -> Vec<String> {
    let from = Column::read(before.text(), DIALECT);
    let to = Column::read(after.text(), DIALECT);
    let removed = from
        .clauses
        .iter()
        .filter(|clause| to.clause(&clause.keyword).is_none() && to.name.starts_with('`'));
    let removals = removed.map(|clause| {
        format!(
            "MODIFY COLUMN {} REMOVE {}",
            to.name,
            clause.keyword.to_uppercase()
        )
    });
    removals
        .chain([format!("MODIFY COLUMN {}", after.text())])
        .collect()
}
