//! Steps as the text of a file.

use super::hazard::Hazard;
use super::model::Catalog;
use super::plan::{Step, plan};
use super::text::{one_line, terminated};
use crate::Error;
use crate::sql::Dialect;

/// SQL that a tool has planned, and what it may cost.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Script {
    /// The statements, with the two lists below as comments in their places. Empty if there is nothing to do.
    pub sql: String,
    /// The steps that lose data, or may.
    pub destructive: Vec<String>,
    /// The steps that may fail on rows that exist, or that need a follow-up.
    pub cautions: Vec<String>,
}

impl Script {
    pub(super) fn of(steps: &[Step], dialect: Dialect) -> Self {
        let frame = dialect.schema().frame(steps);
        let mut script = Self::default();
        let (early, late): (Vec<_>, Vec<_>) =
            (0..steps.len()).partition(|at| frame.early.contains(at));
        let mut blocks = Vec::new();
        for group in [&early, &late]
            .into_iter()
            .filter(|group| !group.is_empty())
        {
            let is_framed = *group == late;
            if !early.is_empty() {
                blocks.push("BEGIN;".to_owned());
            }
            if is_framed {
                blocks.extend(frame.before.iter().map(|sql| format!("{sql};")));
            }
            for &at in group {
                blocks.extend(script.block(&steps[at], dialect));
            }
            if is_framed {
                blocks.extend(frame.after.iter().map(|sql| format!("{sql};")));
            }
            if !early.is_empty() {
                blocks.push("COMMIT;".to_owned());
            }
        }
        Self {
            sql: blocks
                .iter()
                .map(|block| format!("{block}\n"))
                .collect::<Vec<_>>()
                .join("\n"),
            ..script
        }
    }

    /// The text of a step. Adds its hazards to the script's lists.
    fn block(&mut self, step: &Step, dialect: Dialect) -> Option<String> {
        if step.statements.is_empty() {
            return None;
        }
        let mut lines = Vec::new();
        for hazard in &step.hazards {
            let (label, text, list) = match hazard {
                Hazard::Loss(text) => ("DESTRUCTIVE", one_line(text), &mut self.destructive),
                Hazard::Caution(text) => ("Caution", one_line(text), &mut self.cautions),
            };
            lines.push(format!("-- {label}: {text}"));
            list.push(text);
        }
        lines.extend(
            step.statements
                .iter()
                .map(|statement| terminated(statement, dialect)),
        );
        Some(lines.join("\n"))
    }

    /// Builds the catalog in an empty database.
    pub(super) fn building(catalog: &Catalog) -> Result<Self, Error> {
        Ok(Self::of(
            &plan(&catalog.emptied(), catalog)?,
            catalog.dialect,
        ))
    }
}

/// Comment lines, each of which starts with `label`.
pub(super) fn comment_lines(label: &str, lines: &[String]) -> String {
    lines
        .iter()
        .map(|line| format!("-- {label}: {}\n", one_line(line)))
        .collect()
}
