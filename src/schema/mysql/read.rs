//! Reads a MySQL database from what `SHOW CREATE` prints.

use std::collections::HashMap;

use crate::Error;
use crate::run::Direct;
use crate::schema::model::{Catalog, Id, Kind, Object, Unsupported};
use crate::schema::parse::{Key, body_and_tail, items, pieces, span};
use crate::schema::text::{create_table, literal, quote, requoted, terminated, without_qualifier};
use crate::sql::Dialect::MySql;
use crate::sql::{Class, Lexer};

const TABLES: &str =
    "SELECT table_name, table_type FROM information_schema.tables WHERE table_schema = DATABASE()";
const COLLATIONS: &str = "SELECT table_name, column_name, collation_name, character_set_name \
    FROM information_schema.columns WHERE table_schema = DATABASE()";
const ROUTINES: &str = "SELECT routine_name, routine_type FROM information_schema.routines WHERE routine_schema = DATABASE()";
const EVENTS: &str =
    "SELECT event_name FROM information_schema.events WHERE event_schema = DATABASE()";
const HAS_LIBRARIES: &str = "SELECT 1 FROM information_schema.tables WHERE table_schema = 'information_schema' AND table_name = 'LIBRARIES'";
const LIBRARIES: &str =
    "SELECT library_name FROM information_schema.libraries WHERE library_schema = DATABASE()";
const TRIGGERS: &str = "SELECT trigger_name, event_object_table, CONCAT(action_timing, ' ', event_manipulation), \
    action_statement, sql_mode FROM information_schema.triggers WHERE trigger_schema = DATABASE() \
    ORDER BY BINARY event_object_table, 3, action_order";

/// For each table and column, its collation and character set. A column's own text names them only if the table's differ.
type Collations = HashMap<(String, String), Vec<String>>;

pub(super) async fn read(database: &mut Direct) -> Result<Catalog, Error> {
    let facts = database
        .rows("SELECT DATABASE(), @@sql_mode")
        .await?
        .concat();
    let name = facts.first().map_or("", String::as_str);
    let mode = facts.get(1).map_or("", String::as_str);
    // Some modes change how the server quotes, or leave options out.
    database
        .rows("SET SESSION sql_mode = '', sql_quote_show_create = 1")
        .await?;
    let mut catalog = Catalog::new(MySql, name);
    let read = async {
        relations(database, &mut catalog).await?;
        programs(database, &mut catalog, mode).await
    };
    let result = read.await;
    database
        .rows(&format!("SET SESSION sql_mode = {}", literal(mode, MySql)))
        .await?;
    result?;
    catalog.link_by_mention();
    link_keys(&mut catalog);
    Ok(catalog)
}

async fn show(database: &mut Direct, word: &str, name: &str, at: usize) -> Result<String, Error> {
    Ok(database
        .rows(&format!("SHOW CREATE {word} {name}"))
        .await?
        .concat()
        .into_iter()
        .nth(at)
        .unwrap_or_default())
}

async fn relations(database: &mut Direct, catalog: &mut Catalog) -> Result<(), Error> {
    let columns = database.rows(COLLATIONS).await?.into_iter();
    let collations = columns
        .map(|row| {
            (
                (quote(&row[0], MySql), quote(&row[1], MySql)),
                row[2..].to_vec(),
            )
        })
        .collect();
    for row in database.rows(TABLES).await? {
        let name = quote(&row[0], MySql);
        match row[1].as_str() {
            "VIEW" => {
                let text = without_definer(&show(database, "VIEW", &name, 1).await?);
                let text = without_qualifier(&text, &catalog.default_schema, MySql).replacen(
                    "ALGORITHM=UNDEFINED ",
                    "",
                    1,
                );
                catalog.add(Object::new(
                    Id::new(Kind::View, "", &name),
                    &text,
                    &text,
                    format!("DROP VIEW {name}"),
                ));
            }
            "BASE TABLE" | "SYSTEM VERSIONED" => {
                let text = show(database, "TABLE", &name, 1).await?;
                if text.contains(char::REPLACEMENT_CHARACTER) {
                    catalog
                        .unsupported
                        .insert(Unsupported::new("binary defaults of", &name));
                }
                let bare =
                    Lexer::new(&text, MySql.into()).filter(|token| token.class != Class::Condition);
                table(
                    catalog,
                    &name,
                    &bare.map(|token| token.text).collect::<String>(),
                    &collations,
                );
            }
            other => {
                catalog
                    .unsupported
                    .insert(Unsupported::new(&other.to_lowercase(), &name));
            }
        }
    }
    Ok(())
}

