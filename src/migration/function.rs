//! Migrations written in Rust.

use std::error::Error as StdError;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::sync::{mpsc, oneshot};

use crate::sql::{Class, Lexer, Syntax, Token};
use crate::{Direction, ServerError};

/// What a migration written in Rust returns. Any error converts into it with `?`.
pub type FunctionResult = Result<(), Box<dyn StdError + Send + Sync>>;

pub(crate) type Body = Arc<dyn Fn(Db) -> BoxFuture<'static, FunctionResult> + Send + Sync>;

/// A migration written in Rust, which takes its place among the files by its version.
///
/// On PostgreSQL and SQLite it commits together with its version. On MySQL and ClickHouse, one that is killed or fails
/// after changing anything for good is in doubt, and waits for `resume`.
#[derive(Clone)]
pub struct Function {
    pub(super) version: u64,
    pub(super) name: String,
    pub(super) after: Option<u64>,
    up: Body,
    down: Option<Body>,
}

fn boxed<F: Future<Output = FunctionResult> + Send + 'static>(
    body: impl Fn(Db) -> F + Send + Sync + 'static,
) -> Body {
    Arc::new(move |db| Box::pin(body(db)))
}

impl Function {
    /// A migration that cannot be reverted, until it is given a [`down`](Self::down).
    pub fn new<F>(version: u64, name: &str, up: impl Fn(Db) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = FunctionResult> + Send + 'static,
    {
        Self {
            version,
            name: name.into(),
            after: None,
            up: boxed(up),
            down: None,
        }
    }

    /// What reverts it.
    #[must_use]
    pub fn down<F>(self, down: impl Fn(Db) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = FunctionResult> + Send + 'static,
    {
        Self {
            down: Some(boxed(down)),
            ..self
        }
    }

    /// Refuses to run unless that version is applied first.
    #[must_use]
    pub fn after(self, version: u64) -> Self {
        Self {
            after: Some(version),
            ..self
        }
    }

    /// The name that stands in for its file.
    pub(super) fn file_name(&self) -> String {
        format!("{}_{} (in Rust)", self.version, self.name)
    }

    pub(super) fn body(&self, direction: Direction) -> Option<&Body> {
        if direction == Direction::Up {
            Some(&self.up)
        } else {
            self.down.as_ref()
        }
    }
}

/// A function's way to the database: the run's own session, inside its transaction.
///
/// In SQL, `$1`, `$2` and so on stand for the values, on every kind of database.
#[derive(Clone)]
pub struct Db(pub(crate) mpsc::Sender<Request>);

pub(crate) struct Request {
    pub sql: String,
    pub values: Vec<Value>,
    pub answer: oneshot::Sender<Result<Vec<Vec<Option<String>>>, ServerError>>,
}

impl Db {
    /// Runs one statement.
    pub async fn execute(&self, sql: &str, values: &[Value]) -> Result<(), ServerError> {
        self.query(sql, values).await.map(drop)
    }

    /// Runs one statement, and gives its rows as the server writes them as text, with `None` for null.
    pub async fn query(
        &self,
        sql: &str,
        values: &[Value],
    ) -> Result<Vec<Vec<Option<String>>>, ServerError> {
        let (answer, answered) = oneshot::channel();
        // If the run is no longer listening, the answer is dropped with the request.
        let _ = self
            .0
            .send(Request {
                sql: sql.into(),
                values: values.into(),
                answer,
            })
            .await;
        answered
            .await
            .unwrap_or_else(|_| Err(ServerError::new("the migration is over")))
    }
}

/// A value for a statement. Make one with `.into()`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Value {
    Null,
    Bool(bool),
    Integer(i64),
    Real(f64),
    Text(String),
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),+) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )+};
}

value_from!(bool => Bool, i32 => Integer, i64 => Integer, u32 => Integer, f64 => Real, &str => Text, String => Text);

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl Request {
    /// The SQL with each placeholder replaced by a literal. `quote` writes text as one.
    pub fn bound(&self, syntax: Syntax, quote: fn(&str) -> String) -> Result<String, String> {
        let mut tokens = Lexer::new(&self.sql, syntax).peekable();
        let mut sql = String::new();
        while let Some(token) = tokens.next() {
            let is_number = |next: &Token<'_>| {
                next.class == Class::Word && next.text.bytes().all(|byte| byte.is_ascii_digit())
            };
            let Some(number) = token.is("$").then(|| tokens.next_if(is_number)).flatten() else {
                sql += token.text;
                continue;
            };
            let value = number
                .text
                .parse::<usize>()
                .ok()
                .and_then(|number| self.values.get(number.checked_sub(1)?));
            sql += &match value.ok_or_else(|| format!("there is no value for ${}", number.text))? {
                Value::Null => "NULL".into(),
                Value::Bool(value) => value.to_string(),
                // In brackets, so that a minus sign cannot join another and start a comment.
                Value::Integer(value @ ..0) => format!("({value})"),
                Value::Integer(value) => value.to_string(),
                Value::Real(value) if value.is_finite() => format!("({value:?})"),
                Value::Text(text) if !text.contains('\0') => quote(text),
                _ => {
                    return Err(format!(
                        "${} is not a finite number or holds a NUL, which SQL cannot carry",
                        number.text
                    ));
                }
            };
        }
        Ok(sql)
    }
}
