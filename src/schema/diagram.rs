//! A schema as a Mermaid diagram of entities and relationships.

use super::model::{Catalog, Kind, Object};
use super::parse::{Column, unquote};
use super::text::one_line;

pub(super) fn describe(catalog: &Catalog) -> String {
    let mut lines = vec!["erDiagram".to_owned()];
    let mut links = Vec::new();
    let dialect = catalog.dialect;
    let entity = |table: &Object| quoted(&catalog.plain_name(&table.id));
    for table in catalog.of_kind(Kind::Table) {
        let name = &table.id.name;
        let keys = |kind| {
            catalog
                .parts(name, kind)
                .into_iter()
                .map(|part| catalog.key(part))
        };
        let primary = catalog.primary_key(name);
        let foreign = keys(Kind::ForeignKey).collect::<Vec<_>>();
        let unique = keys(Kind::Unique)
            .chain(keys(Kind::Index))
            .filter(|key| key.is_unique() && key.predicate.is_none());
        let unique: Vec<_> = unique.map(|key| key.columns(dialect)).collect();
        lines.push(format!("  {} {{", entity(table)));
        for column in catalog.parts(name, Kind::Column) {
            let own = unquote(&column.id.name);
            let is_foreign = foreign
                .iter()
                .any(|key| key.columns(dialect).contains(&own));
            let marks = [
                ("PK", primary.contains(&own)),
                ("FK", is_foreign),
                ("UK", unique.contains(&vec![own.clone()])),
            ];
            let marks: Vec<_> = marks
                .iter()
                .filter(|(_, has)| *has)
                .map(|(mark, _)| *mark)
                .collect();
            let type_name = Column::read(column.text(), dialect).type_name;
            lines.push(
                format!(
                    "    {} {} {}",
                    word(type_name),
                    word(&own),
                    marks.join(", ")
                )
                .trim_end()
                .into(),
            );
        }
        lines.push("  }".into());
        for key in &foreign {
            let Some((parent, _)) = catalog.parent_of(key) else {
                continue;
            };
            let columns = key.columns(dialect);
            let is_required = |column: &String| {
                catalog
                    .column(name, column)
                    .is_some_and(|it| Column::read(it.text(), dialect).is_required())
            };
            let children = if columns == primary || unique.contains(&columns) {
                "|o"
            } else {
                "}o"
            };
            let parents = if columns.iter().all(is_required) {
                "||"
            } else {
                "o|"
            };
            links.push(format!(
                "  {} {children}--{parents} {} : {}",
                entity(table),
                entity(parent),
                quoted(&columns.join(", "))
            ));
        }
    }
    lines
        .into_iter()
        .chain(links)
        .map(|line| line + "\n")
        .collect()
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", one_line(name).replace(['"', '%', '\\'], "_"))
}

/// Mermaid takes few characters in an attribute, and no quotes.
fn word(text: &str) -> String {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_()[]".contains(c);
    let word: String = text
        .chars()
        .map(|c| if is_allowed(c) { c } else { '_' })
        .collect();
    let is_mark = ["pk", "fk", "uk"].contains(&word.to_lowercase().as_str());
    if word.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') && !is_mark {
        word
    } else {
        format!("_{word}")
    }
}
