//! Steps as the text of a file.

use super::hazard::Hazard;
use super::model::Catalog;
use super::plan::{Phase, Step, plan};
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
        let mut early = Vec::new();
        let mut before = Vec::new();
        let mut main = Vec::new();
        let mut after = Vec::new();
        for (at, step) in steps.iter().enumerate() {
            match step.phase {
                _ if step.statements.is_empty() => {}
                _ if frame.early.contains(&at) => early.push(step),
                Phase::Before => before.push(step),
                Phase::Main => main.push(step),
                Phase::After => after.push(step),
            }
        }
        let has_transactions = !(early.is_empty() && before.is_empty() && after.is_empty());
        let mut script = Self::default();
        let mut blocks = Vec::new();
        for step in before {
            blocks.push(script.transaction(&[step], dialect));
        }
        if !early.is_empty() {
            blocks.push(script.transaction(&early, dialect));
        }
        if !main.is_empty() {
            blocks.extend(has_transactions.then(|| "BEGIN;".to_owned()));
            blocks.extend(frame.before.iter().map(|sql| format!("{sql};")));
            blocks.extend(main.iter().map(|step| script.block(step, dialect)));
            blocks.extend(frame.after.iter().map(|sql| format!("{sql};")));
            blocks.extend(has_transactions.then(|| "COMMIT;".to_owned()));
        }
        for step in after {
            blocks.push(script.transaction(&[step], dialect));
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

    /// The text of steps that commit by themselves.
    fn transaction(&mut self, steps: &[&Step], dialect: Dialect) -> String {
        let blocks: Vec<_> = steps.iter().map(|step| self.block(step, dialect)).collect();
        let mut statements = steps.iter().flat_map(|step| &step.statements);
        if statements.any(|sql| dialect.schema().runs_alone(sql)) {
            blocks.join("\n")
        } else {
            format!("BEGIN;\n{}\nCOMMIT;", blocks.join("\n"))
        }
    }

    /// The text of a step. Adds its hazards to the script's lists.
    fn block(&mut self, step: &Step, dialect: Dialect) -> String {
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
        lines.join("\n")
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
