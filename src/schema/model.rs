//! What a database holds, in terms that are the same for every dialect.

pub(super) mod privileges;

use std::collections::{BTreeMap, BTreeSet};

use self::privileges::Privileges;
use super::parse::{Column, name_parts};
use crate::sql::Dialect;

macro_rules! kinds {
    ($($kind:ident $word:literal),+ $(,)?) => {
        /// Objects are created in this order, unless their dependencies require another.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) enum Kind { $($kind),+ }

        impl Kind {
            pub fn word(self) -> &'static str {
                match self { $(Self::$kind => $word),+ }
            }

            pub fn named(word: &str) -> Option<Self> {
                match word { $($word => Some(Self::$kind),)+ _ => None }
            }
        }
    };
}

kinds! {
    Schema "schema",
    Extension "extension",
    Dictionary "text search dictionary",
    SearchConfiguration "text search configuration",
    Enum "enum",
    Domain "domain",
    Composite "composite type",
    Function "function",
    Procedure "procedure",
    Aggregate "aggregate",
    Sequence "sequence",
    Table "table",
    Column "column",
    Default "default",
    Ownership "sequence ownership",
    PrimaryKey "primary key",
    Unique "unique key",
    Check "check",
    Exclusion "exclusion constraint",
    Index "index",
    Setting "setting",
    ForeignKey "foreign key",
    View "view",
    MaterializedView "materialized view",
    Trigger "trigger",
    Event "event",
    Rule "rule",
    Policy "policy",
    Comment "comment",
}

/// Names are spelled as in SQL. They leave out the database, and the schema that unqualified names go to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Id {
    pub kind: Kind,
    /// The table or domain that the name is unique in, or nothing.
    pub owner: String,
    pub name: String,
}

impl Id {
    pub fn new(kind: Kind, owner: &str, name: &str) -> Self {
        Self {
            kind,
            owner: owner.into(),
            name: name.into(),
        }
    }

    pub fn table(name: &str) -> Self {
        Self::new(Kind::Table, "", name)
    }

