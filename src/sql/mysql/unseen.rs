//! Follows a file for what its statements may read and leave through routines, triggers and dynamic SQL.

use std::collections::BTreeSet;

use super::code::{Code, defined_routine, may_run_routines};
use super::{runs_unseen_statements, without_settings};
use crate::sql::Statement;

#[derive(Default)]
pub(crate) struct Unseen {
    /// The combined effects of all the routines and dynamic SQL seen so far in the file. Whenever any of it runs, we
    /// assume that all of it may.
    code: Code,
    routines: BTreeSet<String>,
    /// Whether any of that code can run without a `CALL`, as a trigger or a function does.
    has_triggers: bool,
}

impl Unseen {
    /// Takes note of the file's next statement, and gives the code that it may run.
    pub fn follow(&mut self, statement: &Statement) -> Option<Code> {
        let words = without_settings(statement.words());
        self.code.read(statement);
        if let Some((name, is_implicit)) = defined_routine(words.clone()) {
            self.routines.insert(name);
            self.has_triggers |= is_implicit;
        }
        let runs =
            runs_unseen_statements(&words) || (self.has_triggers && may_run_routines(statement));
        runs.then(|| self.code.clone())
    }

    /// Whether the code calls a procedure that the file does not show, which may read or set any variable.
    pub fn is_unknown(&self, code: &Code) -> bool {
        !code.calls.is_subset(&self.routines)
    }
}
