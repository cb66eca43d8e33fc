//! What a statement does to the catalog.

use std::fmt;

use crate::sql::Syntax;

/// All that a statement does. With no operations, it does no harm if it runs twice.
#[derive(Clone, Debug)]
pub(crate) struct Changes {
    /// In the order in which the server carries them out.
    pub(super) operations: Vec<Operation>,
    pub syntax: Syntax,
}

#[derive(Clone, Debug)]
pub(super) enum Operation {
    /// Creates the subject. One that already exists is left as it is.
    Create(Subject, Expected),
    /// Creates the subject, or redefines it.
    Replace(Subject, Expected),
    Modify(Subject, Expected),
    Drop {
        subject: Subject,
        if_exists: bool,
    },
    Rename(Subject, Subject),
    Exchange(Subject, Subject),
}

/// One thing that the catalog can be asked about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Subject {
    Whole(Object),
    Part(Object, PartKind, String),
    /// A part that the server will name, with its definition.
    Unnamed(Object, PartKind, String),
}

/// What the catalog will say of a subject that a statement defines.
#[derive(Clone, Debug)]
pub(super) enum Expected {
    /// Only that the subject exists. The statement says no more about it.
    Exists,
    /// Nothing that shows the work to be complete, as for a table that is filled from a query.
    Unverifiable,
    /// This definition.
    Exactly(String),
    /// These clauses, among others.
    AtLeast(String),
    /// No clause with this keyword.
    Without(&'static str),
    /// The columns of another table.
    Like(Object),
    /// This character set, for the table and all its columns.
    CharacterSet(String),
    /// A routine with this text for its body.
    Body(String),
}

/// Something with a name of its own in a database.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Object {
    pub kind: ObjectKind,
    /// The database or the schema, if the statement names it.
    pub qualifier: Option<String>,
    pub name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ObjectKind {
    Database,
    Dictionary,
    Event,
    Extension,
    Function,
    Index,
    Procedure,
    Schema,
    Sequence,
    Table,
    Tablespace,
    Trigger,
    Type,
    View,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PartKind {
    Column,
    Constraint,
    Index,
    /// A value of an enum type.
    Label,
    /// ClickHouse's record of an `ALTER TABLE ... UPDATE` or `DELETE`.
    Mutation,
    /// What follows a table's columns: its engine, its comment, its settings. It has no name.
    Options,
    Partition,
    Projection,
    /// The `SELECT` of a view. It has no name.
    Query,
    Trigger,
}

impl Changes {
    /// The subjects of all operations, without duplicates. A [`Snapshot`](super::Snapshot) stores them in this order.
    pub(super) fn subjects(&self) -> Vec<Subject> {
        let mut subjects = Vec::new();
        for subject in self.operations.iter().flat_map(Operation::subjects) {
            if !subjects.contains(&subject) {
                subjects.push(subject);
            }
        }
        subjects
    }

    /// What a driver has to look up, each once.
    pub fn objects(&self) -> Vec<Object> {
        let mut objects = Vec::new();
        for subject in self.subjects() {
            if !objects.contains(subject.object()) {
                objects.push(subject.object().clone());
            }
        }
        objects
    }

    #[cfg(feature = "clickhouse")]
    pub fn modified_columns(&self) -> Vec<String> {
        let mut names = Vec::new();
        for operation in &self.operations {
            if let Operation::Modify(Subject::Part(_, PartKind::Column, name), _) = operation {
                names.push(name.clone());
            }
        }
        names
    }

    #[cfg(feature = "clickhouse")]
    pub fn has_part(&self, wanted: PartKind) -> bool {
        self.subjects()
            .iter()
            .any(|subject| subject.part_kind() == Some(wanted))
    }
}

impl Operation {
    fn subjects(&self) -> Vec<Subject> {
        match self {
            Self::Create(subject, Expected::Like(model)) => {
                vec![Subject::Whole(model.clone()), subject.clone()]
            }
            Self::Create(subject, _)
            | Self::Replace(subject, _)
            | Self::Modify(subject, _)
            | Self::Drop { subject, .. } => vec![subject.clone()],
            Self::Rename(from, to) | Self::Exchange(from, to) => vec![from.clone(), to.clone()],
        }
    }
}

impl Subject {
    pub fn object(&self) -> &Object {
        match self {
            Self::Whole(object) | Self::Part(object, ..) | Self::Unnamed(object, ..) => object,
        }
    }

    pub fn part_kind(&self) -> Option<PartKind> {
        match self {
            Self::Whole(_) => None,
            Self::Part(_, kind, _) | Self::Unnamed(_, kind, _) => Some(*kind),
        }
    }

    /// Whether the subject holds data, so that two with the same definition can still differ.
    pub fn holds_data(&self) -> bool {
        match self {
            Self::Whole(object) => matches!(object.kind, ObjectKind::Table | ObjectKind::View),
            _ => self.part_kind() == Some(PartKind::Column),
        }
    }
}

impl ObjectKind {
    /// The kind's SQL keyword, in lower case.
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Database => "database",
            Self::Dictionary => "dictionary",
            Self::Event => "event",
            Self::Extension => "extension",
            Self::Function => "function",
            Self::Index => "index",
            Self::Procedure => "procedure",
            Self::Schema => "schema",
            Self::Sequence => "sequence",
            Self::Table => "table",
            Self::Tablespace => "tablespace",
            Self::Trigger => "trigger",
            Self::Type => "type",
            Self::View => "view",
        }
    }
}

impl PartKind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Column => "column",
            Self::Constraint => "constraint",
            Self::Index => "index",
            Self::Label => "label",
            Self::Mutation => "mutation",
            Self::Options => "definition",
            Self::Partition => "partition",
            Self::Projection => "projection",
            Self::Query => "query",
            Self::Trigger => "trigger",
        }
    }
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(qualifier) = &self.qualifier {
            write!(f, "{qualifier}.")?;
        }
        f.write_str(&self.name)
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(object) => write!(f, "{} {object}", object.kind.keyword()),
            Self::Part(object, kind, name) if name.is_empty() => {
                write!(f, "the {} of {object}", kind.noun())
            }
            Self::Part(object, kind, name) => write!(f, "{} {object}.{name}", kind.noun()),
            Self::Unnamed(object, kind, _) => write!(f, "the new {} of {object}", kind.noun()),
        }
    }
}
