//! Directories in other tools' layouts, and what holds for both goose's and dbmate's.

mod dbmate;
mod diesel;
mod drizzle;
mod flyway;
mod goose;
mod goose_commands;
mod own_tables;
mod plain;
mod prisma;
mod refinery;
mod sql_migrate;
mod sqlx;
mod supabase;

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

/// A layout whose files hold both directions, and whose version table lists what is applied.
struct Tool {
    markers: [&'static str; 2],
    applied: &'static str,
}

const GOOSE: Tool = Tool {
    markers: ["-- +goose Up", "-- +goose Down"],
    applied: "SELECT version_id FROM goose_db_version WHERE version_id > 0 ORDER BY version_id",
};
const DBMATE: Tool = Tool {
    markers: ["-- migrate:up", "-- migrate:down"],
    applied: "SELECT version FROM schema_migrations ORDER BY version",
};

impl Tool {
    fn file(&self, up: &str, down: &str) -> String {
        format!("{}\n{up}\n\n{}\n{down}\n", self.markers[0], self.markers[1])
    }

    /// Adds, for each version N, a migration that creates and drops the table `tN`.
    fn add(&self, job: &Job, db: &impl TestDatabase, versions: impl IntoIterator<Item = u64>) {
        for n in versions {
            let create = db.create_table(&format!("t{n}"));
            job.write(
                &format!("{n:03}_t{n}.sql"),
                self.file(&format!("{create};"), &format!("DROP TABLE t{n};")),
            );
        }
    }

    fn job(&self, db: &impl TestDatabase, versions: impl IntoIterator<Item = u64>) -> Job {
        let job = Job::on(db);
        self.add(&job, db, versions);
        job
    }

