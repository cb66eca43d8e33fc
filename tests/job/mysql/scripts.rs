//! Files as people write them.

use super::{database_of, rows, with_file};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Flavor, Server};

#[test]
fn scripts_give_what_the_client_or_golang_migrate_would() {
    for (sql, wanted) in [
        ("", ""),
        ("# nothing\n-- at all\n/* ; */", ""),
        ("DELIMITER //\nCREATE PROCEDURE p() BEGIN INSERT INTO t VALUES (1); END//\nDELIMITER ;\nCALL p();", "1"),
        ("delimiter $$\nDROP PROCEDURE IF EXISTS p; CREATE PROCEDURE p() BEGIN INSERT INTO t VALUES (1); END$$\nCALL p()$$", "1"),
        (
            "CREATE PROCEDURE p(k int) l: BEGIN
               DECLARE CONTINUE HANDLER FOR SQLEXCEPTION BEGIN END;
               WHILE k > 0 DO IF IF(k = 2, 0, 1) THEN INSERT INTO t VALUES (CASE WHEN k THEN k END); END IF; SET k = k - 1; END WHILE;
             END l; CALL p(3)",
            "1 3",
        ),
        ("CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW IF NEW.n < 5 THEN SET NEW.n = 5; END IF; INSERT INTO t VALUES (1)", "5"),
        ("/*!40101 INSERT INTO t VALUES (1) */; /*!99999 nonsense */;", "1"),
        (r#"INSERT INTO t VALUES (LENGTH('\';')), (LENGTH("\";;")), (5--1); # it's done"#, "2 3 6"),
        (r"SET sql_mode = 'NO_BACKSLASH_ESCAPES'; INSERT INTO t VALUES (LENGTH('\')); INSERT INTO t VALUES (2)", "1 2"),
        ("SET @sql = (SELECT IF(COUNT(*), 'DO 0', 'INSERT INTO t VALUES (7)') FROM t); PREPARE s FROM @sql; EXECUTE s; DEALLOCATE PREPARE s", "7"),
        ("SELECT 1; SELECT * FROM t; INSERT INTO t VALUES (1); SHOW TABLES", "1"),
    ] {
        let (db, job) = with_file(sql);
        job.succeeds("up");
        assert_eq!((rows(&db).as_str(), db.version().as_str()), (wanted, "1"), "{sql}");
    }
}

#[test]
fn mariadbs_own_syntax_runs() {
    let db = database_of(Flavor::MariaDb);
    let sql = "CREATE TABLE t (n int); BEGIN NOT ATOMIC INSERT INTO t VALUES (1); INSERT INTO t VALUES (2); END;
               /*M!100100 INSERT INTO t VALUES (3) */; INSERT INTO t VALUES (4) RETURNING n; CREATE SEQUENCE s";
    let job = Job::on(&db).file("1_a.up.sql", sql);
    job.succeeds("up");
    assert_eq!(rows(&db), "1 2 3 4");
    job.succeeds("drop -f").says("dropped sequence s");
}

#[test]
fn bookkeeping_does_not_disturb_the_session() {
    for (sql, wanted) in [
        (
            "CREATE TABLE a (id serial) AUTO_INCREMENT = 40; INSERT INTO a VALUES (); INSERT INTO t VALUES (LAST_INSERT_ID())",
            "40",
        ),
        (
            "INSERT INTO t VALUES (7), (8), (9); INSERT INTO t VALUES (ROW_COUNT())",
            "3 7 8 9",
        ),
        (
            "INSERT IGNORE INTO t VALUES ('x'), (9); SET @n = ROW_COUNT(); INSERT INTO t VALUES (@n)",
            "0 2 9",
        ),
        (
            "INSERT INTO t VALUES (7), (8); SELECT SQL_CALC_FOUND_ROWS n FROM t LIMIT 1; INSERT INTO t VALUES (FOUND_ROWS())",
            "2 7 8",
        ),
        (
            "LOCK TABLES t WRITE; INSERT INTO t VALUES (1); ALTER TABLE t ADD KEY (n); UNLOCK TABLES; CREATE TABLE u (n int)",
            "1",
        ),
        (
            "LOCK TABLE t WRITE, schema_migrations READ; UNLOCK TABLES; LOCK TABLES t WRITE; INSERT INTO t VALUES (1)",
            "1",
        ),
        (
            "INSERT INTO t VALUES (1); FLUSH TABLES t WITH READ LOCK; SELECT * FROM t; UNLOCK TABLES; INSERT INTO t VALUES (2)",
            "1 2",
        ),
        (
            "SET autocommit = 0; INSERT INTO t VALUES (1); ROLLBACK; INSERT INTO t VALUES (2); COMMIT; INSERT INTO t VALUES (3)",
            "2 3",
        ),
        (
            "BEGIN; INSERT INTO t VALUES (1); SAVEPOINT s; INSERT INTO t VALUES (2); ROLLBACK TO s; COMMIT",
            "1",
        ),
        (
            "START TRANSACTION; INSERT INTO t VALUES (1); DO 0; ROLLBACK",
            "",
        ),
        (
            "START TRANSACTION READ ONLY; SELECT * FROM t; COMMIT; INSERT INTO t VALUES (1)",
            "1",
        ),
        (
            "XA START 'x'; INSERT INTO t VALUES (1); XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x'",
            "1",
        ),
        (
            "SET sql_safe_updates = 1, completion_type = 'CHAIN', sql_mode = 'ANSI'; INSERT INTO t VALUES (1)",
            "1",
        ),
        (
            "INSERT INTO t VALUES (1); USE information_schema; SELECT 1 FROM engines",
            "1",
        ),
    ] {
        let (db, job) = with_file(sql);
        job.file("2_b.up.sql", "DO 0").succeeds("up");
        assert_eq!(
            (rows(&db).as_str(), db.version().as_str()),
            (wanted, "2"),
            "{sql}"
        );
        assert_eq!(
            db.sql("SELECT GROUP_CONCAT(outcome) FROM schema_migrations_history"),
            "applied,applied",
            "{sql}"
        );
    }
}

#[test]
fn dump_of_a_database_rebuilds_it() {
    let dump = |db: &Database| {
        let version = format!("--ignore-table={}.schema_migrations", db.name);
        let history = format!("{version}_history");
        db.server.dump(
            &db.name,
            &[
                "--routines",
                "--skip-comments",
                "--no-autocommit",
                &version,
                &history,
            ],
        )
    };
    let original = Database::new();
    let copy = Database::new();
    original.sql(
        "CREATE TABLE a (id serial, s text); CREATE TABLE b (n int) ENGINE = MyISAM; CREATE VIEW v AS SELECT id FROM a;
         INSERT INTO a (s) VALUES ('it''s; \\\\ \"é😀\"\n'); INSERT INTO b VALUES (1);
         DELIMITER //
         CREATE TRIGGER g BEFORE INSERT ON a FOR EACH ROW BEGIN SET NEW.s = ';'; INSERT INTO b VALUES (2); END//
         CREATE PROCEDURE p() BEGIN SELECT 1; SELECT 2; END",
    );
    Job::on(&copy)
        .file("1_dump.up.sql", dump(&original))
        .succeeds("up");
    assert_eq!(dump(&copy), dump(&original));
}

#[test]
fn legacy_file_that_names_its_own_encoding_keeps_its_text() {
    let db = Database::new();
    let job = Job::on(&db).file(
        "1_a.up.sql",
        b"/*!40101 SET NAMES latin1 */; CREATE TABLE t AS SELECT 'caf\xe9' AS s;",
    );
    job.succeeds("up --encoding latin1");
    assert_eq!(db.sql("SELECT s FROM t"), "café");
}

#[test]
fn warnings_are_relayed() {
    let (_db, job) = with_file("DROP TABLE IF EXISTS absent; INSERT IGNORE INTO t VALUES ('x')");
    job.succeeds("up")
        .says("NOTE: Unknown table")
        .says("WARNING: Incorrect integer value");
}

#[test]
fn syntax_error_is_located_in_any_kind_of_statement() {
    for (sql, place) in [
        (
            "DO 0;\nCREATE TABLE é (\n  a int, PRIMARY oops (a),\n  b int);",
            "line 3, column 18",
        ),
        ("INSERT INTO t\nVALUES (1,);", "line 2, column 11"),
    ] {
        with_file(sql)
            .1
            .fails("up")
            .says(place)
            .says("(1064)")
            .never_says("schema_migrations");
    }
}

#[test]
fn statement_too_long_for_the_server_is_refused_before_the_run() {
    let db = Database::on(&Server::running(&["--max-allowed-packet=64K"]));
    let job = Job::on(&db)
        .tables([1])
        .file("2_b.up.sql", format!("DO 0;\nDO '{}';", "x".repeat(70_000)));
    job.fails("up")
        .says("2_b.up.sql")
        .says("line 2")
        .says("max_allowed_packet");
    assert_eq!(db.tables(), "");
}

#[test]
fn local_files_are_read_only_if_the_url_allows_it() {
    let (db, job) = with_file("LOAD DATA LOCAL INFILE 'rows.txt' INTO TABLE t");
    db.sql("SET GLOBAL local_infile = 1");
    job.put("rows.txt", "1\n2\n");
    job.fails("up").says("allowAllFiles");
    job.url(db.url_with("allowAllFiles=true")).succeeds("up");
    assert_eq!(rows(&db), "1 2");
}

#[test]
fn drop_removes_every_kind_of_object_unless_another_database_depends_on_it() {
    let (db, job) = with_file(
        "CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE `c; ``x` (id int, FOREIGN KEY (id) REFERENCES p (id));
         CREATE VIEW v AS SELECT 1; CREATE FUNCTION f() RETURNS int RETURN 1;
         CREATE PROCEDURE f() DO 0; CREATE EVENT e ON SCHEDULE EVERY 1 YEAR DO DO 0",
    );
    job.succeeds("up");
    let other = Database::new();
    other.sql(&format!(
        "CREATE TABLE outsider (id int, FOREIGN KEY (id) REFERENCES {}.p (id))",
        db.name
    ));
    job.fails("drop -f").says("outsider");
    assert_eq!(db.version(), "1");
    other.sql("DROP TABLE outsider");
    job.succeeds("drop -f").says("dropped procedure f");
    job.succeeds("up").ran("1/u");
}
