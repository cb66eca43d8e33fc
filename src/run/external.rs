//! Migrators on a connection that the program already has.

#[cfg(any(feature = "postgres", feature = "sqlite"))]
use std::sync::Arc;

use super::Migrator;
use crate::database::ExternalConnection;
use crate::{Driver, Target};

impl Migrator {
    /// Uses an open PostgreSQL connection, which must not be in a transaction or behind a pooler. Settings that the
    /// files make stay in force on it. Statements are not cancelled on the server, so one that waits for a lock keeps
    /// waiting. A lost connection is not reopened.
    ///
    /// ```no_run
    /// use std::sync::Arc;
    ///
    /// use dunlin::{Error, Goal, Migrations, Migrator, Report};
    ///
    /// async fn migrate(client: Arc<tokio_postgres::Client>, migrations: &Migrations) -> Result<Report, Error> {
    ///     Migrator::on_postgres(client).migrate(migrations, Goal::Up).await
    /// }
    /// ```
    #[cfg(feature = "postgres")]
    pub fn on_postgres(client: Arc<tokio_postgres::Client>) -> Self {
        Self::on(Driver::Postgres, ExternalConnection::Postgres(client))
    }

    /// Takes a connection from the pool, whose default database is migrated. Statements are not cancelled on the server.
    ///
    /// ```no_run
    /// use dunlin::{Goal, Migrator};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// let pool = mysql_async::Pool::from_url("mysql://app@localhost/shop")?;
    /// Migrator::on_mysql(pool.clone()).migrate(&migrations, Goal::Up).await?;
    /// # Ok(())
    /// # }
    /// ```
    #[cfg(feature = "mysql")]
    pub fn on_mysql(pool: mysql_async::Pool) -> Self {
        Self::on(Driver::MySql, ExternalConnection::MySql(pool))
    }

    /// Uses an open SQLite connection, with the pragmas that it has. Leave it alone until the command ends.
    ///
    /// ```
    /// use std::sync::{Arc, Mutex};
    ///
    /// use dunlin::{Goal, Migrator};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// let connection = Arc::new(Mutex::new(rusqlite::Connection::open_in_memory()?));
    /// Migrator::on_sqlite(Arc::clone(&connection)).migrate(&migrations, Goal::Up).await?;
    /// connection.lock().unwrap().execute("INSERT INTO users VALUES (1)", [])?;
    /// # Ok(())
    /// # }
    /// ```
    #[cfg(feature = "sqlite")]
    pub fn on_sqlite(connection: Arc<std::sync::Mutex<rusqlite::Connection>>) -> Self {
        Self::on(Driver::Sqlite, ExternalConnection::Sqlite(connection))
    }

    fn on(driver: Driver, external: ExternalConnection) -> Self {
        Self {
            external: Some(external),
            ..Self::new(Target::new(driver))
        }
    }
}
