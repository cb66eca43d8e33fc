//! `squash`.

use std::fs;

use dunlin::Version;
use serde_json::json;

use super::{Dev, files, report};
use crate::cli::context::Context;
use crate::cli::failure::Failure;
use crate::cli::sum;

pub async fn squash(version: Version, dev: &Dev, context: &Context<'_>) -> Result<(), Failure> {
    let tools = dev.tools(context, false, None)?;
    let tools = tools.privileges(dev.privileges);
    let directory = context.directory()?.unwrap_or("migrations".into());
    let migrations = context.migrations().await?;
    let squash = tools.squash(&migrations, version).await?;
    let output = context.output;
    let width = squash.replaces.last().map_or(0, |last| {
        last.bytes().take_while(u8::is_ascii_digit).count()
    });
    let mut written = Vec::new();
    if !context.is_dry_run() {
        // The old file with the squash's version is removed last. Until then that version is a duplicate, so a run
        // refuses the half-changed directory.
        let digits = format!("{:0width$}", version.get());
        written = files::create(
            &directory,
            &migrations
                .layout()
                .files(&digits, squash.name, &squash.up.sql, &squash.down.sql),
        )?;
        for path in squash.replaces.iter().map(|file| directory.join(file)) {
            fs::remove_file(&path).map_err(|cause| {
                Failure::new(format!(
                    "cannot remove {}: {cause}.\nThe squashed file is written. Remove the files up to version {version} by hand.",
                    path.display()
                ))
            })?;
        }
    }
    let written: Vec<_> = written
        .iter()
        .map(|path| path.display().to_string())
        .collect();
    if output.json {
        let up = report::script(&squash.up);
        let down = report::script(&squash.down);
        output.answer(&format!(
            "{}\n",
            json!({ "files": written, "replaces": squash.replaces, "up": up, "down": down })
        ));
    } else if context.is_dry_run() {
        output.answer(&squash.up.sql);
    }
    report::hazards(&squash.up, output);
    let count = squash.replaces.len();
    report::change(
        context,
        &format!("replace {count} files"),
        &format!("replaced {count} files by {}", written.join(" and ")),
    );
    sum::refresh(&directory, context).await
}
