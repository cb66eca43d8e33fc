//! Runs a migration written in Rust, serving its requests from the run's session.

use std::time::Duration;

use tokio::sync::mpsc;

use crate::ServerError;
use crate::database::{Database, Fault, Progress, Query, Reason, Record, Rejection};
use crate::migration::{Body, Db, Request};
use crate::sql::{Item, Kind, Splitter, Statement, Syntax};

/// Runs the function. With a `record`, commits it together with the function's work. Without one, the transaction stays
/// open until the caller stores a record.
pub(super) async fn call(
    body: &Body,
    database: &mut dyn Database,
    record: Option<&Record>,
    progress: &Progress,
) -> Result<(), Fault> {
    let capabilities = database.capabilities();
    let (requests, mut inbox) = mpsc::channel::<Request>(1);
    let in_transaction = match database.transactions() {
        Some(transactions) => transactions.begin().await?,
        None => false,
    };
    let mut function = body(Db(requests));
    let mut may_remain = false;
    let outcome = loop {
        let request = tokio::select! {
            outcome = &mut function => break outcome.map_err(|error| match error.downcast::<ServerError>() {
                Ok(error) => *error,
                Err(other) => ServerError::new(other.to_string()),
            }),
            Some(request) = inbox.recv() => request,
            () = cancellation(progress) => break Err(ServerError::new("cancelled")),
        };
        let answer = match request
            .bound(capabilities.syntax, capabilities.quote)
            .and_then(|sql| one_statement(&sql, capabilities.syntax))
        {
            Ok(statement) => {
                let is_undoable = in_transaction
                    && (capabilities.syntax.dialect.has_transactional_ddl()
                        || statement.kind == Kind::Plain);
                may_remain |=
                    !is_undoable && !statement.words().starts_with_any(&["select", "show"]);
                match database.query(Query::File(&statement)).await {
                    Err(Fault::Rejected(rejection)) => Err(rejection.error),
                    rows => Ok(rows?),
                }
            }
            Err(problem) => Err(ServerError::new(problem)),
        };
        let _ = request.answer.send(answer);
    };
    match (outcome, record) {
        (Ok(()), Some(record)) => database.record(record).await,
        (Ok(()), None) => Ok(()),
        (Err(error), _) => Err(Rejection::new(
            error,
            if may_remain {
                Reason::Partly
            } else {
                Reason::Failed
            },
            None,
        )
        .into()),
    }
}

async fn cancellation(progress: &Progress) {
    while progress.check().is_ok() {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

fn one_statement(sql: &str, syntax: Syntax) -> Result<Statement, String> {
    let mut splitter = Splitter::new(syntax, false);
    let mut statements = Vec::new();
    splitter.push(sql);
    splitter.finish();
    while let Some(item) = splitter
        .next_item()
        .map_err(|malformed| malformed.problem)?
    {
        if let Item::Statement(statement) = item {
            statements.push(statement);
        }
    }
    match statements.pop().filter(|_| statements.is_empty()) {
        Some(Statement { kind, .. })
            if kind.controls_transaction() || matches!(kind, Kind::Control | Kind::TableLock | Kind::Copy) =>
        {
            Err("a function cannot control its transaction, lock tables or COPY; the run does the committing".into())
        }
        Some(statement) => Ok(statement),
        None => Err("give one statement at a time".into()),
    }
}
