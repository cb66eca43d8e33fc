//! Plans for MySQL, MariaDB and SQLite, run on tables that hold rows and judged by the server's own text.

mod mysql_events;
mod mysql_keys;
mod mysql_online;
mod mysql_partitions;
mod mysql_tables;
mod mysql_text;
mod sqlite;

use std::fs;

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{self, Flavor};

/// A database whose schema can be made and seen without Dunlin.
trait Subject: TestDatabase + Sized {
    /// Another, empty database on the same server.
    fn sibling(&self) -> Self;

    /// The server's own text of the schema, without Dunlin's tables, as sorted lines.
    fn schema(&self) -> Vec<String>;
}

impl Subject for mysql::Database {
    fn sibling(&self) -> Self {
        Self::on(&self.server)
    }

    fn schema(&self) -> Vec<String> {
        let ignored = ["", "_history"]
            .map(|suffix| format!("--ignore-table={}.schema_migrations{suffix}", self.name));
        let options = [
            &ignored[0],
            &ignored[1],
            "--no-data",
            "--routines",
            "--events",
            "--compact",
        ];
        let dump = self.server.dump(&self.name, &options);
        let dump = dump
            .replace("`root`@`localhost`", "`app`@`127.0.0.1`")
            .replace("EACH ROW\n", "EACH ROW ");
        let without_counter = |line: &str| {
            let words = line.trim_end_matches(',').split(' ');
            let kept = words.filter(|word| !word.starts_with("AUTO_INCREMENT="));
            kept.collect::<Vec<_>>().join(" ")
        };
        // Which collation a client asks for is not a part of the schema.
        let lines = dump
            .lines()
            .filter(|line| !line.contains("SET collation_connection"));
        let mut lines: Vec<_> = lines.map(without_counter).collect();
        lines.sort();
        lines
    }
}

fn mysql_of(flavor: Flavor) -> mysql::Database {
    mysql::Database::on(&mysql::Server::shared_of(flavor))
}

/// The schema that the server's own client builds from `sql`.
fn schema_from(database: &impl Subject, sql: &str) -> Vec<String> {
    let other = database.sibling();
    other.sql(sql);
    other.schema()
}

/// A database at the schema `before`, with rows that no migration made, and the planned migration to `after`.
struct Planned<'a, D> {
    database: &'a D,
    job: Job,
    before: Vec<String>,
    after: Vec<String>,
    /// The up file.
    sql: String,
}

impl<'a, D: Subject> Planned<'a, D> {
    #[track_caller]
    fn new(database: &'a D, before: &str, rows: &str, after: &str) -> Self {
        Self::with_options(database, before, rows, after, "")
    }

    #[track_caller]
    fn with_options(database: &'a D, before: &str, rows: &str, after: &str, options: &str) -> Self {
        let job = Job::on(database).file("1_first.up.sql", before);
        job.put("wanted.sql", after);
        job.succeeds("up");
        database.sql(rows);
        job.succeeds(&format!(
            "schema diff next --to file://wanted.sql {options}"
        ));
        Self {
            database,
            before: database.schema(),
            after: schema_from(database, after),
            sql: fs::read_to_string(job.path("migrations/2_next.up.sql")).expect("a plan"),
            job,
        }
    }

    #[track_caller]
    fn says(&self, text: &str) -> &Self {
        assert!(
            self.sql.contains(text),
            "expected {text:?} in\n{}",
            self.sql
        );
        self
    }

    #[track_caller]
    fn never_says(&self, text: &str) -> &Self {
        assert!(
            !self.sql.contains(text),
            "did not expect {text:?} in\n{}",
            self.sql
        );
        self
    }

    #[track_caller]
    fn up(&self) -> &Self {
        self.job.succeeds("up").ran("2/u");
        assert_eq!(self.database.schema(), self.after);
        self
    }

    #[track_caller]
    fn down(&self) -> &Self {
        self.job.succeeds("down 1");
        assert_eq!(self.database.schema(), self.before);
        self
    }

    #[track_caller]
    fn gives(&self, query: &str, rows: &str) -> &Self {
        assert_eq!(self.database.sql(query), rows);
        self
    }
}

/// Squashes `sql` and an empty second migration, and gives a new database that has run the squashed file.
#[track_caller]
fn squashed<D: Subject>(database: &D, sql: &str) -> (Job, D) {
    let job = Job::on(database)
        .file("1_first.up.sql", sql)
        .file("2_second.up.sql", "SELECT 1");
    job.succeeds("up");
    job.succeeds("squash 2");
    let fresh = database.sibling();
    job.url(fresh.url()).succeeds("up");
    (job, fresh)
}
