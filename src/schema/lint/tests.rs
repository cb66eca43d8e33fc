use proptest::prelude::*;

use super::rule::NAMES;
use super::{Report, check};
use crate::Driver::{self, ClickHouse, MySql, Postgres, Sqlite};
use crate::source::Memory;
use crate::{Error, Migrations};

const BASE: &str =
    "CREATE TABLE t (id int NOT NULL, name varchar(100), short varchar(10), mood enum('a', 'b'), UNIQUE (id));
                    CREATE VIEW v AS SELECT 1;";

fn lint(driver: Driver, sql: &str) -> Result<Report, Error> {
    let files = Memory::from_iter([("1_base.up.sql", BASE), ("2_change.up.sql", sql)]);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    runtime.block_on(async { check(&Migrations::load(files).await?, driver, None).await })
}

#[track_caller]
fn expect(drivers: &[Driver], cases: &[(&str, &str)]) {
    for (driver, (sql, rules)) in drivers
        .iter()
        .flat_map(|&driver| cases.iter().map(move |case| (driver, case)))
    {
        let report = lint(driver, sql).unwrap();
        let found: Vec<_> = report.findings.iter().map(|finding| finding.rule).collect();
        assert_eq!(
            (found.join(" ").as_str(), report.unchecked.len()),
            (*rules, 0),
            "{driver:?}: {sql}"
        );
    }
}

const EVERYWHERE: &[(&str, &str)] = &[
    ("DROP TABLE IF EXISTS t", "drop-table"),
    ("drop /* c */ table unknown", "drop-table"),
    ("DROP TABLE ${SCHEMA}.t", "drop-table"),
    ("DROP DATABASE d", "drop-schema"),
    ("ALTER TABLE t DROP COLUMN name", "drop-column"),
    ("ALTER TABLE t RENAME COLUMN name TO title", "rename-column"),
    ("DELETE FROM t", "delete-rows"),
    ("DELETE FROM t WHERE id = 1", ""),
    ("DROP VIEW v", "drop-object"),
    ("DROP VIEW IF EXISTS v; CREATE VIEW v AS SELECT 2", ""),
    ("DROP TABLE t; CREATE TABLE t (id int)", "drop-table"),
    (
        "CREATE TABLE IF NOT EXISTS t (id int); DROP TABLE t",
        "drop-table",
    ),
    (
        "CREATE TABLE n (a int); ALTER TABLE n DROP COLUMN a; DELETE FROM n; DROP TABLE n",
        "",
    ),
    (
        "INSERT INTO log SELECT count(*) FROM t; DROP TABLE t; CREATE TABLE t (LIKE other)",
        "drop-table",
    ),
    (
        "CREATE TABLE c AS SELECT * FROM t; DROP TABLE t; CREATE TABLE t AS SELECT * FROM c; DROP TABLE c",
        "",
    ),
    (
        "CREATE TABLE copy AS SELECT * FROM t; DROP TABLE t",
        "drop-table",
    ),
    (
        "ALTER TABLE t ADD COLUMN c int; ALTER TABLE t RENAME COLUMN c TO d; ALTER TABLE t DROP COLUMN d",
        "",
    ),
    ("ALTER TABLE t ADD COLUMN c int NOT NULL DEFAULT 0", ""),
    (
        "INSERT INTO t (name) VALUES ('DROP TABLE t'); -- DROP TABLE t",
        "",
    ),
    ("DROP INDEX i; DROP TRIGGER g", ""),
];

#[test]
fn losses_and_breaks_are_found_on_every_database() {
    expect(&[Postgres, MySql, ClickHouse, Sqlite], EVERYWHERE);
    expect(
        &[Postgres, MySql, Sqlite],
        &[
            ("ALTER TABLE t DROP name", "drop-column"),
            ("ALTER TABLE t RENAME TO u", "rename-table"),
            (
                "ALTER TABLE t RENAME TO u; CREATE VIEW t AS SELECT * FROM u",
                "",
            ),
            ("ALTER TABLE t ADD c int NOT NULL", "required-column"),
            ("ALTER TABLE t ADD c int CHECK (id IS NOT NULL)", ""),
        ],
    );
}

