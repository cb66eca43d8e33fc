//! What holds for each layout that keeps its records in another tool's table.

use dunlin::Layout;
use serde_json::json;

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

#[derive(Clone, Copy)]
struct Tool(Layout);

impl Tool {
    /// Writes the migrations numbered from 1, with these texts on the way up.
    fn write(self, job: &Job, texts: &[&str]) {
        let mut entries = Vec::new();
        for (text, n) in texts.iter().zip(1..) {
            let down = format!("DROP TABLE t{n};");
            for (path, text) in self.0.files(&n.to_string(), &format!("t{n}"), text, &down) {
                job.write(&path, text);
            }
            if self.0 == Layout::Drizzle {
                job.write(&format!("{n}_t{n}.sql"), text);
                entries.push(json!({"when": n, "tag": format!("{n}_t{n}")}));
                job.write(
                    "meta/_journal.json",
                    json!({"entries": entries}).to_string(),
                );
            }
        }
    }

    fn job(self, db: &impl TestDatabase, count: u32) -> Job {
        let job = Job::on(db).env("DUNLIN_LAYOUT", self.0);
        let texts: Vec<_> = (1..=count)
            .map(|n| db.create_table(&format!("t{n}")) + ";")
            .collect();
        self.write(&job, &texts.iter().map(String::as_str).collect::<Vec<_>>());
        job
    }

    /// The version of the migration numbered `n`.
    fn version(self, n: u32) -> String {
        match self.0 {
            Layout::Prisma => format!("{n}_t{n}"),
            Layout::SqlMigrate => format!("{n}-t{n}.sql"),
            _ => n.to_string(),
        }
    }

    fn table(self, db: &impl TestDatabase) -> &'static str {
        match self.0 {
            Layout::Flyway => "flyway_schema_history",
            Layout::Prisma => "_prisma_migrations",
            Layout::Drizzle if db.url().starts_with("postgres") => "drizzle.__drizzle_migrations",
            Layout::Drizzle => "__drizzle_migrations",
            Layout::Sqlx => "_sqlx_migrations",
            Layout::Diesel => "__diesel_schema_migrations",
            Layout::Refinery => "refinery_schema_history",
            Layout::Supabase => "supabase_migrations.schema_migrations",
            _ => "gorp_migrations",
        }
    }

    fn rows(self, db: &impl TestDatabase) -> String {
        db.sql(&format!("SELECT count(*) FROM {}", self.table(db)))
    }

    fn goes_up_and_down(self, db: &impl TestDatabase) {
        let job = self.job(db, 3);
        job.succeeds("validate");
        assert!(job.succeeds("up --dry-run").has("CREATE TABLE t3"));
        assert!(db.all_tables().is_empty());
        job.succeeds(&format!("goto {}", self.version(1)));
        assert_eq!(job.succeeds("up").never_says("warning").steps().len(), 2);
        assert_eq!(
            (db.tables(), self.rows(db)),
            ("t1 t2 t3".into(), "3".into())
        );
        job.succeeds("up --on-edit fail").says("no change");
        job.succeeds("status --check");
        assert_eq!(job.succeeds("version").stdout.trim(), self.version(3));
        assert!(job.succeeds("history").has("t3"));
        if [Layout::Drizzle, Layout::Refinery, Layout::Supabase].contains(&self.0) {
            job.fails("down 1");
            assert_eq!(db.tables(), "t1 t2 t3");
        } else {
            job.succeeds("down 1");
            self.job(db, 1).succeeds("down 1 --stored-down");
            assert_eq!((db.tables(), self.rows(db)), ("t1".into(), "1".into()));
        }
    }

    fn eight_runners_apply_each_file_once(self, db: &impl TestDatabase) {
        let runs = self.job(db, 4).race(8, "up");
        assert_eq!(runs.iter().flat_map(|run| run.steps()).count(), 4);
        assert_eq!(self.rows(db), "4");
    }

    fn failed_file_is_not_listed_and_runs_on_after_a_fix(self, db: &impl TestDatabase) {
        let job = self.job(db, 0);
        let first = db.create_table("a");
        self.write(&job, &[&format!("{first};\nSELECT 1 FROM absent;")]);
        job.fails("up").says("SELECT 1 FROM absent");
        assert_eq!(self.rows(db), "0");
        self.write(&job, &[&format!("{first};\n{};", db.create_table("b"))]);
        job.succeeds("up");
        assert_eq!((db.tables(), self.rows(db)), ("a b".into(), "1".into()));
    }

    /// Without Dunlin's history, the tool's table is all there is to go by.
    fn table_alone_is_continued(self, db: &impl TestDatabase) {
        self.job(db, 2).succeeds("up");
        db.sql(&format!("DROP TABLE {}_history", self.table(db)));
        let job = self.job(db, 4).env("DUNLIN_LAYOUT", "");
        job.succeeds(&format!("skip {}", self.version(3)));
        job.succeeds("up --on-edit fail").never_says("warning");
        assert_eq!(
            (db.tables(), self.rows(db)),
            ("t1 t2 t4".into(), "4".into())
        );
    }

    fn edited_file_is_noticed_and_repaired(self, db: &impl TestDatabase) {
        let job = self.job(db, 1);
        job.succeeds("up");
        self.write(&job, &["SELECT 1;"]);
        job.fails("up --on-edit fail").says("t1");
        job.succeeds("repair");
        db.sql(&format!("DROP TABLE {}_history", self.table(db)));
        job.succeeds("up --on-edit fail").says("no change");
    }
}

