use crate::sql::{Dialect, Kind};

#[track_caller]
fn check(dialect: Dialect, cases: &[(Kind, &[&str])]) {
    for (kind, texts) in cases {
        for text in *texts {
            assert_eq!(Kind::of(text, dialect.into()), Ok(*kind), "{text}");
        }
    }
}

#[test]
fn postgres_statements_are_classified() {
    check(
        Dialect::Postgres,
        &[
            (
                Kind::Begin,
                &["BEGIN", "begin /* now */ work", "START TRANSACTION"],
            ),
            (
                Kind::BeginWith,
                &[
                    "BEGIN ISOLATION LEVEL SERIALIZABLE",
                    "BEGIN CREATE TABLE forgot_semicolon ()",
                ],
            ),
            (
                Kind::End {
                    commit: true,
                    chain: false,
                },
                &["COMMIT", "END TRANSACTION", "COMMIT AND NO CHAIN"],
            ),
            (
                Kind::End {
                    commit: false,
                    chain: true,
                },
                &["ABORT WORK AND CHAIN"],
            ),
            (Kind::Characteristics, &["SET TRANSACTION READ WRITE"]),
            (
                Kind::Setting,
                &[
                    "SET ROLE a",
                    "SET SESSION a.b TO 1",
                    "RESET ALL",
                    "SELECT set_config('a', 'b', false)",
                ],
            ),
            (
                Kind::BlankPath,
                &[
                    "SELECT pg_catalog.set_config('search_path', '', false)",
                    "SET search_path = ''",
                ],
            ),
            (
                Kind::Setting,
                &["SET client_encoding = 'LATIN1'", "SET NAMES 'WIN1252'"],
            ),
            (
                Kind::Copy,
                &["COPY a.b (c, d) FROM STDIN WITH (FORMAT csv)"],
            ),
            (
                Kind::Alone,
                &[
                    "create unique index concurrently on t (a)",
                    "ALTER TABLE t DETACH PARTITION p CONCURRENTLY",
                ],
            ),
            (
                Kind::Upkeep,
                &["VACUUM t", "REINDEX (VERBOSE) INDEX CONCURRENTLY i"],
            ),
            (
                Kind::Plain,
                &[
                    "COMMIT:",
                    "ROLLBACK TO SAVEPOINT a",
                    "SET LOCAL a = 1",
                    "SELECT set_config('a', now()::text, false)",
                    "SELECT set_config('a', 'b', true)",
                    "COPY (SELECT * FROM stdin) TO '/tmp/f'",
                    "CREATE INDEX \"concurrently\" ON t (a)",
                    "REFRESH MATERIALIZED VIEW CONCURRENTLY v",
                    "PREPARE transaction AS SELECT 1",
                ],
            ),
        ],
    );
}

#[test]
fn sqlite_statements_are_classified() {
    check(
        Dialect::Sqlite,
        &[
            (Kind::Begin, &["BEGIN", "BEGIN EXCLUSIVE TRANSACTION"]),
            (
                Kind::ForeignKeys(false),
                &[
                    "PRAGMA foreign_keys=OFF",
                    "pragma main.foreign_keys = 0",
                    "PRAGMA foreign_keys('no')",
                ],
            ),
            (
                Kind::ForeignKeys(true),
                &["PRAGMA foreign_keys = true", "PRAGMA \"foreign_keys\"(1)"],
            ),
            (Kind::Setting, &["PRAGMA legacy_alter_table = ON"]),
            (Kind::Upkeep, &["VACUUM", "PRAGMA journal_mode = WAL"]),
            (
                Kind::Plain,
                &[
                    "PRAGMA foreign_keys",
                    "PRAGMA foreign_key_check",
                    "PRAGMA user_version = 3",
                    "ROLLBACK TO a",
                ],
            ),
        ],
    );
}

#[test]
fn mysql_statements_are_classified() {
    check(
        Dialect::MySql,
        &[
            (
                Kind::Control,
                &["BEGIN", "START TRANSACTION READ ONLY", "ROLLBACK TO a"],
            ),
            (
                Kind::Setting,
                &[
                    "USE a",
                    "/*!40014 SET @OLD=@@UNIQUE_CHECKS, UNIQUE_CHECKS=0 */",
                    "SET sql_mode=(SELECT REPLACE(@@sql_mode,'A',''))",
                ],
            ),
            (
                Kind::Session,
                &[
                    "SET @a = (SELECT COUNT(*) FROM t)",
                    "SELECT MAX(a) INTO @b FROM t",
                    "PREPARE s FROM @sql",
                    "SET @a = LAST_INSERT_ID()",
                    "SET TRANSACTION READ WRITE",
                    "SET insert_id = 5",
                ],
            ),
            (Kind::TableLock, &["LOCK TABLES a WRITE", "UNLOCK TABLES"]),
            (
                Kind::ReadsLastResult,
                &[
                    "SET @n = ROW_COUNT()",
                    "INSERT INTO t VALUES (@@warning_count)",
                    "SHOW WARNINGS",
                ],
            ),
            (
                Kind::Plain,
                &["INSERT INTO t (row_count) VALUES (1)", "UPDATE t SET a = 1"],
            ),
            (
                Kind::Alone,
                &[
                    "SET @a = stored()",
                    "SET @a = 1, GLOBAL b = 2",
                    "SET PASSWORD = 'a'",
                    "BEGIN NOT ATOMIC DO 1; END",
                    "EXECUTE s",
                ],
            ),
        ],
    );
}
