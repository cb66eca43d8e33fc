//! Reads PostgreSQL's catalogs. The queries spell each object, and `pg_depend` says what it needs.

use std::collections::{HashMap, HashSet};

use super::expressions::{comparable, without_array_casts};
use super::{partitions, privileges};
use crate::Error;
use crate::run::Direct;
use crate::schema::model::{Catalog, Id, Kind, Object, Unsupported};
use crate::schema::parse::Column;
use crate::schema::text::{create_table, literal, quote};
use crate::sql::Dialect::Postgres;

const OBJECTS: [&str; 4] = [
    include_str!("initial.sql"),
    include_str!("types.sql"),
    include_str!("tables.sql"),
    include_str!("code.sql"),
];
const OLDEST_SERVER: u32 = 130_000;

type Rows = Vec<Vec<String>>;

/// Maps the server's keys, of the form `class:object:column`, to the model's objects.
#[derive(Default)]
struct Keys {
    objects: HashMap<String, Id>,
    /// What the server made as a part of something else: a table's row type, a key's index, an extension's member.
    parts: HashMap<String, Vec<String>>,
    in_extension: HashSet<String>,
}

impl Keys {
    /// The objects that a key stands for, the one that holds it first.
    fn resolve(&self, key: &str) -> Vec<Id> {
        match (
            self.objects.get(key),
            self.parts.get(key),
            key.rsplit_once(':'),
        ) {
            (Some(id), ..) => vec![id.clone()],
            (_, Some(wholes), _) => wholes
                .iter()
                .flat_map(|whole| self.resolve(whole))
                .collect(),
            (.., Some((relation, column))) if column != "0" => {
                self.resolve(&format!("{relation}:0"))
            }
            _ => Vec::new(),
        }
    }

    fn belongs_to_extension(&self, key: &str) -> bool {
        self.in_extension.contains(key)
            || self
                .resolve(key)
                .first()
                .is_some_and(|id| id.kind == Kind::Extension)
    }
}

/// Runs one query after the prelude, with unqualified names standing for those in `default_schema`.
pub(super) async fn run_query(
    database: &mut Direct,
    default_schema: &str,
    query: &str,
) -> Result<Rows, Error> {
    let path = literal(
        &if default_schema.is_empty() {
            String::new()
        } else {
            quote(default_schema, Postgres)
        },
        Postgres,
    );
    let prelude = include_str!("prelude.sql");
    let path = path.replace('\\', "\\\\");
    database
        .rows(&format!(
            "SELECT pg_catalog.set_config('search_path', E{path}, true);\n{prelude}{query}"
        ))
        .await
}

async fn run_queries(
    database: &mut Direct,
    default_schema: &str,
    file: &str,
) -> Result<Vec<Rows>, Error> {
    let mut answers = Vec::new();
    for query in file.replace('\r', "").split(";\n\n") {
        answers.push(run_query(database, default_schema, query).await?);
    }
    Ok(answers)
}

async fn default_schema(database: &mut Direct) -> Result<String, Error> {
    let facts = database
        .rows(
            "SELECT pg_catalog.current_schema(), pg_catalog.current_setting('server_version_num')",
        )
        .await?;
    match facts.concat().as_slice() {
        [_, version]
            if version
                .parse()
                .is_ok_and(|version: u32| version < OLDEST_SERVER) =>
        {
            Err(Error::Unfit(
                "the schema tools need PostgreSQL 13 or later".into(),
            ))
        }
        // A schema that is current only by the user's name or the role's settings would not be so in another database.
        [schema, _] if schema == "public" || database.target()?.has_search_path() => {
            Ok(schema.clone())
        }
        _ => Ok(String::new()),
    }
}

