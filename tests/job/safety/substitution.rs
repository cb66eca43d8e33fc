//! `--substitute`.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres;

on_all_databases!(
    values_and_defaults_arrive_as_text_and_only_on_request,
    unset_name_stops_the_run_before_it_starts,
    values_stay_out_of_the_output_and_the_history,
);

fn values_and_defaults_arrive_as_text_and_only_on_request(db: &impl TestDatabase) {
    db.sql(&format!("CREATE TABLE said (s text){}", db.engine()));
    let insert = "INSERT INTO ${TABLE} VALUES ('${VALUE}'), ('${UNSET:-b c}'), ('c $$ $1 $VALUE');";
    let job = Job::on(db)
        .env("VALUE", "a\"; -- ${X} `")
        .file("1_a.up.sql", "INSERT INTO said VALUES ('${VALUE}');");
    job.put(".env", "TABLE=said");
    job.succeeds("up");
    let job = job.file("2_b.up.sql", insert);
    job.succeeds("up --substitute");
    assert_eq!(
        db.sql("SELECT s FROM said ORDER BY s"),
        "${VALUE}\na\"; -- ${X} `\nb c\nc $$ $1 $VALUE"
    );
    job.env("VALUE", "changed")
        .succeeds("up --substitute --on-edit fail");
    let job = job
        .env("VALUE", r"it's \")
        .file("3_c.up.sql", "INSERT INTO said VALUES ('${VALUE}');");
    job.succeeds("up --substitute");
    assert_eq!(db.sql("SELECT length(s) FROM said WHERE s LIKE 'it%'"), "6");
}

fn unset_name_stops_the_run_before_it_starts(db: &impl TestDatabase) {
    let job = Job::on(db)
        .tables([1])
        .file("2_b.up.sql", "-- ${IN_A_COMMENT}\nSELECT '${OWNER}';");
    job.fails("up --substitute")
        .ran("")
        .says("2_b.up.sql")
        .says("line 2")
        .says("OWNER is not set");
    job.fails("validate --substitute").says("OWNER is not set");
}

fn values_stay_out_of_the_output_and_the_history(db: &impl TestDatabase) {
    let job = Job::on(db)
        .env("SECRET", "Hush_4711")
        .env("DUNLIN_SUBSTITUTE", 1);
    for text in [
        "SELECT * FROM ${SECRET};",
        "SELECT 1 2 '${SECRET}';",
        "SELECT '${SECRET}', ${SECRET};",
    ] {
        job.write("1_a.up.sql", text);
        assert!(
            job.succeeds("up --dry-run")
                .never_says("4711")
                .has("${SECRET}")
        );
        job.fails("up -verbose")
            .says("${SECRET}")
            .never_says("4711");
        job.fails("up --json").never_says("4711");
    }
    assert!(
        !db.sql("SELECT * FROM schema_migrations_history")
            .contains("4711")
    );
}

#[test]
fn bodies_keep_their_dollars_and_notices_keep_their_secrets() {
    let db = postgres::Database::new();
    let text = "CREATE FUNCTION f(int) RETURNS text LANGUAGE sql AS $$ SELECT $1 || '${X}' $$;
                DO $$ BEGIN RAISE NOTICE 'for ${X}'; END $$;";
    let job = Job::on(&db).env("X", "it's hush").file("1_a.up.sql", text);
    job.succeeds("up --substitute")
        .says("NOTICE: for ${X}")
        .never_says("hush");
    assert_eq!(db.sql("SELECT f(1)"), "1it's hush");
}

#[test]
fn statement_in_doubt_is_shown_as_it_was_written() {
    let db = postgres::Database::new();
    let text = "DO $$ BEGIN COMMIT; RAISE '${X}'; END $$;";
    let job = Job::on(&db).env("X", "hush").file("1_a.up.sql", text);
    job.fails("up --substitute").never_says("hush");
    job.fails("up --substitute")
        .says("RAISE '${X}'")
        .never_says("hush");
}
