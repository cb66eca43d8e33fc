//! Changes a table. One statement makes all the changes that can share it: it is atomic, and an `AUTO_INCREMENT` column
//! is never without a key.

use super::keys;
use super::partitions::{Partitioning, Repartition};
use super::read::options;
use crate::schema::compare::changed_parts;
use crate::schema::dialect::Change;
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::Column;
use crate::sql::Dialect::MySql;
use crate::sql::Words;

type Options<'a> = [(&'a str, &'a str)];

pub(super) fn table(old: &Catalog, new: &Catalog, before: &Object, after: &Object) -> Change {
    let old_partitions = Partitioning::of(before);
    let new_partitions = Partitioning::of(after);
    if old_partitions.versioning != new_partitions.versioning {
        return Change::Impossible("its versioning differs");
    }
    let name = &before.id.name;
    let mut alters = Vec::new();
    let mut invalidates = Vec::new();
    let stored = with_values_stored(old, new, name);
    if let Some(stored) = &stored {
        let first = Alter::of(old, stored, before, before);
        alters.extend(first.earlier);
        alters.push(first.clauses.join(",\n  "));
        alters.extend(first.later);
        invalidates.extend(first.invalidates);
    }
    let main = Alter::of(stored.as_ref().unwrap_or(old), new, before, after);
    invalidates.extend(main.invalidates);
    alters.extend(main.earlier);
    let clauses = main.clauses.join(",\n  ");
    let changes_engine = before.members.first() != after.members.first();
    match old_partitions.change_to(&new_partitions) {
        Repartition::Whole(clause) => alters.push(format!("{clauses}\n  {clause}")),
        // Each partition names its engine, and they all change with the table's.
        Repartition::Parts(_) if changes_engine => {
            alters.push(format!("{clauses}\n  {}", new_partitions.text));
        }
        Repartition::Parts(parts) => {
            alters.push(clauses);
            alters.extend(parts);
        }
    }
    alters.extend(main.later);
    alters.retain(|clauses| !clauses.is_empty());
    let statement = |clauses: &String| format!("ALTER TABLE {name}\n  {}", clauses.trim());
    Change::InPlace {
        statements: alters.iter().map(statement).collect(),
        invalidates,
    }
}

/// A virtual column cannot become an ordinary one, and a new column would be empty. A stored one can, with its values.
/// Gives the catalog with such columns stored, or `None` if the table has none.
fn with_values_stored(old: &Catalog, new: &Catalog, table: &str) -> Option<Catalog> {
    let mut stored = None;
    for column in old.parts(table, Kind::Column) {
        if let Some(formula) = virtual_formula(column)
            && new.get(&column.id).is_some_and(|wanted| wanted.holds_data)
        {
            let kept = format!("{}STORED", formula.trim_end_matches("VIRTUAL"));
            stored.get_or_insert_with(|| old.clone()).add(Object {
                definition: column.definition.replacen(formula, &kept, 1),
                embedded: Some(column.text().replacen(formula, &kept, 1)),
                ..column.clone()
            });
        }
    }
    stored
}

fn virtual_formula(column: &Object) -> Option<&str> {
    Column::read(column.text(), MySql)
        .formula()
        .filter(|formula| formula.ends_with("VIRTUAL"))
}

/// The changes to a table's parts and options.
#[derive(Default)]
struct Alter {
    /// Each of these needs a statement of its own, before that of `clauses`.
    earlier: Vec<String>,
    clauses: Vec<String>,
    /// Each of these needs a statement of its own, after that of `clauses`.
    later: Vec<String>,
    invalidates: Vec<Id>,
}

