//! A step, with all that is needed to run and record it.

use std::sync::Arc;

use crate::layout::Layout;
use crate::migration::Script;
use crate::sql::{Dialect, Kind, Pace, Statement};
use crate::state::{Listed, Step};
use crate::{Error, Refusal};

#[derive(Clone)]
pub(super) struct Task {
    pub step: Step,
    pub script: Arc<Script>,
    /// What the version table gains, if it lists what has run.
    pub row: Option<Listed>,
    pub down_sql: Option<Arc<str>>,
    /// The files that the script is made of, if they must share a single transaction.
    pub members: Vec<Task>,
}

impl Task {
    pub fn new(step: Step, script: Arc<Script>) -> Self {
        Self {
            step,
            script,
            row: None,
            down_sql: None,
            members: Vec::new(),
        }
    }

    /// The files that are applied when this task is done.
    pub fn files(&self) -> &[Self] {
        if self.members.is_empty() {
            std::slice::from_ref(self)
        } else {
            &self.members
        }
    }

    /// The file that holds a statement.
    pub fn file_of(&self, index: usize) -> &Self {
        let member = self
            .script
            .part_of(index)
            .and_then(|part| self.members.get(part));
        member.unwrap_or(self)
    }

    /// One task for all of `members`, or `None` if there are none. `pace` is the fastest that the database allows.
    pub fn in_single_transaction(
        members: Vec<Self>,
        pace: Pace,
        layout: Layout,
    ) -> Result<Option<Self>, Error> {
        let (Some(first), Some(last)) = (members.first(), members.last()) else {
            return Ok(None);
        };
        let syntax = first.script.syntax_after;
        let reset = layout.rules().reset_session(syntax.dialect, &[], None);
        let reset = Arc::new(Script::of_text("the reset between files", &reset, syntax)?);
        let mut parts = Vec::new();
        let mut has_changed_session = false;
        for (number, member) in members.iter().enumerate() {
            let script = &member.script;
            let mut cause = obstacle(script, pace, members.len() == 1);
            if number + 1 < members.len() && syntax.dialect == Dialect::Postgres {
                for statement in script.statements() {
                    if lasts_until_commit(&statement?) {
                        cause = Some(
                            "sets something until its own commit, which would then reach the later files",
                        );
                    }
                }
            }
            if let Some(cause) = cause {
                let file = script.file.clone();
                return Err(Refusal::NoSingleTransaction {
                    file,
                    cause: cause.into(),
                }
                .into());
            }
            let mut part = Vec::from_iter(has_changed_session.then(|| Arc::clone(&reset)));
            part.push(Arc::clone(script));
            parts.push(Arc::new(Script::joined(script, part, false)));
            has_changed_session = script.kinds.iter().any(|kind| kind.is_session_only());
        }
        let step = Step {
            to: last.step.to,
            ..first.step.clone()
        };
        let script = Arc::new(Script::joined(&first.script, parts, true));
        Ok(Some(Self {
            members,
            ..Self::new(step, script)
        }))
    }
}

/// Why a file cannot share a transaction, or would then have another effect.
fn obstacle(script: &Script, pace: Pace, is_alone: bool) -> Option<&'static str> {
    if !script.syntax_after.dialect.has_transactional_ddl() {
        return Some("is for a database that cannot roll back a change of schema");
    }
    if script.function.is_some() {
        return Some("is written in Rust");
    }
    if !script.is_atomic(pace) {
        return Some("cannot run as one transaction");
    }
    script.kinds.iter().find_map(|kind| match kind {
        Kind::End { commit: false, .. } => Some("rolls its transaction back"),
        Kind::BeginWith | Kind::Characteristics => Some("sets options for its own transaction"),
        Kind::ForeignKeys(_) if !is_alone => {
            Some("switches foreign keys, which SQLite ignores inside a transaction")
        }
        Kind::BlankPath if !is_alone => Some("empties the search path, which the other files need"),
        _ => None,
    })
}

/// A time limit does not count, since it changes no result.
fn lasts_until_commit(statement: &Statement) -> bool {
    let mut words = statement.words();
    if words.eat("set local") {
        return !words.starts_with_any(&["lock_timeout", "statement_timeout"]);
    }
    words.starts_with_any(&["set constraints"])
        || words.contains("on commit drop")
        || words.contains("on commit delete")
        || (words.starts_with_any(&["select"])
            && words.mentions("set_config")
            && words.mentions("true"))
}