const POSTGRES: &[(&str, &str)] = &[
    ("CREATE UNIQUE INDEX i ON public.t (id)", "blocking-index"),
    ("CREATE INDEX CONCURRENTLY i ON t (id); DROP INDEX j", ""),
    ("CREATE INDEX i ON ONLY t (id)", ""),
    (
        "REINDEX TABLE t; REINDEX TABLE CONCURRENTLY t",
        "blocking-index",
    ),
    (
        "CREATE TABLE N (a int); CREATE INDEX ON public.\"n\" (a); ALTER TABLE n ADD UNIQUE (a), ALTER a SET NOT NULL",
        "",
    ),
    (
        "CREATE TABLE other.t (a int); CREATE INDEX ON t (id)",
        "blocking-index",
    ),
    (
        "CREATE TABLE \"T\" (a int); CREATE INDEX ON T (id)",
        "blocking-index",
    ),
    (
        "CREATE MATERIALIZED VIEW m AS SELECT 1 AS a; CREATE INDEX ON m (a)",
        "",
    ),
    (
        "ALTER TABLE t ADD FOREIGN KEY (id) REFERENCES u",
        "blocking-constraint",
    ),
    ("ALTER TABLE t ADD c int REFERENCES u", ""),
    (
        "ALTER TABLE t ADD CONSTRAINT c CHECK (id > 0) NOT VALID",
        "",
    ),
    (
        "ALTER TABLE t ADD CONSTRAINT c CHECK (id > 0) NOT VALID; ALTER TABLE t VALIDATE CONSTRAINT c",
        "blocking-constraint",
    ),
    (
        "-- dunlin:no-transaction\nALTER TABLE t ADD CONSTRAINT c CHECK (id > 0) NOT VALID; ALTER TABLE t VALIDATE CONSTRAINT c",
        "",
    ),
    (
        "BEGIN; ALTER TABLE t ADD CONSTRAINT c CHECK (id > 0) NOT VALID; COMMIT; ALTER TABLE t VALIDATE CONSTRAINT c",
        "",
    ),
    (
        "ALTER TABLE t ADD CONSTRAINT u UNIQUE (name), ADD PRIMARY KEY (id)",
        "blocking-unique blocking-unique",
    ),
    (
        "CREATE UNIQUE INDEX CONCURRENTLY u ON t (name); ALTER TABLE t ADD CONSTRAINT u UNIQUE USING INDEX u",
        "",
    ),
    ("ALTER TABLE t ALTER name SET NOT NULL", "set-not-null"),
    (
        "ALTER TABLE t VALIDATE CONSTRAINT c; ALTER TABLE t ALTER name SET NOT NULL",
        "",
    ),
    (
        "ALTER TABLE t ADD c uuid DEFAULT gen_random_uuid()",
        "table-rewrite",
    ),
    ("ALTER TABLE t ADD c bigserial NOT NULL", "table-rewrite"),
    (
        "ALTER TABLE t ADD c int GENERATED ALWAYS AS (id * 2) STORED",
        "table-rewrite",
    ),
    (
        "ALTER TABLE t ADD a int DEFAULT -1, ADD b date DEFAULT CURRENT_DATE, ADD c timestamp DEFAULT (now() AT TIME ZONE 'utc')",
        "",
    ),
    ("VACUUM FULL t; VACUUM t", "table-rewrite"),
    (
        "ALTER TABLE t ALTER id TYPE bigint, ALTER name SET DATA TYPE varchar(50)",
        "change-type change-type",
    ),
    (
        "ALTER TABLE t ALTER name TYPE character varying(200), ALTER short TYPE text",
        "",
    ),
    (
        "ALTER TABLE t ALTER name TYPE text USING lower(name)",
        "change-type",
    ),
    (
        "ALTER TABLE t DROP CONSTRAINT c, ALTER id DROP NOT NULL, ALTER name SET DEFAULT 'x'",
        "",
    ),
    ("ALTER TABLE t RENAME CONSTRAINT a TO b", ""),
    (
        "ALTER TABLE t DROP key, DROP partition",
        "drop-column drop-column",
    ),
    ("ALTER TABLE t SET SCHEMA old", "rename-table"),
    (
        "CREATE TABLE n (); DROP TABLE n, t CASCADE; TRUNCATE a, ONLY b",
        "drop-table delete-rows delete-rows",
    ),
    (
        "DROP FUNCTION f(int, text); CREATE OR REPLACE FUNCTION f(a int) RETURNS void AS 'DROP TABLE t' LANGUAGE sql",
        "",
    ),
];