impl Alter {
    fn of(old: &Catalog, new: &Catalog, before: &Object, after: &Object) -> Self {
        let name = &before.id.name;
        let (had, _) = options(&before.definition);
        let (has, _) = options(&after.definition);
        let (old_changed, new_changed) = changed_parts(old, new, name);
        let mut remade = remade_parts(old, new, name);
        let resizes = option(&had, "KEY_BLOCK_SIZE") != option(&has, "KEY_BLOCK_SIZE");
        for index in [Kind::PrimaryKey, Kind::Index]
            .map(|kind| old.parts(name, kind))
            .concat()
        {
            // An index would keep the block size that it had from its table.
            if resizes || changes_srid(index, old, new) {
                remade.push(&index.id);
            }
        }
        let mut old_parts = old.embedded(name);
        old_parts.retain(|part| old_changed.contains(part) || remade.contains(&&part.id));
        let mut new_parts = new.embedded(name);
        new_parts.retain(|part| new_changed.contains(part) || remade.contains(&&part.id));

        let in_place = |id: &Id| {
            let pair = old.get(id).zip(new.get(id));
            let (before, after) = pair.filter(|_| !remade.contains(&id))?;
            match id.kind {
                Kind::Column => Some(format!("MODIFY COLUMN {}", with_collation(after, &has))),
                _ => switch(before, after),
            }
        };
        let mut alter = Self::default();
        for part in old_parts.iter().rev() {
            let is_dropped = in_place(&part.id).is_none();
            if changes_srid(part, old, new) {
                alter.earlier.push(part.drop.clone());
            } else if is_dropped {
                alter.clauses.push(part.drop.clone());
            }
            if part.id.kind == Kind::Check {
                alter.invalidates.push(keys::check_name(&part.id.name));
            } else if disturbs_foreign_keys(part, new.get(&part.id).filter(|_| !is_dropped)) {
                alter.invalidates.push(part.id.clone());
            }
        }
        let mut new_indexes = new_parts.clone();
        new_indexes.retain(|part| matches!(part.id.kind, Kind::PrimaryKey | Kind::Index));
        alter
            .clauses
            .extend(keys::pins(old, new, name, &new_indexes));
        let columns = new.parts(name, Kind::Column);
        for part in new_parts {
            match in_place(&part.id) {
                Some(clause) => alter.clauses.push(clause),
                // InnoDB builds one at a time, and keeps the old one if only its parser differs.
                None if part.text().starts_with("FULLTEXT ") => {
                    alter.later.push(addition(part, &columns, &has));
                }
                None => alter.clauses.push(addition(part, &columns, &has)),
            }
        }
        alter.clauses.extend(changed_options(&had, &has));
        alter
    }
}

/// Whether this is a spatial index whose column moves to another reference system, which MySQL refuses while it exists.
fn changes_srid(index: &Object, old: &Catalog, new: &Catalog) -> bool {
    let srid = |catalog: &Catalog| {
        let column = catalog.column(&index.id.owner, keys::columns(index).first()?)?;
        let mut words = Words::new(column.text(), MySql.into());
        words.seek("srid");
        words.next().map(|number| number.text.to_owned())
    };
    index.text().starts_with("SPATIAL ") && srid(old) != srid(new)
}

/// A column cannot be modified into a virtual one, or out of being one. It is dropped and added, and so is each formula,
/// check and index that uses it.
fn remade_parts<'a>(old: &'a Catalog, new: &Catalog, table: &str) -> Vec<&'a Id> {
    let mut remade: Vec<&Id> = Vec::new();
    loop {
        let count = remade.len();
        for before in old.embedded(table) {
            let Some(after) = new.get(&before.id) else {
                continue;
            };
            let changes_storage = before.id.kind == Kind::Column
                && virtual_formula(before).is_some() != virtual_formula(after).is_some();
            let uses_remade = Words::new(before.text(), MySql.into()).any(|word| {
                let is_it = |id: &&Id| id.kind == Kind::Column && id.name == word.text;
                remade.iter().any(is_it)
            });
            let has_data = before.holds_data || after.holds_data;
            if (changes_storage || (uses_remade && !has_data)) && !remade.contains(&&before.id) {
                remade.push(&before.id);
            }
        }
        if remade.len() == count {
            return remade;
        }
    }
}

/// The clause for an index or a check that is only switched on or off.
fn switch(before: &Object, after: &Object) -> Option<String> {
    const SWITCHES: &[(Kind, &str, &str, &str)] = &[
        (Kind::Index, "INDEX", "INVISIBLE", "VISIBLE"),
        (Kind::Index, "INDEX", "IGNORED", "NOT IGNORED"),
        (Kind::Check, "CHECK", "NOT ENFORCED", "ENFORCED"),
    ];
    let name = &after.id.name;
    for (_, word, off, on) in SWITCHES.iter().filter(|it| it.0 == after.id.kind) {
        let is_off = |one: &Object, other: &Object| {
            one.text().strip_suffix(off).map(str::trim_end) == Some(other.text())
        };
        if is_off(after, before) {
            return Some(format!("ALTER {word} {name} {off}"));
        }
        if is_off(before, after) {
            return Some(format!("ALTER {word} {name} {on}"));
        }
    }
    None
}

