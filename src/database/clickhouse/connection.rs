//! One connection, over either transport.

use std::sync::Arc;

use super::endpoint::Endpoint;
use super::http::Http;
use super::native::Native;
use super::query_error::QueryError;
use crate::database::bookkeeping::Row;
use crate::sql::Statement;

pub(super) enum Connection {
    Http(Box<Http>),
    Native(Native),
}

/// What becomes of a statement's result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Answer {
    Discarded,
    Rows,
}

impl Connection {
    /// Opens a connection for our own queries. They name the database of every table, so they need no session.
    pub async fn open(endpoint: &Arc<Endpoint>) -> Result<Self, QueryError> {
        Ok(match endpoint.is_http {
            true => Self::Http(Box::new(Http::new(endpoint))),
            false => Self::Native(Native::log_in(endpoint, "").await?),
        })
    }

    /// Opens a connection with a session, for migrations, whose `SET` and `USE` must hold from one statement to the
    /// next.
    pub async fn open_session(
        endpoint: &Arc<Endpoint>,
        database: &str,
        id: &str,
    ) -> Result<Self, QueryError> {
        Ok(match endpoint.is_http {
            true => Self::Http(Box::new(Http::new(endpoint).in_session(id, database))),
            false => Self::Native(Native::log_in(endpoint, database).await?),
        })
    }

    /// Every column of the result must be text. With an empty `id` the server makes up a query id.
    pub async fn rows(&mut self, sql: &str, id: &str) -> Result<Vec<Row>, QueryError> {
        match self {
            Self::Http(http) => http.rows(sql, id).await,
            Self::Native(native) => native.rows(sql, id).await,
        }
    }

    /// Runs a migration's statement under the query id `id`.
    pub async fn request(
        &mut self,
        statement: &Statement,
        id: &str,
        answer: Answer,
    ) -> Result<Vec<Row>, QueryError> {
        if answer == Answer::Rows {
            return self.rows(&statement.text, id).await;
        }
        match self {
            Self::Http(http) => http.run(statement, id).await?,
            Self::Native(native) => native.run(statement, id).await?,
        }
        Ok(Vec::new())
    }

    /// Gives a setting to every later query, with no need for a session.
    pub async fn pin(&mut self, name: &str, value: i64) -> Result<(), QueryError> {
        match self {
            Self::Http(http) => http.pin(name, value),
            Self::Native(native) => drop(native.rows(&format!("SET {name} = {value}"), "").await?),
        }
        Ok(())
    }
}
