//! Gathers the evidence before a statement that cannot commit with its record, and settles one that was left in doubt.

use std::sync::Arc;
use std::time::Instant;

use tokio::time::sleep;

use super::session::Session;
use crate::database::Fault;
use crate::evidence::{Changes, Fate, Finding, Snapshot, judge};
use crate::migration::Script;
use crate::net::retry::{Pauses, Reminder};
use crate::plan::{Start, refuse_doubt, statement_in_doubt};
use crate::sql::Statement;
use crate::state::Entry;
use crate::{Event, Step, Verdict};

/// Gathers the evidence to store with the statement's in-doubt record. `None` if no evidence could show whether it took
/// effect.
pub(super) async fn gather(
    session: &mut Session<'_>,
    statement: &Statement,
) -> Result<Option<String>, Fault> {
    let Some(evidence) = session.database.evidence() else {
        return Ok(None);
    };
    if !session.journal.keeps_history() {
        return Ok(None);
    }
    let changes = Changes::of(statement);
    let looking = evidence.look(statement, changes.as_ref(), None);
    let look = session.migrator.stop.allows(looking).await??;
    Ok(look.map(|look| Snapshot::new(changes.as_ref(), &look).to_string()))
}

/// Decides where to continue the file of the unfinished attempt `entry`, if that can be known without asking the user.
pub(super) async fn start_after(
    session: &mut Session<'_>,
    entry: &Entry,
    step: &Step,
    script: &Arc<Script>,
) -> Result<Start, Fault> {
    let without_verdict = || Ok(Start::after(entry, step, script, None)?);
    let Some(statement) = statement_in_doubt(entry, script)? else {
        return without_verdict();
    };
    let Ok(after_it) = Start::after(entry, step, script, Some(Verdict::Skip)) else {
        return without_verdict();
    };
    let finding = match entry.evidence.as_deref().and_then(Snapshot::from_stored) {
        Some(before) => examine(session, &statement, &before, &after_it.replay).await?,
        None => examine_without_evidence(session, &statement, &after_it.replay).await?,
    };
    let (took_effect, seen) = match finding {
        Some(Finding::TookEffect(seen)) => (true, seen),
        Some(Finding::NoEffect(seen)) => (false, seen),
        Some(Finding::Doubt(seen)) => {
            let seen = script.variables.hide(&seen);
            return Err(refuse_doubt(entry, step, script, Some(seen)).into());
        }
        None => return without_verdict(),
    };
    let start = if took_effect {
        after_it
    } else {
        Start::after(entry, step, script, Some(Verdict::Retry))?
    };
    let outcome = if took_effect {
        "had taken effect"
    } else {
        "can run again"
    };
    let number = statement.index + 1;
    let finding = format!(
        "statement {number} {outcome}: {}",
        script.variables.hide(&seen)
    );
    if !session.migrator.options.dry_run {
        let record = session
            .journal
            .settlement(entry, script, start.at, &finding);
        session.store(&record).await?;
    }
    session.migrator.events.emit(Event::Settled {
        step: step.clone(),
        number,
        took_effect,
        finding,
    });
    Ok(start)
}

/// Waits until the statement has ended on the server, and then compares the catalog with `before`.
async fn examine(
    session: &mut Session<'_>,
    statement: &Statement,
    before: &Snapshot,
    settings: &[Statement],
) -> Result<Option<Finding>, Fault> {
    let migrator = session.migrator;
    let Some(evidence) = session.database.evidence() else {
        return Ok(None);
    };
    let changes = Changes::of(statement);
    let since = Instant::now();
    let mut pauses = Pauses::polling();
    let mut reminder = Reminder::default();
    let fate = loop {
        let asking = evidence.fate(statement, changes.as_ref(), &before.trace, settings);
        match migrator.stop.interrupts(asking).await?? {
            Fate::Running(work) if !migrator.options.dry_run => {
                let waited = since.elapsed();
                if reminder.is_due(waited) {
                    migrator
                        .events
                        .emit(Event::WaitingForStatement { work, waited });
                }
                migrator.stop.interrupts(sleep(pauses.next())).await?;
            }
            fate => break fate,
        }
    };
    let looking = evidence.look(statement, changes.as_ref(), Some(settings));
    let look = migrator.stop.interrupts(looking).await??;
    Ok(look.map(|look| judge(changes.as_ref(), before, &look, fate)))
}

/// Examines a statement whose record has no evidence, as older releases wrote it. Only an index build can be settled
/// this way.
async fn examine_without_evidence(
    session: &mut Session<'_>,
    statement: &Statement,
    settings: &[Statement],
) -> Result<Option<Finding>, Fault> {
    let Some(evidence) = session.database.evidence() else {
        return Ok(None);
    };
    let asking = evidence.is_index_built(statement, settings);
    let is_built = session.migrator.stop.interrupts(asking).await??;
    Ok(is_built.map(|is_built| match is_built {
        true => Finding::TookEffect("its index exists".into()),
        false => Finding::NoEffect("its index does not exist".into()),
    }))
}
