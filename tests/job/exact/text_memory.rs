//! A quote that is never closed gives a message, however large the file is.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::process::tool;
use crate::support::sqlite;

const MEMORY_KIB: usize = 20 << 10;

#[test]
fn quote_that_is_never_closed_is_reported_in_less_memory_than_the_file_has() {
    let row = "x".repeat(500);
    // After one quote too many, all that should be a string is not, and the reverse.
    for filler in [
        format!("{row};"),
        format!("INSERT INTO t VALUES ('{row}');\n"),
    ] {
        let db = sqlite::Database::new();
        let text = format!(
            "SELECT 1;\nSELECT 'open;{}",
            filler.repeat((MEMORY_KIB + 2048) * 1024 / filler.len())
        );
        let job = Job::on(&db).file("1_a.up.sql", &text);
        let unlimited = job.command("up");
        let mut limited = tool("sh");
        limited.args([
            "-c",
            &format!("ulimit -d {MEMORY_KIB} && exec \"$@\""),
            "sh",
        ]);
        limited
            .arg(unlimited.get_program())
            .args(unlimited.get_args())
            .current_dir(job.path(""));
        let done = limited.output().unwrap();
        let said = String::from_utf8_lossy(&done.stderr);
        assert_eq!(done.status.code(), Some(1), "{said}");
        assert!(
            said.contains("the string that starts here is never closed"),
            "{said}"
        );
        assert!(
            said.contains(&format!("line {}, column", text.lines().count())),
            "{said}"
        );
    }
}

#[test]
fn long_statements_that_do_end_still_run() {
    let db = sqlite::Database::new();
    let value = "it''s; a line\n".repeat(350_000);
    let text = format!(
        "CREATE TABLE t AS SELECT length('{value}') AS n; INSERT INTO t VALUES (length('{value}'))"
    );
    Job::on(&db).file("1_a.up.sql", text).succeeds("up");
    assert_eq!(db.sql("SELECT n FROM t"), "4550000\n4550000");
}
