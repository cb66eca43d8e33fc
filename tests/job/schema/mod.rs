//! The schema tools. A schema is judged by the server's own dump program wherever there is one.

mod apply;
mod diff;
mod dump;
mod hcl;
mod kinds;
mod layouts;
mod newer;
mod online;
mod postgres_plans;
mod privileges;
mod scratch;
mod squash;

use std::fs;

use crate::support::clickhouse::{self, Transport};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

/// A database whose schema can be seen without Dunlin.
trait Subject: TestDatabase + Sized {
    /// Between them the two have every kind of object, and each kind changes.
    const SAMPLES: [&str; 2];

    /// Another, empty database on the same server.
    fn sibling(&self) -> Self;

    /// The schema, without Dunlin's tables.
    fn schema(&self) -> String;

    /// How the server prints a number that is a column's default.
    fn printed_default(&self, number: u32) -> String {
        number.to_string()
    }

    /// The schema's lines, in an order that does not depend on that of the columns.
    fn lines(&self) -> Vec<String> {
        let mut lines: Vec<_> = self
            .schema()
            .lines()
            .map(|line| line.trim_end_matches(',').to_owned())
            .collect();
        lines.sort();
        lines
    }

    /// A sibling that has been given this SQL as a migration.
    fn built_from(&self, sql: &str) -> Self {
        let other = self.sibling();
        Job::on(&other).file("1_all.up.sql", sql).succeeds("up");
        other
    }
}

macro_rules! samples {
    ($name:literal) => {
        [
            include_str!(concat!("samples/", $name, ".before.sql")),
            include_str!(concat!("samples/", $name, ".after.sql")),
        ]
    };
}

impl Subject for postgres::Database {
    const SAMPLES: [&str; 2] = samples!("postgres");

    fn sibling(&self) -> Self {
        self.beside()
    }

    fn schema(&self) -> String {
        let dump = self.server().dump(
            self.name(),
            &["--schema-only", "--exclude-table=schema_migrations*"],
        );
        // Newer versions put a random key on these lines.
        dump.lines()
            .filter(|line| !line.starts_with('\\'))
            .collect::<Vec<_>>()
            .join("\n")
    }
}

impl Subject for mysql::Database {
    const SAMPLES: [&str; 2] = samples!("mysql");

    fn sibling(&self) -> Self {
        Self::on(&self.server)
    }

    fn printed_default(&self, number: u32) -> String {
        match self.server.flavor() {
            mysql::Flavor::MySql => format!("'{number}'"),
            mysql::Flavor::MariaDb => number.to_string(),
        }
    }

    fn schema(&self) -> String {
        let ignored = ["", "_history"]
            .map(|suffix| format!("--ignore-table={}.schema_migrations{suffix}", self.name));
        let dump = self.server.dump(
            &self.name,
            &[
                &ignored[0],
                &ignored[1],
                "--no-data",
                "--routines",
                "--skip-comments",
            ],
        );
        // It prints a trigger as it was typed.
        let words = dump.replace("EACH ROW\n", "EACH ROW ").replace('`', "");
        words
            .split(' ')
            .filter(|word| !word.starts_with("AUTO_INCREMENT="))
            .collect::<Vec<_>>()
            .join(" ")
    }
}

impl Subject for sqlite::Database {
    const SAMPLES: [&str; 2] = samples!("sqlite");

    fn sibling(&self) -> Self {
        Self::new()
    }

    fn schema(&self) -> String {
        let tables = "(SELECT * FROM pragma_table_list WHERE schema = 'main' AND name NOT GLOB 's[qc][lh]*') t";
        self.sql(&format!(
            "SELECT t.name, wr, strict, c.name, lower(c.type), \"notnull\", dflt_value, pk, hidden
               FROM {tables}, pragma_table_xinfo(t.name) c ORDER BY 1, 4;
             SELECT t.name, \"table\", \"from\", on_delete FROM {tables}, pragma_foreign_key_list(t.name) ORDER BY 1, 3;
             SELECT t.name, origin, \"unique\", partial FROM {tables}, pragma_index_list(t.name) ORDER BY 1, 2;
             SELECT sql FROM sqlite_schema WHERE type <> 'table' AND tbl_name NOT GLOB 'schema_migrations*' ORDER BY 1;
             PRAGMA user_version"
        ))
    }
}

impl Subject for clickhouse::Database {
    const SAMPLES: [&str; 2] = samples!("clickhouse");

    fn sibling(&self) -> Self {
        let other = self.beside(&postgres::unique_name("db"));
        self.sql(&format!("CREATE DATABASE {}", other.name()));
        other
    }

    fn schema(&self) -> String {
        let ours = "database = currentDatabase() AND name NOT LIKE 'schema_migrations%' AND name NOT LIKE '.inner%'";
        let statements = self.sql(&format!(
            "SELECT create_table_query FROM system.tables WHERE {ours} ORDER BY name"
        ));
        statements.replace(&format!("{}.", self.name()), "")
    }
}

fn old_clickhouse() -> clickhouse::Database {
    clickhouse::Database::packaged(Transport::Native)
}

fn current_clickhouse() -> clickhouse::Database {
    clickhouse::Database::current(Transport::Http)
}

/// A job whose one migration is `present`, with `wanted` in `wanted.sql`.
fn planning(database: &impl TestDatabase, present: &str, wanted: &str) -> Job {
    let job = Job::on(database).file("1_first.up.sql", present);
    job.put("wanted.sql", wanted);
    job
}

const DIFF: &str = "schema diff next --to file://wanted.sql";

#[track_caller]
fn text(job: &Job, relative: &str) -> String {
    fs::read_to_string(job.path(relative)).expect(relative)
}

/// The names in `migrations/`, sorted, with spaces between them.
fn files(job: &Job) -> String {
    let entries = fs::read_dir(job.path("migrations")).unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names.join(" ")
}

/// Names the lines that only one of the two has.
#[track_caller]
fn assert_same(actual: &[String], expected: &[String]) {
    let only_in = |one: &[String], other: &[String]| {
        one.iter()
            .filter(|line| !other.contains(line))
            .cloned()
            .collect::<Vec<_>>()
    };
    assert!(
        actual == expected,
        "unexpected: {:#?}\nmissing: {:#?}",
        only_in(actual, expected),
        only_in(expected, actual)
    );
}