/// Its members are its engine and its counter, and a column's are its collation and character set.
fn table(catalog: &mut Catalog, name: &str, text: &str, collations: &Collations) {
    let (body, tail) = body_and_tail(text, MySql).unwrap_or_default();
    let mut listed = Vec::new();
    for (position, item) in items(body, MySql).into_iter().enumerate() {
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
        catalog.add(Object {
            members,
            ..Object::part(id, definition.trim_end(), item, position, MySql)
        });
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
    let column = crate::schema::parse::Column::read(item, MySql);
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
    while let Some(at) = rest.iter().take(3).position(|piece| piece.is("="))
        && let Some(value) = rest.get(at + 1)
    {
        options.push((span(tail, &rest[..at]), value.text));
        rest = &rest[at + 2..];
    }
    (options, span(tail, rest))
}

/// A definer is an owner.
fn without_definer(text: &str) -> String {
    let words = pieces(text, MySql);
    let Some(at) = words.iter().take(8).position(|word| word.is("definer")) else {
        return text.into();
    };
    let length = if words.get(at + 3).is_some_and(|word| word.is("@")) {
        5
    } else {
        3
    };
    format!(
        "{}{}",
        &text[..words[at].start],
        words
            .get(at + length)
            .map_or("", |next| &text[next.start..])
    )
}

async fn programs(
    database: &mut Direct,
    catalog: &mut Catalog,
    usual_mode: &str,
) -> Result<(), Error> {
    // A program keeps the mode that it was made in.
    let in_mode = |mode: &str, create: String| match mode == usual_mode {
        true => create,
        false => format!(
            "SET @dunlin_mode = @@sql_mode, sql_mode = {};\n{}\nSET sql_mode = @dunlin_mode",
            literal(mode, MySql),
            terminated(&create, MySql)
        ),
    };
    for row in database.rows(ROUTINES).await? {
        let name = quote(&row[0], MySql);
        let word = &row[1];
        let shown = database
            .rows(&format!("SHOW CREATE {word} {name}"))
            .await?
            .concat();
        // The text is empty for a user who may not read it.
        match (Kind::named(&word.to_lowercase()), &shown[..]) {
            (Some(kind), [_, mode, text, ..]) if !text.is_empty() => {
                let create = in_mode(mode, without_definer(text));
                catalog.add(Object::new(
                    Id::new(kind, "", &name),
                    &create,
                    &create,
                    format!("DROP {word} {name}"),
                ));
            }
            _ => {
                catalog
                    .unsupported
                    .insert(Unsupported::new(&word.to_lowercase(), &name));
            }
        }
    }
    let triggers = database.rows(TRIGGERS).await?;
    for (at, row) in triggers.iter().enumerate() {
        let name = quote(&row[0], MySql);
        let table = quote(&row[1], MySql);
        let leader = triggers[..at]
            .last()
            .filter(|other| other[1..3] == row[1..3])
            .map(|other| quote(&other[0], MySql));
        let follows = leader
            .as_ref()
            .map(|leader| format!(" FOLLOWS {leader}"))
            .unwrap_or_default();
        let create = in_mode(
            &row[4],
            format!(
                "CREATE TRIGGER {name} {} ON {table} FOR EACH ROW{follows}\n{}",
                row[2], row[3]
            ),
        );
        let mut trigger = Object::new(
            Id::new(Kind::Trigger, &table, &name),
            &create,
            &create,
            format!("DROP TRIGGER {name}"),
        );
        trigger
            .dependencies
            .extend(leader.map(|leader| Id::new(Kind::Trigger, &table, &leader)));
        catalog.add(trigger.inside(Id::table(&table)));
    }
    catalog.unsupported.extend(
        database
            .rows(EVENTS)
            .await?
            .concat()
            .iter()
            .map(|name| Unsupported::new("event", &quote(name, MySql))),
    );
    if !database.rows(HAS_LIBRARIES).await?.is_empty() {
        for name in database.rows(LIBRARIES).await?.concat() {
            catalog
                .unsupported
                .insert(Unsupported::new("library", &quote(&name, MySql)));
        }
    }
    Ok(())
}

/// A foreign key needs its columns at both ends, and the indexes that start with them.
fn link_keys(catalog: &mut Catalog) {
    let ends = |table: &str, columns: &[String]| {
        let indexes = [Kind::PrimaryKey, Kind::Index]
            .into_iter()
            .flat_map(|kind| catalog.parts(table, kind));
        let indexes = indexes.filter(|index| {
            Key::read(index.text(), MySql)
                .columns(MySql)
                .starts_with(columns)
        });
        let own = columns
            .iter()
            .map(|column| Id::new(Kind::Column, table, &quote(column, MySql)));
        indexes
            .map(|index| index.id.clone())
            .chain(own)
            .chain([Id::table(table)])
            .collect::<Vec<_>>()
    };
    let dependencies = catalog.of_kind(Kind::ForeignKey).map(|object| {
        let key = Key::read(object.text(), MySql);
        let mut dependencies = ends(&object.id.owner, &key.columns(MySql));
        if let Some(([table], columns)) = key
            .target
            .as_ref()
            .map(|(table, columns)| (table.as_slice(), columns))
        {
            dependencies.extend(ends(&quote(table, MySql), columns));
        }
        (object.id.clone(), dependencies)
    });
    for (id, dependencies) in dependencies.collect::<Vec<_>>() {
        if let Some(key) = catalog.objects.get_mut(&id) {
            key.dependencies.extend(dependencies);
        }
    }
}
