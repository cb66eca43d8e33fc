//! A database's rows and counters, as statements.

use crate::Error;
use crate::run::Direct;
use crate::schema::model::{Catalog, Kind, Object};
use crate::schema::parse::Column;
use crate::schema::text::inserts;
use crate::sql::Dialect::MySql;

/// Types whose values are not text.
const BYTES: &[&str] = &[
    "binary",
    "blob",
    "bit",
    "geometry",
    "point",
    "linestring",
    "polygon",
    "geomcollection",
    "vector",
];

pub(super) async fn copy(database: &mut Direct, catalog: &Catalog) -> Result<Vec<String>, Error> {
    let mut statements = Vec::new();
    for table in catalog.of_kind(Kind::Table) {
        let name = &table.id.name;
        let mut columns = catalog.parts(name, Kind::Column);
        columns.retain(|column| column.holds_data);
        let values: Vec<_> = columns.iter().map(|column| as_literal(column)).collect();
        let rows = database
            .rows(&format!("SELECT {} FROM {name}", values.join(", ")))
            .await?;
        if !rows.is_empty() && table.definition.contains("WITH SYSTEM VERSIONING") {
            return Err(Error::Unfit(format!(
                "{name} has rows with a history, which a squashed file cannot keep"
            )));
        }
        let names: Vec<_> = columns
            .iter()
            .map(|column| column.id.name.as_str())
            .collect();
        let inserts = inserts(&format!("INSERT INTO {name} ({})", names.join(", ")), &rows);
        let numbered = columns.iter().position(|column| {
            Column::read(column.text(), MySql)
                .clause("auto_increment")
                .is_some()
        });
        // In the usual modes, inserting 0 asks for the next number.
        if numbered.is_some_and(|at| rows.iter().any(|row| row[at] == "'0'")) {
            statements.push("SET @dunlin_mode = @@sql_mode, sql_mode = CONCAT(@@sql_mode, ',NO_AUTO_VALUE_ON_ZERO')".into());
            statements.extend(inserts);
            statements.push("SET sql_mode = @dunlin_mode".into());
        } else {
            statements.extend(inserts);
        }
        let counter = table.members.get(1).filter(|counter| !counter.is_empty());
        statements.extend(
            counter.map(|counter| format!("ALTER TABLE {name} AUTO_INCREMENT = {counter}")),
        );
    }
    Ok(statements)
}

/// An expression that gives the column's value as SQL.
fn as_literal(column: &Object) -> String {
    let Column {
        name, type_name, ..
    } = Column::read(column.text(), MySql);
    match type_name.split('(').next().unwrap_or_default() {
        base if BYTES.iter().any(|bytes| base.contains(bytes)) => {
            format!("IFNULL(CONCAT('X''', HEX(CAST({name} AS BINARY)), ''''), 'NULL')")
        }
        // A float prints only six digits unless it is made a double.
        "float" | "float unsigned" => format!("QUOTE({name} + 0e0)"),
        _ => format!("QUOTE({name})"),
    }
}
