//! A table's columns and keys, for the formats that show them apart from their SQL.

use super::model::{Catalog, Id, Kind, Object};
use super::parse::{Column, Key, unquote};
use super::text::quote;

impl Catalog {
    /// The default of a column, as SQL.
    pub fn default_of<'a>(&'a self, column: &'a Object) -> Option<&'a str> {
        let own = self
            .get(&Id {
                kind: Kind::Default,
                ..column.id.clone()
            })
            .map(|default| default.definition.as_str());
        own.or(Column::read(column.text(), self.dialect).rest("default"))
            .filter(|value| !value.eq_ignore_ascii_case("null"))
    }

    /// A key, a check or an index, taken apart.
    pub fn key<'a>(&self, object: &'a Object) -> Key<'a> {
        let is_statement = object.id.kind == Kind::Index && object.embedded.is_none();
        Key::read(
            if is_statement {
                &object.create
            } else {
                object.text()
            },
            self.dialect,
        )
    }

    pub fn primary_key(&self, table: &str) -> Vec<String> {
        self.parts(table, Kind::PrimaryKey)
            .iter()
            .flat_map(|key| self.key(key).columns(self.dialect))
            .collect()
    }

    /// The table that a foreign key refers to, and the columns there.
    pub fn parent_of(&self, key: &Key<'_>) -> Option<(&Object, Vec<String>)> {
        let (name, columns) = key.target.as_ref()?;
        let quoted = name
            .iter()
            .map(|part| quote(part, self.dialect))
            .collect::<Vec<_>>()
            .join(".");
        let name = name.join(".");
        let tables = || self.of_kind(Kind::Table);
        let exact = [&quoted, &name]
            .into_iter()
            .find_map(|spelled| self.get(&Id::table(spelled)));
        let exact = exact.or_else(|| tables().find(|table| self.plain_name(&table.id) == name));
        let table = exact.or_else(|| {
            tables().find(|table| self.plain_name(&table.id).eq_ignore_ascii_case(&name))
        })?;
        Some((
            table,
            if columns.is_empty() {
                self.primary_key(&table.id.name)
            } else {
                columns.clone()
            },
        ))
    }

    /// A table's column by a name as a key gives it, which in SQLite may be in another letter case.
    pub fn column(&self, table: &str, name: &str) -> Option<&Object> {
        let exact = self.get(&Id::new(Kind::Column, table, &quote(name, self.dialect)));
        exact.or_else(|| {
            self.parts(table, Kind::Column)
                .into_iter()
                .find(|column| unquote(&column.id.name).eq_ignore_ascii_case(name))
        })
    }
}
