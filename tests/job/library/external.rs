//! Migrating through a connection that the program already has.

use std::sync::{Arc, Mutex};

use dunlin::source::Memory;
use dunlin::{Error, Goal, Migrations, Migrator, Stop};

use super::{block_on, files};
use crate::gate::Gate;
use crate::support::database::{TestDatabase, usual_url};
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

/// Fails on a file, and then applies the good ones.
async fn fail_and_succeed(migrator: Migrator, files: Memory) {
    let bad = Migrations::load(Memory::from_iter([("1_a.up.sql", "SELECT 1 FROM absent")]))
        .await
        .unwrap();
    migrator.migrate(&bad, Goal::Up).await.unwrap_err();
    let report = migrator
        .migrate(&Migrations::load(files).await.unwrap(), Goal::Up)
        .await
        .unwrap();
    assert_eq!(report.steps.len(), 2);
}

/// Shows that the lock is free, though the connection is still open.
fn another_runner(db: &impl TestDatabase) -> Job {
    Job::on(db)
        .file("1_a.up.sql", db.create_table("a"))
        .file("3_c.up.sql", db.create_table("c"))
        .tables([4])
}

async fn postgres_client(url: &str) -> Arc<tokio_postgres::Client> {
    let port = url::Url::parse(url).unwrap().port().unwrap();
    let stream = tokio::net::TcpStream::connect(("127.0.0.1", port))
        .await
        .unwrap();
    let config: tokio_postgres::Config = url.parse().unwrap();
    let (client, connection) = config
        .connect_raw(stream, tokio_postgres::NoTls)
        .await
        .unwrap();
    tokio::spawn(connection);
    Arc::new(client)
}

#[test]
fn file_that_commits_after_it_was_given_up_keeps_its_version() {
    let db = Arc::new(postgres::Database::new());
    let files = Memory::from_iter([
        ("1_a.up.sql", "CREATE TABLE a (id int)"),
        ("2_b.up.sql", db.shut_gate()),
    ]);
    let stop = Stop::default();
    let gate = Arc::clone(&db);
    block_on(async move {
        let client = postgres_client(&gate.url()).await;
        let migrator = Migrator::on_postgres(Arc::clone(&client)).stop_on(stop.clone());
        let migrations = Migrations::load(files).await.unwrap();
        let stopping = async {
            while !gate.someone_is_at_the_gate() {
                tokio::task::yield_now().await;
            }
            stop.request();
        };
        // Nothing can cancel a statement on an external connection.
        let (result, ()) = tokio::join!(migrator.migrate(&migrations, Goal::Up), stopping);
        assert!(matches!(result, Err(Error::Stopped { .. })), "{result:?}");
        gate.open_gate();
        client.batch_execute("SELECT 1").await.unwrap();
    });
    assert_eq!(
        (db.version().as_str(), db.tables().as_str()),
        ("2", "a passed")
    );
}

#[test]
fn postgres_client_is_left_open_and_unlocked() {
    let db = postgres::Database::new();
    let url = db.url();
    let files = files(&db);
    let other = another_runner(&db);
    block_on(async move {
        let client = postgres_client(&url).await;
        fail_and_succeed(Migrator::on_postgres(Arc::clone(&client)), files).await;
        other.succeeds("up").ran("4/u").never_says("waiting");
        client
            .batch_execute("INSERT INTO a VALUES (1)")
            .await
            .unwrap();
    });
    assert_eq!(
        (db.sql("SELECT id FROM a").as_str(), db.tables().as_str()),
        ("1", "a c t4")
    );
}

#[test]
fn mysql_pool_is_left_open_and_unlocked() {
    use mysql_async::prelude::Queryable;
    let db = mysql::Database::new();
    let url = usual_url(&db.url());
    let files = files(&db);
    let other = another_runner(&db);
    block_on(async move {
        let pool = mysql_async::Pool::new(url.as_str());
        fail_and_succeed(Migrator::on_mysql(pool.clone()), files).await;
        other.succeeds("up").ran("4/u").never_says("waiting");
        pool.get_conn()
            .await
            .unwrap()
            .query_drop("INSERT INTO a VALUES (1)")
            .await
            .unwrap();
    });
    assert_eq!(
        (db.sql("SELECT id FROM a").as_str(), db.tables().as_str()),
        ("1", "a c t4")
    );
}

#[test]
fn sqlite_connection_may_be_to_memory() {
    let connection = Arc::new(Mutex::new(rusqlite::Connection::open_in_memory().unwrap()));
    block_on(fail_and_succeed(
        Migrator::on_sqlite(Arc::clone(&connection)),
        files(&sqlite::Database::new()),
    ));
    let connection = connection.lock().unwrap();
    assert!(connection.is_autocommit());
    assert_eq!(
        connection.execute("INSERT INTO c VALUES (1)", []).unwrap(),
        1
    );
}
