//! Tracks the session state that could not be restored after a lost connection. Constant settings can be replayed, so
//! they do not count.

use crate::sql::{Kind, Statement, mysql};

#[derive(Default)]
pub(super) struct LostState {
    /// Whether any file of the run reads a variable or `LAST_INSERT_ID()`.
    has_readers: bool,
    file: String,
    /// The line at which the running file creates state that outlasts it. That counts as lost only once the file ends.
    /// Until then, the planner decides whether the file can resume.
    left_at_end: Option<usize>,
    lost: Option<String>,
}

impl LostState {
    /// Takes note of a statement of any file, before the run.
    pub fn foresee(&mut self, statement: &Statement) {
        if !self.has_readers && mysql::reads_session_values(statement) {
            self.has_readers = true;
        }
    }

    pub fn start_file(&mut self, file: &str, left_at_end: Option<usize>) {
        self.file = file.to_owned();
        self.left_at_end = left_at_end;
    }

    /// Takes note of a statement that is about to run.
    pub fn note(&mut self, statement: &Statement) {
        if self.lost.is_some() || statement.kind == Kind::Control || statement.kind.is_replayable()
        {
            return;
        }
        let words = statement.words();
        // A trigger or a function can set a variable, and the statement's text would not show it.
        let may_set_values = self.has_readers;
        if may_set_values || mysql::runs_unseen_statements(&words) || words.contains("get_lock") {
            self.lose(statement.position.line);
        }
    }

    pub fn finish_file(&mut self) {
        if let Some(line) = self.left_at_end.take() {
            self.lose(line);
        }
    }

    pub fn get(&self) -> Option<String> {
        self.lost.clone()
    }

    fn lose(&mut self, line: usize) {
        if self.lost.is_none() {
            self.lost = Some(format!(
                "whatever {} put in the session from line {line} on",
                self.file
            ));
        }
    }
}
