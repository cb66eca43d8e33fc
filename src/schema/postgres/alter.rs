//! Writes the SQL for a change to a PostgreSQL object that keeps its name.

use super::expressions::has_varchar_list;
use crate::schema::dialect::Change;
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::{Column, pieces, split_name};
use crate::sql::Dialect::Postgres;

pub(super) const INTEGERS: &[&str] = &["smallint", "integer", "bigint"];
const STRINGS: &[&str] = &["text", "character varying"];

pub(super) fn change(old: &Catalog, new: &Catalog, before: &Object, after: &Object) -> Change {
    let name = &before.id.name;
    let or_replace = || Change::by([after.create.replacen("CREATE", "CREATE OR REPLACE", 1)]);
    let logging = |word: &str| {
        let was_unlogged = before.definition.starts_with("UNLOGGED");
        let is_unlogged = after.definition.starts_with("UNLOGGED");
        let state = if is_unlogged { "UNLOGGED" } else { "LOGGED" };
        (was_unlogged != is_unlogged).then(|| format!("ALTER {word} {name} SET {state}"))
    };
    match before.id.kind {
        Kind::Column => column(old, new, before, after),
        Kind::Default | Kind::Comment => Change::by([after.create.clone()]),
        Kind::Enum => labels(old, new, before, after),
        Kind::Domain => domain(before, after),
        Kind::Composite if !users(old, &before.id).is_empty() => attributes(before, after),
        Kind::Sequence => Change::by(
            [format!("ALTER SEQUENCE {name} {}", after.members.concat())]
                .into_iter()
                .chain(logging("SEQUENCE")),
        ),
        Kind::Extension => match after.definition.strip_prefix(" WITH SCHEMA ") {
            Some(schema) => Change::by([format!("ALTER EXTENSION {name} SET SCHEMA {schema}")]),
            None => Change::by([format!(
                "ALTER EXTENSION {name} SET SCHEMA {}",
                crate::schema::text::quote(&new.default_schema, Postgres)
            )]),
        },
        Kind::Table if before.members.get(1) == after.members.get(1) => {
            Change::by(logging("TABLE"))
        }
        Kind::Table => Change::Impossible("its parents or its partitioning differ"),
        Kind::Function | Kind::Procedure if before.members == after.members => or_replace(),
        Kind::View if after.members.starts_with(&before.members) => or_replace(),
        Kind::Check | Kind::ForeignKey => constraint(before, after),
        _ => Change::Replace,
    }
}

/// A constraint is validated in place, and a foreign key is made deferrable or immediate in place.
fn constraint(before: &Object, after: &Object) -> Change {
    let Id { kind, owner, name } = &before.id;
    let is_domain = before
        .parent
        .as_ref()
        .is_some_and(|id| id.kind == Kind::Domain);
    let head = format!(
        "ALTER {} {owner}",
        if is_domain { "DOMAIN" } else { "TABLE" }
    );
    if before.definition.strip_suffix(" NOT VALID") == Some(&after.definition) {
        return Change::by([format!("{head} VALIDATE CONSTRAINT {name}")]);
    }
    let (key, timing) = without_timing(&after.definition);
    if *kind == Kind::ForeignKey && without_timing(&before.definition).0 == key {
        let timing = if timing.is_empty() {
            " NOT DEFERRABLE"
        } else {
            timing
        };
        return Change::by([format!("{head} ALTER CONSTRAINT {name}{timing}")]);
    }
    Change::Replace
}

/// A constraint's definition, cut before any `DEFERRABLE` that ends it.
pub(super) fn without_timing(definition: &str) -> (&str, &str) {
    let rest = definition
        .trim_end_matches(" INITIALLY DEFERRED")
        .trim_end_matches(" DEFERRABLE");
    definition.split_at(rest.len())
}

