//! Text is split as the server reads it, whatever the session's settings are.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{self, Flavor};
use crate::support::postgres;

const FLAVORS: [Flavor; 2] = [Flavor::MariaDb, Flavor::MySql];

/// Two statements, but only where a backslash is an ordinary character.
const PLAIN_BACKSLASH: &str = r"INSERT INTO t VALUES ('c:\'); INSERT INTO t VALUES ('d;');";

/// Two statements, but only where a backslash escapes.
const ESCAPING_BACKSLASH: &str = r"INSERT INTO t VALUES ('c\';'); INSERT INTO t VALUES ('d;');";

/// Two statements, but only where double quotes enclose a name.
const QUOTED_NAME: &str = r#"INSERT INTO t SELECT 'c' AS "a\"; INSERT INTO t VALUES ('d;');"#;

/// Applies the files in one run, and gives the values that they put in the table `t`.
#[track_caller]
fn values_after(db: &impl TestDatabase, url: String, files: &[&str]) -> String {
    db.sql("CREATE TABLE t (s text)");
    let job = Job::on(db).url(url);
    for (version, text) in files.iter().enumerate() {
        job.write(&format!("{version}_a.up.sql"), text);
    }
    job.succeeds("up");
    db.sql("SELECT s FROM t ORDER BY s").replace('\n', " ")
}

fn mysql_database(flavor: Flavor) -> mysql::Database {
    mysql::Database::on(&mysql::Server::shared_of(flavor))
}

#[test]
fn postgres_reset_reaches_the_next_file() {
    for reset in [
        "RESET standard_conforming_strings",
        "RESET ALL",
        "DISCARD ALL",
    ] {
        let db = postgres::Database::new();
        let files = [
            "SET standard_conforming_strings = off",
            reset,
            PLAIN_BACKSLASH,
        ];
        assert_eq!(values_after(&db, db.url(), &files), r"c:\ d;", "{reset}");
    }
}

#[test]
fn postgres_reset_reaches_the_rest_of_its_file() {
    let db = postgres::Database::new();
    let text = format!("SET standard_conforming_strings = off; RESET ALL; {PLAIN_BACKSLASH}");
    assert_eq!(values_after(&db, db.url(), &[&text]), r"c:\ d;");
}

#[test]
fn postgres_default_is_what_the_session_started_with() {
    for reset in [
        "SET standard_conforming_strings TO DEFAULT",
        "RESET standard_conforming_strings",
    ] {
        let db = postgres::Database::new();
        db.sql(&format!(
            "ALTER DATABASE {} SET standard_conforming_strings = off",
            db.name()
        ));
        let files = [
            "SET standard_conforming_strings = on",
            reset,
            ESCAPING_BACKSLASH,
        ];
        assert_eq!(values_after(&db, db.url(), &files), "c'; d;", "{reset}");
    }
}

#[test]
fn postgres_setting_that_does_not_last_is_forgotten() {
    for text in [
        "BEGIN; SET standard_conforming_strings = off; ROLLBACK;",
        "BEGIN; SAVEPOINT a; SET standard_conforming_strings = off; ROLLBACK TO a; COMMIT;",
        "BEGIN; SET LOCAL standard_conforming_strings = off; COMMIT;",
    ] {
        let db = postgres::Database::new();
        assert_eq!(
            values_after(&db, db.url(), &[text, PLAIN_BACKSLASH]),
            r"c:\ d;",
            "{text}"
        );
    }
}

#[test]
fn postgres_setting_that_cannot_be_known_is_refused_only_where_it_matters() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .file(
            "1_a.up.sql",
            "CREATE TABLE t (s text); DO $$ BEGIN SET standard_conforming_strings = off; END $$;",
        )
        .file("2_b.up.sql", PLAIN_BACKSLASH);
    job.fails("up")
        .ran("")
        .says("2_b.up.sql")
        .says("depends on standard_conforming_strings");
    job.write("2_b.up.sql", r"INSERT INTO t VALUES (E'c:\\');");
    job.succeeds("up");
    assert_eq!(db.sql("TABLE t"), r"c:\");
}

#[test]
fn mysql_mode_that_a_file_sets_is_followed() {
    let cases = [
        ("SET sql_mode = 'ANSI_QUOTES'", QUOTED_NAME, "c d;"),
        ("SET @@session.sql_mode := ansi", QUOTED_NAME, "c d;"),
        (
            "SET @m = 'NO_BACKSLASH_ESCAPES'; SET sql_mode = @m",
            PLAIN_BACKSLASH,
            r"c:\ d;",
        ),
        (
            "SET @m = 'NO_BACKSLASH_ESCAPES'",
            ESCAPING_BACKSLASH,
            "c'; d;",
        ),
        (
            "SET @m = ''; SET @m = 'NO_BACKSLASH_ESCAPES', sql_mode = @m",
            ESCAPING_BACKSLASH,
            "c'; d;",
        ),
        (
            "SET sql_mode = 'ANSI'; SET sql_mode = REPLACE(@@sql_mode, 'ANSI_QUOTES', '')",
            QUOTED_NAME,
            "c d;",
        ),
        (
            "SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SET sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES')",
            PLAIN_BACKSLASH,
            r"c:\ d;",
        ),
        (
            "SET sql_mode = 'NO_BACKSLASH_ESCAPES';
             /*!40101 SET @OLD_SQL_MODE=@@SQL_MODE, SQL_MODE='NO_AUTO_VALUE_ON_ZERO' */;
             /*!40101 SET SQL_MODE=@OLD_SQL_MODE */;",
            PLAIN_BACKSLASH,
            r"c:\ d;",
        ),
    ];
    for flavor in FLAVORS {
        for (setting, text, values) in cases {
            let db = mysql_database(flavor);
            assert_eq!(
                values_after(&db, db.url(), &[setting, text]),
                values,
                "{flavor:?}: {setting}"
            );
        }
    }
}

