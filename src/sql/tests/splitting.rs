use proptest::prelude::*;
use proptest::sample::select;

use super::{items, items_by, statements};
use crate::sql::Dialect::{self, ClickHouse, MySql, Postgres, Sqlite};
use crate::sql::{Item, Position};

/// Each is one statement.
const WHOLE: &[(Dialect, &[&str])] = &[
    (
        Postgres,
        &[
            "SELECT 'a;b', 'it''s;', 'back\\', \"c;\"\"d\"",
            "SELECT E'\\';', e'\\\\', U&'\\0061;'",
            "SELECT E'a'\n  -- joined;\n  '\\';'",
            "SELECT $$;$$, $a$ $$; $b$ $a$, $é$;$é$",
            "SELECT a$b$, $1, 1$$;$$ FROM t",
            "SELECT /* a /* ; */ ; */ 1 -- ;\n + 2",
            "DO $b$ BEGIN PERFORM 1; END $b$",
            "CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; SELECT t.end FROM t; END",
            "create or replace procedure p() begin atomic end",
            "CREATE FUNCTION begin(atomic int) RETURNS int RETURN CASE WHEN true THEN 1 END",
            "CREATE RULE r AS ON INSERT TO t DO (INSERT INTO a VALUES (1); INSERT INTO b VALUES (2))",
            "CREATE TABLE missing_bracket (id int",
            "/*+ SeqScan(t) */ SELECT * FROM t",
            "BEGIN",
            "END",
        ],
    ),
    (
        MySql,
        &[
            "SELECT 'a\\';', \"b\\\";\", `c;\\`, 1--1, 2 # ;\n + 2*/* ; */3",
            "/*!40101 SET a = ';' */",
            "/*!50003 CREATE*/ /*!50017 DEFINER=`a`@`%`*/ /*!50003 TRIGGER t BEFORE INSERT ON a FOR EACH ROW BEGIN SET @a = 1; END */",
            "CREATE PROCEDURE p(IN begin INT) COMMENT 'x' NOT DETERMINISTIC l: BEGIN
                DECLARE CONTINUE HANDLER FOR SQLSTATE '02000', NOT FOUND BEGIN SET @a = 1; END;
                DECLARE c CURSOR FOR SELECT end FROM t;
                IF IF(a, b, c) AND CASE WHEN t.then THEN 1 END THEN DROP TABLE IF EXISTS a; ELSEIF b THEN BEGIN END; ELSE LEAVE l; END IF;
                CASE a WHEN 1 THEN SELECT CASE WHEN 1 THEN REPEAT('a', 2) ELSE IF(1, 2, 3) END; ELSE m: LOOP LEAVE m; END LOOP m; END CASE;
                WHILE a DO DO 1; REPEAT SET @a := 1; UNTIL a END REPEAT; END WHILE;
            END l",
            "CREATE FUNCTION f() RETURNS SET('a') CHARACTER SET utf8 RETURN IF(1, CASE WHEN 1 THEN 'a' END, '')",
            "CREATE DEFINER = CURRENT_USER() FUNCTION IF NOT EXISTS f(a DECIMAL(1)) RETURNS INT IF a THEN RETURN 1; END IF",
            "CREATE FUNCTION udf RETURNS STRING SONAME 'a.so'",
            "CREATE TRIGGER t AFTER UPDATE ON a FOR EACH ROW FOLLOWS u IF NEW.end THEN SET @a = 1; END IF",
            "CREATE PROCEDURE p() SELECT begin FROM t FOR UPDATE",
            "ALTER EVENT e ON SCHEDULE EVERY 1 DAY DO BEGIN DO 1; END",
            "BEGIN NOT ATOMIC FOR i IN 1..2 DO SELECT i; END FOR; END",
            "CREATE TABLE event (begin INT, do INT)",
            "BEGIN",
        ],
    ),
    (
        ClickHouse,
        &[
            "SELECT 'a\\';', \"b\\\";\", `c\\`;`, $x$;$x$, [1] # ;\n + /* /* ; */ ; */ 1",
            "INSERT INTO t FORMAT JSONEachRow {\"a\": \"it's;\"}",
            "INSERT INTO format (format) VALUES (';')",
        ],
    ),
    (
        Sqlite,
        &[
            "SELECT 'a;''b', 'back\\', \"c;\", `d;`, [e;'], $a$",
            "SELECT /* /* ; */ 1",
            "CREATE TRIGGER t AFTER INSERT ON a BEGIN UPDATE a SET b = CASE WHEN 1 THEN 2 END; SELECT end FROM a; END",
            "create temp trigger t after update of begin on a when case when 1 then 1 end begin select 1; end",
            "CREATE TABLE trigger (begin)",
            "BEGIN IMMEDIATE",
        ],
    ),
];

