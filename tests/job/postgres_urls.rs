//! The parameters of golang-migrate's PostgreSQL URLs.

use crate::settings::by_parts;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{self, USER};

fn job_with(db: &postgres::Database, parameters: &str) -> Job {
    Job::unconfigured().url(db.url_with(parameters))
}

fn qualified_tables(db: &postgres::Database) -> String {
    db.sql(
        "SELECT string_agg(schemaname || '.' || tablename, ' ' ORDER BY schemaname, tablename)
         FROM pg_tables WHERE schemaname NOT IN ('pg_catalog', 'information_schema')",
    )
}

/// The values that a migration sees for `settings`.
fn seen_by(job: &Job, db: &postgres::Database, settings: &[&str]) -> String {
    let values = settings
        .iter()
        .map(|name| format!("current_setting('{name}')"));
    let values = values.collect::<Vec<_>>().join(", ");
    let text = format!("CREATE TABLE public.seen AS SELECT concat_ws('|', {values});");
    job.write("9_seen.up.sql", text);
    job.succeeds("up");
    db.sql("TABLE seen")
}

#[test]
fn every_scheme_reaches_postgres() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables(1..=5);
    for scheme in ["postgres", "postgresql", "pgx", "pgx4", "pgx5"] {
        job.url(db.url().replacen("postgres", scheme, 1))
            .succeeds("up 1");
    }
    assert_eq!(db.version(), "5");
}

#[test]
fn version_table_has_golang_migrates_columns_and_key() {
    let db = postgres::Database::new();
    Job::on(&db).tables([1]).succeeds("up");
    let shape = db.sql(
        "SELECT column_name, data_type, is_nullable FROM information_schema.columns
         WHERE table_name = 'schema_migrations' ORDER BY ordinal_position;
         SELECT pg_get_constraintdef(oid) FROM pg_constraint
         WHERE conrelid = 'schema_migrations'::regclass AND contype = 'p'",
    );
    assert_eq!(
        shape,
        "version|bigint|NO\ndirty|boolean|NO\nPRIMARY KEY (version)"
    );
}

#[test]
fn migrations_table_is_one_literal_name() {
    let db = postgres::Database::new();
    let job = job_with(&db, "x-migrations-table=My.Versions").tables([1]);
    job.succeeds("up");
    assert_eq!(
        qualified_tables(&db),
        "public.My.Versions public.My.Versions_history public.t1"
    );
    assert_eq!(job.succeeds("version").stdout, "1\n");
}

