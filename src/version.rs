//! What identifies and orders migrations.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};

/// A migration's identity, and its place in the order.
///
/// In most layouts it is the number at the start of the file's name. In others it may be a key, such as Flyway's `1.10`
/// or the name of a Prisma folder. [`Migrations::version`](crate::Migrations::version) reads either kind.
#[derive(Clone, Copy)]
pub struct Version {
    number: u64,
    key: Option<&'static Key>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    /// Orders the versions that have the same number.
    order: Vec<u8>,
    text: String,
}

/// Each distinct key is kept until the program ends, because a `Version` is `Copy`.
static KEYS: Mutex<BTreeSet<&'static Key>> = Mutex::new(BTreeSet::new());

impl Version {
    pub(crate) const ZERO: Self = Self {
        number: 0,
        key: None,
    };

    /// Gives `None` above `i64::MAX`, which is the most that a version table holds.
    pub fn new(number: u64) -> Option<Self> {
        let fits = i64::try_from(number).is_ok();
        fits.then_some(Self { number, key: None })
    }

    /// A version that is written as `text`, and compares by `number` and then by `order`.
    pub(crate) fn with_key(text: &str, number: u64, order: impl Into<Vec<u8>>) -> Self {
        let key = Key {
            order: order.into(),
            text: text.into(),
        };
        let mut keys = KEYS.lock().unwrap_or_else(PoisonError::into_inner);
        let key = match keys.get(&key) {
            Some(known) => *known,
            None => Box::leak(Box::new(key)),
        };
        keys.insert(key);
        Self {
            number,
            key: Some(key),
        }
    }

    /// The number itself. For a [key](Self::key) it is only the first thing that orders it, and may be 0.
    pub fn get(self) -> u64 {
        self.number
    }

    /// The text of a version that is not a plain number.
    pub fn key(self) -> Option<&'static str> {
        self.key.map(|key| key.text.as_str())
    }

    /// A number, or a string for a key.
    #[cfg(any(feature = "cli", feature = "schema"))]
    pub(crate) fn to_json(self) -> serde_json::Value {
        self.key().map_or(self.number.into(), Into::into)
    }

    /// Reads the number in a version table, where -1 stands for no version.
    pub(crate) fn from_stored(number: i64) -> Option<Self> {
        Self::new(number.try_into().ok()?)
    }

    /// The text that a version table and `force` use for `version`.
    pub(crate) fn stored(version: Option<Self>) -> String {
        version.map_or("-1".into(), |version| version.to_string())
    }

    fn rank(self) -> (u64, &'static [u8]) {
        (self.number, self.key.map_or(&[], |key| &key.order))
    }
}

impl PartialEq for Version {
    fn eq(&self, other: &Self) -> bool {
        self.rank() == other.rank()
    }
}

impl Eq for Version {}

impl PartialOrd for Version {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Version {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl Hash for Version {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.rank().hash(state);
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.key() {
            Some(text) => f.pad(text),
            None => self.number.fmt(f),
        }
    }
}

impl fmt::Debug for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Version({self})")
    }
}

/// The text is not a version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a version is a whole number from 0 to {}", i64::MAX)]
#[non_exhaustive]
pub struct InvalidVersion;

impl FromStr for Version {
    type Err = InvalidVersion;

    fn from_str(text: &str) -> Result<Self, InvalidVersion> {
        text.parse().ok().and_then(Self::new).ok_or(InvalidVersion)
    }
}

/// Whether a migration is applied or reverted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Applies it.
    Up,
    /// Reverts it.
    Down,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Up => "up",
            Self::Down => "down",
        })
    }
}
