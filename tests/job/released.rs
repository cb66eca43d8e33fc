//! What a released version stored is continued by this one, and the reverse, which is what a rollback needs.

use std::env;
use std::fs;
use std::path::{Path, PathBuf};

use crate::gate::Gate;
use crate::support::clickhouse::{self, Transport};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

const RELEASES: &str = include_str!("../released/commits");

on_all_databases!(
    finished_files_are_known,
    partial_file_is_resumed,
    statement_in_doubt_is_still_in_doubt
);

fn released_programs() -> Vec<PathBuf> {
    if let Some(program) = env::var_os("DUNLIN_TEST_RELEASED").filter(|program| !program.is_empty())
    {
        return vec![
            fs::canonicalize(program).expect("the program that DUNLIN_TEST_RELEASED names"),
        ];
    }
    let mut programs = Vec::new();
    for line in RELEASES.lines() {
        let (version, commit) = line.split_once(' ').expect("a version and its commit");
        let program = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("target/released")
            .join(commit);
        assert!(
            program.exists(),
            "release {version} is not built: run scripts/build-released"
        );
        programs.push(program);
    }
    programs
}

/// One program stores something, and another carries on from it.
pub struct Handover {
    first: PathBuf,
    second: PathBuf,
}

impl Handover {
    /// From each release to this version, and back.
    pub fn all() -> Vec<Self> {
        let current = PathBuf::from(env!("CARGO_BIN_EXE_dunlin"));
        let mut all = Vec::new();
        for released in released_programs() {
            all.push(Self {
                first: released.clone(),
                second: current.clone(),
            });
            all.push(Self {
                first: current.clone(),
                second: released,
            });
        }
        all
    }

    /// The job, as each release runs it.
    pub fn released_jobs(job: &Job) -> Vec<Job> {
        let programs = released_programs().into_iter();
        programs.map(|program| job.program(program)).collect()
    }

    pub fn jobs(&self, job: &Job) -> (Job, Job) {
        (job.program(&self.first), job.program(&self.second))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    GolangMigrate,
    Goose,
    Dbmate,
    Plain,
}

impl Layout {
    /// Writes a migration that runs in no transaction, so that it can be left unfinished on any database.
    fn write(self, job: &Job, version: u64, up: &str, down: &str) {
        let whole = format!("{version}_a.sql");
        let stepwise = format!("-- dunlin:no-transaction\n{up}\n");
        match self {
            Self::GolangMigrate => {
                job.write(&format!("{version}_a.up.sql"), stepwise);
                job.write(&format!("{version}_a.down.sql"), down);
            }
            Self::Goose => job.write(
                &whole,
                format!("-- +goose Up\n{stepwise}-- +goose Down\n{down}\n"),
            ),
            Self::Dbmate => job.write(
                &whole,
                format!("-- migrate:up\n{stepwise}-- migrate:down\n{down}\n"),
            ),
            Self::Plain => job.write(&whole, stepwise),
        }
    }

    /// Writes a migration that creates and drops the table `tN`, atomically where the database can.
    fn write_table(self, job: &Job, db: &impl TestDatabase, version: u64) {
        let up = format!("{};", db.create_table(&format!("t{version}")));
        self.write(job, version, &up, &format!("DROP TABLE t{version};"));
        let path = self.up_file(job, version);
        let text = fs::read_to_string(&path).unwrap();
        fs::write(path, text.replace("-- dunlin:no-transaction\n", "")).unwrap();
    }

    fn up_file(self, job: &Job, version: u64) -> PathBuf {
        let suffix = if self == Self::GolangMigrate {
            "up.sql"
        } else {
            "sql"
        };
        job.path(&format!("migrations/{version}_a.{suffix}"))
    }
}

trait Subject: TestDatabase + Sized {
    fn another(&self) -> Self;

    /// Prepares a statement that no run can finish, and that leaves its effect unknown.
    fn doubtful_statement(&self) -> &'static str;

    fn run_into_doubt(&self, job: &Job) {
        job.fails("up");
    }
}

impl Subject for postgres::Database {
    fn another(&self) -> Self {
        Self::new()
    }

    fn doubtful_statement(&self) -> &'static str {
        "DO $$ BEGIN CREATE TABLE half (); COMMIT; RAISE 'halfway'; END $$;"
    }
}

impl Subject for mysql::Database {
    fn another(&self) -> Self {
        Self::new()
    }

    fn doubtful_statement(&self) -> &'static str {
        self.sql("DELIMITER //\nCREATE PROCEDURE p() BEGIN CREATE TABLE half (id int); SIGNAL SQLSTATE '45000'; END");
        "CALL p();"
    }
}

impl Subject for sqlite::Database {
    fn another(&self) -> Self {
        Self::new()
    }

    fn doubtful_statement(&self) -> &'static str {
        self.shut_gate()
    }

    fn run_into_doubt(&self, job: &Job) {
        self.kill_at_gate(job, "up");
    }
}

impl Subject for clickhouse::Database {
    fn another(&self) -> Self {
        Self::new(Transport::Native)
    }

    fn doubtful_statement(&self) -> &'static str {
        self.sql(&self.create_table("half"));
        "SET max_block_size = 1, min_insert_block_size_rows = 1, min_insert_block_size_bytes = 1, max_threads = 1;
         INSERT INTO half SELECT number + throwIf(number = 50) FROM system.numbers LIMIT 99;"
    }
}

