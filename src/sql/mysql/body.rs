//! Finds the end of a MySQL statement that may be, or hold, a compound statement, with no `DELIMITER` to help.
//!
//! `IF`, `CASE`, `END` and the rest are also functions and column names. They open or close a block only where a
//! statement starts, so this follows just enough grammar to know where that is.

use super::without_settings;
use crate::sql::Words;
use crate::sql::lexer::Token;

const OPENERS: &[&str] = &["begin", "if", "case", "loop", "while", "repeat", "for"];

const CHARACTERISTICS: &[&str] = &[
    "language sql",
    "not deterministic",
    "deterministic",
    "contains sql",
    "no sql",
    "reads sql data",
    "modifies sql data",
    "sql security definer",
    "sql security invoker",
];

/// Whether the statement may contain semicolons that do not end it.
pub(crate) fn may_have_body(words: &Words<'_>) -> bool {
    let words = without_settings(words.clone());
    is_compound(&words) || words.starts_with_any(&["create", "alter", "declare"])
}

/// Whether the statement is a block, which MariaDB runs outside routines too.
pub(crate) fn is_compound(words: &Words<'_>) -> bool {
    let mut after = words.clone();
    let is_transaction = after.eat_any(&["begin work", "begin"])
        && (after.is_empty() || after.starts_with_any(&[";"]));
    (words.starts_with_any(OPENERS) && !is_transaction) || eat_label(&mut words.clone())
}

/// The semicolon that ends the statement.
pub(crate) fn terminator(words: Words<'_>) -> Option<Token<'_>> {
    let mut words = without_settings(words);
    if !is_compound(&words) && !eat_header(&mut words) {
        return words.find(|token| token.is(";"));
    }
    let mut depth = 0_usize;
    loop {
        eat_label(&mut words);
        if words.eat_any(&["begin not atomic", "begin", "loop", "repeat"]) {
            depth += 1;
        } else if words.eat_any(&["if", "case"]) {
            depth += usize::from(pass(&mut words, &["then"]));
        } else if words.eat_any(&["while", "for"]) {
            depth += usize::from(pass(&mut words, &["do", "loop"]));
        } else if words.eat_any(&["elseif", "elsif", "when"]) {
            pass(&mut words, &["then"]);
        } else if words.eat_any(&[
            "declare continue handler for",
            "declare exit handler for",
            "declare undo handler for",
        ]) {
            eat_conditions(&mut words);
        } else if !words.eat("else") {
            if words.eat("end") || (words.eat("until") && pass(&mut words, &["end repeat"])) {
                depth = depth.saturating_sub(1);
            }
            let semicolon = words.find(|token| token.is(";"))?;
            if depth == 0 {
                return Some(semicolon);
            }
        }
    }
}

/// Moves to the body of a routine, trigger or event, and says whether the statement is one.
fn eat_header(words: &mut Words<'_>) -> bool {
    if !words.eat_any(&["create or replace", "create", "alter"]) {
        return false;
    }
    if words.eat("definer") {
        stop_at(
            words,
            &[
                "procedure",
                "function",
                "aggregate",
                "trigger",
                "event",
                "view",
            ],
        );
    }
    if words.eat("procedure") {
        let has_parameters = stop_at(words, &["("]) && eat_brackets(words);
        while words.eat_any(CHARACTERISTICS) || (words.eat("comment") && words.next().is_some()) {}
        has_parameters
    } else if words.eat_any(&["function", "aggregate function"]) {
        // A function's body starts with a block or a `RETURN`, so skip the return type and characteristics up to one of
        // those.
        stop_at(words, &["("])
            && eat_brackets(words)
            && stop_at(words, &[OPENERS, &["return"]].concat())
    } else if words.eat("trigger") {
        pass(words, &["for each row"])
            && (!words.eat_any(&["follows", "precedes"]) || words.next().is_some())
    } else {
        words.eat("event") && pass(words, &["do"])
    }
}

fn eat_label(words: &mut Words<'_>) -> bool {
    let mut ahead = words.clone();
    let found =
        ahead.next().is_some_and(|token| token.is_name()) && ahead.eat(":") && !ahead.eat("=");
    if found {
        *words = ahead;
    }
    found
}

pub(super) fn eat_conditions(words: &mut Words<'_>) {
    loop {
        words.eat_any(&["sqlstate value", "sqlstate", "not"]);
        words.next();
        if !words.eat(",") {
            return;
        }
    }
}

fn eat_brackets(words: &mut Words<'_>) -> bool {
    let mut depth = 0_usize;
    while let Some(token) = words.next_unless(";") {
        depth = (depth + usize::from(token.is("("))).saturating_sub(usize::from(token.is(")")));
        if depth == 0 {
            return true;
        }
    }
    false
}

/// Moves up to the first of `phrases` that is outside any `CASE` expression, or else up to the semicolon.
pub(super) fn stop_at(words: &mut Words<'_>, phrases: &[&str]) -> bool {
    let mut cases = 0_usize;
    while cases > 0 || !words.starts_with_any(phrases) {
        match words.next_unless(";") {
            // The word after `.` or `@` is a name, even if it looks like a keyword.
            Some(token) if token.is(".") || token.is("@") => drop(words.next_unless(";")),
            Some(token) if token.is("case") => cases += 1,
            Some(token) if token.is("end") => cases = cases.saturating_sub(1),
            Some(_) => {}
            None => return false,
        }
    }
    true
}

pub(super) fn pass(words: &mut Words<'_>, phrases: &[&str]) -> bool {
    stop_at(words, phrases) && words.eat_any(phrases)
}
