//! Writes `atlas.sum`.

use std::fs;
use std::path::{self, Path};

use dunlin::AtlasSum;
use dunlin::source::Directory;

use crate::cli::context::Context;
use crate::cli::failure::Failure;

/// `hash`.
pub async fn hash(context: &Context<'_>) -> Result<(), Failure> {
    let directory = context.directory()?.unwrap_or_else(|| "migrations".into());
    let sum = AtlasSum::of(&Directory::new(&directory)).await?;
    if sum.text.lines().count() == 1 {
        context.output.say(
            "warning",
            &format!("warning: {} has no .sql file to hash", directory.display()),
        );
    }
    if !save(&directory, &sum, context)? {
        context.output.say("no_change", "no change");
    }
    Ok(())
}

/// Brings a directory's `atlas.sum` up to date, if it has one. Call it after adding or removing migrations.
pub async fn refresh(directory: &Path, context: &Context<'_>) -> Result<(), Failure> {
    let path = directory.join(AtlasSum::FILE);
    if !path.exists() {
        return Ok(());
    }
    if context.is_dry_run() {
        context.output.say(
            "dry_run",
            &format!("dry run: would write {}", path.display()),
        );
        return Ok(());
    }
    let sum = AtlasSum::of(&Directory::new(directory)).await?;
    if let Some(file) = sum.changed.first() {
        let warning = format!(
            "warning: {file} has changed since it was hashed; atlas.sum now accepts every file as it is"
        );
        context.output.say("warning", &warning);
    }
    save(directory, &sum, context).map(drop)
}

/// Whether the file had to change.
fn save(directory: &Path, sum: &AtlasSum, context: &Context<'_>) -> Result<bool, Failure> {
    let path = directory.join(AtlasSum::FILE);
    let path = path::absolute(&path).unwrap_or(path);
    if fs::read(&path).is_ok_and(|bytes| bytes == sum.text.as_bytes()) {
        return Ok(false);
    }
    if context.is_dry_run() {
        context.output.say(
            "dry_run",
            &format!("dry run: would write {}", path.display()),
        );
    } else {
        fs::write(&path, &sum.text)
            .map_err(|cause| Failure::new(format!("cannot write {}: {cause}", path.display())))?;
        context
            .output
            .say("hashed", &format!("wrote {}", path.display()));
    }
    Ok(true)
}
