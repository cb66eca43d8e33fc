//! A MySQL file's session holds nothing of ours.

use crate::gate::Gate;
use crate::mysql::{database_of, disconnect_at_gate, rows, with_file};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Flavor, Server};

const MISSING: &str = "INSERT INTO missing VALUES (9)";

const READ_UNCOMMITTED: &str = "SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED";

/// Another session has inserted a row and not committed, which only that isolation level can count.
const COUNT_BUSY: &str =
    "START TRANSACTION; SELECT COUNT(*) INTO @n FROM busy; INSERT INTO t VALUES (@n)";

#[test]
fn next_transaction_is_the_files() {
    let variable = if Flavor::chosen() == Flavor::MySql {
        "transaction_isolation"
    } else {
        "tx_isolation"
    };
    for setting in [
        READ_UNCOMMITTED,
        &format!("SET @@{variable} = 'READ-UNCOMMITTED'"),
    ] {
        // The first statement makes a record due just before the transaction.
        let (db, job) = with_file(&format!("DO 0; {setting}; {COUNT_BUSY}; COMMIT"));
        let mut other = db.session();
        other.sql("CREATE TABLE busy (n int); BEGIN; INSERT INTO busy VALUES (1)");
        job.succeeds("up");
        assert_eq!(rows(&db), "1", "{setting}");
    }
}

#[test]
fn resumed_transaction_has_its_isolation_level_again() {
    let (db, job) = with_file(&format!(
        "INSERT INTO t VALUES (7); {READ_UNCOMMITTED}; {COUNT_BUSY}; {MISSING}; COMMIT"
    ));
    let mut other = db.session();
    other.sql("CREATE TABLE busy (n int); BEGIN; INSERT INTO busy VALUES (1)");
    job.fails("up").says("1 of its 7 statements");
    db.sql("CREATE TABLE missing (n int)");
    job.succeeds("up");
    assert_eq!(rows(&db), "1 7");
}

#[test]
fn files_that_records_would_disturb_run() {
    for (sql, wanted) in [
        (
            "CREATE TABLE m (n int) ENGINE = MyISAM; LOCK TABLES m WRITE; INSERT INTO m VALUES (1); UNLOCK TABLES;
             INSERT INTO t SELECT n FROM m",
            "1",
        ),
        (
            "CREATE TABLE m (n int) ENGINE = MEMORY; BEGIN; INSERT INTO m VALUES (1); COMMIT;
             INSERT INTO t SELECT n FROM m",
            "1",
        ),
        (
            "SET SESSION TRANSACTION READ ONLY; SELECT 1; SET SESSION TRANSACTION READ WRITE; INSERT INTO t VALUES (1)",
            "1",
        ),
        ("INSERT INTO t VALUES (1); SET SESSION TRANSACTION READ ONLY", "1"),
        ("INSERT INTO t VALUES (1); FLUSH TABLES t WITH READ LOCK", "1"),
        ("INSERT INTO t VALUES (1); HANDLER t OPEN; HANDLER t READ FIRST; HANDLER t READ NEXT; HANDLER t CLOSE", "1"),
        ("SET sql_select_limit = 0, max_join_size = 1, character_set_results = latin1; INSERT INTO t VALUES (1)", "1"),
        ("INSERT INTO t SELECT version + dirty FROM schema_migrations", "2"),
        ("CREATE TEMPORARY TABLE schema_migrations (version bigint, dirty boolean); INSERT INTO t VALUES (1)", "1"),
        ("CREATE TEMPORARY TABLE schema_migrations_history (n int); INSERT INTO t VALUES (1)", "1"),
        ("INSERT INTO t VALUES (@@autocommit), (@@wait_timeout = @@global.wait_timeout)", "1 1"),
        (
            "INSERT INTO t VALUES (7), (8); SELECT SQL_CALC_FOUND_ROWS n FROM t LIMIT 1; DO 0; SET @n = FOUND_ROWS();
             INSERT INTO t VALUES (@n > 0)",
            "1 7 8",
        ),
    ] {
        let (db, job) = with_file(sql);
        job.file("2_b.up.sql", "DO 0").succeeds("up");
        assert_eq!((rows(&db).as_str(), db.version().as_str()), (wanted, "2"), "{sql}");
        assert_eq!(db.sql("SELECT GROUP_CONCAT(outcome) FROM schema_migrations_history"), "applied,applied", "{sql}");
    }
}

#[test]
fn transaction_may_change_a_myisam_table_in_another_database() {
    let other = Database::new();
    other.sql("CREATE TABLE m (n int) ENGINE = MyISAM");
    let (_db, job) = with_file(&format!(
        "BEGIN; INSERT INTO {}.m VALUES (1); {MISSING}; COMMIT",
        other.name
    ));
    job.fails("up")
        .says("from statement 1 on may have taken effect");
    job.fails("up").says("resume --retry");
    assert_eq!(other.sql("SELECT n FROM m"), "1");
}

