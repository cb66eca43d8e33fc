//! Migrations written in Rust.

use dunlin::{Db, Function, FunctionResult, Goal};

use super::migrate;
use crate::support::database::TestDatabase;
use crate::support::{clickhouse, postgres};

on_all_databases!(
    function_runs_between_the_files,
    values_stay_values,
    function_without_a_down_is_not_reverted,
);
on_databases!([postgres, mysql, sqlite]: failed_function_leaves_nothing, function_cannot_commit_or_go_before_its_predecessor);
on_databases!([mysql, clickhouse]: function_that_failed_after_a_lasting_change_is_not_run_again);

fn insert(version: u64) -> Function {
    Function::new(version, "fill", |db: Db| async move {
        Ok(db
            .execute("INSERT INTO a SELECT $1", &[(-7).into()])
            .await?)
    })
}

fn function_runs_between_the_files(db: &impl TestDatabase) {
    let functions = [insert(2).after(1).down(|db: Db| async move {
        let rows = db
            .query(
                "SELECT concat('row ', 'found') FROM a WHERE id = 0-$1",
                &[7.into()],
            )
            .await?;
        assert_eq!(rows, [[Some("row found".to_owned())]]);
        Ok(())
    })];
    let versions = |goal| {
        migrate(db, &functions, goal)
            .unwrap()
            .steps
            .iter()
            .map(|(step, _)| step.version.get())
            .collect()
    };
    let up: Vec<_> = versions(Goal::Up);
    assert_eq!(
        (
            up,
            db.sql("SELECT id FROM a").as_str(),
            db.version().as_str()
        ),
        (vec![1, 2, 3], "-7", "3")
    );
    assert_eq!(versions(Goal::Up), [0; 0]);
    assert_eq!(versions(Goal::DownBy(2)), [3, 2]);
}

fn values_stay_values(db: &impl TestDatabase) {
    async fn echo(db: Db) -> FunctionResult {
        for text in ["'); DROP TABLE a; --", "back\\slash\\", "$2 ? é\n"] {
            let rows = db.query("SELECT $1, '$1'", &[text.into()]).await?;
            assert_eq!(rows, [[Some(text.to_owned()), Some("$1".to_owned())]]);
        }
        assert!(
            db.query("SELECT $2", &[1.into()])
                .await
                .unwrap_err()
                .message
                .contains("no value for $2")
        );
        Ok(())
    }
    assert_eq!(
        migrate(db, &[Function::new(2, "echo", echo)], Goal::Up)
            .unwrap()
            .steps
            .len(),
        3
    );
}

fn function_without_a_down_is_not_reverted(db: &impl TestDatabase) {
    migrate(db, &[insert(2)], Goal::Up).unwrap();
    let error = migrate(db, &[insert(2)], Goal::DownBy(2)).unwrap_err();
    assert!(
        error.to_string().contains("version 2 is forward-only"),
        "{error}"
    );
    assert_eq!(db.version(), "3");
}

fn failed_function_leaves_nothing(db: &impl TestDatabase) {
    let failing = Function::new(2, "fill", |db: Db| async move {
        db.execute("INSERT INTO a VALUES (1)", &[]).await?;
        Err("out of luck".into())
    });
    let error = migrate(db, &[failing], Goal::Up).unwrap_err();
    assert!(error.to_string().contains("out of luck"), "{error}");
    assert_eq!(
        (
            db.sql("SELECT count(*) FROM a").as_str(),
            db.version().as_str()
        ),
        ("0", "1")
    );
    migrate(db, &[insert(2)], Goal::Up).unwrap();
    assert_eq!(db.sql("SELECT id FROM a"), "-7");
}

fn function_cannot_commit_or_go_before_its_predecessor(db: &impl TestDatabase) {
    let error = migrate(db, &[insert(2).after(3)], Goal::Up).unwrap_err();
    assert!(error.to_string().contains("2_fill"), "{error}");
    assert_eq!(db.tables(), "");
    let committing = Function::new(2, "commit", |db: Db| async move {
        Ok(db.execute("COMMIT", &[]).await?)
    });
    let error = migrate(db, &[committing], Goal::Up).unwrap_err();
    assert!(
        error.to_string().contains("cannot control its transaction"),
        "{error}"
    );
}

fn function_that_failed_after_a_lasting_change_is_not_run_again(db: &impl TestDatabase) {
    let create = db.create_table("b");
    let failing = Function::new(2, "half", move |db: Db| {
        let create = create.clone();
        async move {
            db.execute(&create, &[])
                .await
                .map_or(Ok(()), |()| Err("out of luck".into()))
        }
    });
    migrate(db, std::slice::from_ref(&failing), Goal::Up).unwrap_err();
    let error = migrate(db, &[failing], Goal::Up).unwrap_err();
    assert!(
        error
            .to_string()
            .contains("may or may not have taken effect"),
        "{error}"
    );
    assert_eq!(
        (db.tables().as_str(), db.version().as_str()),
        ("a b", "2 dirty")
    );
}

#[test]
fn function_that_swallows_an_error_of_postgres_is_not_recorded() {
    let db = postgres::Database::new();
    let careless = Function::new(2, "careless", |db: Db| async move {
        db.execute("INSERT INTO a VALUES (1)", &[]).await?;
        db.execute("SELECT 1 / 0", &[]).await.unwrap_err();
        Ok(())
    });
    migrate(&db, &[careless], Goal::Up).unwrap_err();
    assert_eq!(
        (
            db.sql("SELECT count(*) FROM a").as_str(),
            db.version().as_str()
        ),
        ("0", "1")
    );
}

#[test]
fn functions_run_over_http_too() {
    function_runs_between_the_files(&clickhouse::Database::new(clickhouse::Transport::Http));
}

#[test]
fn function_and_file_cannot_share_a_version() {
    let error = migrate(&postgres::Database::new(), &[insert(3)], Goal::Up)
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("3_c.up.sql") && error.contains("3_fill"),
        "{error}"
    );
}
