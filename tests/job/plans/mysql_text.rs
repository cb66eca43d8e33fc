//! What is read from MySQL and MariaDB is what the server holds.

use super::{Subject, squashed};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::Database;

/// Each kind of object, with backslashes, quotes and characters of four bytes wherever a string can stand.
const EVERY_KIND: &str = r"
CREATE TABLE `t` (
  id int PRIMARY KEY,
  mood enum('🙂', '🙁', 'it''s?', 'a\\b') COLLATE utf8mb4_bin NOT NULL DEFAULT '🙁',
  tags set('🍎', '?', '🍐') COLLATE utf8mb4_bin DEFAULT '?,🍐',
  short varchar(9) NOT NULL DEFAULT '🙂\\?',
  prose text DEFAULT ('🙂\\'''),
  bytes varbinary(4) DEFAULT 0xFF00FE,
  old char(1) CHARACTER SET latin1 DEFAULT 'é' COMMENT 'a \\ ''b''',
  formula varchar(20) AS (concat(short, '🍎\\')),
  fired text,
  KEY by_short (short) COMMENT 'a \\ b',
  CONSTRAINT not_sad CHECK (short <> '🙁\\')
) COMMENT 'é \\';
CREATE TABLE child (t int, s text, CONSTRAINT parent FOREIGN KEY (t) REFERENCES t (id) ON DELETE CASCADE);
CREATE TABLE parts (s varchar(5)) PARTITION BY LIST COLUMNS (s) (PARTITION p VALUES IN ('🙂', 'é'));
CREATE VIEW v AS SELECT '🙂\\''' AS c;
CREATE FUNCTION f() RETURNS text DETERMINISTIC RETURN '🙂\\''';
CREATE PROCEDURE p() SELECT '🙂\\''';
CREATE TRIGGER `first` BEFORE INSERT ON `t` FOR EACH ROW SET NEW.fired = concat('\\d', '🙂''');
CREATE TRIGGER `second` BEFORE INSERT ON `t` FOR EACH ROW SET NEW.fired = concat(NEW.fired, '2');
SET sql_mode = 'NO_BACKSLASH_ESCAPES';
CREATE TRIGGER `raw` BEFORE INSERT ON `child` FOR EACH ROW SET NEW.s = '\n';
";

/// The dump programs print `?` for some of these, so the values are asked for too.
#[track_caller]
fn assert_is_every_kind(copy: &Database, original: &Database) {
    assert_eq!(copy.schema(), original.schema());
    let values = copy.sql(
        "INSERT INTO t (id) VALUES (1); INSERT INTO t (id, mood, tags) VALUES (2, 1, 7);
         SELECT mood, tags, short, prose, hex(bytes), old, formula, fired FROM t ORDER BY id;
         SELECT c, f() FROM v; CALL p(); INSERT INTO child (t) VALUES (1); SELECT s FROM child",
    );
    let expected = [
        r"🙁|?,🍐|🙂\?|🙂\'|FF00FE|é|🙂\?🍎\|\d🙂'2",
        r"🙂|🍎,?,🍐|🙂\?|🙂\'|FF00FE|é|🙂\?🍎\|\d🙂'2",
        r"🙂\'|🙂\'",
        r"🙂\'",
        r"\n",
    ];
    assert_eq!(values, expected.join("\n"));
    let check =
        r"INSERT IGNORE INTO t (id, short) VALUES (3, '🙁\\'), (4, '?\\'); SELECT sum(id) FROM t";
    assert_eq!(copy.sql(check), "7");
}

#[test]
fn dump_keeps_the_text_of_every_kind_of_object() {
    let database = Database::new();
    database.sql(EVERY_KIND);
    let job = Job::on(&database);
    // A session in utf8mb3 could not be sent the longer characters.
    job.url(database.url_with("charset=utf8"))
        .succeeds("schema dump --out schema.sql")
        .never_says("left out");
    let copy = database.sibling();
    job.url(copy.url()).succeeds("schema load schema.sql");
    assert_is_every_kind(&copy, &database);
}

#[test]
fn squash_keeps_the_text_of_every_kind_of_object() {
    let database = Database::new();
    let (_, fresh) = squashed(&database, EVERY_KIND);
    assert_is_every_kind(&fresh, &database);
}

#[test]
fn labels_that_are_printed_alike_are_told_apart() {
    let database = Database::new();
    let job = Job::on(&database).file("1_t.up.sql", "CREATE TABLE t (e enum('🙂'))");
    job.succeeds("up");
    database.sql("ALTER TABLE t MODIFY e enum('🙁')");
    let drift = job.fails("schema diff --check");
    assert!(
        drift.has("enum('🙂')") && drift.has("enum('🙁')"),
        "{drift}"
    );
}

#[test]
fn labels_that_cannot_be_read_exactly_are_refused() {
    let database = Database::new();
    database.sql("CREATE TABLE t (e enum('🙂'))");
    let user = database.create_user("IDENTIFIED BY 'secret'", "SELECT");
    Job::on(&database)
        .url(database.url_as(&format!("{user}:secret")))
        .fails("schema dump")
        .says("`t`.`e`")
        .says("grant SELECT and CREATE TEMPORARY TABLES");
}

#[test]
fn function_whose_labels_cannot_be_read_is_left_out() {
    let database = Database::new();
    database.sql("CREATE FUNCTION f() RETURNS enum('🙂') DETERMINISTIC RETURN 1");
    Job::on(&database)
        .succeeds("schema dump")
        .says("left out: function f");
}

#[test]
fn trigger_is_the_same_however_it_was_sent() {
    let database = Database::new();
    let job = Job::on(&database).file(
        "1_t.up.sql",
        "CREATE TABLE t (n int); CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET NEW.n = 1",
    );
    job.succeeds("up");
    // One message with several statements, as golang-migrate sends a file.
    database.sql(&format!(
        "DELIMITER //\nDROP TRIGGER g; create trigger {0}.g before insert on {0}.t for each row SET NEW.n = 1; DO 1//",
        database.name
    ));
    job.succeeds("schema diff --check");
}

#[test]
fn squash_keeps_a_zero_key_and_the_digits_of_a_float() {
    let (_, fresh) = squashed(
        &Database::new(),
        "CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, f float unsigned);
         INSERT INTO t (f) VALUES (16777215); UPDATE t SET id = 0",
    );
    assert_eq!(fresh.sql("SELECT id, f + 0e0 FROM t"), "0|16777215");
}
