//! Decides at which statement an unfinished file continues, if it can.

use std::sync::Arc;

use super::{Obstacle, Refusal, Step, Verdict};
use crate::Error;
use crate::migration::Script;
use crate::sql::{Kind, LostState, SessionAudit, Statement, Wrap, next_unit};
use crate::state::{Entry, Outcome};

/// Where and how to start running a file. The default is its beginning.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Start {
    /// The first statement to run.
    pub at: usize,
    /// A later statement to leave out.
    pub skip: Option<usize>,
    /// The finished statements that rebuild the session.
    pub replay: Vec<Statement>,
}

impl Start {
    /// Where `script` continues the attempt `entry`.
    pub fn after(
        entry: &Entry,
        step: &Step,
        script: &Arc<Script>,
        verdict: Option<Verdict>,
    ) -> Result<Self, Error> {
        let refuse = |obstacle| Error::from(Refusal::unfinished(step, entry.mark(), obstacle));
        let done = entry.statements_done;
        if script.fingerprint(done) != entry.done_checksum {
            return Err(refuse(Obstacle::FinishedPartEdited { statements: done }));
        }
        if entry.is_open_ended() && verdict != Some(Verdict::Retry) {
            let line = script
                .statements()
                .nth(done)
                .transpose()?
                .map_or(1, |statement| statement.position.line);
            return Err(refuse(Obstacle::Unsettled {
                number: done + 1,
                line,
            }));
        }
        let mut start = match verdict {
            None if entry.outcome == Outcome::InDoubt => {
                return Err(refuse_doubt(entry, step, script, None));
            }
            // A file that was stopped between statements has none to skip.
            Some(Verdict::Skip) if entry.doubt_checksum.is_some() => {
                let skip = script
                    .fingerprints
                    .iter()
                    .position(|&known| Some(known) == entry.doubt_checksum);
                match skip.ok_or_else(|| refuse(Obstacle::StatementEdited))? {
                    skip if entry.outcome == Outcome::InDoubt => Self {
                        at: skip + 1,
                        ..Self::default()
                    },
                    skip => Self {
                        at: done,
                        skip: Some(skip),
                        ..Self::default()
                    },
                }
            }
            _ => Self {
                at: Self::rewind(&script.kinds, done),
                ..Self::default()
            },
        };
        start
            .rebuild_session(script)?
            .map_err(|LostState { line, what }| {
                refuse(Obstacle::SessionLost {
                    line,
                    what: script.variables.hide(&what),
                })
            })?;
        Ok(start)
    }

    /// Steps back from `at` over statements that change only the session. Counting them as not yet run is safe, and
    /// lets the user edit them before resuming.
    pub fn rewind(kinds: &[Kind], at: usize) -> usize {
        at - kinds[..at]
            .iter()
            .rev()
            .take_while(|kind| kind.is_session_only())
            .count()
    }

    /// The statements that rebuild the session that the whole script leaves, as far as its text shows.
    pub fn session_after(script: &Arc<Script>) -> Result<Result<Vec<Statement>, LostState>, Error> {
        let mut end = Self {
            at: script.kinds.len(),
            ..Self::default()
        };
        Ok(end.rebuild_session(script)?.and_then(|audit| {
            match audit.leftover(script.syntax_after.dialect) {
                Some(lost) => Err(lost.clone()),
                None => Ok(end.replay),
            }
        }))
    }

    fn rebuild_session(
        &mut self,
        script: &Arc<Script>,
    ) -> Result<Result<SessionAudit, LostState>, Error> {
        let mut audit = SessionAudit::default();
        let mut unit = next_unit(&script.kinds, 0, script.pace());
        for statement in script.statements() {
            let statement = statement?;
            if statement.index >= self.at {
                if let Some(Err(lost)) =
                    (Some(statement.index) != self.skip).then(|| audit.remaining(&statement))
                {
                    return Ok(Err(lost));
                }
                continue;
            }
            if statement.index == unit.statements.end {
                unit = next_unit(&script.kinds, statement.index, script.pace());
            }
            if unit.wrap != Wrap::Rollback {
                audit.finished(&statement);
                self.replay
                    .extend(statement.kind.is_replayable().then_some(statement));
            }
        }
        Ok(Ok(audit))
    }
}

/// The statement that `entry` left in doubt, if the file still has it unchanged.
pub(crate) fn statement_in_doubt(
    entry: &Entry,
    script: &Arc<Script>,
) -> Result<Option<Statement>, Error> {
    let unchanged = script.fingerprint(entry.statements_done + 1) == entry.doubt_checksum;
    if entry.outcome == Outcome::InDoubt && unchanged {
        return script.statements().nth(entry.statements_done).transpose();
    }
    Ok(None)
}

/// The refusal to go past the statement that `entry` left in doubt. `seen` is what the server has shown of it.
pub(crate) fn refuse_doubt(
    entry: &Entry,
    step: &Step,
    script: &Arc<Script>,
    seen: Option<String>,
) -> Error {
    match doubt(script, entry.statements_done, seen) {
        Ok(obstacle) => Refusal::unfinished(step, entry.mark(), obstacle).into(),
        Err(unreadable) => unreadable,
    }
}

fn doubt(script: &Arc<Script>, index: usize, seen: Option<String>) -> Result<Obstacle, Error> {
    const MOST_CHARACTERS: usize = 1000;
    let Some(statement) = script.statements().nth(index).transpose()? else {
        return Ok(Obstacle::StatementEdited);
    };
    let mut text: String = statement
        .as_written()
        .chars()
        .take(MOST_CHARACTERS)
        .collect();
    if text.len() < statement.as_written().len() {
        text.push_str(" ...");
    }
    Ok(Obstacle::InDoubt {
        number: index + 1,
        line: statement.position.line,
        text,
        seen,
    })
}