#[test]
fn quoted_migrations_table_may_name_a_schema() {
    for (table, tables) in [
        (r#""meta"."V""#, "meta.V meta.V_history public.t1"),
        ("%22V%22", "public.V public.V_history public.t1"),
    ] {
        let db = postgres::Database::new();
        db.sql("CREATE SCHEMA meta");
        let parameters = format!("x-migrations-table={table}&x-migrations-table-quoted=1");
        job_with(&db, &parameters).tables([1]).succeeds("up");
        assert_eq!(qualified_tables(&db), tables);
    }
}

#[test]
fn invalid_parameter_is_named_and_nothing_runs() {
    let db = postgres::Database::new();
    for parameters in [
        "x-migrations-table=bare&x-migrations-table-quoted=true",
        r#"x-migrations-table="a"."b"."c"&x-migrations-table-quoted=true"#,
        "x-migrations-table-quoted=perhaps",
        "x-statement-timeout=soon",
        "x-multi-statement=perhaps",
        "x-lock-strategy=hope",
        "no_such_setting=1",
    ] {
        let (name, _) = parameters.split_once('=').unwrap();
        job_with(&db, parameters).tables([1]).fails("up").says(name);
    }
    assert_eq!(qualified_tables(&db), "");
}

#[test]
fn statement_timeout_cancels_and_rolls_back_a_slow_file() {
    let db = postgres::Database::new();
    Job::on(&db).tables([1]).succeeds("up");
    job_with(&db, "x-statement-timeout=500")
        .tables([1])
        .file("2_b.up.sql", "CREATE TABLE b (); SELECT pg_sleep(3600);")
        .fails("up")
        .says("2_b.up.sql")
        .says("timeout");
    assert_eq!(db.version(), "1");
    assert_eq!(db.tables(), "t1");
}

#[test]
fn multi_statement_commits_each_statement_and_keeps_bodies_whole() {
    let db = postgres::Database::new();
    let text = "DO $b$ BEGIN PERFORM 1; END $b$; CREATE TABLE a AS SELECT 'a;b'; /* x; */";
    let job = job_with(
        &db,
        "x-multi-statement=true&x-multi-statement-max-size=9999",
    )
    .file("1_a.up.sql", format!("{text} SELECT 1/0;"));
    job.fails("up").says("division by zero");
    assert_eq!(db.version(), "1 dirty");
    assert_eq!(db.sql("TABLE a"), "a;b");
    job.write("1_a.up.sql", format!("{text} SELECT 1;"));
    job.succeeds("up");
    assert_eq!(db.version(), "1");
}

#[test]
fn search_path_places_both_the_tables_and_the_bookkeeping() {
    let ways: [fn(&postgres::Database) -> Job; 4] = [
        |db| job_with(db, "search_path=shop"),
        |db| job_with(db, "search_path=absent,shop,public"),
        |db| job_with(db, "options=-c%20search_path%3Dshop"),
        |db| by_parts(db).env("DB_SCHEMA", "shop"),
    ];
    for way in ways {
        let db = postgres::Database::new();
        db.sql("CREATE SCHEMA shop");
        way(&db).tables([1]).succeeds("up");
        assert_eq!(
            qualified_tables(&db),
            "shop.schema_migrations shop.schema_migrations_history shop.t1"
        );
    }
}

#[test]
fn run_time_settings_and_options_reach_the_session() {
    let db = postgres::Database::new();
    let job = job_with(
        &db,
        "application_name=my+deploy&work_mem=7MB&connect_timeout=10\
         &options=-c%20app.colour%3Dred%20--app.size=9",
    );
    let settings = ["application_name", "work_mem", "app.colour", "app.size"];
    assert_eq!(seen_by(&job, &db, &settings), "my deploy|7MB|red|9");
}

#[test]
fn pg_variables_fill_in_what_the_url_leaves_out() {
    let db = postgres::Database::new();
    let role = db.create_role("secret", "SUPERUSER");
    let job = Job::unconfigured()
        .url(format!("postgres://?port={}", db.port()))
        .env("PGHOST", "127.0.0.1")
        .env("PGDATABASE", db.name())
        .env("PGUSER", &role)
        .env("PGPASSWORD", "secret")
        .env("PGSSLMODE", "disable")
        .env("PGAPPNAME", "deploy")
        .env("PGOPTIONS", "-c work_mem=7MB");
    let settings = ["session_authorization", "application_name", "work_mem"];
    assert_eq!(seen_by(&job, &db, &settings), format!("{role}|deploy|7MB"));
}

#[test]
fn url_beats_pg_variables() {
    let db = postgres::Database::new();
    Job::on(&db)
        .tables([1])
        .env("PGDATABASE", "absent")
        .env("PGUSER", "nobody")
        .env("PGSSLMODE", "require")
        .succeeds("up");
    assert_eq!(db.version(), "1");
}

#[test]
fn socket_directory_is_a_host_and_pgport_names_the_socket() {
    let db = postgres::Database::new();
    let directory = db.server().socket_directory().display();
    let name = db.name();
    let encoded = directory.to_string().replace('/', "%2F");
    let job = by_parts(&db).tables([2, 3]);
    let bare = Job::unconfigured().tables(1..=3).env("PGPORT", db.port());
    for job in [
        job.env("DB_HOST", &directory),
        bare.url(format!("postgres:///{name}?host={directory}&user={USER}")),
        bare.url(format!("postgres://{USER}@{encoded}/{name}")),
    ] {
        job.succeeds("up 1");
    }
    assert_eq!(db.version(), "3");
}
