//! Several files that run as one: a migration with its callbacks, or all the files of a single transaction.

use std::sync::Arc;

use super::Script;
use crate::Error;
use crate::checksum::Fingerprint;
use crate::sql::Item;

#[derive(Clone)]
pub(super) struct Parts {
    scripts: Vec<Arc<Script>>,
    /// Whether the files' own `BEGIN` and `COMMIT` are left out.
    drops_transactions: bool,
    /// For each statement, the number of its script and its index there.
    origins: Vec<(usize, usize)>,
}

impl Parts {
    pub fn items(&self) -> Box<dyn Iterator<Item = Result<Item, Error>> + Send> {
        let drops_transactions = self.drops_transactions;
        let mut count = 0;
        let items = self
            .scripts
            .clone()
            .into_iter()
            .flat_map(|script| script.items());
        Box::new(items.filter_map(move |item| match item {
            Ok(Item::Statement(statement))
                if drops_transactions && statement.kind.controls_transaction() =>
            {
                None
            }
            Ok(Item::Statement(mut statement)) => {
                statement.index = count;
                count += 1;
                Some(Ok(Item::Statement(statement)))
            }
            other => Some(other),
        }))
    }
}

impl Script {
    /// One script of all of `scripts`, which has the name, the checksum and the directives of `main`.
    pub fn joined(main: &Self, scripts: Vec<Arc<Self>>, drops_transactions: bool) -> Self {
        let mut joined = main.clone();
        joined.kinds.clear();
        joined.fingerprints.clear();
        joined.directives.repeats.clear();
        let mut origins = Vec::new();
        for (number, script) in scripts.iter().enumerate() {
            let earlier = joined.fingerprints.last().copied();
            let follow = |own: Fingerprint| earlier.map_or(own, |earlier| own.following(earlier));
            for (index, (&kind, &fingerprint)) in
                script.kinds.iter().zip(&script.fingerprints).enumerate()
            {
                if !(drops_transactions && kind.controls_transaction()) {
                    if let Some(&repeat) = script.directives.repeats.get(&index) {
                        joined.directives.repeats.insert(joined.kinds.len(), repeat);
                    }
                    joined.kinds.push(kind);
                    joined.fingerprints.push(follow(fingerprint));
                    origins.push((number, index));
                }
            }
            joined.syntax_after = script.syntax_after;
        }
        joined.parts = Some(Parts {
            scripts,
            drops_transactions,
            origins,
        });
        joined
    }

    /// The number of the part that holds a statement, if the script has parts.
    pub fn part_of(&self, index: usize) -> Option<usize> {
        Some(self.parts.as_ref()?.origins.get(index)?.0)
    }

    /// The file in which a statement is written.
    pub fn source_of(&self, index: usize) -> &Self {
        let Some(parts) = &self.parts else {
            return self;
        };
        match parts.origins.get(index) {
            Some(&(number, index)) => parts.scripts[number].source_of(index),
            None => self,
        }
    }
}
