//! Migrators on a connection that the program already has.

#[cfg(any(feature = "postgres", feature = "sqlite"))]
use std::sync::Arc;

use super::Migrator;
use crate::database::ExternalConnection;
use crate::{Driver, Target};

impl Migrator {
    /// Uses an open PostgreSQL connection, which must be in no transaction and not behind a pooler. What the files set
    /// stays set on it. Statements are not cancelled on the server, so none gives way to others, and a lost connection is not made again.
    #[cfg(feature = "postgres")]
    pub fn on_postgres(client: Arc<tokio_postgres::Client>) -> Self {
        Self::on(Driver::Postgres, ExternalConnection::Postgres(client))
    }

    /// Takes a connection from the pool, whose default database is migrated. Statements are not cancelled on the server.
    #[cfg(feature = "mysql")]
    pub fn on_mysql(pool: mysql_async::Pool) -> Self {
        Self::on(Driver::MySql, ExternalConnection::MySql(pool))
    }

    /// Uses an open SQLite connection, with the pragmas that it has. Leave it alone until the command ends.
    #[cfg(feature = "sqlite")]
    pub fn on_sqlite(connection: Arc<std::sync::Mutex<rusqlite::Connection>>) -> Self {
        Self::on(Driver::Sqlite, ExternalConnection::Sqlite(connection))
    }

    fn on(driver: Driver, lent: ExternalConnection) -> Self {
        Self { lent: Some(lent), ..Self::new(Target::new(driver)) }
    }
}
