//! Finds changes that lose data, block a busy table or break the release that is still running. It needs no database.

mod catalog;
mod change;
mod column;
mod dialect;
mod rule;
mod suppressions;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;

use crate::migration::Script;
use crate::sql::{Item, Position, Statement, Syntax};
use crate::{Direction, Driver, Error, Migrations, Place, Version};
use catalog::Catalog;
pub(super) use change::locked_table;
pub(super) use dialect::{LintDialect, LockReport};
pub(super) use rule::Rule;
use suppressions::Suppressions;

/// What [`check`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// How many files were checked.
    pub files: usize,
    /// In order of version and line.
    pub findings: Vec<Finding>,
    /// PostgreSQL statements that could not be parsed, and so were checked for everything but their locks.
    pub unchecked: Vec<Place>,
}

/// An unsafe change.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// The rule's name, by which a comment can silence it.
    pub rule: &'static str,
    /// The migration.
    pub version: Version,
    /// Where the change is.
    pub place: Place,
    /// What can go wrong.
    pub message: String,
    /// How to do it safely.
    pub recipe: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            rule,
            place,
            message,
            recipe,
            ..
        } = self;
        let shown = place.to_string();
        let excerpt = shown.find('\n').map_or("", |at| &shown[at..]);
        write!(
            f,
            "{}:{}: {rule}: {message}{excerpt}\n  Instead: {recipe}",
            place.file, place.line
        )
    }
}

/// Checks the up migrations after version `since`. Earlier ones only show which tables and columns exist.
pub async fn check(
    migrations: &Migrations,
    driver: Driver,
    since: Option<Version>,
) -> Result<Report, Error> {
    let mut report = Report::default();
    let mut catalog = Catalog::default();
    let mut syntax = Syntax::from(driver.dialect());
    for migration in migrations.list() {
        let Some(file) = migration.up.as_ref().filter(|file| !file.is_program) else {
            continue;
        };
        let is_wanted = Some(migration.version) > since;
        let script = match migrations.script(&file.name, Direction::Up, syntax).await {
            Ok(script) => script,
            Err(error) if is_wanted => return Err(error),
            // What such a file did is unknown, so nothing that came before it can be relied on.
            Err(_) => {
                catalog = Catalog::default();
                continue;
            }
        };
        syntax = script.syntax_after;
        if is_wanted {
            check_file(&script, migration.version, &mut catalog, &mut report)?;
        } else {
            for statement in script.statements() {
                catalog.follow(&statement?);
            }
            catalog.finish_file();
        }
    }
    Ok(report)
}

fn check_file(
    script: &Arc<Script>,
    version: Version,
    catalog: &mut Catalog,
    report: &mut Report,
) -> Result<(), Error> {
    let dialect = script.syntax_after.dialect;
    let mut suppressions = Suppressions::default();
    let mut locking = Vec::new();
    let unknown = |(position, problem)| Error::Malformed {
        place: Box::new(script.place(position, false)),
        problem,
    };
    for item in script.items() {
        match item? {
            Item::Comment(text, position) => {
                suppressions.comment(&text, position).map_err(unknown)?
            }
            Item::Statement(statement) => {
                suppressions.statement(&statement).map_err(unknown)?;
                let locks_old_table = catalog.follow(&statement);
                if locks_old_table {
                    locking.push(statement);
                }
            }
            Item::Rows(_) | Item::EndOfRows => {}
        }
    }
    let locks = dialect.lint().check_locks(script, locking);
    let locks = locks.map_err(|cause| Error::Read {
        file: script.file.clone(),
        cause,
    })?;
    let mut violations = catalog.finish_file();
    violations.extend(locks.violations);
    violations.retain(|violation| !suppressions.covers(violation));
    violations.sort_by_key(|violation| (violation.position.line, violation.position.column));
    report.files += 1;
    report.unchecked.extend(
        locks
            .unchecked
            .into_iter()
            .map(|position| script.place(position, false)),
    );
    report.findings.extend(violations.into_iter().map(
        |Violation {
             rule,
             position,
             subject,
             ..
         }| Finding {
            rule: rule.name(),
            version,
            place: script.place(position, true),
            message: rule.message(&subject, dialect),
            recipe: rule.recipe(dialect).into(),
        },
    ));
    Ok(())
}

/// A finding that a `dunlin:ignore` comment may yet suppress.
pub(super) struct Violation {
    rule: Rule,
    /// The statement's index in its file.
    statement: usize,
    position: Position,
    /// What is changed, for the message.
    subject: String,
}

impl Violation {
    /// `offset` is into the statement's text.
    pub(super) fn new(
        rule: Rule,
        statement: &Statement,
        offset: usize,
        subject: impl Into<String>,
    ) -> Self {
        // After variables are substituted, an offset no longer matches the file, and a name may hold a secret.
        let before = statement
            .text
            .get(..offset)
            .filter(|_| statement.written.is_none())
            .unwrap_or_default();
        let subject = if statement.written.is_some() {
            "what is named here".into()
        } else {
            subject.into()
        };
        Self {
            rule,
            statement: statement.index,
            position: statement.position.after(before),
            subject,
        }
    }
}
