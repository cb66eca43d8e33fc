//! Bytes that are not text reach the database unchanged, or the file is refused.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Flavor, Server};

const FLAVORS: [Flavor; 2] = [Flavor::MariaDb, Flavor::MySql];

const ROWS: &str = "SELECT id, LENGTH(b), SHA2(b, 256), HEX(s) FROM t ORDER BY id";

on_databases!([postgres, sqlite, clickhouse]: raw_bytes_are_refused_with_a_hint_that_keeps_them);

fn hex(bytes: impl IntoIterator<Item = u8>) -> String {
    bytes
        .into_iter()
        .map(|byte| format!("{byte:02X}"))
        .collect()
}

/// A table with every byte value: all in a row, each alone, and each before a quote and a backslash.
fn all_byte_values(flavor: Flavor) -> Database {
    let db = Database::on(&Server::shared_of(flavor));
    let mut rows = vec![
        format!("(256, X'{}', 'é')", hex(0..=255)),
        "(257, X'F48FBFBF0D0AC3A9', '')".to_owned(),
    ];
    for byte in 0..=255 {
        rows.push(format!(
            "({byte}, X'{}', '')",
            hex([byte, b'\'', byte, b'\\', byte])
        ));
    }
    db.sql("CREATE TABLE t (id int PRIMARY KEY, b longblob, s text CHARACTER SET utf8mb4)");
    db.sql(&format!("INSERT INTO t VALUES {}", rows.join(",")));
    db
}

fn dump(db: &Database, options: &[&str]) -> Vec<u8> {
    let mut command = db.server.program("mysqldump");
    if db.server.flavor() == Flavor::MySql {
        command.arg("--set-gtid-purged=OFF");
    }
    let done = command.args(options).arg(&db.name).output().unwrap();
    assert!(
        done.status.success(),
        "{}",
        String::from_utf8_lossy(&done.stderr)
    );
    assert!(
        str::from_utf8(&done.stdout).is_err(),
        "the dump should hold raw bytes"
    );
    done.stdout
}

#[track_caller]
fn assert_restores(original: &Database, dump: &[u8], line: &str) {
    let copy = Database::on(&original.server);
    Job::on(&copy).file("1_dump.up.sql", dump).succeeds(line);
    assert_eq!(
        copy.sql(ROWS),
        original.sql(ROWS),
        "{:?}: {line}",
        original.server.flavor()
    );
}

#[test]
fn default_dump_arrives_unchanged_whatever_the_encoding_is_said_to_be() {
    for flavor in FLAVORS {
        let original = all_byte_values(flavor);
        let dump = dump(&original, &[]);
        for line in [
            "up",
            "up --encoding latin1",
            "up --encoding shift_jis",
            "up --encoding utf-8",
        ] {
            assert_restores(&original, &dump, line);
        }
    }
}

#[test]
fn dump_without_a_header_or_in_latin1_arrives_unchanged() {
    for flavor in FLAVORS {
        let original = all_byte_values(flavor);
        for options in [
            &["--compact", "--skip-extended-insert"][..],
            &["--default-character-set=latin1"],
        ] {
            assert_restores(&original, &dump(&original, options), "up --encoding latin1");
        }
    }
}

#[test]
fn dump_with_windows_line_endings_arrives_unchanged() {
    let original = all_byte_values(Flavor::chosen());
    let dump = dump(&original, &[]);
    let lines: Vec<_> = dump.split(|&byte| byte == b'\n').collect();
    assert_restores(&original, &lines.join(&b"\r\n"[..]), "up");
}

#[test]
fn dump_that_is_streamed_arrives_unchanged() {
    for flavor in FLAVORS {
        let original = all_byte_values(flavor);
        original.sql("UPDATE t SET b = REPEAT(b, 4500), s = REPEAT('€', 20000) WHERE id >= 256");
        let dump = dump(&original, &[]);
        assert!(dump.len() > 1 << 20);
        assert_restores(&original, &dump, "up");
    }
}