/// Between related types the server carries keys, indexes and defaults over, and keeps an index that is still good.
pub(super) fn survives(dependent: &Object, before: &Object, after: &Object) -> bool {
    let from = Column::read(before.text(), Postgres).type_name;
    let to = Column::read(after.text(), Postgres).type_name;
    let from_base = without_size(from);
    let to_base = without_size(to);
    let are_among = |types: &[&str]| types.contains(&&*from_base) && types.contains(&&*to_base);
    let are_related = from_base == to_base || are_among(INTEGERS) || are_among(STRINGS);
    let kind = dependent.id.kind;
    let is_carried = (Kind::Default..=Kind::Index).contains(&kind)
        || matches!(kind, Kind::ForeignKey | Kind::Comment);
    before.id.kind == Kind::Column
        && from != to
        && are_related
        && is_carried
        && !has_varchar_list(&dependent.definition)
}

/// `timestamp(3) with time zone` as `timestamp with time zone`.
pub(super) fn without_size(type_name: &str) -> String {
    match type_name.split_once('(').zip(type_name.split_once(')')) {
        Some(((base, _), (_, rest))) => format!("{base}{rest}"),
        None => type_name.into(),
    }
}

/// The columns that have this type.
fn users<'a>(catalog: &'a Catalog, id: &Id) -> Vec<&'a Object> {
    catalog
        .of_kind(Kind::Column)
        .filter(|column| column.holds_data && column.dependencies.contains(id))
        .collect()
}

fn column(old: &Catalog, new: &Catalog, before: &Object, after: &Object) -> Change {
    let from = Column::read(before.text(), Postgres);
    let to = Column::read(after.text(), Postgres);
    if to.formula().is_some() && to.formula() != from.formula() {
        return Change::Replace;
    }
    if to.formula().is_none() && from.formula().is_some_and(|it| it.ends_with(" VIRTUAL")) {
        return stored_from_virtual(before, after);
    }
    let retypes = from.type_name != to.type_name || from.rest("collate") != to.rest("collate");
    let mut actions = Vec::new();
    if from.formula().is_some() && to.formula().is_none() {
        actions.push("DROP EXPRESSION".to_owned());
    }
    if from.identity().is_some() && to.identity().is_none() {
        actions.push("DROP IDENTITY".into());
    }
    if retypes {
        let collation = to
            .rest("collate")
            .map(|name| format!(" COLLATE {name}"))
            .unwrap_or_default();
        let conversion = conversion(old, new, &from, &to)
            .filter(|_| to.formula().is_none())
            .unwrap_or_default();
        actions.push(format!("TYPE {}{collation}{conversion}", to.type_name));
    }
    if from.is_required() != to.is_required() {
        actions.push(
            if to.is_required() {
                "SET NOT NULL"
            } else {
                "DROP NOT NULL"
            }
            .into(),
        );
    }
    let mut afterwards = Vec::new();
    match (&before.members[..], &after.members[..], to.identity()) {
        ([was, had], [is, options], Some(identity)) => {
            actions.push(format!(
                "SET GENERATED {}",
                identity.split(" AS ").next().unwrap_or_default()
            ));
            afterwards.extend((had != options).then(|| format!("ALTER SEQUENCE {was} {options}")));
            afterwards.extend((was != is).then(|| {
                format!(
                    "ALTER SEQUENCE {was} RENAME TO {}",
                    split_name(is, Postgres).1
                )
            }));
        }
        (_, _, Some(identity)) => actions.push(format!("ADD GENERATED {identity}")),
        _ => {}
    }
    let Id { owner, name, .. } = &before.id;
    let statements = actions
        .iter()
        .map(|action| format!("ALTER TABLE {owner} ALTER COLUMN {name} {action}"));
    Change::InPlace {
        statements: statements.chain(afterwards).collect(),
        invalidates: Vec::from_iter(retypes.then(|| before.id.clone())),
    }
}

