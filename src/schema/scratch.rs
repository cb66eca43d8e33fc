//! Databases that exist only to interpret SQL and to try plans on.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use super::model::Catalog;
use super::options::Options;
use super::{Tools, guard};
use crate::migration::Script;
use crate::run::Direct;
use crate::sql::Dialect;
use crate::{Error, Goal, Migrations, Migrator, Target, Version};

/// Makes scratch databases on one server, and removes them all at the end.
pub(super) struct ScratchServer {
    pub tools: Tools,
    /// The database that is logged in to in order to make others. Nothing is written to it.
    server: Target,
    pub dialect: Dialect,
    pub made: Vec<String>,
}

impl ScratchServer {
    /// Does `work`, and then removes what it made, however it ended.
    pub async fn around<T>(
        tools: &Tools,
        work: impl AsyncFnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        tools.options.check(tools)?;
        let live = tools.migrator.target()?;
        let server = tools.dev_server.clone().unwrap_or(live.clone());
        if server.driver() != live.driver() {
            return Err(Error::Settings(format!(
                "the dev server is {}, and the database is {}",
                server.driver(),
                live.driver()
            )));
        }
        let mut scratch_server = Self {
            tools: tools.clone(),
            dialect: server.driver().dialect(),
            server,
            made: Vec::new(),
        };
        let result = work(&mut scratch_server).await;
        let mut problems = Vec::new();
        for name in &scratch_server.made {
            if let Err(error) = scratch_server.remove(name).await {
                problems.push(format!(
                    "cannot remove the scratch database {name}; drop it by hand: {error}"
                ));
            }
        }
        if problems.is_empty() {
            return result;
        }
        Err(Error::Unfit(
            result
                .err()
                .map(|error| error.to_string())
                .into_iter()
                .chain(problems)
                .collect::<Vec<_>>()
                .join("\n"),
        ))
    }

    pub async fn remove(&self, name: &str) -> Result<(), Error> {
        let mut server = Direct::open(
            self.tools
                .migrator
                .for_other(self.server.clone())
                .unstoppable(),
            false,
        )
        .await?;
        let mut result = Ok(());
        for statement in self.dialect.schema().drop_database(name) {
            result = server.command("drop a scratch database", &statement).await;
            if result.is_ok() {
                break;
            }
        }
        server.close().await;
        result
    }

    /// A new, empty database, with the version table of `migrations`.
    pub async fn scratch(&mut self, migrations: Option<&Migrations>) -> Result<Scratch, Error> {
        let migrator = &self.tools.migrator;
        let schema_dialect = self.dialect.schema();
        let guarded = !self.tools.dev_is_disposable;
        let live = migrator.target()?;
        let layout = migrations.map(Migrations::layout).unwrap_or_default();
        let named = |name: &str| {
            migrator
                .for_other(self.server.for_scratch(name, &live))
                .layout(layout)
        };
        if let Some(name) = schema_dialect.in_memory_database() {
            let migrator = named(name);
            let kept = Some(Direct::open(migrator.clone(), true).await?);
            return Ok(Scratch {
                migrator,
                options: self.tools.options,
                kept,
                other_databases: guarded.then(Vec::new),
            });
        }
        let name = format!(
            "dunlin_scratch_{:016x}",
            RandomState::new().hash_one(std::time::SystemTime::now())
        );
        let migrator = named(&name);
        let mut server =
            Direct::open(self.tools.migrator.for_other(self.server.clone()), false).await?;
        let making = async {
            let other_databases = match schema_dialect.other_databases() {
                Some(query) => server.rows(query).await?.concat(),
                None => Vec::new(),
            };
            let statement = schema_dialect.create_database(&mut server, &name).await?;
            let mut created = server
                .command("create a scratch database", &statement)
                .await;
            match &mut created {
                Err(Error::Database { error, .. }) => {
                    error.notes.push((
                        "hint",
                        "give --dev-url a server where you may create databases".into(),
                    ));
                }
                // After a lost connection the database may exist too, so it is dropped at the end.
                _ => self.made.push(name),
            }
            created.map(|()| other_databases)
        };
        let other_databases = making.await;
        server.close().await;
        Ok(Scratch {
            migrator,
            options: self.tools.options,
            kept: None,
            other_databases: Some(other_databases?).filter(|_| guarded),
        })
    }
}

pub(super) struct Scratch {
    options: Options,
    migrator: Migrator,
    /// An SQLite database in memory lasts as long as its connection. Elsewhere each use gets a new session.
    kept: Option<Direct>,
    /// The server's other databases. `None` if the server is disposable, so that statements are not checked.
    pub other_databases: Option<Vec<String>>,
}

impl Scratch {
    pub async fn with<T>(
        &mut self,
        work: impl AsyncFnOnce(&mut Direct) -> Result<T, Error>,
    ) -> Result<T, Error> {
        match &mut self.kept {
            Some(database) => work(database).await,
            None => Direct::around(&self.migrator, true, work).await,
        }
    }

    pub async fn read(&mut self) -> Result<Catalog, Error> {
        let catalog = self.with(super::read).await?;
        Ok(catalog.comparing_privileges(self.options.privileges))
    }

    /// `file` names the text in messages.
    pub async fn run(&mut self, file: &str, sql: &str) -> Result<(), Error> {
        if sql.is_empty() {
            return Ok(());
        }
        let other_databases = self.other_databases.clone();
        let running = async |database: &mut Direct| {
            let script = database.parse(file, sql).await?;
            if let Some(other_databases) = &other_databases {
                guard::check(&script, other_databases)?;
            }
            database.lock().await?;
            database.run(&script).await
        };
        self.with(running).await.map_err(on_scratch)
    }

    /// Applies the up files as far as `version`, or all of them. Gives every file up to there.
    pub async fn replay(
        &mut self,
        migrations: &Migrations,
        version: Option<Version>,
    ) -> Result<Vec<Arc<Script>>, Error> {
        let other_databases = self.other_databases.clone();
        let goal = version.map_or(Goal::Up, Goal::UpTo);
        let replaying = async |database: &mut Direct| {
            let scripts = database.scripts(migrations, goal).await?;
            if let Some(other_databases) = &other_databases {
                scripts
                    .iter()
                    .try_for_each(|script| guard::check(script, other_databases))?;
            }
            database.migrate(migrations, goal).await.map(|()| scripts)
        };
        self.with(replaying).await.map_err(on_scratch)
    }
}

/// The usual message would say what state "the database" is in.
fn on_scratch(error: Error) -> Error {
    super::reworded(error, " on a scratch database", "Nothing was changed.")
}