#[test]
fn postgres_locks_are_judged_as_the_file_would_run() {
    expect(&[Postgres], POSTGRES);
}

const MYSQL: &[(&str, &str)] = &[
    (
        "ALTER TABLE `t` DROP INDEX i, DROP PRIMARY KEY, DROP FOREIGN KEY f, RENAME KEY a TO b, ADD KEY k (id)",
        "",
    ),
    ("ALTER TABLE t DROP `key`", "drop-column"),
    (
        "ALTER TABLE t ADD (a int NOT NULL, b int), ADD c int NOT NULL AUTO_INCREMENT",
        "required-column",
    ),
    (
        "ALTER TABLE t MODIFY id bigint NOT NULL, MODIFY unknown int",
        "change-type change-type",
    ),
    (
        "ALTER TABLE t MODIFY id INTEGER NOT NULL COMMENT 'x', MODIFY name varchar(255), MODIFY mood enum('a','b','c')",
        "",
    ),
    (
        "ALTER TABLE t MODIFY short varchar(64), MODIFY mood enum('b','a','c')",
        "change-type change-type",
    ),
    (
        "ALTER TABLE t MODIFY COLUMN name varchar(100) NOT NULL",
        "set-not-null",
    ),
    (
        "ALTER TABLE t CHANGE name title varchar(100), CHANGE short short varchar(10)",
        "rename-column",
    ),
    ("ALTER TABLE t RENAME u", "rename-table"),
    ("RENAME TABLE t TO u, a TO b", "rename-table rename-table"),
    (
        "CREATE TABLE n LIKE t; INSERT INTO n SELECT * FROM t; RENAME TABLE t TO o, n TO t; DROP TABLE o",
        "",
    ),
    (
        "ALTER TABLE t DROP PARTITION p1; TRUNCATE TABLE t",
        "delete-rows delete-rows",
    ),
    (
        "ALTER TABLE t CONVERT TO CHARACTER SET utf8mb4",
        "table-rewrite",
    ),
    (
        "/*!50001 DROP TABLE t */; CREATE INDEX i ON u (a)",
        "drop-table",
    ),
    (
        "DROP VIEW v; CREATE ALGORITHM=MERGE DEFINER=`a`@`b` VIEW v AS SELECT 2",
        "",
    ),
];

#[test]
fn mysql_definitions_are_compared_with_earlier_files() {
    expect(&[MySql], MYSQL);
}

const CLICKHOUSE: &[(&str, &str)] = &[
    (
        "ALTER TABLE t ON CLUSTER '{cluster}' (DROP COLUMN IF EXISTS name), (DROP INDEX i)",
        "drop-column",
    ),
    (
        "ALTER TABLE t MODIFY COLUMN id Nullable(String)",
        "change-type",
    ),
    (
        "ALTER TABLE t MODIFY COLUMN id COMMENT 'x', MODIFY COLUMN name CODEC(ZSTD), MODIFY SETTING a = 1",
        "",
    ),
    (
        "ALTER TABLE t ADD COLUMN c Int8 NOT NULL, DROP PROJECTION p",
        "",
    ),
    (
        "ALTER TABLE t CLEAR COLUMN name; ALTER TABLE t DROP PARTITION 202601",
        "delete-rows delete-rows",
    ),
    ("RENAME TABLE t TO u ON CLUSTER c", "rename-table"),
    (
        "CREATE OR REPLACE TABLE t (id int) ENGINE = Log",
        "drop-table",
    ),
    ("REPLACE TABLE t (id int) ENGINE = Log", "drop-table"),
    (
        "CREATE TABLE n AS t; INSERT INTO n SELECT * FROM t; EXCHANGE TABLES n AND t; DROP TABLE n",
        "",
    ),
    (
        "CREATE TABLE n AS t; EXCHANGE TABLES n AND t; DROP TABLE n",
        "drop-table",
    ),
    (
        "DETACH TABLE t; DROP DICTIONARY d",
        "drop-object drop-object",
    ),
];

