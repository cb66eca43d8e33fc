//! Statement boundaries are found in any SQL that the server accepts.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

on_each_database!(
    file_without_statements_moves_the_version,
    semicolons_in_strings_names_and_comments_end_nothing,
    transaction_words_in_strings_and_expressions_control_nothing,
    very_long_line_is_one_statement,
);

/// Applies `text` as one transaction and then a statement at a time. Each time it must create a
/// table `said` whose column `s` holds the values `expected`.
#[track_caller]
fn assert_says(db: &impl TestDatabase, text: &str, expected: &[&str]) {
    for directive in ["", "-- dunlin:no-transaction\n"] {
        let job = Job::on(db).file("1_a.up.sql", format!("{directive}{text}"));
        job.succeeds("up");
        let said = db.sql("SELECT s FROM said ORDER BY s");
        assert_eq!(said, expected.join("\n"), "{directive}");
        job.succeeds("drop -f");
    }
}

fn file_without_statements_moves_the_version(db: &impl TestDatabase) {
    let job = Job::on(db);
    let texts = [
        "",
        " \n\t\r\n",
        "-- nothing",
        "/* nothing; */\n",
        ";;\n;",
        "BEGIN;\nCOMMIT;",
        "-- dunlin:no-transaction\n",
        "SELECT 1; -- trailing",
        "SELECT 1 -- no semicolon",
        "-- dunlin:no-transaction\nSELECT 1;\n/* trailing */",
    ];
    for (version, text) in texts.iter().enumerate() {
        job.write(&format!("{version}_a.up.sql"), text);
        job.write(&format!("{version}_a.down.sql"), text);
    }
    assert_eq!(job.succeeds("up").steps().len(), texts.len());
    assert_eq!(db.version(), (texts.len() - 1).to_string());
    job.succeeds("down -all");
    assert_eq!(db.version(), "none");
}

fn semicolons_in_strings_names_and_comments_end_nothing(db: &impl TestDatabase) {
    let text = r#"CREATE TABLE said (s text, "odd;""name" int); -- it's; a comment
        INSERT INTO said (s) /* ; ' */ VALUES ('a;b'), -- ;
          ('b'';--'), ('c\'), ('d /* ; ? $1 :x');
        INSERT INTO said (s) VALUES ('e')"#;
    assert_says(db, text, &["a;b", "b';--", r"c\", "d /* ; ? $1 :x", "e"]);
}

fn transaction_words_in_strings_and_expressions_control_nothing(db: &impl TestDatabase) {
    let job = Job::on(db).file(
        "1_a.up.sql",
        "CREATE TABLE a (s text, \"commit\" int); -- COMMIT;
         INSERT INTO a (s) VALUES ('x; COMMIT; VACUUM; CREATE INDEX CONCURRENTLY');
         /* dunlin:no-transaction is not asked for here; END; */
         SELECT CASE WHEN true THEN 1
         END;
         SELECT * FROM nosuch;",
    );
    job.fails("up").says("nosuch");
    assert_eq!(db.version(), "none");
    assert_eq!(db.tables(), "");
}

fn very_long_line_is_one_statement(db: &impl TestDatabase) {
    let long = "x;".repeat(300_000);
    let text = format!("CREATE TABLE said AS SELECT length('{long}') AS s; SELECT 1;");
    assert_says(db, &text, &["600000"]);
}

#[test]
fn postgres_quoting_is_understood() {
    let text = r"CREATE TABLE said (s text, price$usd$ int);
        DO $b$ BEGIN INSERT INTO said VALUES ($$a;$$); PERFORM $q$ $b; $q$; END $b$;
        INSERT INTO said VALUES (E'b\';'), (U&'c\003B'), (e'd\\');
        /* outer /* inner; */ still; ' */
        INSERT INTO said VALUES (E'e'
          '\';');";
    assert_says(
        &postgres::Database::new(),
        text,
        &["a;", "b';", "c;", r"d\", "e';"],
    );
}

#[test]
fn postgres_bodies_without_quotes_are_kept_whole() {
    let text = "CREATE TABLE said (s text); CREATE TABLE inbox (s text);
        CREATE FUNCTION pick(n int) RETURNS text LANGUAGE sql
        BEGIN ATOMIC
          SELECT 1;
          SELECT CASE WHEN n = 1 THEN 'a' ELSE 'z' END;
        END;
        CREATE RULE twice AS ON INSERT TO inbox DO INSTEAD
          (INSERT INTO said VALUES (new.s); INSERT INTO said VALUES ('b'));
        INSERT INTO inbox VALUES (pick(1));";
    assert_says(&postgres::Database::new(), text, &["a", "b"]);
}

#[test]
fn sqlite_triggers_and_quoted_names_are_kept_whole() {
    let text = "CREATE TABLE said (s text, [a;'] int, `b;'` int); CREATE TABLE inbox (s text);
        /* comments /* do not nest */
        CREATE TRIGGER twice AFTER INSERT ON inbox
        BEGIN
          INSERT INTO said (s) SELECT CASE WHEN new.s = 'a' THEN 'a' END;
          INSERT INTO said (s) VALUES ('b; END;');
        END;
        INSERT INTO inbox VALUES ('a');";
    assert_says(&sqlite::Database::new(), text, &["a", "b; END;"]);
}
