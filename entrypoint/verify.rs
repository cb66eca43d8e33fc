//! `verify`.

use clap::Args;
use dunlin::Event;
use dunlin::schema::Tools;
use dunlin::schema::verify::{Checked, Outcome, Report};
use serde_json::{Value, json};

use crate::cli::annotations::{Annotations, Annotator, Level, Location};
use crate::cli::context::Context;
use crate::cli::failure::Failure;
use crate::cli::output::Output;
use crate::cli::schema::{Dev, report};

#[derive(Args)]
pub struct Verify {
    /// Only the migrations after version V; the earlier ones are just applied
    #[arg(long, value_name = "V")]
    since: Option<String>,
    #[command(flatten)]
    dev: Dev,
    /// Let statements change roles and other databases on the server of --dev-url
    #[arg(long)]
    dev_is_disposable: bool,
    /// Do not compare the objects and schemas whose name matches; may be repeated
    #[arg(long, value_name = "GLOB", value_delimiter = ',')]
    exclude: Vec<String>,
    #[command(flatten)]
    annotations: Annotations,
}

impl Verify {
    pub async fn run(&self, context: &Context<'_>) -> Result<(), Failure> {
        let output = context.output;
        let annotator = self.annotations.annotator("verify", context);
        let report = self.check(context).await;
        let report = report.map_err(|failure| annotator.failure(failure))?;
        report::warn_of(&report.uncompared, "compared by name only", output);
        for checked in &report.migrations {
            annotate(checked, &annotator);
        }
        if output.json {
            let answer = json!({
                "migrations": report.migrations.iter().map(to_json).collect::<Value>(),
                "uncompared": report::uncompared(&report.uncompared),
            });
            output.answer(&format!("{answer}\n"));
        }
        conclude(&report, output)
    }

    async fn check(&self, context: &Context<'_>) -> Result<Report, Failure> {
        let output = context.output;
        let tools = self.tools(context)?.privileges(self.dev.privileges);
        let migrations = context.migrations().await?;
        let since = self.since.as_deref().map(|text| context.version(text));
        let since = since.transpose().map_err(Failure::into_usage)?;
        for warning in migrations.warnings() {
            output.event(&Event::Warning(warning));
        }
        let progress = |checked: &Checked| match checked.outcome {
            Outcome::NotReached => {}
            Outcome::Passed => output.say("verified", &checked.to_string()),
            outcome if !outcome.is_broken() => {
                output.say("warning", &format!("warning: {checked}"));
            }
            _ if output.json => output.say("broken", &checked.to_string()),
            _ => output.answer(&format!("{checked}\n")),
        };
        Ok(tools.verify(&migrations, since, progress).await?)
    }

    fn tools(&self, context: &Context<'_>) -> Result<Tools, Failure> {
        let mut tools = self.dev.tools(context, false, None)?;
        if self.dev_is_disposable {
            let Some(server) = self.dev.server()? else {
                let message = "error: --dev-is-disposable needs --dev-url";
                return Err(Failure::Usage(message.into()));
            };
            tools = tools.disposable_dev_server(server);
        }
        for glob in &self.exclude {
            tools = tools.exclude(glob);
        }
        Ok(tools)
    }
}

fn annotate(checked: &Checked, annotator: &Annotator<'_>) {
    let level = match checked.outcome {
        outcome if outcome.is_broken() => Level::Error,
        Outcome::NoDown => Level::Warning,
        _ => return,
    };
    let location = Location {
        file: Some(&checked.file),
        line: checked.line,
        column: checked.column,
    };
    let kind = checked.outcome.as_str();
    annotator.print(level, kind, location, &checked.to_string());
}

fn to_json(checked: &Checked) -> Value {
    json!({
        "version": checked.version.to_json(),
        "outcome": checked.outcome.as_str(),
        "file": checked.file,
        "line": checked.line,
        "column": checked.column,
        "error": checked.error,
        "differences": report::differences(&checked.differences),
    })
}

fn conclude(report: &Report, output: &Output) -> Result<(), Failure> {
    let outcomes = || report.migrations.iter().map(|checked| checked.outcome);
    let total = report.migrations.len();
    let passed = outcomes().filter(|it| *it == Outcome::Passed).count();
    let broken = outcomes().filter(|it| it.is_broken()).count();
    let plural = if total == 1 { "" } else { "s" };
    let mut summary = format!("{passed} of {total} migration{plural} passed");
    if broken > 0 {
        summary += &format!(", {broken} failed");
    }
    if passed + broken < total {
        summary += &format!(", {} could not be verified", total - passed - broken);
    }
    if broken == 0 {
        output.say("summary", &summary);
        return Ok(());
    }
    let advice = if outcomes().any(|it| it == Outcome::UpFails) {
        "Nothing after the up file that fails was verified."
    } else {
        "--since V leaves out the migrations up to version V."
    };
    Err(Failure::new(format!(
        "{summary}. Only scratch databases were changed.\n{advice}"
    )))
}
