//! What a dry run does in place of running the steps.

use std::sync::Arc;

use super::Migrator;
use crate::migration::Script;
use crate::plan::Start;
use crate::sql::{Item, Pace};
use crate::{Error, Event, Step};

impl Migrator {
    /// Whether this is a dry run on a database that the real run would first create.
    pub(super) async fn would_create(&self) -> Result<bool, Error> {
        if !(self.options.dry_run && self.options.create_database) {
            return Ok(false);
        }
        match self.dial(self.resolved_layout(), false, false).await {
            Ok(database) => database.close().await,
            Err(Error::NoDatabase { .. }) => return Ok(true),
            Err(error) => return Err(error),
        }
        Ok(false)
    }

    /// Emits the SQL that a step would send. `pace` is the fastest that the database allows.
    pub(super) fn describe(
        &self,
        step: &Step,
        script: &Arc<Script>,
        start: &Start,
        pace: Pace,
    ) -> Result<(), Error> {
        self.events.emit(Event::WouldRun {
            step: step.clone(),
            atomic: script.is_atomic(pace),
        });
        let mut would_run = false;
        for item in script.items() {
            let text = match item? {
                Item::Statement(statement) => {
                    would_run = statement.index >= start.at && Some(statement.index) != start.skip;
                    let repeats = script.directives.repeats.contains_key(&statement.index);
                    let directive = if repeats { "-- dunlin:repeat\n" } else { "" };
                    format!("{directive}{};\n", statement.as_written())
                }
                Item::Rows(rows) => rows.to_string(),
                Item::EndOfRows => "\\.\n".into(),
                Item::Comment(..) => continue,
            };
            if would_run {
                self.events.emit(Event::WouldSend { text });
            }
        }
        Ok(())
    }
}
