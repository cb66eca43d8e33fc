//! `validate`.

use dunlin::{Driver, Event};
use serde_json::json;

use crate::cli::advice;
use crate::cli::annotations::{Annotations, Level, Location};
use crate::cli::context::Context;
use crate::cli::failure::Failure;

pub async fn run(annotations: &Annotations, context: &Context<'_>) -> Result<(), Failure> {
    let annotator = annotations.annotator("validate", context);
    let warn = |message: &str| annotator.print(Level::Warning, "", Location::default(), message);
    let loaded = context.migrations().await;
    let problems: Vec<_> = match loaded.map_err(|failure| annotator.failure(failure)) {
        Ok(migrations) => {
            if let Some(warning) = migrations.left_out() {
                warn(&advice::warning(&warning));
                context.output.event(&Event::Warning(warning));
            }
            let driver = context.connection()?.driver()?;
            let problems = migrations.validate(driver).await;
            // Files that pass in another dialect may still fail on PostgreSQL, which is the default driver.
            if driver.is_none()
                && problems.is_empty()
                && let Some(doubt) = migrations.validate(Some(Driver::Postgres)).await.first()
            {
                let warning = format!(
                    "these files do not suit PostgreSQL: {}\nSet DB_DRIVER to check them for your database alone.",
                    advice::error(doubt)
                );
                warn(&warning);
                context
                    .output
                    .say("warning", &format!("warning: {warning}"));
            }
            problems.iter().map(|it| annotator.error(it)).collect()
        }
        Err(Failure::Error(problem)) => vec![problem],
        Err(other) => return Err(other),
    };
    if context.output.json {
        context.output.answer(&format!(
            "{}\n",
            json!({ "valid": problems.is_empty(), "problems": problems })
        ));
    }
    match problems.split_last() {
        Some((last, others)) => {
            others
                .iter()
                .for_each(|problem| context.output.error(problem));
            Err(Failure::new(last))
        }
        None => {
            context.output.say("valid", "the migrations are valid");
            Ok(())
        }
    }
}
