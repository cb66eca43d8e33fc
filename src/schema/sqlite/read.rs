//! Reads an SQLite database. It keeps statements as they were typed, so they are compared word by word.

use std::collections::{HashMap, HashSet};

use crate::Error;
use crate::run::Direct;
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::{Column, Key, body_and_tail, items, pieces, span, unquote};
use crate::schema::text::{quote, requoted};
use crate::sql::Dialect::Sqlite;
use crate::sql::Words;

const OBJECTS: &str = r"SELECT s.type, s.name, o.name, o.type, s.sql, l.type FROM main.sqlite_schema s
    JOIN main.sqlite_schema o ON o.name = s.tbl_name COLLATE NOCASE AND o.type IN ('table', 'view')
    LEFT JOIN pragma_table_list l ON l.schema = 'main' AND l.name = o.name
    WHERE s.sql IS NOT NULL AND s.name NOT LIKE 'sqlite\_%' ESCAPE '\' AND l.type IS NOT 'shadow' ORDER BY s.rowid";
const COLUMNS: &str = "SELECT lower(t.name), lower(c.name), c.pk FROM pragma_table_list t, pragma_table_xinfo(t.name, 'main') c \
    WHERE t.schema = 'main' AND t.type = 'table' ORDER BY c.pk";

/// In lower case.
#[derive(Default)]
struct Names {
    all: HashSet<String>,
    primary_keys: HashMap<String, Vec<String>>,
}

