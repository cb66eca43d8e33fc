//! An earlier release stores no evidence and reads none, so across a change of release the statement stays in doubt.

use super::{Reachable, job_with, kill_at, stays_in_doubt};
use crate::released::Handover;
use crate::support::{clickhouse, mysql, postgres};

fn statement_stays_in_doubt<D: Reachable>(new_database: impl Fn() -> D) {
    for handover in Handover::all() {
        let db = new_database();
        let statement = db.create_table("orders");
        let job = job_with(&db, &db.create_table("users"), &statement);
        let (first, second) = handover.jobs(&job);
        kill_at(&db, &first, &statement, false);

        stays_in_doubt(&db, &second, "CREATE TABLE orders");
        second.succeeds("resume --retry");
        assert_eq!(db.tables(), "first_one last_one orders users");
        first.succeeds("up --on-edit fail").says("no change");
    }
}

#[test]
fn postgres() {
    statement_stays_in_doubt(postgres::Database::new);
}

#[test]
fn mysql() {
    statement_stays_in_doubt(mysql::Database::new);
}

#[test]
fn clickhouse() {
    statement_stays_in_doubt(|| clickhouse::Database::new(clickhouse::Transport::Native));
}