#[test]
fn unrecorded_transaction_that_may_have_committed_is_not_run_again() {
    for commit in ["COMMIT AND CHAIN", "BEGIN", "CREATE TABLE t (n int)"] {
        let (db, job) = with_file(&format!(
            "SET timestamp = 1; BEGIN; INSERT INTO t VALUES (1); {commit}; {MISSING}"
        ));
        job.fails("up")
            .says("from statement 2 on may have taken effect");
        job.fails("up").says("resume --retry");
        assert_eq!(rows(&db), "1", "{commit}");
    }
}

#[test]
fn gtid_next_goes_to_the_files_transaction() {
    let db = database_of(Flavor::MySql);
    let gtid = format!("{}:1", db.sql("SELECT UUID()"));
    // The server skips a transaction whose GTID it has executed.
    let sql = format!(
        "SET gtid_next = '{gtid}'; CREATE TABLE t AS SELECT 1 AS n;
         SET gtid_next = '{gtid}'; BEGIN; INSERT INTO t VALUES (2); COMMIT;
         SET gtid_next = 'AUTOMATIC'"
    );
    Job::on(&db).file("1_a.up.sql", sql).succeeds("up");
    assert_eq!((rows(&db), db.version()), ("1".into(), "1".into()));
}

#[test]
fn role_without_rights_on_our_tables_may_be_set_for_a_while() {
    let (db, job) = with_file("");
    let user = db.create_user("", "SELECT");
    let owner = format!("{}_owner", db.name);
    let default = if db.server.flavor() == Flavor::MySql {
        "TO"
    } else {
        "FOR"
    };
    db.sql(&format!(
        "CREATE ROLE {owner}; GRANT ALL ON {}.* TO {owner}; GRANT {owner} TO {user};
         SET DEFAULT ROLE {owner} {default} {user}",
        db.name
    ));
    let sql = format!("SET ROLE NONE; SELECT * FROM t; SET ROLE {owner}; INSERT INTO t VALUES (1)");
    job.url(db.url_as(&user))
        .file("1_a.up.sql", sql)
        .succeeds("up");
    assert_eq!((rows(&db), db.version()), ("1".into(), "1".into()));
}

#[test]
fn limits_on_selects_hide_no_records_and_stay_in_force() {
    let db = Database::new();
    let url = db.url_with("sql_select_limit=1&max_join_size=1");
    let goose = |sql: &str| format!("-- +goose Up\n{sql};\n");
    let job = Job::on(&db)
        .url(url)
        .file("1_a.sql", goose("CREATE TABLE t (n int)"))
        .file(
            "2_b.sql",
            goose("INSERT INTO t VALUES (@@sql_select_limit)"),
        );
    job.succeeds("up");
    job.succeeds("up").says("no change");
    assert_eq!(rows(&db), "1");
    job.succeeds("drop -f");
    assert_eq!(db.all_tables(), [""; 0]);
}

#[test]
fn character_set_in_which_answers_cannot_be_read_is_refused_before_the_run() {
    let (db, job) = with_file("INSERT INTO t VALUES (1);\nSET character_set_results = utf16");
    job.fails("up").says("line 2").says("this character set");
    assert_eq!(rows(&db), "");
}

#[test]
fn goose_and_dbmate_files_start_in_a_transaction() {
    for annotation in ["-- +goose Up", "-- migrate:up"] {
        let db = Database::new();
        db.sql("CREATE TABLE t (n int)");
        let file = |sql: &str| {
            format!(
                "{annotation}\n{sql}\n{}",
                annotation.replace("Up", "Down").replace("up", "down")
            )
        };
        let savepoint =
            "INSERT INTO t VALUES (1);\nSAVEPOINT s;\nINSERT INTO t VALUES (2);\nROLLBACK TO s;";
        let job = Job::on(&db).file("1_a.sql", file(savepoint));
        for failure in [MISSING, "INSRET"] {
            job.write(
                "2_b.sql",
                file(&format!("INSERT INTO t VALUES (3);\n{failure};")),
            );
            job.fails("up").says("Nothing from this file was applied");
            assert_eq!(rows(&db), "1", "{annotation}");
        }
        job.file("2_b.sql", file("INSERT INTO t VALUES (3);"))
            .succeeds("up");
        assert_eq!(rows(&db), "1 3", "{annotation}");
    }
}

#[test]
fn failed_file_with_the_session_to_itself_resumes_where_it_failed() {
    let sql = format!(
        "CREATE TABLE m (n int) ENGINE = MyISAM; LOCK TABLES m WRITE; INSERT INTO m VALUES (1);
         INSRET; UNLOCK TABLES; {MISSING}"
    );
    let (db, job) = with_file(&sql);
    job.fails("up").says("3 of its 6 statements");
    job.write(
        "1_a.up.sql",
        sql.replace("INSRET", "INSERT INTO m VALUES (2)"),
    );
    job.fails("up").says("missing");
    db.sql("CREATE TABLE missing (n int)");
    job.succeeds("up");
    assert_eq!(
        (db.sql("SELECT n FROM m ORDER BY n"), db.version()),
        ("1\n2".into(), "1".into())
    );
}

