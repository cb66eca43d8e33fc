//! Explains errors that arise when a file loops over every table but the version table, and so alters the history.

use super::connection::server_error;
use super::{MySql, tables};
use crate::ServerError;
use crate::database::bookkeeping::COLUMNS;
use crate::sql::{Statement, mysql};

/// The errors from writing a record to a table that has lost or gained a column, been dropped, or changed engine.
const OF_A_CHANGED_TABLE: &[u16] = &[1054, 1136, 1146, 1364, 1785];

const DUPLICATE_COLUMN: u16 = 1060;

impl MySql {
    pub(super) fn history_hint(&self) -> String {
        let [version, history] = tables::names(&self.settings);
        format!(
            "{history} is Dunlin's history. Where a file goes through all tables, leave it out together with \
             {version}, and undo what the file did to it"
        )
    }

    /// The error of a statement that writes a record.
    pub(super) fn record_error(&self, error: &mysql_async::ServerError) -> ServerError {
        let mut described = server_error(error);
        if self.keeps_history && OF_A_CHANGED_TABLE.contains(&error.code) {
            described.notes.push(("hint", self.history_hint()));
        }
        described
    }

    pub(super) fn may_have_hit_history(
        &self,
        statement: &Statement,
        error: &mysql_async::ServerError,
    ) -> bool {
        let [_, history] = tables::names(&self.settings);
        let names_column = COLUMNS
            .iter()
            .any(|(name, ..)| error.message.contains(&format!("'{name}'")));
        let is_about_it =
            error.message.contains(&history) || (error.code == DUPLICATE_COLUMN && names_column);
        is_about_it && mysql::runs_unseen_statements(&statement.words())
    }
}
