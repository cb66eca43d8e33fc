//! The library, as a program uses it.

mod errors;
mod external;
mod functions;

use std::sync::{Arc, Mutex};

use dunlin::source::Memory;
use dunlin::{Error, Event, Function, Goal, Migrations, Migrator, Report};

use crate::support::database::TestDatabase;

on_all_databases!(replicas_of_a_program_migrate_once);
on_databases!([postgres]: errors_are_typed);

/// Spawning shows that the future can move between threads.
fn block_on<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    runtime.block_on(runtime.spawn(work)).unwrap()
}

/// Versions 1 and 3, which create the tables `a` and `c`.
fn files(db: &impl TestDatabase) -> Memory {
    Memory::from_iter([
        ("1_a.up.sql", db.create_table("a")),
        ("1_a.down.sql", "DROP TABLE a".into()),
        ("3_c.up.sql", db.create_table("c")),
        ("3_c.down.sql", "DROP TABLE c".into()),
    ])
}

fn migrator(db: &impl TestDatabase) -> Migrator {
    Migrator::new(db.url().parse().unwrap())
}

fn migrate(db: &impl TestDatabase, functions: &[Function], goal: Goal) -> Result<Report, Error> {
    let migrator = migrator(db);
    let files = files(db);
    let functions = functions.to_vec();
    block_on(async move {
        migrator
            .migrate(&Migrations::load_with(files, functions).await?, goal)
            .await
    })
}

fn replicas_of_a_program_migrate_once(db: &impl TestDatabase) {
    let finished = Arc::new(Mutex::new(0));
    let count = Arc::clone(&finished);
    let migrator = migrator(db).on_event(move |event| {
        *count.lock().unwrap() += u8::from(matches!(event, Event::Finished { .. }))
    });
    let files = files(db);
    let reports = block_on(async move {
        let migrations = Migrations::load(files).await?;
        futures_util::future::try_join_all((0..8).map(|_| migrator.migrate(&migrations, Goal::Up)))
            .await
    });
    assert_eq!(
        reports
            .unwrap()
            .iter()
            .map(|report| report.steps.len())
            .sum::<usize>(),
        2
    );
    assert_eq!(
        (db.tables().as_str(), *finished.lock().unwrap()),
        ("a c", 2)
    );
}

fn errors_are_typed(db: &impl TestDatabase) {
    db.sql("CREATE TABLE c (id int)");
    let Err(Error::Migration(failure)) = migrate(db, &[], Goal::Up) else {
        panic!("3_c should fail")
    };
    assert_eq!(failure.error.code.as_deref(), Some("42P07"));
}
