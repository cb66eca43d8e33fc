//! Picks the small inserts that can be sent together. None commits without a record that counts it.

use super::journal::Journal;
use crate::database::{Fault, Record, Shelter};
use crate::migration::Cursor;
use crate::sql::{Kind, Statement};

/// The statements from the next one on that are quick, and whose records only move the count. Often there are none.
pub(super) async fn gather(
    journal: &mut Journal<'_, '_>,
    cursor: &mut Cursor,
) -> Result<Vec<(Statement, Record)>, Fault> {
    let (mut series, mut room) = (Vec::new(), journal.session.database.room_for_series());
    if room == 0 || journal.script.directives.no_transaction || journal.session.database.manner().time_limit.is_some() {
        return Ok(series);
    }
    for (at, pair) in (journal.at..).zip(journal.script.kinds[journal.at..].windows(2)) {
        if pair[0] != Kind::Plain || pair[1] == Kind::Sequel {
            break;
        }
        let (statement, Some(record)) = (cursor.statement(at)?, journal.count_at(at + 1)) else { break };
        let Some(left) = room.checked_sub(statement.text.len() + Record::ROOM) else { break };
        let is_quick = statement.words().starts_with_any(&["insert"]) && !statement.words().contains("select");
        let shelter = journal.session.database.shelter(&statement);
        if !is_quick || journal.session.migrator.stop.allows(shelter).await?? != Shelter::Available {
            break;
        }
        room = left;
        series.push((statement, record));
    }
    Ok(series)
}
