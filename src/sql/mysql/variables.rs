//! The variables that a statement reads and writes.

use crate::sql::Words;

/// User variables, such as `@id`.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Variables {
    pub read: Vec<String>,
    pub written: Vec<String>,
    /// Whether it is a `SET` that assigns to a system variable.
    pub sets_system: bool,
}

impl Variables {
    pub fn of(mut words: Words<'_>) -> Self {
        let mut found = Self::default();
        let is_call = words.starts_with_any(&["call"]);
        // The variables in a routine's body are touched when it runs, not when it is defined.
        if words.starts_with_any(&["create", "alter"])
            && super::terminator(words.clone()).is_none()
            && words.contains(";")
        {
            return found;
        }
        // `SET TRANSACTION` leaves nothing once that transaction is over.
        let is_set = words.eat("set") && !words.eat("transaction");
        let mut at_target = is_set;
        let mut in_list = false;
        let mut depth = 0_usize;
        while let Some(token) = words.next() {
            let is_system = token.is("@") && words.eat("@");
            let name = (token.is("@") && !is_system)
                .then(|| words.next())
                .flatten();
            match name.map(|name| format!("@{}", name.unquoted().to_lowercase())) {
                Some(name) if at_target || in_list || words.starts_with_any(&[": ="]) => {
                    found.written.push(name)
                }
                Some(name) => {
                    // A procedure may write to any variable that it is given.
                    found.written.extend(is_call.then(|| name.clone()));
                    found.read.push(name);
                }
                None => {
                    found.sets_system |= at_target;
                    in_list = token.is("into") || (in_list && token.is(","));
                    depth = (depth + usize::from(token.is("(")))
                        .saturating_sub(usize::from(token.is(")")));
                }
            }
            at_target = is_set && depth == 0 && token.is(",");
        }
        found
    }
}

/// Whether the statement's variables get a value whatever the tables hold. A query that finds no row sets none.
pub(crate) fn always_assigns(mut words: Words<'_>) -> bool {
    if !words.eat("select") {
        return words.eat("set") && !words.eat("statement");
    }
    let has_any = |phrases: &[&str]| phrases.iter().any(|phrase| words.contains(phrase));
    let aggregates =
        has_any(&["count (", "group_concat (", "max (", "min (", "sum ("]) && !has_any(&["select"]);
    let mut depth = 0_usize;
    for token in words {
        depth = (depth + usize::from(token.is("("))).saturating_sub(usize::from(token.is(")")));
        let filters = ["group", "having", "limit", "over"]
            .iter()
            .any(|word| token.is(word));
        if depth == 0 && (filters || (!aggregates && (token.is("from") || token.is("where")))) {
            return false;
        }
    }
    true
}

/// One item of a `SET` that is not for a user variable.
pub(super) struct Assignment {
    /// In lower case. For forms such as `SET NAMES` and `SET ROLE`, that keyword.
    pub name: String,
    /// Whether it is written `@@name`, with no scope.
    pub is_bare: bool,
    /// Whether it has `@@` or a scope, and so cannot be a routine's local variable.
    pub has_prefix: bool,
    pub is_global: bool,
}

pub(super) fn system_assignments(mut words: Words<'_>) -> Vec<Assignment> {
    let mut assignments = Vec::new();
    if !words.eat("set") {
        return assignments;
    }
    while !words.is_empty() && !words.starts_with_any(&[";"]) {
        let has_signs = words.eat("@ @");
        let is_global = words.eat_any(&["global", "persist", "persist_only"]);
        let has_scope = is_global || words.eat_any(&["session", "local"]);
        words.eat(".");
        if let Some(name) = words.next().filter(|name| !name.is("@")) {
            assignments.push(Assignment {
                name: name.unquoted().to_lowercase(),
                is_bare: has_signs && !has_scope,
                has_prefix: has_signs || has_scope,
                is_global,
            });
        }
        skip_item(&mut words);
    }
    assignments
}

/// Moves past the next comma that is outside brackets, or up to the semicolon.
fn skip_item(words: &mut Words<'_>) {
    let mut depth = 0_usize;
    while let Some(token) = words.next_unless(";") {
        if token.is("(") {
            depth += 1;
        } else if token.is(")") {
            depth = depth.saturating_sub(1);
        } else if token.is(",") && depth == 0 {
            return;
        }
    }
}