/// Whether the foreign keys that use a part must be dropped while it changes. `after` is `None` if the part is dropped.
fn disturbs_foreign_keys(before: &Object, after: Option<&Object>) -> bool {
    let Some(after) = after else {
        // A foreign key that stays moves to the index that takes the place of its own.
        return !before.text().starts_with("KEY ");
    };
    let from = Column::read(before.text(), MySql);
    let to = Column::read(after.text(), MySql);
    let differs = |keyword: &&str| from.rest(keyword) != to.rest(keyword);
    before.id.kind == Kind::Column
        && (from.type_name != to.type_name
            || before.members != after.members
            || ["not", "auto_increment", "generated"].iter().any(differs))
}

fn addition(part: &Object, columns: &[&Object], table_options: &Options<'_>) -> String {
    let text = with_collation(part, table_options);
    match columns.iter().position(|column| column.id == part.id) {
        Some(0) => format!("ADD COLUMN {text} FIRST"),
        Some(at) if at + 1 < columns.len() => {
            format!("ADD COLUMN {text} AFTER {}", columns[at - 1].id.name)
        }
        Some(_) => format!("ADD COLUMN {text}"),
        None => format!("ADD {text}"),
    }
}

fn option<'a>(options: &Options<'a>, name: &str) -> Option<&'a str> {
    let found = options.iter().find(|(key, _)| *key == name);
    found.map(|(_, value)| *value)
}

fn changed_options(had: &Options<'_>, has: &Options<'_>) -> Vec<String> {
    const CHARACTERS: [&str; 2] = ["DEFAULT CHARSET", "COLLATE"];
    // A character set alone brings its default collation, which MySQL does not print.
    let changes_characters = CHARACTERS
        .iter()
        .any(|key| option(had, key) != option(has, key));
    let mut clauses = Vec::new();
    for (key, value) in has {
        if option(had, key) != Some(value) || (changes_characters && CHARACTERS.contains(key)) {
            clauses.push(format!("{key}={value}"));
        }
    }
    for (key, _) in had {
        if *key != "COLLATE" && option(has, key).is_none() {
            clauses.push(format!("{key}={}", unset_value(key)));
        }
    }
    clauses
}

/// The value that takes an option away.
fn unset_value(option: &str) -> &'static str {
    match option {
        "COMMENT" | "COMPRESSION" | "CONNECTION" => "''",
        "ENGINE_ATTRIBUTE" | "SECONDARY_ENGINE_ATTRIBUTE" => "''",
        "AUTOEXTEND_SIZE" | "AVG_ROW_LENGTH" | "KEY_BLOCK_SIZE" | "MAX_ROWS" | "MIN_ROWS" => "0",
        "CHECKSUM" | "DELAY_KEY_WRITE" => "0",
        "ENCRYPTION" => "'N'",
        "INSERT_METHOD" => "NO",
        "SECONDARY_ENGINE" => "NULL",
        "TABLESPACE" => "innodb_file_per_table",
        "UNION" => "()",
        _ => "DEFAULT",
    }
}

/// The text of a column counts on its table's collation, which `apply` may have left as it was.
fn with_collation(part: &Object, table_options: &Options<'_>) -> String {
    let collation = part.members.first().map(String::as_str);
    let character_set = part.members.get(1).map(String::as_str);
    // MySQL does not print a collation that is its character set's default.
    let is_inherited = match option(table_options, "COLLATE") {
        Some(inherited) => collation == Some(inherited),
        None => character_set == option(table_options, "DEFAULT CHARSET"),
    };
    let column = Column::read(part.text(), MySql);
    match collation.filter(|_| !is_inherited) {
        Some(own) if column.clause("collate").is_none() && column.clause("character").is_none() => {
            let head = format!("{} {}", column.name, column.type_name);
            part.text()
                .replacen(&head, &format!("{head} COLLATE {own}"), 1)
        }
        _ => part.text().into(),
    }
}