/// No statement stores the values of a virtual column, so a new column takes them. Unlike `UPDATE`, `USING` fires no
/// trigger.
fn stored_from_virtual(before: &Object, after: &Object) -> Change {
    let Id { owner, name, .. } = &before.id;
    let to = Column::read(after.text(), Postgres);
    let collation = to.rest("collate").map(|name| format!(" COLLATE {name}"));
    let type_name = format!("{}{}", to.type_name, collation.unwrap_or_default());
    let mut actions = vec![
        format!("RENAME COLUMN {name} TO dunlin_replaced"),
        format!("ADD COLUMN {name} {type_name}"),
        format!("ALTER COLUMN {name} TYPE {type_name} USING dunlin_replaced"),
        "DROP COLUMN dunlin_replaced".into(),
    ];
    actions.extend(
        to.is_required()
            .then(|| format!("ALTER COLUMN {name} SET NOT NULL")),
    );
    actions.extend(
        to.identity()
            .map(|how| format!("ALTER COLUMN {name} ADD GENERATED {how}")),
    );
    Change::InPlace {
        statements: actions
            .iter()
            .map(|action| format!("ALTER TABLE {owner} {action}"))
            .collect(),
        invalidates: vec![before.id.clone()],
    }
}

/// The `USING` clause. Where the server can do without one it gets none: an explicit cast cuts text that is too long,
/// where an assignment fails.
fn conversion(old: &Catalog, new: &Catalog, from: &Column<'_>, to: &Column<'_>) -> Option<String> {
    let base = |column: &Column<'_>| {
        column
            .type_name
            .split(['(', '['])
            .next()
            .unwrap_or_default()
            .to_owned()
    };
    let is = |catalog: &Catalog, kind, column| catalog.has(&Id::new(kind, "", &base(column)));
    let is_text = ["text", "character", "character varying"].contains(&base(to).as_str());
    let is_number = |column| {
        [
            "smallint",
            "integer",
            "bigint",
            "numeric",
            "real",
            "double precision",
        ]
        .contains(&&*base(column))
    };
    let same_shape = from.type_name.ends_with(']') == to.type_name.ends_with(']');
    let is_assigned = base(from) == base(to)
        || is_text
        || is(new, Kind::Domain, to)
        || (is_number(from) && is_number(to));
    match (
        same_shape,
        is(old, Kind::Enum, from) || is(new, Kind::Enum, to),
    ) {
        (true, _) if is_assigned => None,
        (false, _) if to.type_name.ends_with(']') => Some(format!(
            " USING CASE WHEN {0} IS NOT NULL THEN ARRAY[{0}] END",
            to.name
        )),
        (false, _) if is_text => None,
        (_, true) => Some(format!(" USING {}::text::{}", to.name, to.type_name)),
        (_, false) => Some(format!(" USING {}::{}", to.name, to.type_name)),
    }
}

fn labels(old: &Catalog, new: &Catalog, before: &Object, after: &Object) -> Change {
    let name = &before.id.name;
    if after
        .members
        .iter()
        .filter(|label| before.members.contains(label))
        .eq(&before.members)
    {
        let added = after
            .members
            .iter()
            .enumerate()
            .filter(|(_, label)| !before.members.contains(label));
        return Change::by(added.map(|(at, label)| {
            match after.members[at..]
                .iter()
                .find(|next| before.members.contains(next))
            {
                Some(next) => format!("ALTER TYPE {name} ADD VALUE {label} BEFORE {next}"),
                None => format!("ALTER TYPE {name} ADD VALUE {label}"),
            }
        }));
    }
    // No statement removes or moves a label, so the columns move to a new type of the same name.
    let mut columns = users(old, &before.id);
    columns.retain(|column| new.has(&column.id));
    let mut statements = vec![
        format!("ALTER TYPE {name} RENAME TO dunlin_replaced"),
        after.create.clone(),
    ];
    for object in &columns {
        let Column {
            name, type_name, ..
        } = Column::read(object.text(), Postgres);
        statements.push(format!(
            "ALTER TABLE {} ALTER COLUMN {name} TYPE {type_name} USING {name}::text::{type_name}",
            object.id.owner
        ));
    }
    statements.push(format!(
        "DROP TYPE {}dunlin_replaced",
        split_name(name, Postgres).0
    ));
    Change::InPlace {
        statements,
        invalidates: columns
            .into_iter()
            .chain([before])
            .map(|object| object.id.clone())
            .collect(),
    }
}

