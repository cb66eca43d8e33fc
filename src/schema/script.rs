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
        let (frame, mut script) = (dialect.schema().frame(steps), Self::default());
        let (early, late): (Vec<_>, Vec<_>) = (0..steps.len()).partition(|at| frame.early.contains(at));
        let mut blocks = Vec::new();
        for group in [&early, &late].into_iter().filter(|group| !group.is_empty()) {
            let framing = |statements: &[&str]| {
                statements.iter().filter(|_| *group == late).map(|sql| format!("{sql};")).collect::<Vec<_>>()
            };
            blocks.extend((!early.is_empty()).then(|| "BEGIN;".into()));
            blocks.extend(framing(&frame.before));
            blocks.extend(group.iter().filter_map(|&at| script.block(&steps[at], dialect)));
            blocks.extend(framing(&frame.after));
            blocks.extend((!early.is_empty()).then(|| "COMMIT;".into()));
        }
        Self { sql: blocks.iter().map(|block| format!("{block}\n")).collect::<Vec<_>>().join("\n"), ..script }
    }

    /// The text of a step, whose hazards are noted.
    fn block(&mut self, step: &Step, dialect: Dialect) -> Option<String> {
        step.statements.first()?;
        let mut lines = Vec::new();
        for hazard in &step.hazards {
            let (label, text, list) = match hazard {
                Hazard::Loss(text) => ("DESTRUCTIVE", one_line(text), &mut self.destructive),
                Hazard::Caution(text) => ("Caution", one_line(text), &mut self.cautions),
            };
            lines.push(format!("-- {label}: {text}"));
            list.push(text);
        }
        lines.extend(step.statements.iter().map(|statement| terminated(statement, dialect)));
        Some(lines.join("\n"))
    }

    /// Builds the catalog in an empty database.
    pub(super) fn building(catalog: &Catalog) -> Result<Self, Error> {
        Ok(Self::of(&plan(&catalog.emptied(), catalog)?, catalog.dialect))
    }
}

/// Comment lines, each of which starts with `label`.
pub(super) fn remarks(label: &str, lines: &[String]) -> String {
    lines.iter().map(|line| format!("-- {label}: {}\n", one_line(line))).collect()
}
