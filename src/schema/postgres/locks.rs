//! PostgreSQL's long locks, found by squawk.
//!
//! Squawk is shown only the statements that touch older tables, inside the transactions that a run would give them. Its
//! rules on timeouts, reruns, transactions and style are off: a run sees to the first three itself.

use std::{io, thread};

use squawk_linter::{Linter, Rule as Squawk};
use squawk_syntax::SourceFile;

use super::expressions::rewrites;
use crate::migration::Script;
use crate::schema::lint::{LockReport, Rule, Violation, locked_table};
use crate::schema::parse::Cursor;
use crate::sql::{Statement, next_unit};

const RULES: [(Squawk, Rule); 7] = [
    (Squawk::RequireConcurrentIndexCreation, Rule::BlockingIndex),
    (Squawk::RequireConcurrentReindex, Rule::BlockingIndex),
    (Squawk::ConstraintMissingNotValid, Rule::BlockingConstraint),
    (Squawk::DisallowedUniqueConstraint, Rule::BlockingUnique),
    (Squawk::AddingSerialPrimaryKeyField, Rule::BlockingUnique),
    (Squawk::AddingNotNullableField, Rule::SetNotNull),
    (Squawk::AddingFieldWithDefault, Rule::TableRewrite),
];

/// Squawk's parser recurses once for each level of an expression, so a statement's length bounds the stack.
const MAX_TOKENS: usize = 5_000;
const STACK: usize = 64 << 20;

pub(super) fn check(script: &Script, statements: Vec<Statement>) -> io::Result<LockReport> {
    if statements.is_empty() {
        return Ok(LockReport::default());
    }
    let starts = transaction_starts(script);
    let worker = thread::Builder::new()
        .stack_size(STACK)
        .spawn(move || lint(&statements, &starts))?;
    worker
        .join()
        .map_err(|_| io::Error::other("the PostgreSQL parser failed on it"))
}

/// The index of the statement that starts each transaction.
fn transaction_starts(script: &Script) -> Vec<usize> {
    let pace = script.pace();
    let mut starts = Vec::new();
    let mut start = 0;
    loop {
        starts.push(start);
        let end = next_unit(&script.kinds, start, pace).statements.end;
        if end <= start {
            return starts;
        }
        start = end;
    }
}

fn lint(statements: &[Statement], transaction_starts: &[usize]) -> LockReport {
    let mut report = LockReport::default();
    let mut text = String::from("BEGIN;\n");
    // Each statement, with its offset in `text`.
    let mut offsets = Vec::new();
    let mut last_transaction = 0;
    for statement in statements {
        let is_too_long = statement.words().nth(MAX_TOKENS).is_some();
        if is_too_long
            || !SourceFile::parse(&format!("{}\n;", statement.text))
                .errors()
                .is_empty()
        {
            report.unchecked.push(statement.position);
            continue;
        }
        let transaction = transaction_starts.partition_point(|&start| start <= statement.index);
        if transaction != last_transaction {
            text.push_str("COMMIT; BEGIN;\n");
            last_transaction = transaction;
        }
        offsets.push((text.len(), statement));
        text.extend([&statement.text, "\n;\n"]);
    }
    let violations =
        Linter::from(RULES.map(|(theirs, _)| theirs)).lint(&SourceFile::parse(&text), &text);
    let violations = violations.iter().filter_map(|violation| {
        let range = std::ops::Range::<usize>::from(violation.text_range);
        let &(start, statement) =
            offsets[..offsets.partition_point(|(start, _)| *start <= range.start)].last()?;
        let (_, rule) = RULES.iter().find(|(theirs, _)| *theirs == violation.code)?;
        let offset = range.start - start;
        if is_false_positive(*rule, Cursor::new(text.get(range)?, statement.syntax)) {
            return None;
        }
        Some(Violation::new(
            *rule,
            statement,
            offset,
            locked_table(statement)?,
        ))
    });
    report.violations = violations.collect();
    report
}

fn is_false_positive(rule: Rule, flagged: Cursor<'_>) -> bool {
    match rule {
        // A key cannot be NOT VALID, as this rule would advise. `BlockingUnique` reports it.
        Rule::BlockingConstraint => flagged.has("unique") || flagged.has("primary key"),
        Rule::TableRewrite => !rewrites(flagged.words),
        _ => false,
    }
}
