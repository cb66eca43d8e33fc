//! The splitter against the servers: a text sent statement by statement gives the rows that it gives as a whole.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::process::output;
use crate::support::{mysql, postgres, sqlite};

const STATEMENTS: usize = 250;

/// What may stand inside a string or a comment, once it is escaped for there.
const NOISE: &[&str] = &[
    ";", ";\n", "'", "\"", "`", "\\", "$$", "$a$", "--", "#", "/*", "*/", "(", "]", " END",
    " BEGIN ", "é", " ", "x",
];

/// Makes a piece of SQL out of some noise.
type Form = fn(&str) -> String;

struct Grammar {
    strings: &'static [Form],
    comments: &'static [Form],
    /// `@N` is the statement's number, `@S` a string and `@C` a comment. Each inserts at least one row.
    statements: &'static [&'static str],
}

const PLAIN: Form = |noise| format!("'{}'", noise.replace('\'', "''"));
const LINE: Form = |noise| format!("-- {}\n", noise.replace('\n', " "));
const FLAT_BLOCK: Form = |noise| format!("/* {} */", noise.replace("*/", "* /"));
const INSERT: &str = "INSERT @C INTO said VALUES (@N, @S @C)";

const POSTGRES: Grammar = Grammar {
    strings: &[
        PLAIN,
        |noise| format!("E'{}'", noise.replace('\\', "\\\\").replace('\'', "\\'")),
        |noise| {
            format!(
                "e'a'\n'{}'",
                noise.replace('\\', "\\\\").replace('\'', "\\'")
            )
        },
        |noise| format!("$q${noise}$q$"),
        |noise| format!("U&{}", PLAIN(&noise.replace('\\', "\\\\"))),
        |noise| format!("(SELECT 'x' AS \"n{}\")", noise.replace('"', "\"\"")),
    ],
    comments: &[
        LINE,
        |noise| format!("/* /* {0} */ {0} */", noise.replace('*', "+")),
        |_| String::new(),
    ],
    statements: &[
        INSERT,
        "INSERT INTO said SELECT @N AS a$b$, CASE WHEN true THEN @S END AS end",
        "DO $do$ BEGIN @C INSERT INTO said VALUES (@N, @S); END $do$",
        "CREATE PROCEDURE p@N() BEGIN @C ATOMIC INSERT INTO said VALUES (@N, CASE WHEN true THEN @S END); @C END; CALL p@N()",
        "CREATE VIEW v@N AS SELECT 1; CREATE RULE r AS ON INSERT TO v@N DO INSTEAD (INSERT INTO said VALUES (@N, @S); @C \
         INSERT INTO said VALUES (@N, 'z')); INSERT INTO v@N VALUES (1)",
    ],
};

const MARIADB: Grammar = Grammar {
    strings: &[
        |noise| PLAIN(&noise.replace('\\', "\\\\")),
        |noise| format!("'{}'", noise.replace('\\', "\\\\").replace('\'', "\\'")),
        |noise| format!("\"{}\"", noise.replace('\\', "\\\\").replace('"', "\\\"")),
        |noise| format!("(SELECT 1--1 AS `n{}n`)", noise.replace('`', "``")),
    ],
    comments: &[
        LINE,
        FLAT_BLOCK,
        |noise| format!("#{}\n", noise.replace('\n', " ")),
        |_| String::new(),
    ],
    statements: &[
        INSERT,
        "/*!40101 INSERT INTO said VALUES (@N, @S) */",
        "BEGIN NOT ATOMIC @C IF 1 THEN INSERT INTO said VALUES (@N, IF(1, @S, '')); END IF; END",
        "CREATE PROCEDURE p@N() l: BEGIN @C CASE 1 WHEN 1 THEN INSERT INTO said VALUES (@N, CASE WHEN 1 THEN @S END); \
         END @C CASE; REPEAT LEAVE l; UNTIL 1 END REPEAT; END l; CALL p@N()",
    ],
};

