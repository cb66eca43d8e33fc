//! Picks the files that can be sent before their turn. Each still commits together with its own record.

use std::sync::Arc;

use super::journal::Journal;
use super::session::Session;
use crate::database::Fault;
use crate::migration::Script;
use crate::sql::{Kind, Pace, Statement, Unit, Wrap, next_unit};
use crate::{Direction, Step};

/// How many files may be on their way at once. Fewer in a row than this are not worth sending ahead.
const WINDOW: usize = 8;

/// A whole window must fit the server's socket buffer, or a dead runner's goodbye would be stuck behind it.
const LONGEST: usize = 4096;

/// About what a driver adds to each statement.
const WRAPPING: usize = 64;

/// Keeps the server supplied. `steps` are the rest of the plan, from the one whose turn it is.
pub(super) async fn send(session: &mut Session<'_>, steps: &[Step], scripts: &[Arc<Script>]) -> Result<(), Fault> {
    let (migrator, sent) = (session.migrator, session.database.sent_ahead());
    if sent > WINDOW / 2 || !session.database.takes_files_ahead() {
        return Ok(());
    }
    let files: Vec<_> = steps.iter().zip(scripts).take(WINDOW).skip(sent).map_while(statements).collect();
    if sent == 0 && files.len() < WINDOW {
        return Ok(());
    }
    for (at, statements) in (sent..).zip(files).take_while(|_| !migrator.stop.is_requested()) {
        let journal = Journal::new(session, &steps[at], &scripts[at], 0, at + 1 == steps.len());
        let mut record = journal.record_at(scripts[at].kinds.len());
        record.entry.iter_mut().for_each(|entry| entry.id += at as u64);
        let sending = session.database.send_ahead(&statements, &record, migrator.options.ddl_lock_timeout);
        if !migrator.stop.allows(sending).await?? {
            break;
        }
    }
    Ok(())
}

/// Those of a small, atomic file that seems only to add to the database. Once sent it may start in the moment after a
/// signal, so one that says it removes data waits.
fn statements((step, script): (&Step, &Arc<Script>)) -> Option<Vec<Statement>> {
    let whole = Unit { statements: 0..script.kinds.len(), wrap: Wrap::Commit };
    let is_atomic = script.pace() == Pace::Together && next_unit(&script.kinds, 0, Pace::Together) == whole;
    if !is_atomic || step.direction == Direction::Down || !script.is_held() {
        return None;
    }
    let (mut statements, mut room) = (Vec::new(), LONGEST);
    for statement in script.statements() {
        let statement = statement.ok()?;
        room = room.checked_sub(statement.text.len() + WRAPPING)?;
        let words = statement.words();
        let adds = words.starts_with_any(&["create", "alter", "comment", "grant", "insert"]);
        let removes = || ["drop", "delete from", "do update"].iter().any(|phrase| words.contains(phrase));
        match statement.kind {
            Kind::Plain if adds && !removes() => statements.push(statement),
            Kind::Begin | Kind::End { .. } => {}
            _ => return None,
        }
    }
    (!statements.is_empty()).then_some(statements)
}
