//! An object's definition, cut into the parts that a statement can change one by one.

use super::changes::{ObjectKind, PartKind};
use super::parse::create::Header;
use super::parse::names::{object, part_name, skip_placement};
use crate::sql::{Dialect, Syntax, Words};

#[derive(Clone, Debug, Default)]
pub(crate) struct Definition {
    /// Stays with the object when it is renamed, where the server has such a thing: a UUID or an OID.
    pub identity: String,
    /// What follows the name, for an object that has no columns of its own.
    pub text: String,
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub kind: PartKind,
    /// Empty if it has none.
    pub name: String,
    /// The definition, without the name.
    pub text: String,
}

impl Definition {
    /// Reads the `CREATE` statement that a server shows.
    pub fn of_create(sql: &str, syntax: Syntax) -> Option<Self> {
        let mut words = Words::new(sql, syntax);
        words.eat_any(&["create", "attach"]).then_some(())?;
        let kind = Header::read(&mut words)?.kind;
        object(&mut words, kind)?;
        skip_placement(&mut words);
        Self::read(kind, words)
    }

    /// `words` follow the object's name.
    pub(super) fn read(kind: ObjectKind, words: Words<'_>) -> Option<Self> {
        let mut definition = Self::default();
        match kind {
            ObjectKind::Table | ObjectKind::Dictionary => definition.read_table(words)?,
            ObjectKind::View => definition.read_view(words),
            _ => definition.text = words.rest().into(),
        }
        Some(definition)
    }

    fn read_table(&mut self, mut words: Words<'_>) -> Option<()> {
        let syntax = words.syntax();
        for item in words.eat_group().iter().flat_map(Words::items) {
            let part = Part::read(item)?;
            let keys = inline_keys(&part, syntax);
            self.parts.push(part);
            self.parts.extend(keys);
        }
        // Leave out the `AUTO_INCREMENT` value, which changes with every insert.
        let mut options = words.take_until("auto_increment").rest().to_owned();
        if words.eat("auto_increment") {
            words.eat("=");
            words.next();
            options = format!("{options} {}", words.rest());
        }
        self.parts.push(Part::unnamed(PartKind::Options, options));
        Some(())
    }

    fn read_view(&mut self, mut words: Words<'_>) {
        let mut target = String::new();
        if words.eat("to") {
            target.extend(object(&mut words, ObjectKind::Table).map(|table| table.name));
        }
        self.parts.push(Part::unnamed(PartKind::Options, target));
        words.take_until("as");
        words.eat("as");
        self.parts
            .push(Part::unnamed(PartKind::Query, words.rest().into()));
    }

    pub(super) fn parts_of(&self, kind: PartKind) -> impl Iterator<Item = &Part> {
        self.parts.iter().filter(move |part| part.kind == kind)
    }

    pub(super) fn part(&self, kind: PartKind, name: &str) -> Option<&Part> {
        // MySQL shows a unique constraint as an index, and drops it under either word.
        let is_unique_index = |part: &&Part| {
            kind == PartKind::Constraint && part.name == name && part.text.starts_with("UNIQUE")
        };
        self.parts_of(kind)
            .find(|part| part.name == name)
            .or_else(|| self.parts_of(PartKind::Index).find(is_unique_index))
    }
}

impl Part {
    pub fn unnamed(kind: PartKind, text: String) -> Self {
        Self {
            kind,
            name: String::new(),
            text,
        }
    }

    /// Reads one item of a table's definition.
    pub(super) fn read(mut words: Words<'_>) -> Option<Self> {
        const CONSTRAINTS: &[&str] = &[
            "check",
            "exclude using",
            "foreign key",
            "primary key",
            "unique",
        ];
        let dialect = words.syntax().dialect;
        let mut label = None;
        if words.eat("constraint") {
            words.eat("if not exists");
            if !words.starts_with_any(CONSTRAINTS) {
                label = Some(part_name(&mut words)?);
            }
        }
        let mysql_indexes = [
            "fulltext",
            "index",
            "key",
            "primary key",
            "spatial",
            "unique",
        ];
        if dialect == Dialect::MySql && words.starts_with_any(&mysql_indexes) {
            return Self::read_mysql_index(words, label);
        }
        if label.is_some() || words.starts_with_any(CONSTRAINTS) {
            let mut text = words.rest().to_owned();
            if words.eat("foreign key") && !words.starts_with_any(&["("]) {
                // MariaDB takes this name for the constraint, and MySQL does not.
                words.eat("if not exists");
                part_name(&mut words)?;
                text = format!("FOREIGN KEY {}", words.rest());
            }
            return Some(Self {
                kind: PartKind::Constraint,
                name: label.unwrap_or_default(),
                text,
            });
        }
        for kind in [PartKind::Index, PartKind::Projection] {
            if dialect == Dialect::ClickHouse && words.eat(kind.noun()) {
                words.eat("if not exists");
                let part = Self::read_column(words)?;
                return Some(Self { kind, ..part });
            }
        }
        Self::read_column(words)
    }

    pub(super) fn read_column(mut words: Words<'_>) -> Option<Self> {
        Some(Self {
            kind: PartKind::Column,
            name: part_name(&mut words)?,
            text: words.rest().into(),
        })
    }

    fn read_mysql_index(mut words: Words<'_>, label: Option<String>) -> Option<Self> {
        let mut name = label.unwrap_or_default();
        let mut index_type = String::new();
        if !words.starts_with_any(&["index", "key"]) {
            index_type = words.next()?.text.to_uppercase();
        }
        words.eat_any(&["index", "key"]);
        words.eat("if not exists");
        if !words.starts_with_any(&["(", "using"]) {
            name = part_name(&mut words)?;
        }
        if words.eat("using") {
            words.next();
        }
        if index_type == "PRIMARY" {
            name = "primary".into();
        }
        Some(Self {
            kind: PartKind::Index,
            name,
            text: format!("{index_type} {}", words.rest()),
        })
    }
}

/// The keys that a column's own definition declares, as the server shows them.
pub(super) fn inline_keys(column: &Part, syntax: Syntax) -> Vec<Part> {
    if column.kind != PartKind::Column || syntax.dialect == Dialect::ClickHouse {
        return Vec::new();
    }
    let quote = if syntax.dialect == Dialect::MySql {
        "`"
    } else {
        "\""
    };
    let name = column.name.replace(quote, &quote.repeat(2));
    let words = Words::new(&column.text, syntax);
    let is_unique = words.contains("unique");
    let is_mysql_serial = syntax.dialect == Dialect::MySql && words.contains("serial");
    // MySQL reads `KEY` alone as `PRIMARY KEY`.
    let is_primary = words.contains("primary key") || (words.contains("key") && !is_unique);
    let mut keys = Vec::new();
    for (keyword, is_declared) in [
        ("PRIMARY KEY", is_primary),
        ("UNIQUE", is_unique || is_mysql_serial),
    ] {
        if is_declared {
            let text = format!("{keyword} ({quote}{name}{quote})");
            keys.extend(Part::read(Words::new(&text, syntax)));
        }
    }
    keys
}
