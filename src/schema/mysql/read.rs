//! Reads a MySQL database from what `SHOW CREATE` prints.

use std::collections::HashMap;

use super::{keys, literals, programs};
use crate::Error;
use crate::run::Direct;
use crate::schema::model::{Catalog, Id, Kind, Object, Unsupported};
use crate::schema::parse::{Column, body_and_tail, items, pieces, span};
use crate::schema::text::{create_table, literal, quote, requoted, without_qualifier};
use crate::sql::Dialect::MySql;
use crate::sql::{Class, Lexer};

const TABLES: &str =
    "SELECT table_name, table_type FROM information_schema.tables WHERE table_schema = DATABASE()";
const COLLATIONS: &str = "SELECT table_name, column_name, collation_name, character_set_name \
    FROM information_schema.columns WHERE table_schema = DATABASE()";
const SESSION: &str = "SELECT DATABASE(), @@sql_mode, @@character_set_results";

/// For each table and column, its collation and character set. A column's own text names them only if the table's differ.
type Collations = HashMap<(String, String), Vec<String>>;

/// The session as it was before the reading began.
pub(super) struct Session {
    pub mode: String,
    pub is_mariadb: bool,
    /// The character set of results.
    results: String,
}

impl Session {
    /// A session that is not in UTF-8 keeps its character set, in which the text is also sent back.
    async fn set_results(&self, database: &mut Direct, character_set: &str) -> Result<(), Error> {
        if self.results.starts_with("utf8") {
            database
                .rows(&format!("SET character_set_results = {character_set}"))
                .await?;
        }
        Ok(())
    }
}

pub(super) async fn read(database: &mut Direct) -> Result<Catalog, Error> {
    let facts = database.rows(SESSION).await?.concat();
    let fact = |at: usize| facts.get(at).cloned().unwrap_or_default();
    let session = Session {
        mode: fact(1),
        results: fact(2),
        is_mariadb: is_mariadb(database).await?,
    };
    // Some modes change how the server quotes, or leave options out.
    database
        .rows("SET SESSION sql_mode = '', sql_quote_show_create = 1")
        .await?;
    let mut catalog = Catalog::new(MySql, &fact(0));
    let read = async {
        let relations = database.rows(TABLES).await?;
        // MySQL takes a table's text for utf8mb3, so converting it would spoil the longer characters in expressions.
        session.set_results(database, "binary").await?;
        tables(database, &mut catalog, &relations, &session).await?;
        session.set_results(database, "utf8mb4").await?;
        views(database, &mut catalog, &relations).await?;
        programs::read(database, &mut catalog, &session).await
    };
    let result = read.await;
    let mode = literal(&session.mode, MySql);
    database
        .rows(&format!("SET SESSION sql_mode = {mode}"))
        .await?;
    session.set_results(database, &session.results).await?;
    result?;
    list_undecoded(&mut catalog);
    catalog.link_by_mention();
    keys::link(&mut catalog);
    Ok(catalog)
}

pub(super) async fn is_mariadb(database: &mut Direct) -> Result<bool, Error> {
    let version = database.rows("SELECT VERSION()").await?.concat().concat();
    Ok(version.contains("MariaDB"))
}

/// Lists the objects whose text has bytes that are not UTF-8.
fn list_undecoded(catalog: &mut Catalog) {
    for object in catalog.objects.values() {
        if object.create.contains(char::REPLACEMENT_CHARACTER) {
            catalog
                .unsupported
                .insert(Unsupported::new("binary values in", &object.id.name));
        }
    }
}

async fn show(database: &mut Direct, word: &str, name: &str) -> Result<String, Error> {
    let shown = database.rows(&format!("SHOW CREATE {word} {name}")).await?;
    Ok(shown.concat().into_iter().nth(1).unwrap_or_default())
}

async fn views(
    database: &mut Direct,
    catalog: &mut Catalog,
    relations: &[Vec<String>],
) -> Result<(), Error> {
    for row in relations.iter().filter(|row| row[1] == "VIEW") {
        let name = quote(&row[0], MySql);
        let text = programs::without_definer(&show(database, "VIEW", &name).await?);
        let text = without_qualifier(&text, &catalog.default_schema, MySql);
        let text = text.replacen("ALGORITHM=UNDEFINED ", "", 1);
        catalog.add(Object::new(
            Id::new(Kind::View, "", &name),
            &text,
            &text,
            format!("DROP VIEW {name}"),
        ));
    }
    Ok(())
}

async fn tables(
    database: &mut Direct,
    catalog: &mut Catalog,
    relations: &[Vec<String>],
    session: &Session,
) -> Result<(), Error> {
    let columns = database.rows(COLLATIONS).await?.into_iter();
    let collations: Collations = columns
        .map(|row| {
            (
                (quote(&row[0], MySql), quote(&row[1], MySql)),
                row[2..].to_vec(),
            )
        })
        .collect();
    for row in relations.iter().filter(|row| row[1] != "VIEW") {
        let name = quote(&row[0], MySql);
        if !["BASE TABLE", "SYSTEM VERSIONED"].contains(&row[1].as_str()) {
            catalog
                .unsupported
                .insert(Unsupported::new(&row[1].to_lowercase(), &name));
            continue;
        }
        let shown = show(database, "TABLE", &name).await?;
        let text: String = Lexer::new(&shown, MySql.into())
            .filter(|token| token.class != Class::Condition)
            .map(|token| token.text)
            .collect();
        let (body, tail) = body_and_tail(&text, MySql).unwrap_or_default();
        let mut parts = Vec::new();
        for item in items(body, MySql) {
            let column = (name.clone(), Column::read(item, MySql).name.to_owned());
            let Some(facts) = collations.get(&column) else {
                parts.push(item.to_owned());
                continue;
            };
            let item = without_inherited_collation(item, tail);
            parts.push(literals::exact(database, &name, &item, &facts[1], session).await?);
        }
        table(catalog, &name, &parts, tail, &collations, session);
    }
    Ok(())
}