#[test]
fn killed_file_with_the_session_to_itself_is_in_doubt_as_a_whole() {
    let (db, job) =
        with_file("SET timestamp = 1; INSERT INTO t VALUES (1); INSERT INTO t VALUES (pass(2))");
    db.shut_gate();
    db.kill_at_gate(&job, "up");
    for command in ["up", "resume --skip"] {
        job.fails(command)
            .says("Statement 1, at line 1, and any after it")
            .says("resume --retry");
    }
    db.sql("DELETE FROM t");
    job.succeeds("resume --retry");
    assert_eq!((rows(&db), db.version()), ("1 2".into(), "1".into()));
}

#[test]
fn stop_waits_for_a_transaction_that_no_record_can_join() {
    let sql = "SET timestamp = 1; BEGIN; INSERT INTO t VALUES (pass(1)); INSERT INTO t VALUES (2); COMMIT;
               INSERT INTO t VALUES (3)";
    let (db, job) = with_file(sql);
    db.shut_gate();
    let mut running = db.run_to_gate(&job, "up");
    running.signal("TERM");
    running.until_it_says("stopping");
    db.open_gate();
    running.fails().says("stopped on request");
    assert_eq!(rows(&db), "1 2");
    job.succeeds("up");
    assert_eq!(rows(&db), "1 2 3");
}

#[test]
fn failure_that_leaves_the_session_unable_to_write_is_still_reported() {
    let (db, job) = with_file(&format!(
        "INSERT INTO t VALUES (1); XA START 'stuck'; {MISSING}"
    ));
    job.fails("up")
        .says("missing")
        .says("from statement 1 on may have taken effect");
    assert_eq!((rows(&db), db.version()), ("1".into(), "1 dirty".into()));
}

#[test]
fn run_stops_when_a_lost_connection_takes_state_with_it() {
    for (first, second) in [
        ("SELECT 5 INTO @v", "INSERT INTO t VALUES (@v)"),
        (
            "CREATE TEMPORARY TABLE t (n int)",
            "INSERT INTO t VALUES (1)",
        ),
        (
            "PREPARE s FROM 'SET time_zone = ''+03:00'''; EXECUTE s",
            "INSERT INTO t VALUES (HOUR(FROM_UNIXTIME(0)))",
        ),
        (
            "CREATE TABLE a (id serial); INSERT INTO a VALUES ()",
            "INSERT INTO t VALUES (LAST_INSERT_ID())",
        ),
    ] {
        let (db, job) = with_file(first);
        db.sql("CREATE TABLE waited (n int)");
        db.shut_gate();
        let job = job.file(
            "2_b.up.sql",
            format!("INSERT INTO waited VALUES (pass(1)); {second}"),
        );
        let mut running = db.run_to_gate(&job, "up");
        disconnect_at_gate(&db);
        running.until_it_says("reconnecting");
        db.open_gate();
        running
            .fails()
            .says("whatever 1_a.up.sql put in the session");
        assert_eq!(
            (rows(&db), db.version()),
            (String::new(), "1".into()),
            "{first}"
        );
    }
}

#[test]
fn use_that_outlasts_its_file_is_warned_of() {
    let db = Database::new();
    let other = Database::new();
    let job = Job::on(&db)
        .file(
            "1_a.up.sql",
            format!("USE {}; USE `{}`", other.name, db.name),
        )
        .file("2_b.up.sql", format!("USE {}", other.name))
        .tables([3]);
    job.succeeds("up")
        .says_once(&format!("2_b.up.sql ends with `USE {}`", other.name))
        .never_says("1_a.up.sql ends");
    assert_eq!(other.tables(), "t3");
}

#[test]
fn use_that_outlasts_its_file_is_warned_of_on_clickhouse() {
    use crate::support::clickhouse::{Database, Transport};
    let db = Database::new(Transport::Native);
    let job = Job::on(&db)
        .file("1_a.up.sql", "USE system")
        .file("2_b.up.sql", format!("USE {}", db.name()));
    job.succeeds("up")
        .says_once("1_a.up.sql ends with `USE system`")
        .never_says("2_b.up.sql ends");
}

#[test]
fn history_row_reaches_the_binary_log_before_a_dump_switches_it_off() {
    let db = Database::on(&Server::running(&["--log-bin=log", "--binlog-format=ROW"]));
    let sql =
        "SET @saved = @@SESSION.SQL_LOG_BIN; SET @@SESSION.SQL_LOG_BIN = 0; CREATE TABLE t (n int);
               SET @@SESSION.SQL_LOG_BIN = @saved";
    Job::on(&db).file("1_a.up.sql", sql).succeeds("up");
    let events = db.sql("SHOW BINLOG EVENTS");
    let mut lines = events
        .lines()
        .skip_while(|line| !line.ends_with("schema_migrations_history)"));
    assert!(
        lines
            .nth(1)
            .is_some_and(|first_change| first_change.contains("Write_rows")),
        "{events}"
    );
}
