//! Turns an invocation into the library's terms.

use std::cell::Cell;
use std::path::PathBuf;

use dunlin::{Layout, Migrations, Migrator, Options, Policy, Stop};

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
    /// Of the migrations, once they have been loaded.
    pub layout: Cell<Option<Layout>>,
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
        let known = self.layout.get().or(arguments.options.layout);
        if let Some(layout) = known {
            migrator = migrator.layout(layout);
        }
        if let Some(name) = &arguments.options.table {
            return migrator.table(name);
        }
        // If the other tool's variable were ignored, a second table would be created and every file would run again.
        for (layout, variable) in [
            (Layout::Goose, "GOOSE_TABLE"),
            (Layout::Dbmate, "DBMATE_MIGRATIONS_TABLE"),
        ] {
            if let Some(name) = environment.get(variable) {
                migrator = if known == Some(layout) {
                    migrator.table(name)
                } else {
                    migrator.other_table(layout, name)
                };
            }
        }
        migrator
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
        if let Some(wanted) = arguments.options.layout.filter(|&wanted| wanted != found) {
            return Err(Failure::new(format!(
                "the migrations are in the {found} layout, and this command is for the {wanted} one"
            )));
        }
        self.layout.set(Some(found));
        if let Some(code_page) = arguments.options.encoding {
            migrations = migrations.with_code_page(code_page);
        }
        Ok(match arguments.options.substitute {
            true => migrations.with_variables(environment.all()),
            false if found == Layout::Goose => {
                migrations.with_goose_variables(environment.empty().chain(environment.all()))
            }
            false => migrations,
        })
    }

    /// For a command that needs no files, but must know whose version table to use.
    pub async fn learn_layout(&self) {
        if self.invocation.arguments.options.layout.is_none() {
            // If the files cannot be loaded, golang-migrate's table is used.
            let _ = self.migrations().await;
        }
    }
}