#[test]
fn mysql_mode_of_the_url_or_the_server_is_followed() {
    for flavor in FLAVORS {
        let server = mysql::Server::running_of(flavor, &["--sql-mode=ANSI"]);
        let db = mysql::Database::on(&server);
        assert_eq!(values_after(&db, db.url(), &[QUOTED_NAME]), "c d;");

        let db = mysql::Database::on(&server);
        let url = db.url_with("sql_mode=NO_BACKSLASH_ESCAPES");
        let files = [
            PLAIN_BACKSLASH,
            "SET sql_mode = DEFAULT",
            ESCAPING_BACKSLASH,
            QUOTED_NAME,
        ];
        assert_eq!(values_after(&db, url, &files).split(' ').count(), 6);
    }
}

#[test]
fn mysql_version_comment_sets_the_mode_only_on_a_server_that_runs_it() {
    for (flavor, opening) in [(Flavor::MariaDb, "/*!80000"), (Flavor::MySql, "/*M!100100")] {
        let db = mysql_database(flavor);
        let setting = format!("SET @a = 1 {opening} , sql_mode = 'NO_BACKSLASH_ESCAPES' */");
        assert_eq!(
            values_after(&db, db.url(), &[&setting, ESCAPING_BACKSLASH]),
            "c'; d;"
        );
    }
}

#[test]
fn mysql_mode_that_cannot_be_known_is_refused_only_where_it_matters() {
    let db = mysql::Database::new();
    let setting = "CREATE TABLE t (s text); SET sql_mode = LOWER('NO_BACKSLASH_ESCAPES');";
    let job = Job::on(&db)
        .file("1_a.up.sql", setting)
        .file("2_b.up.sql", ESCAPING_BACKSLASH);
    job.fails("up")
        .ran("")
        .says("2_b.up.sql")
        .says("depends on sql_mode");
    job.write("2_b.up.sql", "INSERT INTO t VALUES ('c'';')");
    job.succeeds("up");
    assert_eq!(db.sql("SELECT s FROM t"), "c';");
}

#[test]
fn mariadb_reads_square_brackets_in_mssql_mode() {
    let db = mysql_database(Flavor::MariaDb);
    let text =
        "SET sql_mode = MSSQL; INSERT INTO t SELECT 'c' AS [it's]];]; INSERT INTO t VALUES ('d;');";
    assert_eq!(values_after(&db, db.url(), &[text]), "c d;");
}

#[test]
fn mariadb_blocks_of_oracle_mode_are_kept_whole() {
    let db = mysql_database(Flavor::MariaDb);
    let text = "SET sql_mode = ORACLE;
        CREATE PACKAGE letters AS FUNCTION pick(n int) RETURN text; END;
        CREATE PACKAGE BODY letters AS
          first_one text := 'a';
          FUNCTION pick(n int) RETURN text IS
          BEGIN
            IF n = 1 THEN RETURN first_one; ELSIF n = 2 THEN RETURN 'b'; ELSE RETURN 'z'; END IF;
          END;
        END;
        CREATE PROCEDURE fill AS
          last_one int := 2;
          CURSOR unused IS SELECT 1;
        BEGIN
          <<counting>> FOR i IN 1..last_one LOOP INSERT INTO t VALUES (letters.pick(i)); END LOOP;
        EXCEPTION WHEN OTHERS THEN BEGIN NULL; END;
        END;
        DECLARE letter text := 'c'; BEGIN fill; INSERT INTO t VALUES (letter); END;
        INSERT INTO t VALUES ('d');";
    assert_eq!(values_after(&db, db.url(), &[text]), "a b c d");
}

#[test]
fn mysql_bodies_in_dollar_quotes_are_kept_whole() {
    let db = mysql_database(Flavor::MySql);
    let text =
        "CREATE FUNCTION f() RETURNS int DETERMINISTIC LANGUAGE JAVASCRIPT AS $$ let x = 1; return x; // it's $$;
        DELIMITER $$
        CREATE PROCEDURE p() LANGUAGE JAVASCRIPT AS $js$ let y = '$$'; $js$ $$
        DELIMITER ;
        INSERT INTO t SELECT routine_definition FROM information_schema.routines WHERE routine_schema = DATABASE();";
    assert_eq!(
        values_after(&db, db.url(), &[text]),
        " let x = 1; return x; // it's   let y = '$$'; "
    );
}

#[test]
fn dollar_signs_still_serve_in_mysql_names_and_delimiters() {
    let text = "CREATE TABLE a$$b$ (c$d$ text); SET @$v$ = 'a';
        DELIMITER $$
        CREATE PROCEDURE p() BEGIN INSERT INTO t SELECT @$v$ AS $w; END $$
        CALL p()$$
        DELIMITER ;
        INSERT INTO t VALUES ('b');";
    for flavor in FLAVORS {
        let db = mysql_database(flavor);
        assert_eq!(values_after(&db, db.url(), &[text]), "a b");
    }
    let db = mysql_database(Flavor::MariaDb);
    assert_eq!(
        values_after(
            &db,
            db.url(),
            &["INSERT INTO t SELECT 'a' AS $x$; INSERT INTO t SELECT 'b' AS $x$"]
        ),
        "a b"
    );
}