const GAPS: &[&str] = &[
    ";",
    ";\n",
    " ;\r\n",
    "; -- it's; a note\n",
    "\n-- note\n;",
    ";/* ' ; */",
    ";;\n\n",
    ";\n\u{feff}",
];

const FRAGMENTS: &[&str] = &[
    ";",
    "'",
    "\"",
    "`",
    "\\",
    "$",
    "$$",
    "$a$",
    "--",
    "/*",
    "*/",
    "/*+",
    "#",
    "\n",
    "\r",
    " ",
    "(",
    ")",
    "[",
    "]",
    "E",
    "é",
    "1",
    "x",
    "BEGIN ",
    "ATOMIC ",
    "END",
    "CREATE FUNCTION ",
    "CREATE TRIGGER ",
    "CREATE RULE ",
    "COPY t FROM stdin;",
    "\\.",
    "\\restrict k",
    "DELIMITER $$\n",
    "DELIMITER ;;\n",
    "/*!5",
    "CREATE PROCEDURE p()",
    "IF ",
    "THEN ",
    ":",
    "INSERT INTO t FORMAT CSV",
    "SET standard_conforming_strings = off;",
    "\u{feff}",
];

fn texts(text: &str, dialect: Dialect) -> Vec<String> {
    statements(text, dialect)
        .iter()
        .map(|statement| statement.text.to_string())
        .collect()
}

fn file() -> impl Strategy<Value = (Dialect, Vec<(&'static str, &'static str)>)> {
    select(WHOLE).prop_flat_map(|(dialect, whole)| {
        (
            Just(dialect),
            prop::collection::vec((select(whole), select(GAPS)), 0..6),
        )
    })
}

proptest! {
    #![proptest_config(crate::seeded::cases(2000))]

    #[test]
    fn joined_statements_come_apart_where_they_were_joined((dialect, parts) in file()) {
        let text: String = parts.iter().flat_map(|(statement, gap)| [*statement, *gap]).collect();
        prop_assert_eq!(texts(&text, dialect), parts.iter().map(|(statement, _)| *statement).collect::<Vec<_>>());
    }

    #[test]
    fn result_does_not_depend_on_how_the_text_arrives(
        (dialect, _) in select(WHOLE),
        fragments in prop::collection::vec(select(FRAGMENTS), 0..24),
        step in 1..8_usize,
    ) {
        let text = fragments.concat();
        prop_assert_eq!(items_by(&text, dialect, step), items(&text, dialect));
    }

    #[test]
    fn each_statement_stands_in_the_text_at_its_position(
        (dialect, _) in select(WHOLE),
        fragments in prop::collection::vec(select(FRAGMENTS), 0..24),
    ) {
        let text = fragments.concat();
        for item in items(&text, dialect).unwrap_or_default() {
            if let Item::Statement(statement) = item {
                let from_line: String = text.split_inclusive('\n').skip(statement.position.line - 1).collect();
                let from_column: String = from_line.chars().skip(statement.position.column - 1).collect();
                prop_assert!(!statement.text.is_empty() && from_column.starts_with(&*statement.text));
            }
        }
    }
}

#[test]
fn blank_files_and_a_last_comment_hold_no_statement() {
    for (dialect, _) in WHOLE {
        assert!(
            texts("", *dialect).is_empty() && texts("-- nothing\n/* ; */ ;", *dialect).is_empty()
        );
        assert_eq!(
            texts("SELECT 1; SELECT 2 -- end", *dialect),
            ["SELECT 1", "SELECT 2"]
        );
    }
}

