//! Columns, indexes, checks and options on MySQL and MariaDB.

use super::{Planned, mysql_of};
use crate::support::mysql::{Database, Flavor};

#[test]
fn virtual_column_keeps_its_values_when_it_becomes_plain() {
    let table = |formula| {
        format!(
            "CREATE TABLE t (a int, b int {formula}, c int AS (b + 1) VIRTUAL,
               changed timestamp NULL ON UPDATE CURRENT_TIMESTAMP, KEY ab (a, b), CONSTRAINT positive CHECK (b > 0))"
        )
    };
    let database = Database::new();
    let rows = "INSERT INTO t (a) VALUES (2), (5)";
    Planned::new(&database, &table("AS (a * 2) VIRTUAL"), rows, &table(""))
        .never_says("DESTRUCTIVE")
        .up()
        .gives("SELECT * FROM t ORDER BY a", "2|4|5|\n5|10|11|")
        .down();
}

#[test]
fn change_of_numbering_is_flagged() {
    let plain = "CREATE TABLE t (id int PRIMARY KEY)";
    let numbered = "CREATE TABLE t (id int PRIMARY KEY AUTO_INCREMENT)";
    let rows = "INSERT INTO t VALUES (7)";
    Planned::new(&Database::new(), plain, rows, numbered)
        .says("Caution: table t gets AUTO_INCREMENT on id, which gives a new number to each row that has 0")
        .up()
        .gives("INSERT INTO t VALUES (); SELECT id FROM t ORDER BY id", "7\n8");
    Planned::new(&Database::new(), numbered, rows, plain)
        .says("Caution: table t loses AUTO_INCREMENT on id");
}

#[test]
fn counter_survives_a_wider_key() {
    let table = |type_name| format!("CREATE TABLE t (id {type_name} PRIMARY KEY AUTO_INCREMENT)");
    let rows = "INSERT INTO t VALUES (1), (50); DELETE FROM t WHERE id = 50";
    Planned::new(&Database::new(), &table("int"), rows, &table("bigint"))
        .up()
        .gives(
            "INSERT INTO t VALUES (); SELECT id FROM t ORDER BY id",
            "1\n51",
        );
}

#[test]
fn renamed_label_is_flagged_and_loses_no_value() {
    let table = |label| format!("CREATE TABLE t (e enum('a', '{label}'))");
    let database = Database::new();
    let planned = Planned::new(
        &database,
        &table("b"),
        "INSERT INTO t VALUES ('b')",
        &table("c"),
    );
    planned.says("DESTRUCTIVE: converts column t.e");
    planned.job.fails("up").says("Data truncated");
    planned.gives("SELECT e FROM t", "b");
}

#[test]
fn options_are_taken_away() {
    let table = "CREATE TABLE t (id int PRIMARY KEY, s varchar(5), KEY by_s (s)) CHARSET latin1";
    let with_options = format!(
        "{table} COLLATE latin1_bin ROW_FORMAT = COMPRESSED KEY_BLOCK_SIZE = 8 MAX_ROWS = 9 MIN_ROWS = 1
         AVG_ROW_LENGTH = 5 CHECKSUM = 1 DELAY_KEY_WRITE = 1 PACK_KEYS = 1 STATS_PERSISTENT = 1 COMMENT 'old'"
    );
    Planned::new(
        &Database::new(),
        &with_options,
        "INSERT INTO t VALUES (1, 'é')",
        table,
    )
    .up()
    .gives("SELECT * FROM t", "1|é")
    .down();
}

#[test]
fn several_fulltext_indexes_are_added() {
    Planned::new(
        &Database::new(),
        "CREATE TABLE t (a text, b text)",
        "INSERT INTO t VALUES ('apples', 'pears')",
        "CREATE TABLE t (a text, b text, FULLTEXT (a), FULLTEXT (b))",
    )
    .up()
    .gives(
        "SELECT a FROM t WHERE MATCH (b) AGAINST ('pears')",
        "apples",
    );
}

#[test]
fn check_changes_though_a_key_has_its_name() {
    let table = |least| {
        format!("CREATE TABLE t (n int, UNIQUE KEY k (n), CONSTRAINT k CHECK (n > {least}))")
    };
    let database = mysql_of(Flavor::MySql);
    Planned::new(&database, &table(0), "INSERT INTO t VALUES (5)", &table(1)).up();
}

#[test]
fn name_of_a_check_moves_to_another_table() {
    let check = ", CONSTRAINT positive CHECK (n > 0)";
    let tables = |a, z| format!("CREATE TABLE a (n int{a}); CREATE TABLE z (n int{z})");
    let rows = "INSERT INTO a VALUES (1); INSERT INTO z VALUES (1)";
    Planned::new(
        &Database::new(),
        &tables("", check),
        rows,
        &tables(check, ""),
    )
    .up()
    .down();
}

#[test]
fn index_and_check_are_switched_off_without_a_rebuild() {
    Planned::new(
        &mysql_of(Flavor::MySql),
        "CREATE TABLE t (n int, KEY k (n), CONSTRAINT c CHECK (n > 0))",
        "INSERT INTO t VALUES (1)",
        "CREATE TABLE t (n int, KEY k (n) INVISIBLE, CONSTRAINT c CHECK (n > 0) NOT ENFORCED)",
    )
    .never_says("DROP")
    .up()
    .down();
}

#[test]
fn parser_and_reference_system_change_under_their_indexes() {
    let table = |srid, parser| {
        format!(
            "CREATE TABLE t (g point NOT NULL {srid}, s text, SPATIAL KEY (g), FULLTEXT (s) {parser})"
        )
    };
    let before = table("", "");
    let after = table("SRID 0", "WITH PARSER ngram");
    let rows = "INSERT INTO t VALUES (point(1, 2), 'a')";
    Planned::new(&mysql_of(Flavor::MySql), &before, rows, &after)
        .up()
        .gives("SELECT ST_AsText(g), s FROM t", "POINT(1 2)|a");
}

#[test]
fn diff_and_lint_agree_that_a_further_label_and_a_default_are_harmless() {
    let database = Database::new();
    let planned = Planned::new(
        &database,
        "CREATE TABLE t (e enum('a'), n int, b bool)",
        "INSERT INTO t VALUES ('a', 1, 1)",
        "CREATE TABLE t (e enum('a', 'b'), n int DEFAULT 2, b bool DEFAULT 0)",
    );
    planned
        .never_says("DESTRUCTIVE")
        .up()
        .gives("SELECT * FROM t", "a|1|1");
    planned.job.succeeds("lint --since 1");
}
