//! Owners and privileges. They are always read, so that a plan can keep them, but compared only on request.

use std::collections::BTreeMap;

use super::{Catalog, Id, Kind};

/// Stands for whoever owns the object, since an owner's privileges pass to the next owner.
pub(in crate::schema) const OWNER: &str = "";

#[derive(Clone, Debug, Default)]
pub(in crate::schema) struct Privileges {
    pub are_compared: bool,
    pub access: BTreeMap<Subject, Access>,
}

/// What privileges are granted on. They are planned in this order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::schema) enum Subject {
    Object(Class, String),
    /// The objects that a role creates from now on, in one schema or, if that is empty, in any.
    Future {
        role: String,
        schema: String,
        class: Class,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::schema) enum Class {
    Schema,
    Type,
    Table,
    Sequence,
    Routine,
    LargeObject,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::schema) struct Access {
    /// The object that it comes and goes with. `None` if every database has it.
    pub holder: Option<Id>,
    /// The schema whose default privileges a new object gets.
    pub schema: String,
    pub owner: String,
    /// Who owns it unless a statement says otherwise.
    pub first_owner: String,
    /// False for a sequence that follows the owner of its table.
    pub has_own_owner: bool,
    /// Only those that differ from what the server gives such an object by itself.
    pub grants: BTreeMap<Grant, Levels>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::schema) struct Grant {
    pub grantee: String,
    /// Empty for the whole object.
    pub column: String,
    pub privilege: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::schema) enum Level {
    Denied,
    Granted,
    Grantable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::schema) struct Levels {
    pub actual: Level,
    pub built_in: Level,
}

impl Class {
    pub fn word(self) -> &'static str {
        match self {
            Self::Schema => "SCHEMA",
            Self::Type => "TYPE",
            Self::Table => "TABLE",
            Self::Sequence => "SEQUENCE",
            Self::Routine => "ROUTINE",
            Self::LargeObject => "LARGE OBJECT",
        }
    }
}

impl Subject {
    pub fn describe(&self) -> String {
        match self {
            Self::Object(class, name) => {
                format!("privileges on {} {name}", class.word().to_lowercase())
            }
            Self::Future {
                role,
                schema,
                class,
            } => {
                let place = if schema.is_empty() { "" } else { " in " };
                let class = class.word().to_lowercase();
                format!("default privileges of {role} on {class}s{place}{schema}")
            }
        }
    }
}

impl Grant {
    /// Such as `SELECT` or `UPDATE (name)`.
    pub fn clause(&self) -> String {
        if self.column.is_empty() {
            self.privilege.clone()
        } else {
            format!("{} ({})", self.privilege, self.column)
        }
    }
}

impl Access {
    /// As the server makes it when there are no default privileges.
    pub fn built_in(&self) -> Self {
        Self {
            owner: self.first_owner.clone(),
            grants: BTreeMap::new(),
            ..self.clone()
        }
    }

    /// Equal access has equal text.
    pub fn describe(&self) -> String {
        let mut parts = vec![format!("owner {}", self.owner)];
        for (grant, levels) in &self.grants {
            let grantee = match grant.grantee.as_str() {
                OWNER => "the owner",
                name => name,
            };
            let verb = match levels.actual {
                Level::Denied => "lacks",
                Level::Granted => "has",
                Level::Grantable => "may grant",
            };
            parts.push(format!("{grantee} {verb} {}", grant.clause()));
        }
        parts.join(", ")
    }
}

impl Catalog {
    /// Makes owners and privileges count, if `are_compared`. They are then no longer listed as not compared.
    #[must_use]
    pub fn comparing_privileges(mut self, are_compared: bool) -> Self {
        self.privileges.are_compared = are_compared;
        if are_compared {
            self.unsupported
                .retain(|it| !["owner of", "privileges on"].contains(&it.kind.as_str()));
        }
        self
    }

    /// Takes the privileges that `source` has for the objects that are here.
    pub fn copy_privileges(&mut self, source: &Self) {
        for (subject, access) in &source.privileges.access {
            if access.holder.iter().all(|id| self.has(id)) {
                let access = self.without_missing_columns(access.clone());
                self.privileges.access.insert(subject.clone(), access);
            }
        }
        self.privileges.are_compared = source.privileges.are_compared;
    }

    pub fn without_missing_columns(&self, mut access: Access) -> Access {
        let Some(relation) = access.holder.as_ref().and_then(|id| self.get(id)) else {
            return access;
        };
        let has_column = |name: &str| match relation.id.kind {
            Kind::View | Kind::MaterializedView => {
                let start = format!("{name} ");
                relation.members.iter().any(|it| it.starts_with(&start))
            }
            // An inherited column is an object of the table that declares it.
            _ => self
                .ancestor_tables(&relation.id)
                .iter()
                .any(|table| self.has(&Id::column(&table.name, name))),
        };
        access
            .grants
            .retain(|grant, _| grant.column.is_empty() || has_column(&grant.column));
        access
    }

    /// The table, and those that it inherits from.
    fn ancestor_tables<'a>(&'a self, table: &'a Id) -> Vec<&'a Id> {
        let parents = self.get(table).into_iter().flat_map(|it| &it.dependencies);
        let mut tables = vec![table];
        for parent in parents.filter(|id| id.kind == Kind::Table) {
            tables.extend(self.ancestor_tables(parent));
        }
        tables
    }
}
