//! Restores the migrations' session state after a lost connection. If the new connection cannot be given the same
//! state, the run stops.

use std::sync::Arc;

use crate::database::{Carried, SessionState};
use crate::migration::Script;
use crate::plan::Start;
use crate::sql::{Statement, Syntax};
use crate::{Error, Mark, Step};

/// The session's state between two files.
#[derive(Clone, Default)]
pub(super) struct Checkpoint {
    settings: Carried,
    /// SQL that restores the settings as the server reported them. It is exact, so it is preferred to replaying the
    /// files' own statements.
    saved_settings: Option<Arc<str>>,
    /// A description of session state that cannot be restored, such as a temporary table.
    lost_state: Option<String>,
    /// The rules for reading text that the files so far have left in force.
    pub syntax: Option<Syntax>,
}

/// The file that was running when the connection was lost.
struct Interruption {
    step: Step,
    script: Arc<Script>,
    lost_state: Option<String>,
}

#[derive(Default)]
pub(super) struct Carry {
    /// Each finished file, with the session that it started in. A crash of the server can undo the last few.
    finished: Vec<(Step, Checkpoint)>,
    current: Checkpoint,
    interruption: Option<Interruption>,
}

impl Carry {
    /// Notes that a file has finished. `settings` are its statements that set a session setting to a constant.
    pub fn finish(
        &mut self,
        step: &Step,
        script: &Script,
        settings: Vec<Statement>,
        state: SessionState,
    ) {
        self.finished.push((step.clone(), self.current.clone()));
        self.note_settings(settings, state);
        self.current.syntax = Some(script.syntax_after);
    }

    /// Notes settings that were made between two files.
    pub fn note_settings(&mut self, settings: Vec<Statement>, state: SessionState) {
        self.current.settings.extend(settings);
        self.current.settings.finish_file();
        self.current.saved_settings = state.settings.map(Into::into);
        self.current.lost_state = state.lost;
    }

    pub fn interrupt(&mut self, step: &Step, script: &Arc<Script>, state: SessionState) {
        self.interruption = Some(Interruption {
            step: step.clone(),
            script: Arc::clone(script),
            lost_state: state.lost,
        });
    }

    /// After a reconnect, selects the session state in which `next` must run. `continues` is true if part of `next` is
    /// already applied.
    pub fn go_to(&mut self, next: &Step, continues: bool) -> Result<&Checkpoint, Error> {
        let is_next = |step: &Step| {
            (step.kind, step.version, step.direction, &step.name)
                == (next.kind, next.version, next.direction, &next.name)
        };
        let interruption = self.interruption.take();
        if let Some(undone) = self.finished.iter().position(|(step, _)| is_next(step)) {
            self.current = self.finished[undone].1.clone();
            self.finished.truncate(undone);
        } else if let Some(Interruption {
            step,
            script,
            lost_state,
        }) = interruption
        {
            if continues || !is_next(&step) {
                self.current.lost_state = lost_state;
            }
            if !is_next(&step) {
                self.finish_unseen(&step, &script)?;
            }
        }
        Ok(&self.current)
    }

    /// Notes a file that committed although the connection was lost before the server's reply. The session can no
    /// longer be queried, so what the file left in it is worked out from the file's text.
    fn finish_unseen(&mut self, step: &Step, script: &Arc<Script>) -> Result<(), Error> {
        let before = self.current.clone();
        let mut settings = Carried::default();
        settings.extend(self.settings(script.syntax_after)?);
        match Start::session_after(script)? {
            Ok(made) => settings.extend(made),
            Err(lost) => self.current.lost_state = Some(script.variables.hide(&lost.what)),
        }
        settings.finish_file();
        self.current.settings = settings;
        self.current.saved_settings = None;
        self.current.syntax = Some(script.syntax_after);
        self.finished.push((step.clone(), before));
        Ok(())
    }

    /// Whether this run has applied the step, and nothing has undone it since.
    pub fn has_finished(&self, step: &Step) -> bool {
        self.finished.iter().any(|(finished, _)| finished == step)
    }

    /// The statements that rebuild the session. `mark` is for the error.
    pub fn restore(&self, syntax: Syntax, mark: Mark) -> Result<Vec<Statement>, Error> {
        match &self.current.lost_state {
            Some(state) => Err(Error::SessionLost {
                state: state.clone(),
                mark,
            }),
            None => self.settings(syntax),
        }
    }

    fn settings(&self, syntax: Syntax) -> Result<Vec<Statement>, Error> {
        match &self.current.saved_settings {
            Some(sql) => Arc::new(Script::of_text("the session's settings", sql, syntax)?)
                .statements()
                .collect(),
            None => Ok(self.current.settings.as_slice().to_vec()),
        }
    }
}
