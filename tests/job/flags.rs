//! The grammar of the command line, which is that of Go's `flag` package.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

#[test]
fn every_spelling_of_a_flag_is_accepted() {
    for line in [
        "-path sql -database URL up",
        "-path=sql -database=URL up",
        "--path sql --database URL up",
        "--path=sql --database=URL up",
        "up -path sql -database URL",
        "-database URL up --path=sql 1",
        "-path elsewhere -path sql -database URL up",
        "-source file://sql -database URL up",
        "-source=file://./sql/ -database URL up",
        "-source file://HOME/sql -database URL up",
        "-source file://sql -path elsewhere -database URL up",
        "-path HOME/sql -database URL up",
        "-verbose -prefetch 3 -lock-timeout 20 -path sql -database URL up",
        "-verbose=true -prefetch=0 -lock-timeout=20 -path sql -database URL up",
        "--verbose=F -path sql -database URL -- up",
    ] {
        let db = sqlite::Database::new();
        let job = Job::unconfigured();
        job.put("sql/1_a.up.sql", "CREATE TABLE a (id int);");
        let line = line
            .replace("HOME", &job.path(".").to_string_lossy())
            .replace("URL", &db.url());
        job.succeeds(&line);
        assert_eq!(db.tables(), "a", "{line}");
    }
}

#[test]
fn value_that_looks_like_a_flag_or_a_command_stays_a_value() {
    for directory in ["-verbose", "down"] {
        let db = sqlite::Database::new();
        let job = Job::unconfigured();
        job.put(&format!("{directory}/1_a.up.sql"), "SELECT 1;");
        job.succeeds(&format!("-path {directory} -database {} up", db.url()))
            .ran("1/u");
    }
}

#[test]
fn boolean_flag_can_be_switched_off() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1, 2]);
    job.succeeds("up");
    job.fails("drop -f=false");
    job.succeeds("down -all=false 1").ran("2/d");
    job.succeeds("down -all=1").ran("1/d");
}

#[test]
fn help_and_version_flags_need_no_database() {
    let job = Job::unconfigured();
    for line in ["-help", "--help", "-h"] {
        let help = job.succeeds(line);
        for word in ["create", "goto", "up", "down", "drop", "force", "version"] {
            assert!(help.has(word), "{word} is missing\n{help}");
        }
    }
    for (line, flag) in [("create -help", "-digits"), ("down -help", "-all")] {
        let help = job.succeeds(line);
        assert!(help.has(flag), "{help}");
    }
    for line in ["-version", "--version"] {
        let version = job.succeeds(line);
        assert!(version.has(env!("CARGO_PKG_VERSION")), "{version}");
    }
}

#[test]
fn unknown_commands_and_flags_exit_2_and_touch_nothing() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]);
    for line in [
        "",
        "sideways",
        "-nosuch up",
        "up -nosuch",
        "up -all",
        "-prefetch many up",
        "-lock-timeout soon up",
        "-verbose=perhaps up",
        "up -path",
    ] {
        assert_eq!(job.start(line).exits(2).stdout, "");
    }
    assert!(!db.path().exists());
}

#[test]
fn bad_command_arguments_exit_1_and_change_nothing() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1, 2]);
    job.succeeds("up 1");
    for (line, complaint) in [
        ("up x", "can't read limit argument N"),
        ("down 1.5", "can't read limit argument N"),
        ("down 1 2", "too many arguments"),
        ("down -all 1", "-all cannot be used with other arguments"),
        ("goto", "please specify version argument V"),
        ("goto x", "can't read version argument V"),
        ("goto 99999999999999999999", "can't read version argument V"),
        ("force", "please specify version argument V"),
        ("force x", "can't read version argument V"),
        ("force -- -2", "argument V must be >= -1"),
    ] {
        job.fails(line).says(complaint);
    }
    assert_eq!(db.version(), "1");
}

#[test]
fn unknown_scheme_is_refused() {
    let job = Job::unconfigured().tables([1]);
    job.url("nosuchdb://app").fails("up").says("postgres://");
    job.fails("-source nosuchsource://x -database sqlite://app.db up")
        .says("file://");
}
