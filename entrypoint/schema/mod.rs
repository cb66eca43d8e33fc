//! `schema ...`, `squash` and `--dump-schema`.

mod arguments;
mod files;
mod planning;
pub mod report;
mod squash;

use std::path::Path;

use dunlin::schema::{Description, Format, Tools};
use dunlin::{Driver, Target};
use serde_json::json;

pub use arguments::{Command, Dev};
pub use squash::squash;

use self::arguments::{Planning, Scope};
use crate::cli::advice;
use crate::cli::connection::Connection;
use crate::cli::context::Context;
use crate::cli::failure::Failure;

pub async fn run(command: &Command, context: &Context<'_>) -> Result<(), Failure> {
    let output = context.output;
    // These need no files, but any that there are tell whose version table it is.
    let migrations = if matches!(command, Command::Diff { .. }) {
        None
    } else {
        context.migrations().await.ok()
    };
    match command {
        Command::Dump {
            out,
            privileges,
            scope,
        } => {
            let tools = scope.tools(context)?.privileges(*privileges);
            let dump = tools.inspect(Format::Sql).await?;
            if let Some(path) = out {
                return write_dump(path, &dump, context);
            }
            report::warn_of(&dump.left_out, "left out", output);
            let answer = json!({ "version": dump.version.map(|it| it.get()), "sql": dump.text, "left_out": report::uncompared(&dump.left_out) });
            output.answer(&if output.json {
                format!("{answer}\n")
            } else {
                dump.text
            });
            Ok(())
        }
        Command::Inspect { format, scope } => {
            let format = match format {
                None if output.json => Format::Json,
                None | Some(arguments::Format::Hcl) => Format::Hcl,
                Some(arguments::Format::Sql) => Format::Sql,
                Some(arguments::Format::Json) => Format::Json,
                Some(arguments::Format::Mermaid) => Format::Mermaid,
            };
            let description = scope.tools(context)?.inspect(format).await?;
            report::warn_of(&description.left_out, "left out", output);
            let is_wrapped = output.json && format != Format::Json;
            output.answer(&if is_wrapped {
                format!("{}\n", json!({ "text": description.text }))
            } else {
                description.text
            });
            Ok(())
        }
        Command::Load { file, scope } => {
            let tools = scope.tools(context)?;
            let name = file.display().to_string();
            let sql = files::read(file)?;
            let version = tools.load(&name, &sql, migrations.as_ref()).await?;
            if Description::lacks_privileges(&sql) {
                output.say(
                    "uncompared",
                    &format!("{name} has no owners or privileges, so anyone may run its functions; dump with --privileges to keep them"),
                );
            }
            let version = version.map_or("it has no version to record".into(), |version| {
                format!("version {version}")
            });
            report::change(
                context,
                &format!("load {name}: {version}"),
                &format!("loaded {name}: {version}"),
            );
            Ok(())
        }
        Command::Diff {
            name: Some(name),
            to: Some(to),
            planning,
            ..
        } => planning::diff(name, to, planning, context).await,
        Command::Diff { to: Some(_), .. }
            if context.invocation.environment.get("DUNLIN_TO").is_none() =>
        {
            Err(Failure::Usage(
                "error: --check compares the database with the migrations, and takes no --to.\n\
             To see what a wanted schema would change, run `schema diff NAME --to ... --dry-run`."
                    .into(),
            ))
        }
        Command::Diff { planning, .. } => planning::check(planning, context).await,
        Command::Apply {
            to,
            allow_destructive,
            planning,
        } => planning::apply(to, *allow_destructive, planning, context).await,
    }
}

/// `--dump-schema`, after a command that has changed the version or found nothing to do.
pub async fn refresh_dump(context: &Context<'_>) -> Result<(), Failure> {
    let Some(path) = context
        .invocation
        .arguments
        .options
        .dump_schema
        .as_ref()
        .filter(|_| !context.is_dry_run())
    else {
        return Ok(());
    };
    let tools = Tools::new(context.migrator()?.on_event(drop));
    // A dump that was made with privileges must not lose them when it is refreshed.
    let privileges =
        path.is_file() && files::read(path).is_ok_and(|sql| Description::has_privileges(&sql));
    let tools = tools.privileges(privileges);
    let dumping = async { write_dump(path, &tools.inspect(Format::Sql).await?, context) };
    dumping.await.map_err(|failure| match failure {
        Failure::Error(why) => Failure::new(format!(
            "the command is done, but the schema was not dumped: {why}"
        )),
        other => other,
    })
}

fn write_dump(path: &Path, dump: &Description, context: &Context<'_>) -> Result<(), Failure> {
    report::warn_of(&dump.left_out, "left out", context.output);
    if !context.is_dry_run() {
        files::replace(path, &dump.text)?;
    }
    report::change(
        context,
        &format!("write {}", path.display()),
        &format!("wrote {}", path.display()),
    );
    Ok(())
}

fn refuse_many_targets(context: &Context<'_>) -> Result<(), Failure> {
    match context.invocation.arguments.fleet.is_wanted() {
        true => Err(Failure::Usage(
            "error: the schema tools work on one database at a time".into(),
        )),
        false => Ok(()),
    }
}

impl Scope {
    fn tools(&self, context: &Context<'_>) -> Result<Tools, Failure> {
        refuse_many_targets(context)?;
        Ok(self.narrow(Tools::new(context.migrator()?)))
    }

    fn narrow(&self, tools: Tools) -> Tools {
        self.exclude
            .iter()
            .fold(tools, |tools, glob| tools.exclude(glob))
    }
}

impl Dev {
    /// Without `needs_database`, a dev server will do. So will knowing that it is SQLite, which `wanted` may tell.
    pub fn tools(
        &self,
        context: &Context<'_>,
        needs_database: bool,
        wanted: Option<Driver>,
    ) -> Result<Tools, Failure> {
        refuse_many_targets(context)?;
        let server = self.server()?;
        let connection = context.connection()?;
        let stand_in = match &self.dev_url {
            _ if needs_database || connection.target().is_ok() => None,
            Some(url) => Some(url.as_str()),
            None if connection.driver()?.or(wanted) == Some(Driver::Sqlite) => {
                Some("sqlite://:memory:")
            }
            None => {
                return Err(Failure::new(
                    "no server to make a scratch database on: give --dev-url, or set DB_DRIVER=sqlite, which needs none",
                ));
            }
        };
        let tools = Tools::new(
            context.migrator_for(stand_in.into_iter().fold(connection, Connection::with_url))?,
        );
        Ok(server.into_iter().fold(tools, Tools::dev_server))
    }

    pub fn server(&self) -> Result<Option<Target>, Failure> {
        let server = self.dev_url.as_deref().map(str::parse).transpose();
        server.map_err(|error| {
            Failure::new(format!("cannot read --dev-url: {}", advice::error(&error)))
        })
    }
}

impl Planning {
    fn tools(
        &self,
        context: &Context<'_>,
        needs_database: bool,
        wanted: Option<Driver>,
    ) -> Result<Tools, Failure> {
        let mut tools = self
            .scope
            .narrow(self.dev.tools(context, needs_database, wanted)?);
        if self.dev_is_disposable {
            let missing = || Failure::Usage("error: --dev-is-disposable needs --dev-url".into());
            tools = tools.disposable_dev_server(self.dev.server()?.ok_or_else(missing)?);
        }
        Ok(self
            .rename
            .iter()
            .fold(tools, |tools, (old, new)| tools.rename(old, new)))
    }
}