/// Runs `test` on an empty database for each layout and each handover.
fn in_each_case<D: Subject>(db: &D, test: impl Fn(&D, Layout, &Job, &Job)) {
    for handover in Handover::all() {
        for layout in [
            Layout::GolangMigrate,
            Layout::Goose,
            Layout::Dbmate,
            Layout::Plain,
        ] {
            let db = db.another();
            let (first, second) = handover.jobs(&Job::on(&db));
            test(&db, layout, &first, &second);
        }
    }
}

fn rows(db: &impl TestDatabase) -> String {
    db.sql("SELECT id FROM t1 ORDER BY id").replace('\n', " ")
}

fn finished_files_are_known(db: &impl Subject) {
    in_each_case(db, |db, layout, first, second| {
        for version in 1..=4 {
            layout.write_table(first, db, version);
        }
        first.succeeds("baseline 1");
        first.succeeds("up 2").ran("2/u 3/u");
        for question in ["version", "status --json", "history --json"] {
            assert_eq!(
                second.succeeds(question).stdout,
                first.succeeds(question).stdout,
                "{question}"
            );
        }
        second
            .succeeds("up --on-edit fail")
            .ran("4/u")
            .never_says("warning");
        assert_eq!(db.tables(), "t2 t3 t4");

        let edited = fs::read_to_string(layout.up_file(first, 2)).unwrap() + "-- edited\n";
        fs::write(layout.up_file(first, 2), edited).unwrap();
        second.fails("up --on-edit fail").says("2_a");
        first.succeeds("repair");
        second.succeeds("up --on-edit fail").says("no change");

        if layout != Layout::Plain {
            first
                .succeeds("down 2")
                .ran("4/d 3/d")
                .never_says("warning");
            second.succeeds("up").ran("3/u 4/u").never_says("warning");
        }
    });
}

fn partial_file_is_resumed(db: &impl Subject) {
    in_each_case(db, |db, layout, first, second| {
        layout.write_table(first, db, 1);
        let text =
            "INSERT INTO t1 VALUES (1);\nINSERT INTO later VALUES (1);\nINSERT INTO t1 VALUES (2);";
        layout.write(first, 2, text, "");
        first.fails("up").ran("1/u");
        assert!(second.succeeds("history").has("partial"));

        layout.write(first, 2, &text.replacen("(1)", "(9)", 1), "");
        db.sql(&db.create_table("later"));
        second.fails("up").says("2_a");
        layout.write(first, 2, text, "");
        second.succeeds("up").ran("2/u");
        assert_eq!(rows(db), "1 2");
        first.succeeds("up --on-edit fail").says("no change");
    });
}

fn statement_in_doubt_is_still_in_doubt(db: &impl Subject) {
    in_each_case(db, |db, layout, first, second| {
        layout.write_table(first, db, 1);
        let text = format!(
            "INSERT INTO t1 VALUES (1);\n{}\nINSERT INTO t1 VALUES (2);",
            db.doubtful_statement()
        );
        layout.write(first, 2, &text, "");
        db.run_into_doubt(first);

        second
            .fails("up")
            .says("resume --retry")
            .says("resume --skip");
        assert_eq!(rows(db), "1");
        second.succeeds("resume --skip");
        assert_eq!(rows(db), "1 2");
        first.succeeds("up --on-edit fail").says("no change");
    });
}

#[test]
fn checksums_agree_however_a_mysql_file_was_saved() {
    let statements = "INSERT INTO t1 VALUES (1, 'é');\r\nINSERT INTO later VALUES (1);\r\n";
    let utf16: Vec<_> = format!("\u{feff}{statements}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let files: [&[u8]; 5] = [
        statements.as_bytes(),
        &utf16,
        b"INSERT INTO t1 VALUES (1, '\xe9'); INSERT INTO later VALUES (1);",
        b"SET NAMES latin1; INSERT INTO t1 VALUES (1, '\xe9\x80'); INSERT INTO later VALUES (1);",
        b"INSERT INTO t1 VALUES (1, _binary '\xff\xc3\xa9\r\n');\r\nINSERT INTO later VALUES (1);\r\n",
    ];
    for handover in Handover::all() {
        for text in files {
            let db = mysql::Database::new();
            db.sql("CREATE TABLE t1 (id int, b blob)");
            let (first, second) = handover.jobs(&Job::on(&db).file("1_a.up.sql", text));
            first.fails("up --encoding latin1").says("later");
            db.sql(&db.create_table("later"));
            second.succeeds("up --encoding latin1").ran("1/u");
            assert_eq!(rows(&db), "1");
            first
                .succeeds("up --encoding latin1 --on-edit fail")
                .says("no change");
        }
    }
}

#[test]
fn sum_file_is_the_same() {
    for handover in Handover::all() {
        let db = sqlite::Database::new();
        let (first, second) = handover.jobs(&Job::on(&db).tables(1..=2));
        let sum = || fs::read_to_string(first.path("migrations/atlas.sum")).unwrap();
        first.succeeds("hash");
        let written = sum();
        second.succeeds("up").ran("1/u 2/u").never_says("warning");
        second.succeeds("hash");
        assert_eq!(sum(), written);

        first.write("1_t1.up.sql", "SELECT 1;");
        second
            .fails("validate")
            .says("atlas.sum")
            .says("1_t1.up.sql");
    }
}
