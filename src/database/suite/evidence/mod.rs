//! Whether the catalog alone settles each kind of statement, on the server's own definitions.
//!
//! Each line of a `.txt` file beside this is a case, and they run in order on one database:
//!
//! | Line | After the statement or the change by hand, the finding is |
//! | --- | --- |
//! | `done STATEMENT` | That it took effect |
//! | `again STATEMENT` | That it can run again |
//! | `doubt STATEMENT` | Neither |
//! | `conflict STATEMENT => BY HAND` | Neither. The statement itself does not run |
//! | `unrelated STATEMENT => BY HAND` | That it can run again. The statement itself does not run |
//! | `setup STATEMENT` | Not asked |
//!
//! A line that starts with `new` or `old` is only for MySQL and current ClickHouse, or only for MariaDB and old ClickHouse.

use super::{Subject, run, script};
use crate::database::Database;
use crate::evidence::{Changes, Fate, Finding, Look, Snapshot, judge};
use crate::sql::{Dialect, Statement};

pub async fn catalog_settles_statements(subject: Subject) {
    let mut database = subject.ready().await;
    let (cases, is_new) = match database.capabilities().syntax.dialect {
        Dialect::Postgres => (include_str!("postgres.txt"), true),
        Dialect::MySql => (
            include_str!("mysql.txt"),
            !subject.server.sql("SELECT version()").contains("MariaDB"),
        ),
        Dialect::ClickHouse => (
            include_str!("clickhouse.txt"),
            !subject.server.sql("SELECT version()").starts_with("18."),
        ),
        Dialect::Sqlite => unreachable!("SQLite's statements commit with their records"),
    };
    let (ours, theirs) = if is_new {
        ("new ", "old ")
    } else {
        ("old ", "new ")
    };
    let mut wrong = Vec::new();
    for line in cases
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with(theirs))
    {
        let (expected, sql) = line.trim_start_matches(ours).split_once(' ').unwrap();
        if let Some(finding) = wrong_finding(&mut *database, expected, sql).await {
            wrong.push(format!("{line}\n    {finding:?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

async fn wrong_finding(database: &mut dyn Database, expected: &str, sql: &str) -> Option<Finding> {
    let (sql, what_runs) = sql.split_once(" => ").unwrap_or((sql, sql));
    let statement = script(database, sql).statements().next().unwrap().unwrap();
    let changes = Changes::of(&statement);
    let first_look = look(database, &statement).await;
    let stored = Snapshot::new(changes.as_ref(), &first_look).to_string();
    let before = Snapshot::from_stored(&stored).unwrap();
    let if_it_never_ran = judge(changes.as_ref(), &before, &first_look, Fate::Ended(None));

    if let Err(fault) = run(database, what_runs, None).await {
        panic!("{what_runs}: {fault:?}");
    }
    let second_look = look(database, &statement).await;
    let finding = judge(changes.as_ref(), &before, &second_look, Fate::Ended(None));
    match (expected, &if_it_never_ran, &finding) {
        (_, Finding::TookEffect(_), _) | ("done", Finding::Doubt(_), _) => Some(if_it_never_ran),
        ("setup", ..)
        | ("done", _, Finding::TookEffect(_))
        | ("again" | "unrelated", _, Finding::NoEffect(_))
        | ("doubt" | "conflict", _, Finding::Doubt(_)) => None,
        _ => Some(finding),
    }
}

async fn look(database: &mut dyn Database, statement: &Statement) -> Look {
    let changes = Changes::of(statement);
    let evidence = database.evidence().unwrap();
    let look = evidence
        .look(statement, changes.as_ref(), None)
        .await
        .unwrap();
    look.unwrap_or(Look {
        catalog: Err("the driver did not look".into()),
        trace: String::new(),
    })
}