#[test]
fn clickhouse_has_losses_of_its_own() {
    expect(&[ClickHouse], CLICKHOUSE);
}

#[test]
fn a_rebuilt_table_is_judged_by_its_columns() {
    for (columns, rules) in [
        (
            "id int NOT NULL, name text, short text, mood text, more int",
            "",
        ),
        ("id int NOT NULL, name text, short text", "drop-column"),
        (
            "id int NOT NULL, name text NOT NULL, short text, mood text, more int NOT NULL",
            "set-not-null required-column",
        ),
    ] {
        let new_first = format!(
            "CREATE TABLE n ({columns}); INSERT INTO n (id) SELECT id FROM t; DROP TABLE t; ALTER TABLE n RENAME TO t"
        );
        let old_first = format!(
            "ALTER TABLE t RENAME TO o; CREATE TABLE [t] ({columns}); INSERT INTO t SELECT * FROM o; DROP TABLE o"
        );
        expect(&[Sqlite], &[(&new_first, rules), (&old_first, rules)]);
    }
}

#[test]
fn a_comment_silences_its_rule_for_its_statement_only() {
    expect(
        &[Postgres, MySql, ClickHouse, Sqlite],
        &[
            (
                "-- dunlin:ignore drop-table -- unused since May\n\n-- more\nDROP TABLE a;\nDROP VIEW v",
                "drop-object",
            ),
            (
                "-- dunlin:ignore drop-table\nDROP TABLE a;\nDROP TABLE b",
                "drop-table",
            ),
            (
                "DROP VIEW v; -- dunlin:ignore drop-table, drop-object\nDROP TABLE b",
                "drop-table",
            ),
            (
                "ALTER TABLE t\n-- DUNLIN:IGNORE drop-column\nDROP COLUMN name",
                "",
            ),
            ("-- dunlin:ignore drop-column\nDROP TABLE a", "drop-table"),
            (
                "DROP TABLE a;\n-- dunlin:ignore-file drop-table\nDROP TABLE b; DROP VIEW v",
                "drop-object",
            ),
        ],
    );
    let error = lint(Sqlite, "\n-- dunlin:ignore drop-tables\nDROP TABLE t")
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("line 2") && error.contains("no rule drop-tables"),
        "{error}"
    );
}

#[test]
fn a_statement_that_cannot_be_parsed_is_listed_and_hides_no_other() {
    let deep = |levels| {
        format!(
            "ALTER TABLE t ADD c int DEFAULT {}1{}",
            "(".repeat(levels),
            ")".repeat(levels)
        )
    };
    let report = lint(
        Postgres,
        &format!(
            "CREATE INDEX ON t;\n{};\n{};\nCREATE INDEX ON t (id)",
            deep(50_000),
            deep(2_400)
        ),
    )
    .unwrap();
    assert_eq!(
        report
            .unchecked
            .iter()
            .map(|place| place.line)
            .collect::<Vec<_>>(),
        [1, 2]
    );
    assert_eq!(
        report
            .findings
            .iter()
            .map(|finding| finding.place.line)
            .collect::<Vec<_>>(),
        [4]
    );
}

#[test]
fn every_rule_is_in_the_manual() {
    let manual = include_str!("../../../docs/lint.md");
    for (_, name) in NAMES {
        assert!(manual.contains(&format!("| `{name}` |")), "{name}");
    }
}

proptest! {
    #![proptest_config(crate::seeded::cases(1000))]

    #[test]
    fn spliced_statements_give_a_report_or_a_placed_error(picks in any::<[prop::sample::Index; 5]>()) {
        let cases = [EVERYWHERE, POSTGRES, MYSQL, CLICKHOUSE].concat();
        let first = picks[0].get(&cases).0;
let second = picks[1].get(&cases).0;
        let sql = format!("{} {}", &first[..picks[2].index(first.len())], &second[picks[3].index(second.len())..]);
        let result = lint(*picks[4].get(&[Postgres, Postgres, MySql, ClickHouse, Sqlite]), &sql);
        prop_assert!(matches!(result, Ok(_) | Err(Error::Malformed { .. })), "{sql}");
    }
}
