//! What the body of a `DO` block or a procedure does with its transaction and its session.

use crate::sql::{Dialect, Words};

/// Words after which a statement of PL/pgSQL starts.
const BEFORE_A_STATEMENT: &[&str] = &[";", "begin", "then", "else", "loop"];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Routine {
    /// Whether it has a `COMMIT` of its own, or a `ROLLBACK` before any handler. One in a handler is seldom reached.
    pub commits: bool,
    /// Whether it has a `SET` or a `RESET` that outlasts the transaction, also as dynamic SQL.
    pub sets: bool,
    /// The procedures that it calls, by their names without a schema.
    pub calls: Vec<String>,
}

impl Routine {
    pub fn of_body(body: &str) -> Self {
        let mut routine = Self::default();
        let mut words = Words::new(body, Dialect::Postgres.into());
        let mut previous = ";";
        let mut has_handler = false;
        while let Some(word) = words.next() {
            let starts_statement = BEFORE_A_STATEMENT
                .iter()
                .any(|before| previous.eq_ignore_ascii_case(before));
            has_handler |= word.is("exception") && words.starts_with_any(&["when"]);
            if word.is("commit") || (word.is("rollback") && !has_handler) {
                routine.commits |=
                    starts_statement && words.starts_with_any(&[";", "and chain", "and no chain"]);
                // As in PL/Python's `plpy.commit()`.
                routine.commits |= previous == "." && words.starts_with_any(&["( )"]);
            } else if word.is("spi_commit") || word.is("spi_rollback") {
                routine.commits = true;
            } else if starts_statement && word.is("call") {
                routine.calls.extend(procedure_name(&mut words));
            } else if word.is_string() {
                let sql = strings(Words::new(word.text, Dialect::Postgres.into()));
                routine.sets |= starts_with_setting(Words::new(&sql, Dialect::Postgres.into()));
            }
            routine.sets |= BEFORE_A_STATEMENT.iter().any(|before| word.is(before))
                && starts_with_setting(words.clone());
            previous = word.text;
        }
        routine
    }

    /// What a `DO` or a `CALL` runs. `None` for any other statement.
    pub fn run_by(mut words: Words<'_>) -> Option<Self> {
        if words.eat("call") {
            return Some(Self {
                calls: Vec::from_iter(procedure_name(&mut words)),
                ..Self::default()
            });
        }
        words.eat("do").then(|| Self::of_body(&strings(words)))
    }

    /// The procedure that a statement creates, with its name.
    pub fn created_by(mut words: Words<'_>) -> Option<(String, Self)> {
        if !words.eat_any(&["create procedure", "create or replace procedure"]) {
            return None;
        }
        Some((procedure_name(&mut words)?, Self::of_body(&strings(words))))
    }

    /// Whether it, or a procedure that it calls at any depth, ends the transaction.
    pub fn ends_transaction(&self, procedures: &[(String, Self)]) -> bool {
        let mut called: Vec<&String> = self.calls.iter().collect();
        let mut commits = self.commits;
        let mut visited = 0;
        while let Some(&name) = called.get(visited) {
            for (_, procedure) in procedures.iter().filter(|(known, _)| known == name) {
                commits |= procedure.commits;
                for callee in &procedure.calls {
                    if !called.contains(&callee) {
                        called.push(callee);
                    }
                }
            }
            visited += 1;
        }
        commits
    }
}

fn starts_with_setting(words: Words<'_>) -> bool {
    words.starts_with_any(&["set", "reset"])
        && !words.starts_with_any(&["set local", "set constraints"])
}

fn procedure_name(words: &mut Words<'_>) -> Option<String> {
    let name = words.dotted_name()?.pop()?;
    Some(if name.text.starts_with('"') {
        name.unquoted().replace("\"\"", "\"")
    } else {
        name.text.to_lowercase()
    })
}

/// The contents of a statement's strings, one of which is its body.
fn strings(words: Words<'_>) -> String {
    let contents = words
        .filter(|token| token.is_string())
        .map(|token| match token.dollar_tag() {
            Some(tag) => token.text[tag.len()..token.text.len() - tag.len()].to_owned(),
            None => token.unquoted().trim_start_matches('\'').replace("''", "'"),
        });
    contents.collect::<Vec<_>>().join("\n;")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &str) -> Words<'_> {
        Words::new(text, Dialect::Postgres.into())
    }

    #[test]
    fn only_a_statement_that_commits_counts() {
        let procedures = [
            "CREATE PROCEDURE s.Batch() LANGUAGE plpgsql AS 'BEGIN LOOP COMMIT; END LOOP; END'",
            "CREATE PROCEDURE outer_one() LANGUAGE plpgsql AS $$ BEGIN CALL outer_one(); CALL s.batch(); END $$",
            "CREATE PROCEDURE quiet() LANGUAGE plpgsql AS $$ BEGIN CALL quiet(); END $$",
        ]
        .map(|text| Routine::created_by(words(text)).unwrap());
        for (text, ends) in [
            (
                "DO $$ BEGIN IF true THEN ROLLBACK AND CHAIN; END IF; END $$",
                true,
            ),
            ("DO $$ plpy.commit() $$ LANGUAGE plpython3u", true),
            ("DO $$ BEGIN CALL batch(); END $$", true),
            ("CALL outer_one()", true),
            ("CALL quiet()", false),
            (
                "DO $$ BEGIN NULL; EXCEPTION WHEN others THEN ROLLBACK; RAISE; END $$",
                false,
            ),
            (
                "DO $$ BEGIN CREATE TEMP TABLE t () ON COMMIT DROP; /* COMMIT; */ RAISE NOTICE 'commit;'; END $$",
                false,
            ),
            (
                "DO $$ BEGIN UPDATE t SET a = CASE WHEN b THEN commit END; END $$",
                false,
            ),
        ] {
            assert_eq!(
                Routine::run_by(words(text))
                    .unwrap()
                    .ends_transaction(&procedures),
                ends,
                "{text}"
            );
        }
    }
}