#[test]
fn backslashes_escape_once_the_file_says_so() {
    let setting = "SET standard_conforming_strings = off";
    assert_eq!(
        texts(&format!("{setting}; SELECT 'a\\';b'"), Postgres),
        [setting, "SELECT 'a\\';b'"]
    );
}

#[test]
fn delimiter_replaces_the_semicolon_in_bodies() {
    let text = "/*M!999999\\- sandbox */\ndelimiter $$\nDROP PROCEDURE p; CREATE PACKAGE p AS x; END$$ BEGIN$$\n\
                DELIMITER ;; -- dump\nCREATE PROCEDURE q() BEGIN SELECT ';;'; END ;;\nDELIMITER ;\nSELECT 1; SELECT 2";
    let wanted = [
        "DROP PROCEDURE p",
        "CREATE PACKAGE p AS x; END",
        "BEGIN",
        "CREATE PROCEDURE q() BEGIN SELECT ';;'; END",
    ];
    assert_eq!(
        texts(text, MySql),
        [&wanted[..], &["SELECT 1", "SELECT 2"]].concat()
    );
}

#[test]
fn sql_mode_decides_about_backslashes_until_it_is_restored() {
    let text = r"SET @old = @@sql_mode, sql_mode = 'NO_BACKSLASH_ESCAPES'; SELECT '\'; SET SQL_MODE=@old; SELECT '\';'";
    assert_eq!(texts(text, MySql).len(), 4);
}

#[test]
fn raw_rows_end_at_a_semicolon_that_ends_a_line_or_at_an_empty_line() {
    let csv = "INSERT INTO t FORMAT CSV\nit's; a,\"b;\n\nc\"";
    let tsv = "INSERT INTO t FORMAT TSV\n\"a\n";
    assert_eq!(
        texts(&format!("{csv};\n{tsv}\nSELECT 1; {csv};"), ClickHouse),
        [csv, tsv, "SELECT 1", csv]
    );
}

#[test]
fn copy_rows_are_data_and_restrict_lines_are_skipped() {
    let text = "\\restrict k\nCOPY t FROM stdin; -- rows\nit's; $$\n\\restrict x\n\\.\nSELECT 1;\n\\unrestrict k";
    let found = items(text, Postgres).unwrap();
    assert_eq!(
        found[1..3],
        [
            Item::Rows("it's; $$\n\\restrict x\n".into()),
            Item::EndOfRows
        ]
    );
    assert_eq!(texts(text, Postgres), ["COPY t FROM stdin", "SELECT 1"]);
}

#[test]
fn malformed_text_is_refused_with_its_place() {
    for (text, line, column, says) in [
        ("SELECT 1;\nSELECT 'é', 'open;", 2, 13, "string"),
        ("SELECT $a$ $b$", 1, 8, "string"),
        ("SELECT 1; /* /* */", 1, 11, "comment"),
        (
            "SELECT 1;\n\\connect other secret",
            2,
            1,
            "\\connect is a psql command",
        ),
        ("\nCOPY t FROM stdin;\n1\n", 2, 1, "never end"),
        ("COPY t FROM stdin; SELECT 1;\n\\.", 1, 19, "next line"),
        ("COPY t TO stdout", 1, 1, "nowhere to write"),
        ("PREPARE TRANSACTION 'x'", 1, 1, "uncommitted"),
    ] {
        let refusal = items(text, Postgres).unwrap_err();
        assert_eq!(refusal.position, Position { line, column }, "{text}");
        assert!(refusal.problem.contains(says), "{refusal:?}");
    }
}

#[test]
fn semicolons_in_slash_comments_input_rows_and_prefixed_routines_end_nothing() {
    assert_eq!(
        texts("SELECT 1 // it's; DROP TABLE t\n; SELECT 2", ClickHouse),
        ["SELECT 1", "SELECT 2"]
    );
    let input = "INSERT INTO t SELECT * FROM input('s String') FORMAT CSV\nit's; a";
    assert_eq!(
        texts(&format!("{input};\nSELECT 2"), ClickHouse),
        [input, "SELECT 2"]
    );
    let routine = "SET STATEMENT sql_mode = '' FOR CREATE PROCEDURE z() BEGIN DO 1; END";
    assert_eq!(texts(&format!("{routine}; DO 2"), MySql), [routine, "DO 2"]);
}
