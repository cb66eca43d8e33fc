//! Migrations that come from somewhere else, through `-source`.

mod archives;
mod buckets;
mod git;
mod network;

use crate::support::database::TestDatabase;
use crate::support::hosts::{Files, Mocks, TOKEN};
use crate::support::job::{Job, Outcome};
use crate::support::sqlite::Database;

/// Two migrations in `db/`, committed and in `app.tar.gz`, with the mocks running.
struct Setting {
    mocks: Mocks,
    files: Files,
    commit: String,
    database: Database,
}

impl Setting {
    fn new() -> Self {
        let files = Files::new();
        for n in [1, 2] {
            files.put(
                &format!("db/{n}_t{n}.up.sql"),
                format!("CREATE TABLE t{n} (id int);\n"),
            );
            files.put(
                &format!("db/{n}_t{n}.down.sql"),
                format!("DROP TABLE t{n};\n"),
            );
        }
        let commit = files.commit();
        files.run("tar -czf ../app.tar.gz db");
        Self {
            mocks: Mocks::start(&files),
            files,
            commit,
            database: Database::new(),
        }
    }

    fn job(&self, source: &str) -> Job {
        let job = Job::unconfigured()
            .env("DB_URL", self.database.url())
            .env("DUNLIN_SOURCE", source);
        self.mocks
            .variables()
            .into_iter()
            .fold(job, |job, (name, value)| job.env(name, value))
    }

    fn on(&self, scheme: &str, path: &str) -> Job {
        self.job(&self.mocks.url(scheme, path))
    }

    fn requests(&self, text: &str) -> Vec<String> {
        self.files
            .requests()
            .into_iter()
            .filter(|request| request.contains(text))
            .collect()
    }
}

/// Goes up and down again, which leaves the database ready for another source.
#[track_caller]
fn round_trip(job: &Job) -> Outcome {
    let outcome = job.succeeds("up");
    outcome.ran("1/u 2/u").never_says(TOKEN);
    job.succeeds("down -all").ran("2/d 1/d");
    outcome
}

#[test]
fn each_scheme_is_taken_by_the_flag() {
    let setting = Setting::new();
    for scheme in ["github", "github-ee", "gitlab", "bitbucket", "gcs", "https"] {
        let url = setting.mocks.url(
            scheme,
            if scheme == "https" {
                "app.tar.gz"
            } else {
                "db"
            },
        );
        let job = setting.job("unused");
        job.succeeds(&format!("-source {url} up"))
            .ran("1/u 2/u")
            .says(&format!("app.db\nsource: {scheme}://"))
            .never_says(TOKEN);
        assert_eq!(setting.database.sql("SELECT count(*) FROM t2"), "0");
        job.succeeds(&format!("-source {url} down -all"))
            .ran("2/d 1/d");
    }
}

#[test]
fn a_token_can_come_from_a_variable_or_a_file() {
    let setting = Setting::new();
    let job = setting.job("github://acme/shop/db");
    job.fails("up")
        .says("404")
        .says("What is private needs a token");
    round_trip(&job.env("DUNLIN_SOURCE_TOKEN", TOKEN));
    job.put("token", format!("\u{feff}{TOKEN}\r\n"));
    round_trip(&job.env("DUNLIN_SOURCE_TOKEN_FILE", "token"));
    job.env("DUNLIN_SOURCE_TOKEN_FILE", "absent")
        .fails("up")
        .says("DUNLIN_SOURCE_TOKEN_FILE");
    job.env("DUNLIN_SOURCE_TOKEN", "s3c\nret")
        .fails("up")
        .says("control character")
        .never_says("s3c");
}

#[test]
fn a_remote_sum_file_is_checked() {
    let setting = Setting::new();
    Job::unconfigured()
        .env(
            "MIGRATIONS_DIR",
            setting.files.path("repository/db").display(),
        )
        .succeeds("hash");
    setting.files.commit();
    round_trip(&setting.on("github", "db"));
    setting.files.put("db/2_t2.up.sql", "SELECT 1;").commit();
    setting
        .on("github", "db")
        .fails("up")
        .ran("")
        .says("changed: 2_t2.up.sql");
    setting
        .on("github", "db")
        .fails("hash")
        .says("must be a directory");
}

#[test]
fn create_needs_a_directory() {
    let setting = Setting::new();
    let job = setting.on("github", "db");
    job.fails("create -seq a")
        .says("must be a directory")
        .never_says(TOKEN);
    job.succeeds("create -dir migrations -seq a");
    assert!(job.path("migrations/000001_a.up.sql").exists());
    assert_eq!(setting.files.requests(), [""; 0]);
}
