//! Turns an invocation into the library's terms.

use std::cell::RefCell;
use std::path::PathBuf;

use dunlin::{Layout, Migrations, Migrator, Options, Policy, Stop, Version};

use crate::cli::Program;
use crate::cli::arguments::Command;
use crate::cli::connection::Connection;
use crate::cli::failure::Failure;
use crate::cli::invocation::Invocation;
use crate::cli::output::Output;
use crate::cli::source;

pub struct Context<'a> {
    pub program: &'a Program,
    pub invocation: &'a Invocation,
    pub output: &'a Output,
    pub stop: &'a Stop,
    /// The migrations, once they have been loaded.
    pub loaded: RefCell<Option<Migrations>>,
}

impl Context<'_> {
    pub fn is_dry_run(&self) -> bool {
        self.invocation.arguments.options.dry_run
    }

    #[allow(
        clippy::field_reassign_with_default,
        reason = "`Policy` is non-exhaustive outside the library"
    )]
    pub fn policy(&self) -> Policy {
        let given = &self.invocation.arguments.safety;
        let mut policy = Policy::default();
        policy.out_of_order = given.out_of_order.unwrap_or_default();
        policy.on_edit = given.on_edit.unwrap_or_default();
        policy.ahead = given.ahead.unwrap_or_default();
        policy
    }

    pub fn connection(&self) -> Result<Connection, Failure> {
        let Invocation {
            arguments,
            environment,
            ..
        } = self.invocation;
        Ok(Connection::new(&arguments.database, environment)?
            .listing_databases(arguments.fleet.lists_databases()))
    }

    pub fn migrator(&self) -> Result<Migrator, Failure> {
        self.migrator_for(self.connection()?)
    }

    pub fn migrator_for(&self, connection: Connection) -> Result<Migrator, Failure> {
        let arguments = &self.invocation.arguments;
        let mut options = Options::default();
        let given = &arguments.options;
        connection.target()?;
        options.db_timeout = connection.timeout()?.unwrap_or(options.db_timeout);
        options.lock_timeout = given.lock_timeout;
        options.ddl_lock_timeout = arguments
            .safety
            .ddl_lock_timeout
            .or(options.ddl_lock_timeout)
            .filter(|limit| !limit.is_zero());
        options.grace = given.grace.unwrap_or(options.grace);
        options.create_database = given.create_database;
        options.dry_run = given.dry_run;
        options.versioned =
            !matches!(&arguments.command, Command::Goose(goose) if goose.no_versioning);
        options.name_blockers = !arguments.fleet.is_wanted();
        options.single_transaction = arguments.safety.single_transaction;
        options.stored_down = arguments.safety.stored_down;
        options.policy = self.policy();
        options.host = gethostname::gethostname().to_string_lossy().into_owned();
        let migrator = self.with_tables(Migrator::with_target_from(move || connection.target()));
        let output = self.output.clone();
        Ok(migrator
            .options(options)
            .on_event(move |event| output.event(&event))
            .stop_on(self.stop.clone()))
    }

    /// Tells the migrator the layout, if it is known, and what the user calls each layout's version table.
    fn with_tables(&self, mut migrator: Migrator) -> Migrator {
        let Invocation {
            arguments,
            environment,
            ..
        } = self.invocation;
        let known = self.layout();
        if let Some(migrations) = &*self.loaded.borrow() {
            migrator = migrator.migrations(migrations);
        } else if let Some(layout) = known {
            migrator = migrator.layout(layout);
        }
        if let Some(name) = &arguments.options.table {
            return migrator.table(name);
        }
        // If the other tool's variable were ignored, a second table would be created and every file would run again.
        for (layout, variable) in [
            (Layout::Goose, "GOOSE_TABLE"),
            (Layout::Dbmate, "DBMATE_MIGRATIONS_TABLE"),
            (Layout::Flyway, "FLYWAY_TABLE"),
        ] {
            // Flyway's command line has already weighed its variables against its other settings.
            if let Some(name) = environment
                .get(variable)
                .filter(|_| !matches!(arguments.command, Command::Flyway(_)))
            {
                migrator = if known == Some(layout) {
                    migrator.table(name)
                } else {
                    migrator.other_table(layout, name)
                };
            }
        }
        migrator
    }

    fn layout(&self) -> Option<Layout> {
        let of_files = self.loaded.borrow().as_ref().map(Migrations::layout);
        of_files.or(self.invocation.arguments.options.layout)
    }

    /// Reads a version as the migrations write it, if they have been loaded.
    pub fn version(&self, text: &str) -> Result<Version, Failure> {
        let layout = self.layout().unwrap_or_default();
        let read = match &*self.loaded.borrow() {
            Some(migrations) => migrations.version(text),
            None => layout.version(text),
        };
        read.ok_or_else(|| {
            let why = match text.parse::<Version>() {
                Err(why)
                    if layout
                        .version("1.1_a.sql")
                        .or(layout.version("1.1"))
                        .is_none() =>
                {
                    why.to_string()
                }
                _ => "it is not that of exactly one migration; give it as `status` shows it".into(),
            };
            Failure::new(format!("can't read version argument V: {why}"))
        })
    }

    /// The directory of migrations, if one was named.
    pub fn directory(&self) -> Result<Option<PathBuf>, Failure> {
        source::directory(self.invocation)
    }

    pub async fn migrations(&self) -> Result<Migrations, Failure> {
        let Invocation {
            arguments,
            environment,
            ..
        } = self.invocation;
        let mut migrations = source::load(self).await?;
        let found = migrations.layout();
        if let Some(code_page) = arguments.options.encoding {
            migrations = migrations.with_code_page(code_page);
        }
        let migrations = if arguments.options.substitute {
            migrations.with_variables(environment.all())
        } else if found == Layout::Goose {
            migrations.with_goose_variables(environment.empty().chain(environment.all()))
        } else if found == Layout::Flyway {
            crate::cli::flyway::with_placeholders(migrations, self)?
        } else {
            migrations
        };
        self.loaded.replace(Some(migrations.clone()));
        Ok(migrations)
    }

    /// For a command that needs no files, but must know whose version table to use.
    pub async fn learn_layout(&self) {
        // If the files cannot be loaded, the table of `--layout` is used, or golang-migrate's.
        let _ = self.migrations().await;
    }
}
