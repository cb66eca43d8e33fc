//! `lint`.

use dunlin::schema::lint::{self, Finding};
use serde_json::json;

use crate::cli::annotations::{Annotations, Level, Location};
use crate::cli::context::Context;
use crate::cli::failure::Failure;

pub async fn run(
    since: Option<&str>,
    annotations: &Annotations,
    context: &Context<'_>,
) -> Result<(), Failure> {
    let annotator = annotations.annotator("lint", context);
    let driver = context.connection()?.driver()?.ok_or_else(|| {
        Failure::new(
            "lint must know the kind of database, though it does not connect.\n\
             Set DB_DRIVER or --db-driver to postgres, mysql, clickhouse or sqlite, or give the database's URL.",
        )
    })?;
    let migrations = context.migrations().await;
    let since = since.map(|text| context.version(text)).transpose();
    let since = since.map_err(Failure::into_usage)?;
    let migrations = migrations.map_err(|failure| annotator.failure(failure))?;
    let report = lint::check(&migrations, driver, since).await;
    let report = report.map_err(|error| Failure::new(annotator.error(&error)))?;
    let output = context.output;
    for place in &report.unchecked {
        let warning = format!(
            "{}:{}: this statement could not be checked for locks",
            place.file, place.line
        );
        output.say("warning", &format!("warning: {warning}"));
        annotator.print(Level::Warning, "", Location::from(place), &warning);
    }
    for finding in &report.findings {
        let location = Location::from(&finding.place);
        annotator.print(Level::Error, finding.rule, location, &finding.to_string());
    }
    if output.json {
        let findings = report.findings.iter().map(|Finding { rule, version, place, message, recipe, .. }| {
            json!({
                "file": place.file, "line": place.line, "column": place.column, "version": version.to_json(),
                "rule": rule, "message": message, "recipe": recipe,
            })
        });
        let unchecked = report
            .unchecked
            .iter()
            .map(|place| json!({ "file": place.file, "line": place.line }));
        let findings = Vec::from_iter(findings);
        let unchecked = Vec::from_iter(unchecked);
        output.answer(&format!(
            "{}\n",
            json!({ "files": report.files, "findings": findings, "unchecked": unchecked })
        ));
    } else {
        report
            .findings
            .iter()
            .for_each(|finding| output.answer(&format!("{finding}\n\n")));
    }
    let counted = |count, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let checked = format!("checked {}", counted(report.files, "file"));
    let Some(Finding { rule, .. }) = report.findings.first() else {
        output.say("linted", &format!("{checked} and found no unsafe change"));
        return Ok(());
    };
    Err(Failure::new(format!(
        "{checked} and found {}.\n\
         To accept one, put a comment such as `-- dunlin:ignore {rule}` before its statement. \
         --since V leaves out the files up to version V.",
        counted(report.findings.len(), "unsafe change")
    )))
}
