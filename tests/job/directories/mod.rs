//! What every layout can have beside its one directory of numbered files.

mod hooks;
mod repeatable;
mod several;
mod single_transaction;
mod skip;
mod stored_down;

use crate::support::database::TestDatabase;

/// Creates the table `log`, to which `note` adds.
fn create_log(db: &impl TestDatabase) -> String {
    format!("{};", db.create_table("log"))
}

fn note(number: u32) -> String {
    format!("INSERT INTO log VALUES ({number});")
}

/// The numbers that were noted, sorted.
fn notes(db: &impl TestDatabase) -> String {
    db.sql("SELECT id FROM log ORDER BY id").replace('\n', " ")
}
