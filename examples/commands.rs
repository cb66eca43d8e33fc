//! A program that offers Dunlin's commands as its own, with a migration written in Rust between two in SQL.
//!
//! Usage: commands -database URL up

use std::process::ExitCode;

use dunlin::cli::Program;
use dunlin::source::Memory;
use dunlin::{Db, Function, FunctionResult};

fn main() -> ExitCode {
    let files = Memory::from_iter([
        (
            "1_people.up.sql",
            "CREATE TABLE people (name text, initials text); INSERT INTO people VALUES ('a b', NULL)",
        ),
        ("1_people.down.sql", "DROP TABLE people"),
        (
            "3_index.up.sql",
            "CREATE INDEX people_initials ON people (initials)",
        ),
        ("3_index.down.sql", "DROP INDEX people_initials"),
    ]);
    let initials = Function::new(2, "initials", fill_initials)
        .down(clear_initials)
        .after(1);
    Program::default()
        .files(files)
        .function(initials)
        .run(std::env::args_os())
}

async fn fill_initials(db: Db) -> FunctionResult {
    for name in db
        .query("SELECT name FROM people", &[])
        .await?
        .into_iter()
        .flatten()
        .flatten()
    {
        let initials: String = name
            .split_whitespace()
            .filter_map(|word| word.chars().next())
            .collect();
        let values = [initials.to_uppercase().into(), name.into()];
        db.execute("UPDATE people SET initials = $1 WHERE name = $2", &values)
            .await?;
    }
    Ok(())
}

async fn clear_initials(db: Db) -> FunctionResult {
    Ok(db.execute("UPDATE people SET initials = NULL", &[]).await?)
}
