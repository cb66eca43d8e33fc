//! Finds out from the files whose layout they are in.

use super::inventory::Inventory;
use crate::error::phrase::{MIXED_LAYOUTS, NAME_LAYOUT};
use crate::layout::foreign;
use crate::layout::name::{self, Role};
use crate::{Error, Layout};

/// The layouts that accept a numbered name. Its markers tell them apart.
const NUMBERED: [Layout; 2] = [Layout::Pairs, Layout::Plain];

/// Whether this is certainly the name of a migration in one of the layouts of numbered files.
pub(super) fn is_numbered(path: &str) -> bool {
    let [pairs, plain] = NUMBERED.map(|layout| layout.rules().read_file_name(path).is_some());
    !name::is_leftover(path) && (pairs || (plain && !name::ends_in_direction(path)))
}

pub(super) async fn layout(inventory: &Inventory, wanted: Option<Layout>) -> Result<Layout, Error> {
    let paths = inventory.paths();
    let is_shown = |layout: &Layout| layout.rules().is_shown_by(&paths);
    if let Some(wanted) = wanted.filter(is_shown) {
        return Ok(wanted);
    }
    // Its files may have any name, even that of a pair's half, and are refused later if they lack its markers.
    if wanted == Some(Layout::SqlMigrate) {
        return Ok(Layout::SqlMigrate);
    }
    let found = match by_numbered_files(inventory).await {
        // Drizzle's files are plain ones with a journal.
        Ok(Some(Layout::Plain)) if is_shown(&Layout::Drizzle) => Some(Layout::Drizzle),
        Ok(Some(layout)) => Some(layout),
        Ok(None) => match Layout::ALL.into_iter().find(is_shown) {
            Some(layout) => Some(layout),
            None => by_other_files(inventory).await?,
        },
        // Only sqlx lets pairs and plain files stand together.
        Err(Error::Directory(_)) if wanted == Some(Layout::Sqlx) => None,
        Err(error) => return Err(error),
    };
    match (found, wanted) {
        (Some(found), Some(wanted))
            if found != wanted && !found.rules().look_alikes().contains(&wanted) =>
        {
            Err(Error::Directory(format!(
                "the migrations are in the {found} layout, and this command is for the {wanted} one"
            )))
        }
        _ => Ok(wanted.or(found).unwrap_or_default()),
    }
}

/// The name and the last part of the path of each file that a layout without folders would look at.
fn flat_files(inventory: &Inventory) -> Vec<(String, &str)> {
    let mut files = Vec::new();
    for directory in &inventory.directories {
        for path in &directory.paths {
            let base = name::base_name(path);
            if (inventory.is_recursive || base == path) && !name::is_leftover(base) {
                files.push((format!("{}{path}", directory.prefix), base));
            }
        }
    }
    files
}

async fn by_numbered_files(inventory: &Inventory) -> Result<Option<Layout>, Error> {
    let mut found: Option<(Layout, String)> = None;
    for (name, base) in flat_files(inventory) {
        let Some(by_name) = NUMBERED
            .into_iter()
            .find(|layout| layout.rules().read_file_name(base).is_some())
        else {
            continue;
        };
        let layout = match by_name {
            Layout::Plain => match inventory.outline(&name).await?.layout {
                Some(marked) => marked,
                // `3_clean_up.sql` may be a misnamed half of a pair, so it proves nothing.
                None if name::ends_in_direction(base) => continue,
                None => Layout::Plain,
            },
            layout => layout,
        };
        let (first, example) = found.get_or_insert_with(|| (layout, name.clone()));
        if *first != layout {
            let is_like_sqlx = NUMBERED.contains(first) && NUMBERED.contains(&layout);
            let sqlx = if is_like_sqlx {
                format!(" If they are sqlx's, {NAME_LAYOUT}")
            } else {
                String::new()
            };
            return Err(Error::Directory(format!(
                "{MIXED_LAYOUTS}: {example} is in the {first} layout, and {name} in the {layout} one.\n\
                 Convert one of them, or move it out.{sqlx}"
            )));
        }
    }
    Ok(found.map(|(layout, _)| layout))
}

/// goose's directory may hold only programs, and sql-migrate's names need no number.
async fn by_other_files(inventory: &Inventory) -> Result<Option<Layout>, Error> {
    for (name, base) in flat_files(inventory) {
        let by_goose = Layout::Goose.rules().read_file_name(base);
        if by_goose.is_some_and(|name| name.role == Role::Program) {
            return Ok(Some(Layout::Goose));
        }
        if Layout::SqlMigrate.rules().read_file_name(base).is_some()
            && let Ok(outline) = inventory.outline(&name).await
            && outline.layout == Some(Layout::SqlMigrate)
        {
            return Ok(outline.layout);
        }
    }
    Ok(None)
}

/// Names the tool in place of an error about its files, if they show one that we cannot read.
pub(super) fn explain(error: Error, inventory: &Inventory) -> Error {
    let is_about_names = matches!(error, Error::NoMigrations { .. } | Error::Duplicate { .. });
    match foreign::explain(&inventory.paths()).filter(|_| is_about_names) {
        Some(explanation) => {
            let location = inventory.main_source().location();
            Error::Directory(format!("in {location}, {explanation}"))
        }
        None => error,
    }
}