    pub fn column(table: &str, name: &str) -> Self {
        Self::new(Kind::Column, table, name)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Object {
    pub id: Id,
    /// What is compared: two objects with the same id are equal if their definitions are.
    pub definition: String,
    /// Makes the object with all that is embedded in it.
    pub create: String,
    pub drop: String,
    /// The objects that must exist for as long as this one does, including `parent`.
    pub dependencies: BTreeSet<Id>,
    /// The object that this is a part of, such as a column's table.
    pub parent: Option<Id>,
    /// Its text in the parent's `CREATE` statement, if that statement creates it.
    pub embedded: Option<String>,
    /// Its place among the parent's parts. It is not compared.
    pub position: usize,
    /// Details that the dialect uses to alter it, such as an enum's labels or a view's columns.
    pub members: Vec<String>,
    /// Whether dropping it loses something that its definition cannot bring back.
    pub holds_data: bool,
}

impl Object {
    pub fn new(
        id: Id,
        definition: impl Into<String>,
        create: impl Into<String>,
        drop: impl Into<String>,
    ) -> Self {
        let definition = definition.into();
        let create = create.into();
        let drop = drop.into();
        let holds_data = id.kind == Kind::Table;
        let dependencies = BTreeSet::new();
        let members = Vec::new();
        Self {
            id,
            definition,
            create,
            drop,
            dependencies,
            parent: None,
            embedded: None,
            position: 0,
            members,
            holds_data,
        }
    }

    /// A part of a table that only the table's own statements make and drop.
    pub fn part(
        id: Id,
        definition: impl Into<String>,
        text: &str,
        position: usize,
        dialect: Dialect,
    ) -> Self {
        let holds_data = id.kind == Kind::Column && Column::read(text, dialect).formula().is_none();
        let table = Id::table(&id.owner);
        Self {
            embedded: Some(text.into()),
            position,
            holds_data,
            ..Self::new(id, definition, "", "")
        }
        .inside(table)
    }

    #[must_use]
    pub fn inside(mut self, parent: Id) -> Self {
        self.dependencies.insert(parent.clone());
        Self {
            parent: Some(parent),
            ..self
        }
    }

    /// As it stands in `CREATE TABLE`, or else its definition.
    pub fn text(&self) -> &str {
        self.embedded.as_deref().unwrap_or(&self.definition)
    }
}

/// An object of a kind that the model does not support. It is listed, but neither compared nor dumped.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Unsupported {
    pub kind: String,
    pub name: String,
    /// False for owners, privileges and other tenants, which differ between databases by design.
    pub is_structure: bool,
}

impl Unsupported {
    pub fn new(kind: &str, name: &str) -> Self {
        Self {
            kind: kind.into(),
            name: name.into(),
            is_structure: true,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Catalog {
    pub dialect: Dialect,
    /// The schema or database whose name is left out of names. Empty if none is.
    pub default_schema: String,
    pub objects: BTreeMap<Id, Object>,
    pub unsupported: BTreeSet<Unsupported>,
    pub privileges: Privileges,
}

impl Catalog {
    pub fn new(dialect: Dialect, default_schema: &str) -> Self {
        Self {
            dialect,
            default_schema: default_schema.into(),
            objects: BTreeMap::new(),
            unsupported: BTreeSet::new(),
            privileges: Privileges::default(),
        }
    }

    pub fn emptied(&self) -> Self {
        Self::new(self.dialect, &self.default_schema)
    }

    pub fn add(&mut self, object: Object) {
        self.objects.insert(object.id.clone(), object);
    }

    pub fn get(&self, id: &Id) -> Option<&Object> {
        self.objects.get(id)
    }

    pub fn has(&self, id: &Id) -> bool {
        self.objects.contains_key(id)
    }

    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Object> {
        self.objects
            .range(Id::new(kind, "", "")..)
            .map(|(_, object)| object)
            .take_while(move |o| o.id.kind == kind)
    }

    /// The objects of one kind that belong to a table, in the table's order.
    pub fn parts(&self, table: &str, kind: Kind) -> Vec<&Object> {
        let all = self
            .objects
            .range(Id::new(kind, table, "")..)
            .map(|(_, object)| object);
        let mut parts: Vec<_> = all
            .take_while(|part| part.id.kind == kind && part.id.owner == table)
            .collect();
        parts.sort_by_key(|part| part.position);
        parts
    }

    /// What `CREATE TABLE` lists between its brackets, columns first.
    pub fn embedded(&self, table: &str) -> Vec<&Object> {
        use Kind::{Check, Column, Exclusion, ForeignKey, Index, PrimaryKey, Setting, Unique};
        let kinds = [
            Column, PrimaryKey, Unique, Check, Exclusion, Index, Setting, ForeignKey,
        ];
        let mut parts: Vec<_> = kinds
            .into_iter()
            .flat_map(|kind| self.parts(table, kind))
            .collect();
        parts.retain(|part| part.embedded.is_some());
        parts.sort_by_key(|part| (part.id.kind != Column, part.position));
        parts
    }

    /// The object, its parent, and so on.
    pub fn ancestors<'a>(&'a self, object: &'a Object) -> impl Iterator<Item = &'a Object> {
        std::iter::successors(Some(object), |object| self.get(object.parent.as_ref()?))
    }

    /// A name as people write it: `audit.events.id`.
    pub fn plain_name(&self, id: &Id) -> String {
        let names = [&id.owner, &id.name]
            .into_iter()
            .filter(|name| !name.is_empty());
        names
            .flat_map(|name| name_parts(name, self.dialect))
            .collect::<Vec<_>>()
            .join(".")
    }

    /// The schema that an object is in, unless that is the default schema.
    pub fn schema_of(&self, object: &Object) -> Option<String> {
        let root = &self.ancestors(object).last()?.id;
        let mut parts = name_parts(&root.name, self.dialect);
        (parts.len() > 1 || root.kind == Kind::Schema).then(|| parts.swap_remove(0))
    }

    pub fn describe(&self, id: &Id) -> String {
        let is_simple = !id.name.contains([' ', '(']);
        match id.kind {
            Kind::Comment => format!("comment on {}", id.name),
            kind if is_simple => format!("{} {}", kind.word(), self.plain_name(id)),
            kind if id.owner.is_empty() => format!("{} {}", kind.word(), id.name),
            kind => format!(
                "{} {} of {}",
                kind.word(),
                id.name,
                self.plain_name(&Id::table(&id.owner))
            ),
        }
    }

    /// Those of `objects`, which come from `source`, that can be added to this catalog: each of their dependencies is
    /// here already or is added too. A table is left out if anything that is embedded in it is.
    pub fn buildable<'a>(&self, mut objects: Vec<&'a Object>, source: &Self) -> Vec<&'a Object> {
        loop {
            let ids: BTreeSet<_> = objects.iter().map(|object| &object.id).collect();
            let is_there = |dependency| {
                self.has(dependency) || ids.contains(dependency) || !source.has(dependency)
            };
            let blocked = objects
                .iter()
                .filter(|object| !object.dependencies.iter().all(is_there));
            let blocked: Vec<_> = blocked
                .flat_map(|it| [Some(&it.id), it.embedded.as_ref().and(it.parent.as_ref())])
                .flatten()
                .collect();
            if blocked.is_empty() {
                return objects;
            }
            objects.retain(|object| !blocked.contains(&&object.id));
        }
    }

    /// Removes the objects that `unwanted` picks, and their parts.
    pub fn remove(&mut self, unwanted: impl Fn(&Self, &Object) -> bool) {
        let goes = |object: &&Object| self.ancestors(object).any(|outer| unwanted(self, outer));
        let removed: BTreeSet<_> = self
            .objects
            .values()
            .filter(goes)
            .map(|object| object.id.clone())
            .collect();
        self.objects.retain(|id, _| !removed.contains(id));
        self.privileges
            .access
            .retain(|_, access| !access.holder.iter().any(|id| removed.contains(id)));
    }

    /// Whether it stands for a change to something that every database starts with, such as the public schema.
    pub fn is_initial_change(&self, object: &Object) -> bool {
        self.dialect.schema().has_schemas()
            && object.parent.is_none()
            && matches!(object.id.kind, Kind::Setting | Kind::Comment)
    }

    /// For servers that keep no record of what a view or trigger uses: it depends on whatever it names.
    pub fn link_by_mention(&mut self) {
        let usable = [
            Kind::Function,
            Kind::Table,
            Kind::View,
            Kind::MaterializedView,
        ];
        let mut named = BTreeMap::<_, Vec<_>>::new();
        for id in self.objects.keys().filter(|id| usable.contains(&id.kind)) {
            named
                .entry(self.plain_name(id).to_lowercase())
                .or_default()
                .push(id.clone());
        }
        let dialect = self.dialect;
        let users = [Kind::View, Kind::MaterializedView, Kind::Trigger];
        for object in self
            .objects
            .values_mut()
            .filter(|object| users.contains(&object.id.kind))
        {
            for name in relations_in(&object.create, dialect) {
                object.dependencies.extend(
                    named
                        .get(&name)
                        .into_iter()
                        .flatten()
                        .filter(|id| **id != object.id)
                        .cloned(),
                );
            }
        }
    }
}

/// The names that stand where a table or function could, in lower case. A column that is called like a view must not
/// count, or two views could seem to need each other.
fn relations_in(sql: &str, dialect: Dialect) -> Vec<String> {
    const BEFORE_NAME: &[&str] = &[
        "from",
        "join",
        "straight_join",
        "into",
        "update",
        "on",
        "to",
        "in",
    ];
    const ACTIONS: &[&str] = &["abort", "fail", "ignore", "replace", "rollback"];
    const ENDS_LIST: &[&str] = &[
        "select", "where", "group", "order", "having", "limit", "set", "values", ";",
    ];
    let tokens: Vec<_> = crate::sql::Words::new(sql, dialect.into()).collect();
    // For each open bracket, whether it is inside a list of tables.
    let mut names = Vec::new();
    let mut in_list = vec![false];
    let mut expected = false;
    for (at, token) in tokens.iter().enumerate() {
        let is = |words: &[&str]| words.iter().any(|word| token.is(word));
        let next_is = |symbol| tokens.get(at + 1).is_some_and(|next| next.is(symbol));
        if (token.is_name() || token.is_string()) && (expected || next_is("(")) && !next_is(".") {
            names.push(super::parse::unquote(token.text).to_lowercase());
        }
        let listing = in_list.last() == Some(&true);
        if token.is("(") {
            in_list.push(listing && expected);
        } else if token.is(")") {
            in_list.pop();
        } else if let Some(last) = in_list.last_mut() {
            *last = token.is("from") || (*last && !is(ENDS_LIST));
        }
        let goes_on = expected && (is(&["(", ".", "or"]) || is(ACTIONS) || next_is("."));
        expected = (is(BEFORE_NAME) && !(listing && token.is("on")))
            || (listing && token.is(","))
            || goes_on;
    }
    names
}
