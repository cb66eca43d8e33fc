//! Finds the end of a statement under MariaDB's `sql_mode = ORACLE`, where declarations stand before a block's `BEGIN`.

use super::body::{eat_conditions, is_compound, pass, stop_at};
use crate::sql::Words;
use crate::sql::lexer::Token;

const ROUTINES: &[&str] = &["procedure", "function", "aggregate", "package"];

/// The part of an open block that has been reached.
#[derive(PartialEq)]
enum Part {
    Declarations,
    Statements,
}

/// Whether the statement may contain semicolons that do not end it.
pub(crate) fn may_have_body(words: &Words<'_>) -> bool {
    super::may_have_body(words) || words.starts_with_any(&["< <"])
}

/// The semicolon that ends the statement.
pub(crate) fn terminator(mut words: Words<'_>) -> Option<Token<'_>> {
    if !is_compound(&words)
        && !words.starts_with_any(&["declare", "< <"])
        && !eat_header(&mut words)
    {
        return words.find(|token| token.is(";"));
    }
    let mut blocks = Vec::new();
    loop {
        if eat_opening(&mut words, &mut blocks) {
            continue;
        }
        if words.eat("end") || (words.eat("until") && pass(&mut words, &["end repeat"])) {
            blocks.pop();
        }
        let semicolon = words.find(|token| token.is(";"))?;
        if blocks.is_empty() {
            return Some(semicolon);
        }
    }
}

/// Moves to the start of a routine, or to the body of a trigger or event, and says whether the statement is one.
fn eat_header(words: &mut Words<'_>) -> bool {
    if !words.eat_any(&["create or replace", "create", "alter"]) {
        return false;
    }
    if words.eat("definer") {
        stop_at(words, &[ROUTINES, &["trigger", "event", "view"]].concat());
    }
    if words.eat("trigger") {
        pass(words, &["for each row"])
            && (!words.eat_any(&["follows", "precedes"]) || words.next().is_some())
    } else if words.eat("event") {
        pass(words, &["do"])
    } else {
        words.starts_with_any(ROUTINES)
    }
}

/// Moves past words that another statement follows with no semicolon between, and says whether there were any.
fn eat_opening(words: &mut Words<'_>, blocks: &mut Vec<Part>) -> bool {
    if words.eat("< <") {
        return pass(words, &["> >"]);
    }
    if words.eat("when") || words.eat_any(&["elsif", "elseif"]) {
        return pass(words, &["then"]);
    }
    if words.eat_any(&["continue handler for", "exit handler for"]) {
        eat_conditions(words);
        if words.eat("begin") {
            blocks.push(Part::Statements);
        }
        return true;
    }
    if words.eat_any(&["begin not atomic", "begin"]) {
        blocks.pop_if(|part| *part == Part::Declarations);
        blocks.push(Part::Statements);
        return true;
    }
    if words.eat("declare") || (words.eat_any(ROUTINES) && pass(words, &["as", "is"])) {
        blocks.push(Part::Declarations);
        return true;
    }
    let opens = words.eat_any(&["loop", "repeat"])
        || (words.eat_any(&["if", "case"]) && pass(words, &["then"]))
        || (words.eat_any(&["while", "for"]) && pass(words, &["loop"]));
    if opens {
        blocks.push(Part::Statements);
    }
    opens || words.eat_any(&["else", "exception"])
}
