//! Reads the blocks that list columns: indexes, primary and unique keys, and partition keys.

use super::node::{Node, Problem, column_path, raw_sql};
use super::{HclDialect, Index};
use crate::schema::text::quote;
use crate::sql::Dialect;

/// The columns that these references name, with commas.
pub(super) fn column_list(paths: &[Vec<String>], dialect: Dialect) -> String {
    let names = paths.iter().filter_map(|path| path.last());
    let names: Vec<_> = names.map(|name| quote(name, dialect)).collect();
    names.join(", ")
}

/// What `columns` lists, or else the blocks called `word`, each of which has a column or an expression.
pub(in crate::schema) fn key_parts(
    node: &mut Node,
    word: &str,
    dialect: Dialect,
    hcl: &dyn HclDialect,
) -> Result<String, Problem> {
    let blocks = node.blocks(word);
    match node.columns("columns")? {
        Some(columns) if blocks.is_empty() => return Ok(column_list(&columns, dialect)),
        None if !blocks.is_empty() => {}
        _ => return Err(node.problem(&format!("give either columns, or {word} blocks"))),
    }
    let mut parts = Vec::new();
    for block in blocks {
        parts.push(key_part(block, dialect, hcl)?);
    }
    Ok(parts.join(", "))
}

fn key_part(mut node: Node, dialect: Dialect, hcl: &dyn HclDialect) -> Result<String, Problem> {
    let column = node.read("column", "a reference such as column.id", column_path)?;
    let mut sql = match (column, node.text("expr")?) {
        (Some(path), None) => column_list(&[path], dialect),
        (None, Some(expression)) => hcl.index_expression(expression, dialect),
        _ => return Err(node.problem("give either column or expr")),
    };
    if let Some(length) = node.word("prefix")? {
        sql += &format!("({length})");
    }
    let class = match node.peek("ops").and_then(raw_sql) {
        Some(_) => node.text("ops")?,
        None => node.word("ops")?,
    };
    if let Some(class) = class {
        sql += &format!(" {class}");
    }
    for (key, words) in [
        ("desc", " DESC"),
        ("nulls_first", " NULLS FIRST"),
        ("nulls_last", " NULLS LAST"),
    ] {
        if node.flag(key)? == Some(true) {
            sql += words;
        }
    }
    node.finish().map(|()| sql)
}

fn included(node: &mut Node, dialect: Dialect) -> Result<String, Problem> {
    let columns = node.columns("include")?;
    let clause = columns.map(|columns| format!(" INCLUDE ({})", column_list(&columns, dialect)));
    Ok(clause.unwrap_or_default())
}

fn nulls(node: &mut Node) -> Result<&'static str, Problem> {
    Ok(match node.flag("nulls_distinct")? {
        Some(false) => " NULLS NOT DISTINCT",
        _ => "",
    })
}

pub(super) fn primary_key(
    mut node: Node,
    has_autoincrement: bool,
    dialect: Dialect,
    hcl: &dyn HclDialect,
) -> Result<String, Problem> {
    let mut parts = key_parts(&mut node, "on", dialect, hcl)?;
    if has_autoincrement {
        parts += " AUTOINCREMENT";
    }
    let included = included(&mut node, dialect)?;
    let options = hcl.primary_key_options(&mut node)?;
    node.finish()?;
    Ok(format!("PRIMARY KEY ({parts}){included}{options}"))
}

pub(super) fn unique_key(
    mut node: Node,
    dialect: Dialect,
    hcl: &dyn HclDialect,
) -> Result<String, Problem> {
    let parts = key_parts(&mut node, "on", dialect, hcl)?;
    let nulls = nulls(&mut node)?;
    let included = included(&mut node, dialect)?;
    node.finish()?;
    Ok(format!("UNIQUE{nulls} ({parts}){included}"))
}

/// `table` is spelled as in SQL.
pub(super) fn index(
    mut node: Node,
    table: &str,
    dialect: Dialect,
    hcl: &dyn HclDialect,
) -> Result<String, Problem> {
    let name = quote(&node.name()?, dialect);
    let parts = key_parts(&mut node, "on", dialect, hcl)?;
    let method = node.word("type")?;
    let mut sql = hcl.index_sql(&Index {
        name: &name,
        table,
        parts: &parts,
        is_unique: node.flag("unique")? == Some(true),
        method: method.as_deref(),
    });
    sql += &included(&mut node, dialect)?;
    sql += nulls(&mut node)?;
    sql += &hcl.index_options(&mut node)?;
    if let Some(predicate) = node.text("where")? {
        sql += &format!(" WHERE {predicate}");
    }
    node.finish().map(|()| sql)
}
