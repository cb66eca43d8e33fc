//! What the catalog says of exactly what a statement changes, small enough to store with the statement's record.
//!
//! It holds hashes and no SQL, since a definition can be long and can hold a secret.

use std::fmt;

use super::changes::{Changes, Object, PartKind, Subject};
use super::compare::is_part;
use super::definition::Definition;
use super::spelling::normalize;
use crate::checksum::{Fingerprint, Hasher};
use crate::sql::Syntax;

/// Raised when the subjects of a statement, their order or their hashes change. Evidence in another format is not used.
const FORMAT: &str = "1";

/// With more than this, the evidence would not fit in a record.
const MOST_SUBJECTS: usize = 100;

/// A driver's answer about the objects of a statement.
#[derive(Clone, Debug)]
pub(crate) struct Look {
    /// The catalog, or the reason why it cannot be read.
    pub catalog: Result<Catalog, String>,
    /// What the driver needs in order to find the statement again, such as a query id.
    pub trace: String,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Catalog {
    /// What decides the meaning of a bare name: the current database, or the search path.
    pub scope: String,
    /// The session's settings that change how the server prints a definition, such as its time zone.
    pub style: String,
    /// Those of the objects that exist.
    pub objects: Vec<(Object, Definition)>,
}

/// One subject at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Seen {
    Absent,
    Present(Fingerprint),
    /// For an unnamed part: a hash of all the table's parts of its kind, and how many of them have its definition.
    Among(Fingerprint, usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Snapshot {
    /// A hash of the scope and the objects' names, which a variable or a `USE` can change from run to run.
    pub(super) names: Fingerprint,
    /// A hash of the catalog's style. Definitions that were printed in different styles can differ without a change.
    pub(super) style: Fingerprint,
    /// One for each subject. `None` if the catalog was not read.
    pub(super) seen: Option<Vec<Seen>>,
    pub trace: String,
}

impl Snapshot {
    pub fn new(changes: Option<&Changes>, look: &Look) -> Self {
        let mut snapshot = Self {
            names: hash([]),
            style: hash([]),
            seen: None,
            trace: look.trace.clone(),
        };
        let (Some(changes), Ok(catalog)) = (changes, &look.catalog) else {
            return snapshot;
        };
        let subjects = changes.subjects();
        if subjects.len() <= MOST_SUBJECTS {
            let names = subjects.iter().map(Subject::to_string);
            snapshot.names = hash(names.chain([catalog.scope.clone()]));
            snapshot.style = hash([catalog.style.clone()]);
            let seen = subjects
                .iter()
                .map(|subject| catalog.see(subject, changes.syntax));
            snapshot.seen = Some(seen.collect());
        }
        snapshot
    }

    pub fn from_stored(text: &str) -> Option<Self> {
        let fields: Vec<_> = text.splitn(5, ' ').collect();
        let [FORMAT, names, style, seen, trace] = fields[..] else {
            return None;
        };
        let seen = match seen {
            "?" => None,
            list => Some(
                list.split_terminator(',')
                    .map(Seen::from_stored)
                    .collect::<Option<_>>()?,
            ),
        };
        Some(Self {
            names: Fingerprint::from_stored(names)?,
            style: Fingerprint::from_stored(style)?,
            seen,
            // The last character shows that the text was not cut short.
            trace: trace.strip_suffix('.')?.into(),
        })
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{FORMAT} {} {} ", self.names, self.style)?;
        if self.seen.is_none() {
            f.write_str("?")?;
        }
        for seen in self.seen.iter().flatten() {
            match seen {
                Seen::Absent => f.write_str("-,")?,
                Seen::Present(hash) => write!(f, "{hash},")?,
                Seen::Among(hash, count) => write!(f, "{hash}:{count},")?,
            }
        }
        write!(f, " {}.", self.trace)
    }
}

impl Seen {
    fn from_stored(text: &str) -> Option<Self> {
        Some(match text.split_once(':') {
            Some((hash, count)) => {
                Self::Among(Fingerprint::from_stored(hash)?, count.parse().ok()?)
            }
            None if text == "-" => Self::Absent,
            None => Self::Present(Fingerprint::from_stored(text)?),
        })
    }
}

impl Catalog {
    pub(super) fn definition(&self, wanted: &Object) -> Option<&Definition> {
        let found = self.objects.iter().find(|(object, _)| object == wanted);
        found.map(|(_, definition)| definition)
    }

    /// No hash covers the subject's own name, so that it can be recognised after a rename.
    fn see(&self, subject: &Subject, syntax: Syntax) -> Seen {
        let Some(definition) = self.definition(subject.object()) else {
            return Seen::Absent;
        };
        let words = |text: &str| normalize(text, syntax).join(" ");
        match subject {
            Subject::Whole(_) => {
                let mut pieces = vec![definition.identity.clone(), words(&definition.text)];
                // Keys are left out of the hash, because some are renamed with their table.
                for kind in [PartKind::Column, PartKind::Query] {
                    for part in definition.parts_of(kind) {
                        pieces.extend([part.name.clone(), words(&part.text)]);
                    }
                }
                Seen::Present(hash(pieces))
            }
            Subject::Part(_, kind, name) => match definition.part(*kind, name) {
                Some(part) => Seen::Present(hash([words(&part.text)])),
                None => Seen::Absent,
            },
            Subject::Unnamed(_, kind, said) => {
                let mut pieces = Vec::new();
                let mut count = 0;
                for part in definition.parts_of(*kind) {
                    pieces.push(format!("{} {}", part.name, words(&part.text)));
                    count += usize::from(is_part(said, part, definition, syntax));
                }
                pieces.sort();
                Seen::Among(hash(pieces), count)
            }
        }
    }
}

fn hash(pieces: impl IntoIterator<Item = String>) -> Fingerprint {
    let mut hasher = Hasher::default();
    for piece in pieces {
        hasher.update(&piece);
        hasher.update("\0");
    }
    hasher.end_statement()
}
