//! What the SQL inside routines, triggers, blocks and strings may do to the session when it runs.

use std::collections::BTreeSet;

use super::{is_compound, system_assignments, without_settings};
use crate::sql::{Kind, Statement, Token, Words};

/// The tokens after which a statement can start in a routine's body.
const BEFORE_A_STATEMENT: &[&str] = &[
    ";", "atomic", "begin", "do", "else", "loop", "repeat", "row", "then",
];

#[derive(Clone, Default)]
pub(crate) struct Code {
    /// Variables that it may read before it has set them, and the functions of [`results_read`].
    pub reads: BTreeSet<String>,
    /// Variables that it may set, and temporary tables that it may create.
    pub leaves: BTreeSet<String>,
    pub changes_settings: bool,
    /// The procedures that it calls. An empty name stands for one that the text does not show.
    pub calls: BTreeSet<String>,
    /// Whether one of its strings is a block.
    pub has_block: bool,
}

impl Code {
    /// Adds the effects of the SQL inside the statement: a routine's body, a block, a `CALL`, or a string that may be
    /// run as dynamic SQL.
    pub fn read(&mut self, statement: &Statement) {
        let words = without_settings(statement.words());
        if defined_routine(words.clone()).is_some()
            || is_compound(&words)
            || words.starts_with_any(&["call"])
        {
            self.read_sql(words.clone());
        } else if !words.starts_with_any(&["set", "select", "prepare", "execute"]) {
            return;
        }
        for string in words.filter(Token::is_string) {
            let inside = Words::new(string.unquoted(), statement.syntax);
            self.has_block |= is_compound(&inside) && inside.contains(";");
            self.read_sql(inside);
        }
    }

    fn read_sql(&mut self, mut words: Words<'_>) {
        self.reads
            .extend(results_read(words.clone()).into_iter().map(String::from));
        let mut assigned = BTreeSet::new();
        // The names seen so far. A parameter or a local variable is declared before it is set, unlike a system variable.
        let mut named = BTreeSet::from(["new".to_owned()]);
        let mut previous: Option<Token<'_>> = None;
        loop {
            let here = words.clone();
            let Some(token) = words.next() else { return };
            // A string that starts with a space is taken for the continuation of another, and not for the start of a
            // statement.
            let is_first = previous.map_or(token.start == 0, |word| {
                BEFORE_A_STATEMENT.iter().any(|it| word.is(it))
            });
            let is_whole_body =
                previous.is_some_and(|word| word.is(")")) && !named.contains("update");
            if token.is("set") && (is_first || is_whole_body) {
                let assignments = system_assignments(here);
                self.changes_settings |= assignments
                    .iter()
                    .any(|it| it.has_prefix || !named.contains(&it.name));
            } else if token.is("use") && is_first {
                self.changes_settings = true;
            } else if token.is("call") {
                self.calls.insert(last_name(words.clone()));
            } else if token.is("temporary")
                && !previous.is_some_and(|word| word.is("drop"))
                && words.eat("table")
            {
                words.eat("if not exists");
                self.leaves.insert(last_name(words.clone()));
            } else if token.is("@") && words.eat("@") {
                words.next();
            } else if token.is("@") {
                let name = words
                    .next()
                    .map(|name| name.unquoted().to_lowercase())
                    .unwrap_or_default();
                let variable = format!("@{name}");
                // An account or an address, as in `root`@`localhost`.
                if previous.is_some_and(|word| {
                    word.end() == token.start && (word.is_name() || word.is_string())
                }) {
                    continue;
                }
                let is_target = previous.is_some_and(|word| word.is("set") || word.is("into"));
                if is_target && !names_variable(words.clone(), &name) {
                    assigned.insert(variable.clone());
                } else if !assigned.contains(&variable) {
                    self.reads.insert(variable.clone());
                }
                self.leaves.insert(variable);
            } else if token.is_name() {
                named.insert(token.unquoted().to_lowercase());
            }
            previous = Some(token);
        }
    }
}

/// Whether the user variable `name` appears before the next semicolon.
fn names_variable(mut words: Words<'_>, name: &str) -> bool {
    while let Some(token) = words.next_unless(";") {
        if token.is("@")
            && words
                .next()
                .is_some_and(|next| next.unquoted().eq_ignore_ascii_case(name))
        {
            return true;
        }
    }
    false
}

fn last_name(mut words: Words<'_>) -> String {
    let name = words.dotted_name().and_then(|parts| parts.last().copied());
    name.map(|name| name.unquoted().to_lowercase())
        .unwrap_or_default()
}

/// The name of the routine or trigger that the statement creates, and whether it runs without a `CALL`.
pub(crate) fn defined_routine(mut words: Words<'_>) -> Option<(String, bool)> {
    if !words.eat("create") {
        return None;
    }
    let kinds = [
        "procedure",
        "function",
        "trigger",
        "package",
        "table",
        "view",
        "index",
        "event",
        "user",
    ];
    let kind = words.find(|token| kinds.iter().any(|kind| token.is(kind)))?;
    words.eat("if not exists");
    let has_code = kinds[..4].iter().any(|name| kind.is(name));
    has_code.then(|| (last_name(words), !kind.is("procedure")))
}

/// Whether the statement may fire a trigger or call a stored function.
pub(crate) fn may_run_routines(statement: &Statement) -> bool {
    let words = without_settings(statement.words());
    let evaluates = [
        "(", "delete", "do", "insert", "load", "replace", "select", "set", "update", "with",
    ];
    let fills_table = words.starts_with_any(&[
        "create table",
        "create temporary",
        "create or replace table",
    ]);
    let is_known = statement.kind == Kind::Setting || statement.kind == Kind::Session;
    !is_known && (words.starts_with_any(&evaluates) || (fills_table && words.contains("select")))
}

/// The functions by which the text asks what earlier statements did, under whichever spelling.
pub(crate) fn results_read(mut words: Words<'_>) -> Vec<&'static str> {
    let mut functions = Vec::new();
    while let Some(token) = words.next() {
        let is_identity = token.is("@")
            && words.eat_any(&["@ identity", "@ session . identity", "@ local . identity"]);
        if is_identity || token.is("last_insert_id") {
            functions.push("last_insert_id");
        } else if token.is("lastval")
            || token.is("currval")
            || (token.is("previous") && words.eat("value"))
        {
            functions.push("lastval");
        } else if token.is("found_rows") {
            functions.push("found_rows");
        }
    }
    functions
}