/// Oracle's server has no block outside a stored program.
const MYSQL: Grammar = Grammar {
    statements: &[
        MARIADB.statements[0],
        MARIADB.statements[1],
        "CREATE PROCEDURE p@N() BEGIN @C IF 1 THEN INSERT INTO said VALUES (@N, IF(1, @S, '')); END IF; END; CALL p@N()",
        MARIADB.statements[3],
    ],
    ..MARIADB
};

const SQLITE: Grammar = Grammar {
    strings: &[
        PLAIN,
        |noise| format!("(SELECT 'x' AS [n{}])", noise.replace(']', "")),
        |noise| format!("(SELECT 'y' AS `n{}`)", noise.replace('`', "``")),
        |noise| format!("(SELECT 'z' AS \"n{}\")", noise.replace('"', "\"\"")),
    ],
    comments: &[LINE, FLAT_BLOCK, |_| String::new()],
    statements: &[
        INSERT,
        "CREATE TABLE t@N (end); CREATE TRIGGER g@N AFTER INSERT ON t@N BEGIN @C INSERT INTO said VALUES \
         (@N, CASE WHEN 1 THEN @S END); SELECT end FROM t@N; @C END; INSERT INTO t@N VALUES (1)",
    ],
};

impl Grammar {
    /// The same text on every run, and the number of statements in it.
    fn text(&self) -> (String, usize) {
        let noise =
            || prop::collection::vec(select(NOISE), 0..6).prop_map(|pieces| pieces.concat());
        let piece =
            |forms| (select(forms), noise()).prop_map(|(form, noise): (Form, String)| form(&noise));
        let parts = (
            select(self.statements),
            piece(self.strings),
            piece(self.comments),
        );
        let mut runner = TestRunner::deterministic();
        let mut text = String::new();
        let mut count = 0;
        for number in 0..STATEMENTS {
            let (shape, string, comment) = parts.new_tree(&mut runner).unwrap().current();
            count += 1 + ["; CALL", "; CREATE", "; INSERT INTO v", "; INSERT INTO t"]
                .iter()
                .filter(|next| shape.contains(*next))
                .count();
            let statement = shape
                .replace("@N", &number.to_string())
                .replace("@S", &string)
                .replace("@C", &comment);
            text += &format!("{statement} {comment};{comment}");
        }
        (text + "SELECT 1", count + 1)
    }

    /// `whole` sends a text to the first database in one piece.
    fn agrees<D: TestDatabase>(&self, [reference, db]: [D; 2], whole: impl Fn(&D, &str)) {
        let (text, count) = self.text();
        for db in [&reference, &db] {
            db.sql("CREATE TABLE said (n int, s text)");
        }
        whole(&reference, &text);
        let job = Job::on(&db).file("1_a.up.sql", format!("-- dunlin:no-transaction\n{text}"));
        job.succeeds("up");
        let rows = "SELECT n, s FROM said ORDER BY n, s";
        assert_eq!(db.sql(rows), reference.sql(rows));
        assert_eq!(
            db.sql("SELECT count(DISTINCT n) FROM said"),
            STATEMENTS.to_string()
        );
        assert_eq!(
            db.sql("SELECT statements FROM schema_migrations_history"),
            count.to_string()
        );
    }
}

#[test]
fn postgres_agrees() {
    POSTGRES.agrees([(); 2].map(|()| postgres::Database::new()), |db, text| {
        drop(db.sql(text))
    });
}

#[test]
fn mysql_agrees() {
    let grammar = match mysql::Flavor::chosen() {
        mysql::Flavor::MySql => MYSQL,
        mysql::Flavor::MariaDb => MARIADB,
    };
    // With a delimiter that is nowhere in the text, the client leaves the splitting to the server.
    grammar.agrees([(); 2].map(|()| mysql::Database::new()), |db, text| {
        output(db.server.client(&db.name).args([
            "--comments",
            "--binary-mode",
            "--delimiter=~~~",
            "--execute",
            text,
        ]));
    });
}

#[test]
fn sqlite_agrees() {
    SQLITE.agrees([(); 2].map(|()| sqlite::Database::new()), |db, text| {
        drop(db.sql(&format!("BEGIN; {text}; END")))
    });
}