/// MySQL prints the collation that a column has from its table. Given back, it would count as the column's own.
fn without_inherited_collation(item: &str, tail: &str) -> String {
    let column = Column::read(item, MySql);
    let (table_options, _) = options(tail);
    match column.clause("collate") {
        Some(clause)
            if column.clause("character").is_none()
                && table_options.contains(&("COLLATE", clause.rest)) =>
        {
            item.replacen(&format!(" {}", clause.text), "", 1)
        }
        _ => item.into(),
    }
}

/// Its members are its engine and its counter, and a column's are its collation and character set.
/// The `drop` of a part is a clause of `ALTER TABLE`.
fn table(
    catalog: &mut Catalog,
    name: &str,
    parts: &[String],
    tail: &str,
    collations: &Collations,
    session: &Session,
) {
    let mut listed = Vec::new();
    for (position, item) in parts.iter().map(String::as_str).enumerate() {
        let words = pieces(item, MySql);
        let label = words
            .iter()
            .find(|word| word.text.starts_with('`'))
            .map(|word| requoted(word.text, MySql));
        let (kind, label) = match (&words[..], label.unwrap_or_default()) {
            ([first, ..], label) if first.text.starts_with('`') => (Kind::Column, label),
            ([first, ..], _) if first.is("primary") => (Kind::PrimaryKey, String::new()),
            ([first, _, third, ..], label) if first.is("constraint") && third.is("foreign") => {
                (Kind::ForeignKey, label)
            }
            ([first, ..], label) if first.is("constraint") => (Kind::Check, label),
            ([first, _, period, ..], _) if first.is("period") => {
                (Kind::Setting, format!("PERIOD FOR {}", period.text))
            }
            (_, label) => (Kind::Index, label),
        };
        let id = Id::new(kind, name, &label);
        if kind == Kind::ForeignKey {
            let create = format!("ALTER TABLE {name} ADD {item}");
            let drop = format!("ALTER TABLE {name} DROP FOREIGN KEY {label}");
            catalog.add(
                Object::new(id, span(item, &words[2..]), create, drop).inside(Id::table(name)),
            );
            continue;
        }
        let drop = match kind {
            Kind::Column => format!("DROP COLUMN {label}"),
            Kind::PrimaryKey => "DROP PRIMARY KEY".into(),
            Kind::Index => format!("DROP INDEX {label}"),
            Kind::Check if session.is_mariadb => format!("DROP CONSTRAINT {label}"),
            // In MySQL a key may have the same name.
            Kind::Check => format!("DROP CHECK {label}"),
            _ => format!("DROP {label}"),
        };
        let facts = collations
            .get(&(name.to_owned(), label))
            .filter(|_| kind == Kind::Column)
            .cloned()
            .unwrap_or_default();
        let definition = format!(
            "{} {}",
            without_collation(item),
            facts.first().map_or("", String::as_str)
        );
        let members = facts.into_iter().filter(|fact| !fact.is_empty()).collect();
        let mut part = Object {
            members,
            drop,
            ..Object::part(id, definition.trim_end(), item, position, MySql)
        };
        if kind == Kind::Check && !session.is_mariadb {
            part.dependencies.insert(keys::check_name(&part.id.name));
        }
        catalog.add(part);
        listed.push(item);
    }
    let (options, rest) = options(tail);
    let value = |key: &str| {
        options
            .iter()
            .find(|(known, _)| *known == key)
            .map_or("", |(_, value)| value)
            .to_owned()
    };
    let kept = options
        .iter()
        .filter(|(key, _)| *key != "AUTO_INCREMENT")
        // It is the default, and the server prints it only if it was once named.
        .filter(|option| **option != ("TABLESPACE", "`innodb_file_per_table`"))
        .map(|(key, value)| format!("{key}={value}"));
    let tail = kept.chain([rest.to_owned()]).collect::<Vec<_>>().join(" ");
    let create = create_table(&format!("CREATE TABLE {name}"), listed, &tail);
    let object = Object::new(
        Id::table(name),
        tail.trim_end(),
        create,
        format!("DROP TABLE {name}"),
    );
    catalog.add(Object {
        members: vec![value("ENGINE"), value("AUTO_INCREMENT")],
        ..object
    });
}

/// MySQL prints a column's collation or not by how it was once declared.
fn without_collation(item: &str) -> String {
    let column = Column::read(item, MySql);
    let named = column.clauses.iter().filter(|clause| {
        item.starts_with('`') && ["character", "collate"].contains(&&*clause.keyword)
    });
    named.fold(item.into(), |text, clause| {
        text.replacen(&format!(" {}", clause.text), "", 1)
    })
}

/// A table's `NAME=value` options, and what follows them.
pub(super) fn options(tail: &str) -> (Vec<(&str, &str)>, &str) {
    let all = pieces(tail, MySql);
    let mut options = Vec::new();
    let mut rest = all.as_slice();
    loop {
        if let [key, value, after @ ..] = rest
            && key.is("tablespace")
            && !value.is("=")
        {
            options.push((key.text, value.text));
            rest = after;
        } else if let Some(at) = rest.iter().take(3).position(|piece| piece.is("="))
            && let Some(value) = rest.get(at + 1)
        {
            options.push((span(tail, &rest[..at]), value.text));
            rest = &rest[at + 2..];
        } else {
            break;
        }
    }
    (options, span(tail, rest))
}
