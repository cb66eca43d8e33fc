//! What a run tells a driver to store.

use crate::layout::table::Change;
use crate::state::{Entry, Listed, Mark};

/// A change to the two tables.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    /// For the version table, if it changes.
    pub mark: Option<Mark>,
    /// For a version table that lists the applied migrations, in place of the mark.
    pub rows: Rows,
    pub entry: Option<Entry>,
    /// New entries that go before it, for files that share its transaction.
    pub earlier: Vec<Entry>,
    /// Whether the entry is a new row, or replaces the one with its id.
    pub is_new: bool,
    /// Whether it must be on disk before the call returns, with all that came before it.
    pub durable: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Rows {
    pub added: Vec<Listed>,
    pub removed: Vec<Listed>,
    pub repaired: Vec<Listed>,
    /// The rows of failures that no longer count.
    pub cleared: Vec<Listed>,
}

impl Record {
    /// An upper bound on the size of one record's SQL, in bytes, without any down text.
    pub const ROOM: usize = 2048;
    pub const NOTHING: Self = Self {
        mark: None,
        rows: Rows {
            added: Vec::new(),
            removed: Vec::new(),
            repaired: Vec::new(),
            cleared: Vec::new(),
        },
        entry: None,
        earlier: Vec::new(),
        is_new: false,
        durable: false,
    };

    /// What it asks of the version table, in order.
    pub fn changes(&self) -> Vec<Change<'_>> {
        let mut changes = Vec::from_iter(self.mark.map(Change::Mark));
        changes.extend(self.rows.cleared.iter().map(Change::Cleared));
        changes.extend(self.rows.repaired.iter().map(Change::Repaired));
        changes.extend(self.rows.removed.iter().map(Change::Reverted));
        changes.extend(self.rows.added.iter().map(Change::Applied));
        changes
    }

    pub fn is_empty(&self) -> bool {
        self.entry.is_none() && self.changes().is_empty()
    }

    /// A copy in which `change` has been applied to each entry.
    pub fn with_entries(&self, change: impl Fn(&Entry) -> Entry) -> Self {
        Self {
            entry: self.entry.as_ref().map(&change),
            earlier: self.earlier.iter().map(&change).collect(),
            ..self.clone()
        }
    }
}