pub(super) async fn read(database: &mut Direct) -> Result<Catalog, Error> {
    let default_schema = default_schema(database).await?;
    let mut catalog = Catalog::new(Postgres, &default_schema);
    let mut keys = Keys::default();
    let mut links = run_queries(database, &default_schema, include_str!("links.sql")).await?;
    let comments = links.pop().unwrap_or_default();
    let links = links.pop().unwrap_or_default();
    let links: Vec<_> = links
        .iter()
        .filter_map(|link| <&[String; 3]>::try_from(link.as_slice()).ok())
        .collect();
    for [part, whole, how] in links
        .iter()
        .filter(|[.., how]| ["i", "e", "P"].contains(&how.as_str()))
    {
        keys.parts
            .entry(part.clone())
            .or_default()
            .push(whole.clone());
        keys.in_extension.extend((how == "e").then(|| part.clone()));
    }
    let mut rows = Vec::new();
    for file in OBJECTS {
        rows.extend(run_queries(database, &default_schema, file).await?.concat());
    }
    rows.retain(|row| !keys.in_extension.contains(&row[0]));
    let keyed = rows.iter().filter(|row| !row[0].is_empty());
    let subjects: HashMap<_, _> = keyed.clone().map(|row| (&row[0], &row[6])).collect();
    keys.objects
        .extend(keyed.filter_map(|row| Some((row[0].clone(), id_of(row)?))));
    for row in rows.iter().filter(|row| {
        !row.get(8)
            .is_some_and(|outer| keys.belongs_to_extension(outer))
    }) {
        match object(row, &keys) {
            Some(object) => catalog.add(object),
            None => {
                catalog
                    .unsupported
                    .insert(Unsupported::new(&row[1], &format!("{}.{}", row[2], row[3])));
            }
        }
    }
    for [user, used, _] in links
        .iter()
        .filter(|[.., how]| ["n", "a"].contains(&how.as_str()))
    {
        link(&mut catalog, &keys, user, used);
    }
    for row in comments
        .iter()
        .filter(|row| !keys.belongs_to_extension(&row[0]))
    {
        let subject = Some(&row[2])
            .filter(|own| !own.is_empty())
            .or(subjects.get(&row[0]).copied());
        let mut dependencies = keys.resolve(&row[0]).into_iter();
        if let Some((subject, parent)) = subject.zip(dependencies.next()) {
            let create = format!("COMMENT ON {subject} IS {}", row[1]);
            let drop = format!("COMMENT ON {subject} IS NULL");
            let mut comment =
                Object::new(Id::new(Kind::Comment, "", subject), &row[1], create, drop)
                    .inside(parent);
            comment.dependencies.extend(dependencies);
            catalog.add(comment);
        } else {
            catalog
                .unsupported
                .insert(Unsupported::new("comment on", &row[3]));
        }
    }
    for (at, rows) in run_queries(database, &default_schema, include_str!("unsupported.sql"))
        .await?
        .iter()
        .enumerate()
    {
        let rows = rows
            .iter()
            .filter(|row| !keys.belongs_to_extension(&row[2]));
        catalog.unsupported.extend(rows.map(|row| Unsupported {
            is_structure: at == 0,
            ..Unsupported::new(&row[0], &row[1])
        }));
    }
    let rows = run_query(database, &default_schema, privileges::QUERY).await?;
    catalog.privileges.access = privileges::from_rows(&rows, |key| {
        let holder = keys.resolve(key).into_iter().next();
        holder.filter(|id| catalog.has(id) && !keys.belongs_to_extension(key))
    });
    partitions::order_own_indexes(&mut catalog);
    finish_tables(&mut catalog);
    detach_referenced_partitions(&mut catalog);
    Ok(catalog)
}

fn link(catalog: &mut Catalog, keys: &Keys, user: &str, used: &str) {
    let holder = keys
        .resolve(user)
        .into_iter()
        .next()
        .filter(|_| !keys.belongs_to_extension(user));
    let Some(Object {
        id, dependencies, ..
    }) = holder.and_then(|id| catalog.objects.get_mut(&id))
    else {
        return;
    };
    let is_own =
        keys.objects.contains_key(user) || matches!(id.kind, Kind::View | Kind::MaterializedView);
    let is_kept = |dependency: &Id| match (id.kind, dependency.kind) {
        // A sequence is created before the column that owns it.
        (Kind::Sequence, Kind::Column | Kind::Table) => false,
        _ if is_own => true,
        // An inherited part resolves to the parent table, which must not come to depend on its child.
        (Kind::Table, _) => false,
        (_, Kind::Table | Kind::Column | Kind::Index | Kind::PrimaryKey | Kind::Unique) => {
            id.kind == Kind::Column && dependency.owner == id.owner
        }
        _ => true,
    };
    dependencies.extend(
        keys.resolve(used)
            .into_iter()
            .filter(|dependency| dependency != id && is_kept(dependency)),
    );
}