#[test]
fn values_written_by_hand_arrive_unchanged() {
    let cases: [(&[u8], &str, &str); 6] = [
        (
            b"INSERT INTO t VALUES ('\xff\xd8\x80\\0');",
            "up",
            "FFD88000",
        ),
        (
            b"INSERT INTO t VALUES (_binary '\xff\xd8');",
            "up --encoding latin1",
            "FFD8",
        ),
        (b"INSERT INTO t VALUES (_binary 'a\0b');", "up", "610062"),
        (
            b"INSERT INTO t\r\nVALUES (_binary 'a\r\nb');\r\n",
            "up",
            "610D0A62",
        ),
        (b"INSERT INTO t VALUES (_binary 'a\rb');", "up", "610D62"),
        (
            b"SET NAMES latin1; INSERT INTO t VALUES ('caf\xe9');",
            "up --encoding latin1",
            "636166E9",
        ),
    ];
    for (text, line, stored) in cases {
        let db = Database::new();
        db.sql("CREATE TABLE t (b blob)");
        Job::on(&db).file("1_a.up.sql", text).succeeds(line);
        assert_eq!(db.sql("SELECT HEX(b) FROM t"), stored);
    }
}

#[test]
fn character_set_of_the_session_says_what_a_later_file_means() {
    for line in ["up", "up --encoding latin1"] {
        let db = Database::new();
        let job = Job::on(&db)
            .file(
                "1_a.up.sql",
                "SET NAMES latin1; CREATE TABLE t (s text CHARACTER SET utf8mb4);",
            )
            .file("2_b.up.sql", b"INSERT INTO t VALUES ('caf\xe9');");
        job.succeeds(line);
        assert_eq!(db.sql("SELECT s FROM t"), "café");
    }
}

#[test]
fn text_in_a_code_page_is_still_decoded() {
    let cases: [(&[u8], &str, &str); 3] = [
        (
            b"INSERT INTO t VALUES ('caf\xe9');",
            "up --encoding latin1",
            "café",
        ),
        (
            b"SET NAMES utf8mb4; INSERT INTO t VALUES ('caf\xe9');",
            "up --encoding latin1",
            "café",
        ),
        (
            b"SET NAMES sjis; INSERT INTO t VALUES ('\x95\x5c');",
            "up --encoding shift_jis",
            "表",
        ),
    ];
    for (text, line, stored) in cases {
        let db = Database::new();
        db.sql("CREATE TABLE t (s text CHARACTER SET utf8mb4)");
        Job::on(&db).file("1_a.up.sql", text).succeeds(line);
        assert_eq!(db.sql("SELECT s FROM t"), stored);
    }
}

#[test]
fn file_that_mixes_a_code_page_with_binary_values_is_refused() {
    let db = Database::new();
    let job = Job::on(&db).file(
        "1_a.up.sql",
        b"DO 1;\nINSERT INTO t VALUES (_binary '\xff', 'caf\xe9');",
    );
    job.fails("up --encoding latin1")
        .says("line 2, column 36")
        .says("put _binary before it");
    job.write(
        "1_a.up.sql",
        b"CREATE TABLE caf\xe9 AS SELECT _binary '\xff' AS b;",
    );
    job.fails("up")
        .says("line 1, column 14")
        .says("not valid UTF-8");
    assert_eq!(db.version(), "none");
}

#[test]
fn commands_that_only_read_cope_with_a_dump() {
    let original = all_byte_values(Flavor::chosen());
    let dump = dump(&original, &[]);
    let db = Database::new();
    let job = Job::on(&db).file("1_dump.sql", &dump);
    job.succeeds("validate");
    Job::unconfigured()
        .file("1_dump.sql", &dump)
        .succeeds("-path migrations validate");
    #[cfg(feature = "lint")]
    job.start("lint")
        .finish()
        .never_says("UTF-8")
        .never_says("panicked");
    assert!(
        job.succeeds("up --dry-run")
            .stdout
            .contains("INSERT INTO `t` VALUES")
    );
    job.succeeds("up");
    job.succeeds("status").never_says("edited");
    job.succeeds("up --on-edit fail");

    let edited: Vec<_> = dump
        .iter()
        .map(|&byte| if byte == 0xfe { 0xfd } else { byte })
        .collect();
    job.write("1_dump.sql", edited);
    job.fails("up --on-edit fail").says("1_dump.sql");
}

fn raw_bytes_are_refused_with_a_hint_that_keeps_them(db: &impl TestDatabase) {
    let job = Job::on(db)
        .tables([1])
        .file("2_a.up.sql", b"SELECT '\xff\xd8';");
    job.fails("up")
        .ran("")
        .says("line 1, column 9")
        .says("if it is binary data")
        .says("hexadecimal");
}
