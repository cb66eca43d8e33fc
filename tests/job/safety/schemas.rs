//! What other tools pass in silence: invalid indexes, a shifted schema, a standby, and SQLite's foreign keys.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{Database, Server};
use crate::support::{sqlite, wait};

fn version_tables(db: &Database) -> String {
    db.sql(
        "SELECT string_agg(schemaname, ' ' ORDER BY schemaname) FROM pg_tables WHERE tablename = 'schema_migrations'",
    )
}

#[test]
fn invalid_index_that_another_tool_left_is_rebuilt() {
    let db = Database::new();
    let build = "CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS \"U;1\" ON t (a)";
    db.sql("CREATE TABLE t (a) AS VALUES (1), (1)");
    for text in [
        build.to_owned(),
        build.replace("CONCURRENTLY", ""),
        format!(
            "-- dunlin:no-transaction\n{}",
            build.replace("CONCURRENTLY", "")
        ),
    ] {
        db.sql("DROP INDEX IF EXISTS \"U;1\"; INSERT INTO t VALUES (1), (1)");
        assert!(
            !db.psql()
                .args(["--command", build])
                .output()
                .unwrap()
                .status
                .success()
        );
        db.sql("DELETE FROM t");
        let job = Job::on(&db).file("1_u.up.sql", &text);
        job.succeeds("up").says("invalid index");
        assert_eq!(
            db.sql("SELECT indisvalid FROM pg_index WHERE indrelid = 't'::regclass"),
            "t",
            "{text}"
        );
        job.succeeds("force -1");
    }
}

#[test]
fn shifted_default_schema_starts_no_second_version_table() {
    let shifts = [
        "CREATE SCHEMA app;",
        "CREATE SCHEMA other; ALTER DATABASE {} SET search_path = other;",
    ];
    for shift in shifts {
        let db = Database::new();
        let job = Job::on(&db)
            .file("1_shift.up.sql", shift.replace("{}", db.name()))
            .tables([2]);
        job.succeeds("up");
        job.succeeds("up").says("no change");
        job.succeeds("status --check");
        job.tables([3]).succeeds("up").ran("3/u");
        assert_eq!(
            (
                version_tables(&db),
                db.sql("TABLE public.schema_migrations")
            ),
            ("public".into(), "3|f".into())
        );
    }
}

#[test]
fn tenant_gets_its_own_version_table_although_public_has_one() {
    let db = Database::new();
    let job = Job::on(&db).tables(1..=2);
    job.succeeds("up");
    db.sql("CREATE SCHEMA t");
    let tenant = job.url(db.url_with("search_path=t,public"));
    tenant.fails("version").says("no migration");
    tenant.succeeds("up 1").ran("1/u");
    assert_eq!(
        (version_tables(&db), db.version()),
        ("public t".into(), "2".into())
    );
    assert_eq!(db.sql("SELECT to_regclass('t.t1')"), "t.t1");
}

#[test]
fn missing_schema_is_named_and_created_on_request() {
    let db = Database::new();
    let job = Job::on(&db)
        .url(db.url_with("search_path=nosuch"))
        .tables([1]);
    job.fails("up").says("nosuch").says("--create-database");
    job.succeeds("up --create-database").says("created");
    assert_eq!(version_tables(&db), "nosuch");
}

#[test]
fn role_without_create_is_told_the_grant_and_can_still_look() {
    let db = Database::new();
    let role = db.create_role("secret", "NOINHERIT");
    let owner = db.create_role("secret", "");
    let url = db.url_as(&format!("{role}:secret"));
    let job = Job::on(&db).url(&url).tables([1]);
    job.fails("up")
        .says(&format!("GRANT CREATE ON SCHEMA \"public\" TO \"{role}\""));
    job.succeeds("up --dry-run");
    db.sql(&format!(
        "GRANT CREATE ON SCHEMA public TO {owner}; GRANT {owner} TO {role}"
    ));
    job.url(format!("{url}?role={owner}")).succeeds("up");
    job.fails("status").says("GRANT SELECT ON");
    db.sql(&format!("GRANT SELECT ON schema_migrations TO {role}"));
    job.succeeds("status --check");
    job.succeeds("wait --migrated");
    job.fails("history").says("GRANT SELECT ON");
}

#[test]
fn standby_can_be_read_and_refuses_writes_with_a_clear_message() {
    let primary = Server::running(&[]);
    let db = Database::on(&primary);
    let standby = Database::absent(&primary.standby(), db.name());
    let job = Job::on(&standby).tables(1..=2);
    let waiter = job.start("wait --migrated");
    job.url(db.url()).succeeds("up");
    waiter.succeeds();
    let job = job.tables([3]);
    for line in ["status", "history", "up --dry-run", "goto 2"] {
        job.succeeds(line);
    }
    for line in [
        "up",
        "down 1",
        "force 1",
        "baseline 3",
        "drop -f",
        "up --create-database",
    ] {
        job.fails(line)
            .says("it is a standby")
            .says("Point the job at the primary");
    }
    job.url(standby.url_with("search_path=new"))
        .fails("up --create-database")
        .says("it is a standby");
    job.url(
        db.url()
            .replace("@", &format!("@127.0.0.1:{},", standby.port())),
    )
    .succeeds("up")
    .ran("3/u");
    wait::until("the standby has it", || standby.version() == "3");
}

const FAMILY: &str = "CREATE TABLE parent (id integer PRIMARY KEY);
    CREATE TABLE child (parent integer REFERENCES parent ON DELETE CASCADE);
    INSERT INTO parent VALUES (1); INSERT INTO child VALUES (1);";

fn rebuild(rows: &str) -> String {
    format!(
        "CREATE TABLE new (id integer PRIMARY KEY, name text); INSERT INTO new (id) {rows};
         DROP TABLE parent; ALTER TABLE new RENAME TO parent;"
    )
}

#[test]
fn table_rebuild_keeps_its_children_and_enforcement_returns() {
    for shape in [
        "PRAGMA foreign_keys=OFF; {}",
        "PRAGMA foreign_keys = 0; BEGIN; {} PRAGMA foreign_key_check; COMMIT; PRAGMA foreign_keys = ON;",
        "BEGIN; pragma main.foreign_keys('off'); {} COMMIT;",
        "-- dunlin:no-transaction\nPRAGMA foreign_keys=false; {} PRAGMA foreign_keys=true;",
    ] {
        let db = sqlite::Database::new();
        let job = Job::on(&db)
            .url(db.url_with("_foreign_keys=on"))
            .file("1_a.up.sql", FAMILY)
            .file(
                "2_b.up.sql",
                shape.replace("{}", &rebuild("SELECT id FROM parent")),
            )
            .file("3_c.up.sql", "INSERT INTO child VALUES (9);");
        job.fails("up").ran("1/u 2/u").says("FOREIGN KEY");
        assert_eq!(db.sql("SELECT * FROM child"), "1", "{shape}");
    }
}

#[test]
fn rebuild_that_orphans_a_child_is_rolled_back() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .url(db.url_with("_foreign_keys=on"))
        .file("1_a.up.sql", FAMILY);
    job.file(
        "2_b.up.sql",
        format!("PRAGMA foreign_keys=OFF; {}", rebuild("VALUES (2)")),
    )
    .fails("up")
    .says("child");
    assert_eq!(
        (db.version(), db.sql("SELECT * FROM parent")),
        ("1".into(), "1".into())
    );
}
