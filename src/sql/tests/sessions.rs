use super::statements;
use crate::sql::{Dialect, SessionAudit};

/// What the statements after `|` would miss in a new session.
fn lost(dialect: Dialect, text: &str) -> Option<String> {
    let (finished, remaining) = text.split_once('|').unwrap();
    let mut audit = SessionAudit::default();
    statements(finished, dialect)
        .iter()
        .for_each(|statement| audit.finished(statement));
    statements(remaining, dialect)
        .iter()
        .find_map(|statement| audit.remaining(statement).err())
        .map(|lost| lost.what)
}

#[test]
fn state_that_the_rest_needs_is_named() {
    for (dialect, text, what) in [
        (
            Dialect::Postgres,
            "CREATE TEMP TABLE Scratch (a int) | DO $$ BEGIN DELETE FROM scratch; END $$",
            "scratch",
        ),
        (
            Dialect::Postgres,
            "SELECT 1 INTO TEMP s | TABLE s",
            "object s",
        ),
        (
            Dialect::Postgres,
            "PREPARE p AS SELECT 1 | EXECUTE p",
            "statement p",
        ),
        (
            Dialect::Postgres,
            "SELECT set_config('a', now()::text, false) | SELECT 1",
            "computed setting",
        ),
        (
            Dialect::MySql,
            "SET @a = (SELECT 1 FROM t); SET @b = @a; DO 1 | INSERT INTO t VALUES (@B)",
            "variable @b",
        ),
        (
            Dialect::MySql,
            "CALL p(@a) | SET @a = @a + 1",
            "variable @a",
        ),
        (
            Dialect::MySql,
            "SET sql_mode = (SELECT m FROM t); DO 1 | DO 1",
            "computed setting",
        ),
        (
            Dialect::MySql,
            "UPDATE t SET a = 1 | SELECT ROW_COUNT()",
            "statement before",
        ),
        (
            Dialect::MySql,
            "INSERT INTO t VALUES () | SET @a = LAST_INSERT_ID()",
            "last_insert_id()",
        ),
        (
            Dialect::Sqlite,
            "ATTACH 'old.db' AS old | SELECT * FROM old.t",
            "database old",
        ),
        (
            Dialect::Sqlite,
            "INSERT INTO a VALUES (1) | INSERT INTO b VALUES (last_insert_rowid())",
            "last_insert_rowid()",
        ),
    ] {
        assert!(
            lost(dialect, text).is_some_and(|lost| lost.ends_with(what)),
            "{text}"
        );
    }
}

#[test]
fn state_that_the_rest_does_without_is_no_obstacle() {
    for (dialect, text) in [
        (
            Dialect::Postgres,
            "SET search_path = a; CREATE TEMP TABLE s (a int) | SELECT * FROM t",
        ),
        (
            Dialect::Postgres,
            "CREATE TEMP TABLE s (a int); DROP TABLE s | CREATE TABLE s (a int)",
        ),
        (
            Dialect::Postgres,
            "CREATE TEMP TABLE s (a int) | CREATE TEMP TABLE s (a int); TABLE s",
        ),
        (
            Dialect::MySql,
            "SET @old = @@sql_mode, sql_mode = ''; DO 1 | SET sql_mode = @old",
        ),
        (
            Dialect::MySql,
            "SELECT a INTO @q FROM t; PREPARE s FROM @q; EXECUTE s | DEALLOCATE PREPARE s; SET @q = 'x'; PREPARE s FROM @q; EXECUTE s",
        ),
        (
            Dialect::Sqlite,
            "INSERT INTO a VALUES (1) | INSERT INTO a VALUES (2); SELECT last_insert_rowid()",
        ),
    ] {
        assert_eq!(lost(dialect, text), None, "{text}");
    }
}

#[test]
fn mysql_state_that_may_be_read_out_of_sight_stops_the_rest() {
    for text in [
        "INSERT INTO t VALUES () | INSERT INTO u VALUES (1); UPDATE t SET a = LAST_INSERT_ID()",
        "INSERT INTO t VALUES () | UPDATE t SET a = @@identity",
        "DO NEXTVAL(q) | UPDATE t SET a = PREVIOUS VALUE FOR q",
        "SELECT * FROM t | SET @a = 1; SET @b = FOUND_ROWS()",
        "SET @n = 0; SET @s = 'SELECT 1 INTO @n'; PREPARE s FROM @s; EXECUTE s | UPDATE t SET a = @n",
        "SELECT a INTO @id FROM t; DO @id | SET @s = 'UPDATE t SET b = @id'; PREPARE s FROM @s; EXECUTE s",
        "SELECT a INTO @id FROM t; DO @id | CREATE PROCEDURE p() BEGIN UPDATE t SET a = @id; END; CALL p()",
        "SELECT a INTO @id FROM t; DO @id | CALL elsewhere()",
        "SELECT a INTO @who FROM t; DROP TABLE u | UPDATE t SET a = 1",
        "SET @v = 1; CALL elsewhere() | DO @v",
        "SET @v = 1; IF 1 THEN SET @v = 5; END IF | DO @v",
        "IF 1 THEN SET foreign_key_checks = 0; END IF | DO 1",
        "PREPARE s FROM 'SET foreign_key_checks = 0'; EXECUTE s | DO 1",
        "SELECT a INTO @v FROM t; DO @v | SELECT a INTO @v FROM t WHERE 0; DO @v",
        "SET GLOBAL event_scheduler = 1, SESSION time_zone = '+05:00' | DO 1",
        "CREATE TEMPORARY TABLE m SELECT 1 | CREATE TEMPORARY TABLE IF NOT EXISTS m LIKE t",
    ] {
        assert!(lost(Dialect::MySql, text).is_some(), "{text}");
    }
}

#[test]
fn ordinary_mysql_files_resume() {
    let column = "SELECT COUNT(*) INTO @n FROM c WHERE d = @db; SET @s = IF(@n, 'DO 0', 'ALTER TABLE t ADD a int');
                  PREPARE s FROM @s; EXECUTE s; DEALLOCATE PREPARE s";
    for text in [
        &format!("SET @db = DATABASE(); {column} | UPDATE t SET a = 1; {column}; GRANT ALL ON t TO 'u'@'%'"),
        "CREATE PROCEDURE p(n text) BEGIN DECLARE i int; SET i = 1; SET @s = CONCAT('UPDATE ', n, ' SET a = 1');
         PREPARE s FROM @s; EXECUTE s; END; CALL p('a') | CALL p('b')",
        "SET @@GLOBAL.gtid_purged = ''; SET @old = @@time_zone; INSERT INTO t VALUES (1) | SET time_zone = @old",
        "CREATE TABLE t (id serial) | INSERT INTO t VALUES (); DO LAST_INSERT_ID()",
    ] {
        assert_eq!(lost(Dialect::MySql, text), None, "{text}");
    }
}
