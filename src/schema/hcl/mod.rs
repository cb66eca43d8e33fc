//! Atlas's HCL: schemas, enums, and tables with their columns, keys, indexes and checks.

mod column;
mod dialect;
mod index;
mod node;
mod read;
mod types;
mod variables;
mod write;

use std::collections::BTreeSet;

pub(super) use self::column::ColumnDefinition;
pub(super) use self::dialect::{Attribute, HclDialect, Index};
pub(super) use self::index::key_parts;
pub(super) use self::node::{Node, Problem};
pub(super) use self::types::{SqlType, WORDS, sql, word};
pub(super) use self::variables::declarations;
use super::model::{Catalog, Id, Kind, Object, Unsupported};
use super::plan::plan;
use super::scratch::Scratch;
use super::script::Script;
use super::text::terminated;
use crate::Error;

/// The parts of a table for which there is no block.
const BEYOND_HCL: &[Kind] = &[
    Kind::Exclusion,
    Kind::Policy,
    Kind::Rule,
    Kind::Setting,
    Kind::Trigger,
];

/// The catalog as HCL. What HCL cannot describe is added to the catalog's unsupported objects.
pub(super) fn describe(catalog: &mut Catalog) -> Result<String, Error> {
    let (text, described) = write::document(catalog, hcl_dialect(catalog)?)?;
    let left_out = catalog
        .objects
        .keys()
        .filter(|id| !described.contains(*id))
        .cloned()
        .collect();
    list_as_unsupported(catalog, &left_out, true);
    Ok(text)
}

fn hcl_dialect(catalog: &Catalog) -> Result<&'static dyn HclDialect, Error> {
    match catalog.dialect.schema().hcl() {
        None => Err(Error::Settings(
            "HCL is not supported for ClickHouse; use SQL, or `--format sql`".into(),
        )),
        Some(dialect) => Ok(dialect),
    }
}

fn list_as_unsupported(catalog: &mut Catalog, ids: &BTreeSet<Id>, is_structure: bool) {
    let outermost = ids
        .iter()
        .filter_map(|id| catalog.get(id))
        .filter(|it| it.parent.as_ref().is_none_or(|id| !ids.contains(id)));
    let unsupported = outermost.map(|object| {
        let kind = object.id.kind.word();
        let described = catalog.describe(&object.id);
        Unsupported {
            is_structure,
            ..Unsupported::new(kind, described[kind.len()..].trim_start())
        }
    });
    let unsupported: Vec<_> = unsupported.collect();
    catalog.unsupported.extend(unsupported);
}

/// Builds what a file describes on `scratch`. The objects of `old` that HCL could not have described are built too, as
/// soon as what they need is there, so that a plan leaves them alone.
pub(super) async fn interpret(
    scratch: &mut Scratch,
    file: &str,
    text: &str,
    old: &Catalog,
) -> Result<Catalog, Error> {
    let hcl = hcl_dialect(old)?;
    let mut built = scratch.read().await?;
    let document = read::Document::read(text, &built, hcl)
        .map_err(|why| Error::Settings(format!("cannot read {file}: {why}")))?;
    let described = write::document(old, hcl)?.1;
    let is_redefined = |object: &Object| {
        object.id.kind != Kind::Setting
            && document
                .names
                .contains(&(object.id.kind, old.plain_name(&object.id)))
    };
    let is_carried = |object: &&Object| {
        // The file replaces a table that `inspect` could not describe, but has no way to list its triggers and the like.
        let is_beyond_hcl = old
            .ancestors(object)
            .any(|outer| outer.embedded.is_none() && BEYOND_HCL.contains(&outer.id.kind));
        let mut ancestors = old.ancestors(object);
        !described.contains(&object.id)
            && !is_redefined(object)
            && (is_beyond_hcl
                || !ancestors.any(|outer| !described.contains(&outer.id) && is_redefined(outer)))
    };
    let mut carried: Vec<_> = old.objects.values().filter(is_carried).collect();
    let mut kept = BTreeSet::new();
    for stage in &document.stages {
        let sql: String = stage
            .iter()
            .map(|statement| terminated(statement, old.dialect) + "\n")
            .collect();
        scratch.run(&format!("the SQL for {file}"), &sql).await?;
        built = if sql.is_empty() {
            built
        } else {
            scratch.read().await?
        };
        carried.retain(|object| !built.has(&object.id) && !kept.contains(&object.id));
        let mut next = built.clone();
        for object in built.buildable(carried.clone(), old) {
            next.add(object.clone());
        }
        if next.objects.len() > built.objects.len() {
            kept.extend(next.objects.keys().filter(|id| !built.has(id)).cloned());
            let sql = Script::of(&plan(&built, &next)?, old.dialect).sql;
            scratch
                .run(&format!("what {file} cannot describe"), &sql)
                .await?;
            built = scratch.read().await?;
        }
    }
    list_as_unsupported(&mut built, &kept, false);
    built.unsupported.extend(old.unsupported.iter().cloned());
    Ok(built)
}
