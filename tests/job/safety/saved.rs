//! However a file was saved, the result is that of a clean one.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres;

on_all_databases!(
    every_way_of_saving_gives_the_same_rows,
    legacy_text_is_refused_until_its_code_page_is_named
);

/// UTF-8 as it is, with a byte-order mark and with CRLF, and UTF-16 in both orders.
pub fn ways_of_saving(text: &str) -> [Vec<u8>; 5] {
    let marked = format!("\u{feff}{text}");
    let windows = text.replace('\n', "\r\n");
    let little = format!("\u{feff}{windows}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let big = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    [text.into(), marked.into(), windows.into(), little, big]
}

fn with_table(db: &impl TestDatabase) -> Job {
    db.sql(&format!("CREATE TABLE said (s text){}", db.engine()));
    Job::on(db)
}

fn every_way_of_saving_gives_the_same_rows(db: &impl TestDatabase) {
    let job = with_table(db);
    let text = "-- dunlin:after 0\nINSERT INTO said\nVALUES ('café\n€');\n";
    let names = [
        "1_a.up.sql",
        "2_a.UP.SQL",
        "3_a.Up.Sql",
        "4_a.up.SQL",
        "5_a.up.sql",
    ];
    names
        .iter()
        .zip(ways_of_saving(text))
        .for_each(|(name, bytes)| job.write(name, bytes));
    for leftover in [
        "1_a.up.sql~",
        ".1_a.up.sql.swp",
        "1_a.up.sql.orig",
        "#1_a.up.sql#",
        "._1_a.up.sql",
    ] {
        job.write(leftover, b"\0\xff");
    }
    job.fails("up").says("must run after version 0");
    job.write("0_first.up.sql", "\u{feff}");
    job.succeeds("up")
        .ran("0/u 1/u 2/u 3/u 4/u 5/u")
        .never_says("warning");
    assert_eq!(db.sql("SELECT count(*) FROM said WHERE s = 'café\n€'"), "5");
    names.iter().for_each(|name| job.write(name, text));
    job.succeeds("up --on-edit fail");
}

fn legacy_text_is_refused_until_its_code_page_is_named(db: &impl TestDatabase) {
    let job = with_table(db)
        .file("1_modern.up.sql", "INSERT INTO said VALUES ('café €');")
        .file(
            "2_legacy.up.sql",
            b"SELECT 1;\nINSERT INTO said VALUES ('caf\xe9 \x80');",
        );
    job.fails("up")
        .ran("")
        .says("2_legacy.up.sql")
        .says("line 2")
        .says("--encoding");
    job.start("up --encoding klingon")
        .exits(2)
        .says("windows-1252");
    job.succeeds("up --encoding windows-1252");
    assert_eq!(db.sql("SELECT s FROM said"), "café €\ncafé €");
}

#[test]
fn near_miss_is_reported_by_every_command_that_reads_the_files() {
    let db = crate::support::sqlite::Database::new();
    let job = Job::on(&db).tables([1]).file("0003_up.sql", "");
    for line in ["up --dry-run", "up", "up", "status", "wait --migrated"] {
        job.succeeds(line)
            .says_once("warning: 0003_up.sql is ignored");
    }
}

#[test]
fn output_of_pg_dump_rebuilds_its_database_however_it_was_saved() {
    let source = postgres::Database::new();
    source.sql(
        r#"CREATE TYPE mood AS ENUM ('a;', 'b');
           CREATE TABLE "odd; one" (id serial PRIMARY KEY, s text, m mood, b bytea);
           CREATE TABLE empty (id int REFERENCES "odd; one");
           INSERT INTO "odd; one" (s, m, b) VALUES (E'it''s;\t$$ é\r\n\\.\n', 'a;', '\x00ff'), ('\restrict x', NULL, NULL),
               ('-- dunlin:nonsense ${X}', 'b', ''), ('', NULL, NULL);
           CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT 1; SELECT 2; END;
           CREATE FUNCTION g() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$;
           CREATE TRIGGER g BEFORE INSERT ON empty FOR EACH ROW EXECUTE FUNCTION g();
           CREATE VIEW v AS SELECT s FROM "odd; one"; COMMENT ON VIEW v IS 'a; ''view''';
           SELECT lo_from_bytea(4242, 'large')"#,
    );
    let dump = |db: &postgres::Database| {
        db.server().dump(
            db.name(),
            &["--blobs", "--exclude-table=schema_migrations*"],
        )
    };
    let bare = |dump: &str| {
        dump.lines()
            .filter(|line| !line.contains("restrict ") || !line.starts_with('\\'))
            .collect::<Vec<_>>()
            .join("\n")
    };
    let original = dump(&source);
    assert!(original.contains("FROM stdin;") && original.contains("'search_path', ''"));
    for bytes in ways_of_saving(&format!("\\restrict key\n{original}\n\\unrestrict key\n")) {
        let db = postgres::Database::new();
        let job = Job::on(&db).file("1_dump.up.sql", bytes).tables([2]);
        job.succeeds("up").ran("1/u 2/u");
        job.succeeds("down 1");
        assert_eq!(bare(&dump(&db)), bare(&original));
    }
}

#[test]
fn bad_row_or_psql_command_leaves_nothing_of_the_dump() {
    let db = postgres::Database::new();
    for (end, says) in [
        ("x\n\\.\n", "COPY t, line 2"),
        ("", "never end"),
        ("\\.\n\\connect other\n", "line 5"),
    ] {
        let job = Job::on(&db).file(
            "1_a.up.sql",
            format!("CREATE TABLE t (a int);\nCOPY t (a) FROM stdin;\n1\n{end}"),
        );
        job.fails("up").says("1_a.up.sql").says(says);
        assert_eq!((db.version(), db.tables()), ("none".into(), String::new()));
    }
}

on_all_databases!(pasted_no_break_space_is_named);

fn pasted_no_break_space_is_named(db: &impl TestDatabase) {
    Job::on(db)
        .file("1_a.up.sql", "SELECT nosuch\u{a0}x;")
        .fails("up")
        .says("no-break");
    Job::on(db)
        .file("1_a.up.sql", "SELEC '\u{a0}';")
        .fails("up")
        .never_says("no-break");
}
