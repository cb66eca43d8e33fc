//! Fits an entry into the history's `name`, `outcome` and `error`, so that the first release can still read every row.
//!
//! That release refuses an outcome that it does not know, and takes any unfinished row for a migration's. So such a row
//! has an outcome that changes nothing there, and its real one in `error`.

use crate::Version;
use crate::state::{Entry, Outcome, StepKind};

const LONGEST_ERROR: usize = 4000;

/// Starts the first line of `error` when that is the real outcome.
const OUTCOME: &str = "dunlin outcome: ";

/// Starts the last line of `error` when that is an entry's evidence.
const EVIDENCE: &str = "evidence: ";

pub(super) struct StoredWords {
    pub name: String,
    pub outcome: String,
    pub error: Option<String>,
}

impl StoredWords {
    pub fn of(entry: &Entry) -> Self {
        let is_migration = entry.kind == StepKind::Migration;
        let outcome = match entry.outcome {
            Outcome::Skipped if entry.direction.is_some() => Outcome::Applied,
            Outcome::Skipped | Outcome::Owed => Outcome::Repaired,
            Outcome::Partial | Outcome::InDoubt if !is_migration => Outcome::Failed,
            known => known,
        };
        let mut lines = Vec::<String>::new();
        if outcome != entry.outcome {
            lines.push(format!("{OUTCOME}{}", entry.outcome.as_str()));
        }
        lines.extend(
            entry
                .error
                .iter()
                .map(|error| error.chars().take(LONGEST_ERROR).collect()),
        );
        lines.extend(
            entry
                .evidence
                .iter()
                .map(|evidence| format!("{EVIDENCE}{evidence}")),
        );
        Self {
            name: if is_migration {
                entry.name.clone()
            } else {
                format!("{}:{}", entry.kind.as_str(), entry.name)
            },
            outcome: outcome.as_str().into(),
            error: (!lines.is_empty()).then(|| lines.join("\n")),
        }
    }

    /// An entry with only the fields that these words give. `None` if Dunlin cannot have written them.
    pub fn into_entry(self, version: Option<Version>) -> Option<Entry> {
        let mut entry = Entry::new(Outcome::from_stored(&self.outcome)?, version);
        let mut lines: Vec<_> = self
            .error
            .iter()
            .flat_map(|text| text.split('\n'))
            .collect();
        if let Some(real) = lines
            .first()
            .and_then(|line| Outcome::from_stored(line.strip_prefix(OUTCOME)?))
        {
            entry.outcome = real;
            lines.remove(0);
        }
        if let Some(evidence) = lines.last().and_then(|line| line.strip_prefix(EVIDENCE)) {
            entry.evidence = Some(evidence.into());
            lines.pop();
        }
        entry.error = (!lines.is_empty()).then(|| lines.join("\n"));

        let kinds = [StepKind::Repeatable, StepKind::After];
        let extra = self
            .name
            .split_once(':')
            .filter(|_| version.is_none())
            .and_then(|(word, name)| {
                Some((kinds.into_iter().find(|kind| kind.as_str() == word)?, name))
            });
        let (kind, name) = extra.unwrap_or((StepKind::Migration, &self.name));
        entry.kind = kind;
        entry.name = name.into();
        Some(entry)
    }
}