fn id_of(row: &[String]) -> Option<Id> {
    Some(Id::new(Kind::named(&row[1])?, &row[2], &row[3]))
}

/// `None` if it is within something that is not read.
fn object(row: &[String], keys: &Keys) -> Option<Object> {
    let cell = |at: usize| {
        row.get(at)
            .map(String::as_str)
            .filter(|text| !text.is_empty())
    };
    let text = |at| cell(at).unwrap_or_default();
    let id = id_of(row)?;
    let mut object = Object::new(
        id,
        comparable(text(4)),
        without_array_casts(text(5)),
        cell(7).map_or_else(|| format!("DROP {}", text(6)), str::to_owned),
    );
    if let Some(outer) = cell(8) {
        object.dependencies.extend(keys.resolve(outer));
        object.parent = Some(keys.resolve(outer).into_iter().next()?);
    }
    object.embedded = cell(9).map(without_array_casts);
    object.position = text(10).parse().unwrap_or_default();
    object.members = cell(11)
        .into_iter()
        .flat_map(|members| members.split('\x1f'))
        .map(without_array_casts)
        .collect();
    match object.id.kind {
        Kind::Sequence => object.holds_data = true,
        Kind::Column => {
            object.holds_data = Column::read(object.text(), Postgres).formula().is_none()
        }
        // A partition's index stands for its parent's, which says nothing of the partition.
        Kind::Setting
            if object
                .parent
                .as_ref()
                .is_some_and(|index| !["", &object.id.owner].contains(&&*index.owner)) =>
        {
            object.dependencies.insert(Id::table(&object.id.owner));
        }
        Kind::Ownership => object
            .dependencies
            .extend([Id::new(Kind::Sequence, "", text(4))]),
        _ => {}
    }
    Some(object)
}

/// Puts each default into its column's statement, and the columns and keys into their table's.
fn finish_tables(catalog: &mut Catalog) {
    let default = |column: &Object| {
        let default = catalog
            .get(&Id {
                kind: Kind::Default,
                ..column.id.clone()
            })
            .filter(|_| column.id.kind == Kind::Column);
        default
            .and_then(|default| Some(format!(" {}", default.embedded.as_ref()?)))
            .unwrap_or_default()
    };
    let columns = catalog
        .of_kind(Kind::Column)
        .map(|column| (column.id.clone(), column.create.clone() + &default(column)));
    let tables = catalog.of_kind(Kind::Table).filter_map(|table| {
        let [head, tail] = table.members.as_slice() else {
            return None;
        };
        let parts: Vec<_> = catalog
            .embedded(&table.id.name)
            .into_iter()
            .map(|part| part.text().to_owned() + &default(part))
            .collect();
        let create = match tail.starts_with("PARTITION OF") {
            true => format!("{head} {tail}"),
            false => create_table(head, parts.iter().map(String::as_str), tail),
        };
        Some((table.id.clone(), create))
    });
    for (id, create) in columns.chain(tables).collect::<Vec<_>>() {
        if let Some(object) = catalog.objects.get_mut(&id) {
            object.create = create;
        }
    }
}

/// A foreign key to a partitioned table holds on to each partition until that is detached.
fn detach_referenced_partitions(catalog: &mut Catalog) {
    let targets = catalog
        .of_kind(Kind::ForeignKey)
        .flat_map(|key| &key.dependencies)
        .filter(|dependency| {
            matches!(
                dependency.kind,
                Kind::PrimaryKey | Kind::Unique | Kind::Index
            )
        });
    let parents: HashSet<_> = targets.map(|key| key.owner.clone()).collect();
    for table in catalog
        .objects
        .values_mut()
        .filter(|it| it.id.kind == Kind::Table && it.definition.contains("PARTITION OF "))
    {
        if let Some(parent) = table
            .dependencies
            .iter()
            .find(|dependency| dependency.kind == Kind::Table && parents.contains(&dependency.name))
        {
            table.drop = format!(
                "ALTER TABLE {} DETACH PARTITION {};\n{}",
                parent.name, table.id.name, table.drop
            );
        }
    }
}
