//! SQLite's rebuilds, and what is read from its catalog.

use super::{Planned, Subject, squashed};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite::Database;

impl Subject for Database {
    fn sibling(&self) -> Self {
        Self::new()
    }

    /// A rebuilt table has another text, so tables are compared by their pragmas.
    fn schema(&self) -> Vec<String> {
        let tables = "(SELECT * FROM pragma_table_list WHERE schema = 'main' AND name NOT GLOB 's[qc][lh]*') t";
        let text = self.sql(&format!(
            "SELECT t.name, wr, strict, c.* FROM {tables}, pragma_table_xinfo(t.name) c;
             SELECT t.name, k.* FROM {tables}, pragma_foreign_key_list(t.name) k;
             SELECT t.name, i.name, origin, \"unique\" FROM {tables}, pragma_index_list(t.name) i;
             SELECT sql FROM sqlite_schema WHERE type <> 'table' AND tbl_name NOT GLOB 'schema_migrations*'"
        ));
        let mut lines: Vec<_> = text.lines().map(str::to_owned).collect();
        lines.sort();
        lines
    }
}

const EVERY_KIND: &str = r#"
CREATE TABLE "odd ""t" (
  id integer PRIMARY KEY AUTOINCREMENT, -- a comment, with a comma
  [s s] text COLLATE NOCASE DEFAULT '🙂\''' CONSTRAINT not_sad CHECK ([s s] <> '🙁'),
  bytes blob DEFAULT x'ff00',
  twice int AS (id * 2) STORED,
  UNIQUE (bytes) ON CONFLICT IGNORE
);
CREATE TABLE child (id int PRIMARY KEY REFERENCES "odd ""t" DEFERRABLE INITIALLY DEFERRED) STRICT, WITHOUT ROWID;
CREATE VIRTUAL TABLE words USING fts5(body, tokenize = 'porter');
CREATE UNIQUE INDEX by_s ON "odd ""t" (lower([s s]) DESC) WHERE [s s] <> '\🙂';
CREATE VIEW v (c) AS SELECT '🙂;\' /* kept */ FROM child;
CREATE TRIGGER g INSTEAD OF INSERT ON v BEGIN SELECT raise(ABORT, 'no; 🙂'); END;
PRAGMA user_version = 7;
"#;

#[test]
fn dump_and_squash_keep_the_text_of_every_kind_of_object() {
    let text = |database: &Database| {
        database.sql(
            "SELECT type, name, sql FROM sqlite_master WHERE tbl_name NOT GLOB 'schema_migrations*' ORDER BY name;
             PRAGMA user_version",
        )
    };
    let database = Database::new();
    database.sql(EVERY_KIND);
    let job = Job::on(&database);
    job.succeeds("schema dump --out schema.sql");
    let loaded = Database::new();
    job.url(loaded.url()).succeeds("schema load schema.sql");
    assert_eq!(text(&loaded), text(&database));

    let (_, fresh) = squashed(&Database::new(), EVERY_KIND);
    assert_eq!(text(&fresh), text(&database));
}

#[test]
fn key_over_orphan_rows_is_flagged_and_loses_none() {
    let schema =
        |key| format!("CREATE TABLE p (id integer PRIMARY KEY); CREATE TABLE t (p int {key})");
    let database = Database::new();
    let rows = "INSERT INTO p VALUES (1); INSERT INTO t VALUES (1), (2)";
    let planned = Planned::new(
        &database,
        &schema(""),
        rows,
        &schema("REFERENCES p ON DELETE CASCADE"),
    );
    planned.says("Caution: table t gains a foreign key on p");
    let enforcing = planned.job.url(database.url_with("_foreign_keys=on"));
    enforcing.fails("up");
    assert_eq!(database.schema(), planned.before);
    planned.up().gives("SELECT p FROM t", "1\n2");
}

#[test]
fn key_on_a_new_column_needs_no_caution() {
    let schema = |more| {
        format!("CREATE TABLE p (id integer PRIMARY KEY); CREATE TABLE t (a REFERENCES p{more})")
    };
    let rows = "INSERT INTO t VALUES (NULL)";
    Planned::new(
        &Database::new(),
        &schema(""),
        rows,
        &schema(", b REFERENCES p"),
    )
    .never_says("Caution")
    .up()
    .down();
}

#[test]
fn change_of_numbering_is_flagged() {
    let table = |id| format!("CREATE TABLE t (id {id})");
    let rows = "INSERT INTO t VALUES (7)";
    let counted = table("integer PRIMARY KEY AUTOINCREMENT");
    Planned::new(&Database::new(), &table("integer"), rows, &counted)
        .says("Caution: table t is now numbered by id")
        .says("table t does not keep its rowids")
        .up()
        .gives(
            "DELETE FROM t; INSERT INTO t DEFAULT VALUES; SELECT id FROM t",
            "8",
        );
    Planned::new(
        &Database::new(),
        &counted,
        rows,
        &table("integer PRIMARY KEY"),
    )
    .says("Caution: table t loses AUTOINCREMENT")
    .up()
    .gives("SELECT id FROM t", "7");
}

#[test]
fn virtual_column_keeps_its_values_when_it_becomes_plain() {
    let table = |formula| format!("CREATE TABLE t (a int, b int {formula})");
    Planned::new(
        &Database::new(),
        &table("AS (a * 2)"),
        "INSERT INTO t VALUES (4)",
        &table(""),
    )
    .up()
    .gives("SELECT * FROM t", "4|8");
}