fn domain(before: &Object, after: &Object) -> Change {
    let [base, default, required] = &before.members[..] else {
        return Change::Replace;
    };
    let [new_base, new_default, new_required] = &after.members[..] else {
        return Change::Replace;
    };
    if base != new_base {
        return Change::Replace;
    }
    let default = (default != new_default).then(|| match new_default.as_str() {
        "" => "DROP DEFAULT".to_owned(),
        expression => format!("SET DEFAULT {expression}"),
    });
    let required = (required != new_required).then(|| {
        if new_required == "t" {
            "SET NOT NULL"
        } else {
            "DROP NOT NULL"
        }
        .into()
    });
    Change::by(
        default
            .into_iter()
            .chain(required)
            .map(|action| format!("ALTER DOMAIN {} {action}", before.id.name)),
    )
}

/// For a composite type that columns have, and that therefore cannot be made again.
fn attributes(before: &Object, after: &Object) -> Change {
    let name = |member: &str| {
        pieces(member, Postgres)
            .first()
            .map(|name| name.text.to_owned())
            .unwrap_or_default()
    };
    let (kept, dropped): (Vec<_>, Vec<_>) = before
        .members
        .iter()
        .cloned()
        .partition(|member| after.members.contains(member));
    let Some(added) = after.members.strip_prefix(kept.as_slice()) else {
        return Change::Impossible(
            "columns have this type, so attributes can be added only at its end",
        );
    };
    let drops = dropped
        .iter()
        .map(|member| format!("DROP ATTRIBUTE {}", name(member)));
    let actions = drops.chain(added.iter().map(|member| format!("ADD ATTRIBUTE {member}")));
    Change::by(actions.map(|action| format!("ALTER TYPE {} {action}", before.id.name)))
}

/// A sequence that the same column owns, or a key or index with the same definition, is the same object. Renaming it
/// keeps the sequence's position, and saves building the index again.
pub(super) fn infer_renames(old: &Catalog, new: &Catalog) -> Vec<String> {
    let mut statements = Vec::new();
    let mut taken = Vec::new();
    let rename = |word: &str, from: &str, to: &str| {
        format!(
            "ALTER {word} {from} RENAME TO {}",
            split_name(to, Postgres).1
        )
    };
    for before in old.of_kind(Kind::Ownership) {
        let Some(after) = new.get(&before.id) else {
            continue;
        };
        let from = Id::new(Kind::Sequence, "", &before.definition);
        let to = Id::new(Kind::Sequence, "", &after.definition);
        statements.extend(
            (!new.has(&from) && !old.has(&to)).then(|| rename("SEQUENCE", &from.name, &to.name)),
        );
    }
    let kinds = [
        Kind::PrimaryKey,
        Kind::Unique,
        Kind::Check,
        Kind::Exclusion,
        Kind::Index,
        Kind::ForeignKey,
    ];
    let is_free = |name: &String| {
        // The members of an index name those that are attached to it, and a key's are named by a setting.
        let holds_it = |other: &Object| match other.id.kind {
            Kind::Setting => other.definition == *name,
            Kind::Index => other.id.name == *name || other.members.contains(name),
            kind => kinds.contains(&kind) && other.id.name == *name,
        };
        !old.objects.values().any(holds_it)
    };
    for before in kinds
        .iter()
        .flat_map(|&kind| old.of_kind(kind))
        .filter(|before| !new.has(&before.id))
    {
        let Id { kind, owner, name } = &before.id;
        let is_equivalent = |after: &&Object| {
            after.definition == before.definition
                && is_free(&after.id.name)
                && !taken.contains(&after.id)
        };
        let Some(after) = new
            .parts(owner, *kind)
            .into_iter()
            .find(is_equivalent)
            .filter(|_| old.has(&Id::table(owner)))
        else {
            continue;
        };
        taken.push(after.id.clone());
        statements.push(match kind {
            Kind::Index => rename("INDEX", name, &after.id.name),
            _ => format!(
                "ALTER TABLE {owner} RENAME CONSTRAINT {name} TO {}",
                after.id.name
            ),
        });
    }
    statements
}