    /// The versions that the tool itself would take for applied, with spaces between them.
    fn applied(&self, db: &impl TestDatabase) -> String {
        let query = match db.url().starts_with("clickhouse") {
            true => self
                .applied
                .replace("schema_migrations", "schema_migrations FINAL WHERE applied"),
            false => self.applied.into(),
        };
        db.sql(&query)
            .lines()
            .map(|version| version.trim_start_matches('0'))
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn goes_up_and_down(&self, db: &impl TestDatabase) {
        let job = self.job(db, 1..=3);
        job.succeeds("up").ran("1/u 2/u 3/u").never_says("warning");
        assert_eq!(
            (db.tables().as_str(), self.applied(db).as_str()),
            ("t1 t2 t3", "1 2 3")
        );
        job.succeeds("up").says("no change");
        assert_eq!(job.succeeds("version").stdout, "3\n");
        job.succeeds("down 2").ran("3/d 2/d");
        assert_eq!(
            (db.tables().as_str(), self.applied(db).as_str()),
            ("t1", "1")
        );
        job.succeeds("goto 2").ran("2/u");
        job.succeeds("redo").ran("2/d 2/u");
        job.succeeds("down -all")
            .ran("2/d 1/d")
            .never_says("warning");
        assert_eq!((db.tables().as_str(), self.applied(db).as_str()), ("", ""));
    }

    fn eight_runners_apply_each_file_once(&self, db: &impl TestDatabase) {
        let runs = self.job(db, 1..=5).race(8, "up");
        assert_eq!(runs.iter().flat_map(|run| run.steps()).count(), 5);
        assert_eq!(self.applied(db), "1 2 3 4 5");
    }

    fn late_file_waits_for_permission(&self, db: &impl TestDatabase) {
        let job = self.job(db, [1, 3]);
        job.succeeds("up");
        self.add(&job, db, [2]);
        job.fails("up").says("002_t2.sql");
        job.succeeds("up --out-of-order apply").ran("2/u");
        assert_eq!(self.applied(db), "1 2 3");
        job.succeeds("up").says("no change");
    }

    fn failed_file_is_not_listed_and_runs_on_after_a_fix(&self, db: &impl TestDatabase) {
        let job = self.job(db, [1]);
        let file = |second: &str| self.file(&format!("{};\n{second};", db.create_table("a")), "");
        job.write("002_two.sql", file("SELECT 1 FROM absent"));
        job.fails("up")
            .says("002_two.sql")
            .says("3 | SELECT 1 FROM absent");
        assert_eq!(self.applied(db), "1");
        job.write("002_two.sql", file(&db.create_table("b")));
        job.succeeds("up").ran("2/u");
        assert_eq!(
            (db.tables().as_str(), self.applied(db).as_str()),
            ("a b t1", "1 2")
        );
    }

    fn force_and_baseline_list_the_files_below(&self, db: &impl TestDatabase) {
        let job = self.job(db, 1..=4);
        job.succeeds("baseline 2");
        assert_eq!(self.applied(db), "1 2");
        job.succeeds("force 1");
        assert_eq!(self.applied(db), "1");
        job.succeeds("force 3");
        job.succeeds("up").ran("4/u");
        assert_eq!(
            (db.tables().as_str(), self.applied(db).as_str()),
            ("t4", "1 2 3 4")
        );
    }

    fn edited_file_is_noticed(&self, db: &impl TestDatabase) {
        let job = self.job(db, [1]);
        job.succeeds("up");
        job.write("001_t1.sql", self.file("SELECT 1;", ""));
        job.fails("status --check --on-edit fail")
            .says("1_t1 is edited");
        job.succeeds("repair");
        job.succeeds("status --check --on-edit fail");
    }

    fn table_of_golang_migrate_is_not_mistaken_for_ours(&self, db: &impl TestDatabase) {
        Job::on(db)
            .file("1_a.up.sql", db.create_table("a"))
            .succeeds("up");
        self.job(db, [1, 2])
            .fails("up --table schema_migrations")
            .says("schema_migrations");
        assert_eq!((db.tables().as_str(), db.version().as_str()), ("a", "1"));
    }
}

macro_rules! for_both_tools {
    ($($behaviour:ident),+ $(,)?) => {$(
        mod $behaviour {
            use super::{DBMATE, GOOSE, TestDatabase};

            on_all_databases!( goose, dbmate);

            fn goose(db: &impl TestDatabase) {
                GOOSE.$behaviour(db);
            }

            fn dbmate(db: &impl TestDatabase) {
                DBMATE.$behaviour(db);
            }
        }
    )+};
}

for_both_tools!(
    goes_up_and_down,
    eight_runners_apply_each_file_once,
    late_file_waits_for_permission,
    failed_file_is_not_listed_and_runs_on_after_a_fix,
    force_and_baseline_list_the_files_below,
    edited_file_is_noticed,
    table_of_golang_migrate_is_not_mistaken_for_ours,
);

#[test]
fn mixed_directory_names_one_file_of_each_layout() {
    let db = sqlite::Database::new();
    let goose = GOOSE.file("SELECT 1;", "");
    let dbmate = DBMATE.file("SELECT 1;", "");
    let kinds = [
        ("a.up.sql", "SELECT 1;"),
        ("b.sql", &goose),
        ("c.sql", &dbmate),
        ("d.sql", "SELECT 1;"),
    ];
    for (at, (first, first_text)) in kinds.iter().enumerate() {
        for (second, second_text) in &kinds[at + 1..] {
            let job = Job::on(&db)
                .file(&format!("1_{first}"), first_text)
                .file(&format!("2_{second}"), second_text);
            job.fails("up")
                .says("mixes layouts")
                .says(first)
                .says(second);
        }
    }
    assert!(!db.path().exists());
}

#[test]
fn create_follows_the_directory() {
    let db = sqlite::Database::new();
    for tool in [GOOSE, DBMATE] {
        let job = tool.job(&db, [1]);
        job.succeeds("create -seq -ext sql second");
        let text = std::fs::read_to_string(job.path("migrations/002_second.sql")).unwrap();
        assert!(
            tool.markers.iter().all(|marker| text.contains(marker)),
            "{text}"
        );
        job.succeeds("validate");
    }
}

#[test]
fn files_read_alike_however_they_are_saved() {
    for tool in [GOOSE, DBMATE] {
        let text = tool.file(
            "CREATE TABLE a (s text);\nINSERT INTO a VALUES ('café');",
            "DROP TABLE a;",
        );
        let utf16 = format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        let texts = [
            text.replace('\n', "\r\n"),
            text.replace('\n', " \t\n"),
            format!("\u{feff}{}", text.trim_end()),
        ];
        for bytes in texts.map(String::into_bytes).into_iter().chain([utf16]) {
            let db = sqlite::Database::new();
            let job = Job::on(&db).file("1_a.sql", bytes);
            job.succeeds("up");
            assert_eq!(db.sql("SELECT s FROM a"), "café");
            job.succeeds("down 1");
            assert_eq!(db.tables(), "");
        }
    }
}

#[test]
fn marker_that_is_nearly_right_stops_the_run_before_any_file() {
    for tool in [GOOSE, DBMATE] {
        let down = tool.markers[1];
        for wrong in [
            format!(" {down}"),
            format!("SELECT 1; {down}"),
            down.replace("own", " own"),
        ] {
            let db = sqlite::Database::new();
            let text = tool
                .file("CREATE TABLE a (id int);", "DROP TABLE a;")
                .replace(down, &wrong);
            tool.job(&db, [1])
                .file("002_a.sql", text)
                .fails("up")
                .says("002_a.sql")
                .says("line 4");
            assert_eq!(db.tables(), "");
        }
    }
}
