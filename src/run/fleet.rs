//! Derives migrators for the other schemas or databases on a migrator's server.

use std::sync::{Arc, Mutex, PoisonError};

use super::Migrator;
use super::session::in_session;
use crate::database::{Database, Level};
use crate::{Error, Target};

/// Connections that have finished with one schema, and can take on another. A login costs more than a few migrations.
#[derive(Clone, Default)]
pub(super) struct IdleConnections(Arc<Mutex<Vec<Box<dyn Database>>>>);

impl IdleConnections {
    pub async fn keep_or_close(&self, mut database: Box<dyn Database>) {
        if let Some(tenants) = database.tenants()
            && tenants.reset().await
        {
            self.0
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push(database);
        } else {
            database.close().await;
        }
    }

    pub fn take(&self) -> Option<Box<dyn Database>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).pop()
    }
}

impl Migrator {
    /// A migrator for each schema of this database whose name is `wanted`, with that name, in order. The system's own
    /// schemas are left out. The migrators share connections, and hold no more of them than have been in use at once.
    ///
    /// ```no_run
    /// use dunlin::{Goal, Migrator};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// let server = Migrator::new("postgres://app@localhost/shop".parse()?);
    /// for (name, tenant) in server.schemas(|name| name.starts_with("tenant_")).await? {
    ///     let report = tenant.migrate(&migrations, Goal::Up).await?;
    ///     println!("{name} is at {}", report.mark);
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub async fn schemas(
        &self,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<(String, Self)>, Error> {
        self.beside(Level::Schema, wanted).await
    }

    /// Like `schemas`, but returns a migrator for each database on this server whose name is `wanted`.
    ///
    /// ```no_run
    /// use dunlin::{Goal, Migrator};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
    /// # let migrations = dunlin::Migrations::load(files).await?;
    /// let server = Migrator::new("mysql://app@localhost/shop".parse()?);
    /// for (name, tenant) in server.databases(|name| name.starts_with("tenant_")).await? {
    ///     let report = tenant.migrate(&migrations, Goal::Up).await?;
    ///     println!("{name} is at {}", report.mark);
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub async fn databases(
        &self,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<(String, Self)>, Error> {
        self.beside(Level::Database, wanted).await
    }

    async fn beside(
        &self,
        level: Level,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<(String, Self)>, Error> {
        let lister = self.narrowed(move |target| target.for_listing(level));
        let mut names = in_session!(&lister, writes: false, |session| match session.database.tenants() {
            Some(tenants) => tenants.list(level).await,
            None => {
                let problem = "this kind of database has no others beside it; list them in a --targets file";
                Err(Error::Settings(problem.into()).into())
            }
        })?;
        names.sort();
        let idle_connections = self.idle_connections.clone().unwrap_or_default();
        let member = |name: String| {
            let own = name.clone();
            (
                name,
                Self {
                    idle_connections: Some(idle_connections.clone()),
                    ..self.narrowed(move |target| target.narrow(level, &own))
                },
            )
        };
        Ok(names
            .into_iter()
            .filter(|name| wanted(name))
            .map(member)
            .collect())
    }

    pub(super) fn narrowed(&self, change: impl Fn(&mut Target) + Send + Sync + 'static) -> Self {
        let wider = Arc::clone(&self.target);
        let target = move || {
            let mut target = wider()?;
            change(&mut target);
            Ok(target)
        };
        Self {
            target: Arc::new(target),
            ..self.clone()
        }
    }
}