macro_rules! for_each_tool {
    ($($behaviour:ident),+ $(,)?) => {$(
        mod $behaviour {
            for_each_tool!(@tools $behaviour: flyway Flyway, prisma Prisma, drizzle Drizzle, sqlx Sqlx, diesel Diesel,
                refinery Refinery, supabase Supabase, sql_migrate SqlMigrate);
            on_databases!([postgres, mysql, sqlite]: prisma, drizzle, sqlx, diesel, refinery, sql_migrate);
            on_databases!([postgres]: supabase);
            on_all_databases!(flyway);
        }
    )+};
    (@tools $behaviour:ident: $($name:ident $layout:ident),+) => {$(
        fn $name(db: &impl super::TestDatabase) {
            super::Tool(super::Layout::$layout).$behaviour(db);
        }
    )+};
}

for_each_tool!(
    goes_up_and_down,
    eight_runners_apply_each_file_once,
    failed_file_is_not_listed_and_runs_on_after_a_fix,
    table_alone_is_continued,
    edited_file_is_noticed_and_repaired,
);

const TOOLS: [Tool; 8] = [
    Tool(Layout::Flyway),
    Tool(Layout::Prisma),
    Tool(Layout::Drizzle),
    Tool(Layout::Sqlx),
    Tool(Layout::Diesel),
    Tool(Layout::Refinery),
    Tool(Layout::Supabase),
    Tool(Layout::SqlMigrate),
];

#[test]
fn killed_file_is_not_listed_and_runs_again() {
    for tool in TOOLS {
        let db = postgres::Database::new();
        let job = tool.job(&db, 0);
        tool.write(
            &job,
            &[
                "CREATE TABLE a ();",
                &format!("CREATE TABLE b ();\n{}", db.shut_gate()),
            ],
        );
        db.abandon_at_gate(&job, "up");
        assert_eq!((db.tables(), tool.rows(&db)), ("a".into(), "1".into()));
        job.succeeds("up");
        assert_eq!(
            (db.tables(), tool.rows(&db)),
            ("a b passed".into(), "2".into())
        );
    }
}

#[test]
fn tenants_have_a_table_each() {
    for tool in TOOLS {
        let db = postgres::Database::new();
        db.sql("CREATE SCHEMA s_1; CREATE SCHEMA s_2");
        let job = tool.job(&db, 2);
        job.succeeds("up --schemas s_*").says("2 of 2");
        job.succeeds("status --check --schemas s_*");
        assert_eq!(
            db.sql("SELECT count(*) FROM pg_tables WHERE tablename = 't2'"),
            "2"
        );
    }
}

#[cfg(feature = "lint")]
#[test]
fn lint_reads_their_files() {
    for tool in TOOLS {
        let db = sqlite::Database::new();
        let job = tool.job(&db, 0);
        tool.write(&job, &["CREATE TABLE a (id int);", "DROP TABLE a;"]);
        assert!(job.fails("lint").has("t2"));
    }
}

#[test]
fn create_writes_a_migration_that_runs_last() {
    for tool in TOOLS.into_iter().filter(|tool| tool.0 != Layout::Supabase) {
        let db = sqlite::Database::new();
        let job = tool.job(&db, 1);
        job.succeeds("up");
        if tool.0 == Layout::Drizzle {
            job.fails("create -seq second").says("its own tool");
        } else {
            job.succeeds("create -seq second");
            job.succeeds("up").says("second");
            assert_eq!(tool.rows(&db), "2");
        }
    }
}

#[test]
fn waits_for_the_tools_own_lock_on_postgres() {
    // The keys of Flyway and Prisma for their usual tables.
    for (layout, key) in [
        (Layout::Flyway, 77_433_833_903_597_i64),
        (Layout::Prisma, 72_707_369),
    ] {
        let db = postgres::Database::new();
        let job = Tool(layout).job(&db, 1);
        let mut other = db.session();
        other.sql(&format!("SELECT pg_advisory_lock({key})"));
        job.fails("up -lock-timeout 1").says("lock");
        assert_eq!(db.tables(), "");
        other.sql("SELECT pg_advisory_unlock_all()");
        job.succeeds("up");
    }
}

#[test]
fn database_that_the_tool_does_not_support_is_refused() {
    let db = sqlite::Database::new();
    Tool(Layout::Supabase)
        .job(&db, 1)
        .fails("up")
        .says("supabase");
    assert_eq!(db.tables(), "");
}