impl Names {
    /// The text without its spacing, comments, letter case and needless quotes.
    fn normal(&self, text: &str) -> String {
        let word = |(text, is_name): (&str, bool)| match unquote(text).to_lowercase() {
            // What has double quotes and names nothing is a string.
            name if is_name && (self.all.contains(&name) || name.len() == text.len()) => name,
            _ => text.to_owned(),
        };
        Words::new(text, Sqlite.into())
            .map(|token| (token.text, token.is_name()))
            .map(word)
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// `body` is what stands between the brackets of `CREATE TABLE`.
    fn add_parts(&self, catalog: &mut Catalog, table: &str, body: &str) {
        const CONSTRAINTS: &[&str] = &["constraint", "primary", "unique", "check", "foreign"];
        for (position, item) in items(body, Sqlite).into_iter().enumerate() {
            if pieces(item, Sqlite)[0].is_any(CONSTRAINTS) {
                catalog.add(self.constraint(table, item, position));
            } else {
                for part in self.column(table, item, position) {
                    catalog.add(part);
                }
            }
        }
    }

    /// A table's constraint. Its name is not compared, since nothing can refer to it.
    fn constraint(&self, table: &str, text: &str, position: usize) -> Object {
        let words = pieces(text, Sqlite);
        let words = &words[if words[0].is("constraint") && words.len() > 2 {
            2
        } else {
            0
        }..];
        let mut definition = self.normal(span(text, words));
        let kind = match words[0].text.to_lowercase().as_str() {
            "primary" => Kind::PrimaryKey,
            "unique" => Kind::Unique,
            "foreign" => Kind::ForeignKey,
            _ => Kind::Check,
        };
        let key = Key::read(text, Sqlite);
        if let Some((parent, columns)) = key.target.as_ref().filter(|_| kind == Kind::ForeignKey) {
            let parent = parent.concat().to_lowercase();
            let columns = self
                .primary_keys
                .get(&parent)
                .filter(|_| columns.is_empty())
                .unwrap_or(columns);
            definition = format!(
                "({}) references {parent} ({})",
                key.columns(Sqlite).join(", "),
                columns.join(", ")
            )
            .to_lowercase();
            for (event, action) in [("delete", &key.on_delete), ("update", &key.on_update)] {
                definition.extend(
                    action
                        .iter()
                        .filter(|action| *action != "NO ACTION")
                        .map(|action| format!(" on {event} {action}")),
                );
            }
            definition = format!("{definition} {}", self.normal(key.rest))
                .trim_end()
                .into();
        }
        let id = Id::new(
            kind,
            table,
            if kind == Kind::PrimaryKey {
                ""
            } else {
                &definition
            },
        );
        Object::part(id, &definition, text, position, Sqlite)
    }

    /// A column, and the constraints that are written in it, as the table's.
    fn column(&self, table: &str, text: &str, position: usize) -> Vec<Object> {
        let column = Column::read(text, Sqlite);
        let mut parts = Vec::new();
        let mut kept = Vec::new();
        let name = column.name;
        for clause in &column.clauses {
            let words = pieces(clause.rest, Sqlite);
            let has = |word| words.iter().any(|piece| piece.is(word));
            let constraint = match clause.keyword.as_str() {
                // Only in a column does DESC keep an integer key from being the rowid.
                "primary" if !has("desc") => {
                    let conflict = words
                        .iter()
                        .filter(|word| !word.is_any(&["key", "asc", "autoincrement"]));
                    let conflict: String = conflict.map(|word| format!(" {}", word.text)).collect();
                    format!(
                        "PRIMARY KEY ({name}{}){conflict}",
                        if has("autoincrement") {
                            " AUTOINCREMENT"
                        } else {
                            ""
                        }
                    )
                }
                "unique" => format!("UNIQUE ({name}) {}", clause.rest),
                "check" => format!("CHECK {}", clause.rest),
                "references" => format!("FOREIGN KEY ({name}) REFERENCES {}", clause.rest),
                "null" => continue,
                _ => {
                    kept.push(clause);
                    continue;
                }
            };
            parts.push(self.constraint(
                table,
                format!("{} {constraint}", clause.label).trim(),
                position,
            ));
        }
        // A bare word as a default is a string.
        let normal = |keyword: &str, rest: &str| match keyword {
            "default"
                if pieces(rest, Sqlite).len() == 1
                    && !rest.starts_with('(')
                    && !is_keyword(rest) =>
            {
                format!("default {rest}")
            }
            "collate" => format!("collate {}", unquote(rest).to_lowercase()),
            "as" | "generated" => {
                let formula = self.normal(rest);
                format!(
                    "as {}",
                    formula
                        .trim_start_matches("always as ")
                        .trim_end_matches(" virtual")
                )
            }
            _ => format!("{keyword} {}", self.normal(rest)),
        };
        let mut clauses: Vec<_> = kept
            .iter()
            .map(|clause| normal(&clause.keyword, clause.rest))
            .collect();
        clauses.sort();
        let definition = format!("{} {}", self.normal(column.type_name), clauses.join(" "));
        let text = [name, column.type_name]
            .into_iter()
            .chain(kept.iter().map(|clause| clause.text))
            .filter(|part| !part.is_empty());
        let id = Id::new(Kind::Column, table, &requoted(name, Sqlite));
        parts.push(Object::part(
            id,
            definition,
            &text.collect::<Vec<_>>().join(" "),
            position,
            Sqlite,
        ));
        parts
    }
}

fn is_keyword(word: &str) -> bool {
    let word = word.to_lowercase();
    ["null", "true", "false"].contains(&word.as_str()) || word.starts_with("current_")
}

pub(super) async fn read(database: &mut Direct) -> Result<Catalog, Error> {
    let mut catalog = Catalog::new(Sqlite, "main");
    let mut names = Names::default();
    let rows = database.rows(OBJECTS).await?;
    names
        .all
        .extend(rows.iter().map(|row| row[1].to_lowercase()));
    for row in database.rows(COLUMNS).await? {
        names
            .primary_keys
            .entry(row[0].to_lowercase())
            .or_default()
            .extend((row[2] != "0").then(|| row[1].clone()));
        names.all.insert(row[1].to_lowercase());
    }
    for (position, row) in rows.iter().enumerate() {
        let [word, name, owner, owner_word, sql, storage] = row.as_slice() else {
            continue;
        };
        let Some(kind) = Kind::named(word) else {
            continue;
        };
        let Some(owner_kind) = Kind::named(owner_word) else {
            continue;
        };
        let name = quote(name, Sqlite);
        let owner = quote(owner, Sqlite);
        let is_part = matches!(kind, Kind::Index | Kind::Trigger);
        let id = Id::new(kind, if is_part { &owner } else { "" }, &name);
        let mut object = Object::new(
            id,
            names.normal(sql),
            sql,
            format!("DROP {} {name}", word.to_uppercase()),
        );
        if let Some((body, tail)) =
            body_and_tail(sql, Sqlite).filter(|_| kind == Kind::Table && storage == "table")
        {
            names.add_parts(&mut catalog, &name, body);
            object.definition = names.normal(tail).to_uppercase();
        }
        // Triggers fire by the order in which they were made.
        object.position = if kind == Kind::Trigger { position } else { 0 };
        catalog.add(if is_part {
            object.inside(Id::new(owner_kind, "", &owner))
        } else {
            object
        });
    }
    for pragma in ["application_id", "user_version"] {
        for value in database
            .rows(&format!("PRAGMA main.{pragma}"))
            .await?
            .concat()
            .iter()
            .filter(|value| *value != "0")
        {
            let create = format!("PRAGMA {pragma} = {value}");
            let drop = format!("PRAGMA {pragma} = 0");
            catalog.add(Object::new(
                Id::new(Kind::Setting, "", pragma),
                value,
                create,
                drop,
            ));
        }
    }
    catalog.link_by_mention();
    Ok(catalog)
}
