//! Directives in comments: `-- dunlin:no-transaction`, `-- dunlin:after VERSION` and `-- dunlin:repeat`.

use std::collections::BTreeMap;

use super::repeat::Repeat;
use crate::Version;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Directives {
    pub no_transaction: bool,
    /// Versions that must be applied before this file.
    pub after: Vec<Version>,
    /// The statements that run in rounds, by their indexes.
    pub repeats: BTreeMap<usize, Repeat>,
}

impl Directives {
    /// Takes in a comment that stands before the statement with the index `next`. A directive that is not understood is
    /// an error, since ignoring it could change the outcome.
    pub(super) fn read(&mut self, comment: &str, next: usize) -> Result<(), String> {
        if comment.starts_with("/*") {
            return Err(Repeat::MISPLACED.into());
        }
        let comment = comment
            .trim_start_matches(['-', '#'])
            .trim()
            .to_ascii_lowercase();
        match comment.split_whitespace().collect::<Vec<_>>()[..] {
            ["atlas:txmode", "none"] => self.no_transaction = true,
            ["atlas:checkpoint", ..] => {
                return Err(
                    "a checkpoint repeats the files before it; remove either it, or those files and this line".into()
                );
            }
            _ => {}
        }
        let Some(directive) = comment.strip_prefix("dunlin:") else {
            return Ok(());
        };
        match directive.split_whitespace().collect::<Vec<_>>()[..] {
            ["no-transaction"] => self.no_transaction = true,
            ["after", version] => self
                .after
                .push(version.parse().map_err(|why| format!("{why}"))?),
            ["repeat", ref options @ ..] => drop(self.repeats.insert(next, Repeat::read(options)?)),
            // These directives are for `lint`, which checks the rules' names.
            ["ignore" | "ignore-file", _, ..] => {}
            _ => {
                return Err("unknown directive; write `-- dunlin:no-transaction`, `-- dunlin:after VERSION`, \
                            `-- dunlin:repeat` or `-- dunlin:ignore RULE`"
                    .into());
            }
        }
        Ok(())
    }
}
