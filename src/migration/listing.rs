//! Sorts a source's files into migrations, and finds out whose layout they are in.

use std::collections::{BTreeMap, HashMap};

use super::decode::{self, CodePage, Text, Unreadable};
use super::sections::Outline;
use super::{Checksum, File, Function, MOST_FILES, Migration};
use crate::layout::MissingDown;
use crate::layout::name::{FileName, Meaning, Role, ends_in_direction, meaning};
use crate::source::Source;
use crate::{Direction, Error, Layout, Version};

const UP: &[Direction] = &[Direction::Up];
const BOTH: &[Direction] = &[Direction::Up, Direction::Down];

#[derive(Default)]
pub(super) struct Listing {
    /// The names of all files, sorted.
    pub names: Vec<String>,
    pub migrations: BTreeMap<Version, Migration>,
    /// The layout, and the first file that showed it.
    layout: Option<(Layout, String)>,
    pub near_misses: Vec<String>,
    pub ignored: Vec<String>,
    /// The checksums of the files that had to be read for the listing.
    pub checksums: HashMap<String, Option<Checksum>>,
}

impl Listing {
    pub async fn of(source: &dyn Source) -> Result<Self, Error> {
        let location = source.location();
        let mut names = source.list().await.map_err(|cause| Error::Source {
            location: location.clone(),
            cause,
        })?;
        if names.len() > MOST_FILES {
            return Err(Error::Directory(format!(
                "{location} holds {} files, and the limit is {MOST_FILES}. Check that it is the right directory.",
                names.len()
            )));
        }
        names.sort_unstable();
        let mut listing = Self {
            names: names.clone(),
            ..Self::default()
        };
        let mut doubtful = Vec::new();
        let mut programs = Vec::new();
        for name in names {
            let (layouts, parts) = match meaning(&name) {
                Meaning::Migration(layouts, parts) => (layouts, parts),
                Meaning::Rust(parts) => (Vec::new(), parts),
                Meaning::NearMiss => {
                    listing.near_misses.push(name);
                    continue;
                }
                Meaning::Unrelated => {
                    listing.ignored.push(name);
                    continue;
                }
            };
            let FileName {
                version,
                title,
                role,
            } = parts;
            let too_large = |why| {
                Error::Directory(format!(
                    "the number of {name} is too large: {why}. Rename it."
                ))
            };
            let version = version.parse().map_err(too_large)?;
            let file = File {
                name: name.clone(),
                title: title.into(),
                is_program: role == Role::Program,
            };
            match role {
                Role::Half(direction) => listing.add(layouts[0], version, &[direction], file)?,
                Role::Program => programs.push((layouts.first().copied(), version, file)),
                Role::Whole => {
                    // The name fits several layouts, so the markers in the file decide.
                    let outline = listing.outline(source, &name).await?;
                    let unmarked = layouts
                        .into_iter()
                        .find(|layout| layout.rules().markers().is_none());
                    match (outline.layout, unmarked) {
                        (Some(layout), _) => listing.add(
                            layout,
                            version,
                            if outline.has_down { BOTH } else { UP },
                            file,
                        )?,
                        (None, Some(layout)) if ends_in_direction(&name) => {
                            doubtful.push((layout, version, file))
                        }
                        (None, Some(layout)) => listing.add(layout, version, UP, file)?,
                        (None, None) => listing.near_misses.push(name),
                    }
                }
            }
        }
        // `3_clean_up.sql` is a migration among plain files, and a misnamed half of a pair anywhere else.
        for (layout, version, file) in doubtful {
            if listing.layout() == layout && !file.title.eq_ignore_ascii_case("down") {
                listing.add(layout, version, UP, file)?;
            } else {
                listing.near_misses.push(file.name);
            }
        }
        // Source code is a migration only where the SQL files are not in some other layout.
        for (layout, version, file) in programs {
            match (layout, &listing.layout) {
                (Some(layout), Some((found, _))) if layout != *found => {
                    listing.ignored.push(file.name)
                }
                (Some(layout), _) => listing.add(layout, version, BOTH, file)?,
                (None, _) => _ = listing.place(version, BOTH, file)?,
            }
        }
        Ok(listing)
    }

    pub fn layout(&self) -> Layout {
        self.layout
            .as_ref()
            .map_or(Layout::default(), |(layout, _)| *layout)
    }

    /// Adds a migration written in Rust, and returns the name that stands in for its file. It replaces its own `.rs`
    /// source file, if that is in the directory.
    pub fn add_function(&mut self, function: &Function) -> Result<String, Error> {
        let name = format!("{}_{} (in Rust)", function.version, function.name);
        let version = Version::new(function.version)
            .ok_or_else(|| Error::Directory(format!("the version of {name} is too large")))?;
        let is_source = |migration: &Migration| {
            migration
                .up
                .as_ref()
                .is_some_and(|file| file.is_program && file.name.ends_with(".rs"))
        };
        if self.migrations.get(&version).is_some_and(is_source) {
            self.migrations.remove(&version);
        }
        let directions: Vec<_> = [Direction::Up, Direction::Down]
            .into_iter()
            .filter(|&half| function.body(half).is_some())
            .collect();
        let file = File {
            name: name.clone(),
            title: function.name.clone(),
            is_program: false,
        };
        let migration = self.place(version, &directions, file)?;
        migration.is_irreversible = migration.down.is_none();
        Ok(name)
    }

    async fn outline(&mut self, source: &dyn Source, name: &str) -> Result<Outline, Error> {
        let unreadable = |cause| Error::Read {
            file: name.into(),
            cause,
        };
        let content = source.fetch(name).await.map_err(unreadable)?;
        // Markers are ASCII, so any code page will do for finding them.
        let read =
            decode::survey_any(&content, Some(CodePage::ANY)).and_then(|(form, checksum, _)| {
                self.checksums
                    .extend((!form.is_legacy()).then(|| (name.into(), Some(checksum))));
                Outline::of(Text::new(&content, form))
            });
        match read {
            Ok(outline) => Ok(outline),
            Err(Unreadable::Io(cause)) => Err(unreadable(cause)),
            Err(Unreadable::Text(malformed)) => Err(super::script::undecodable(name, malformed)),
        }
    }

    fn add(
        &mut self,
        layout: Layout,
        version: Version,
        directions: &[Direction],
        file: File,
    ) -> Result<(), Error> {
        let (first, example) = self
            .layout
            .get_or_insert_with(|| (layout, file.name.clone()));
        if *first != layout {
            return Err(Error::Directory(format!(
                "the directory mixes layouts: {example} is in the {first} layout, and {} in the {layout} one.\n\
                 Convert one of them, or move it out.",
                file.name
            )));
        }
        if layout.rules().reserves_version_zero() && version.get() == 0 {
            return Err(Error::Directory(format!(
                "{} has version 0, which {layout} keeps for no version. Rename it.",
                file.name
            )));
        }
        let needs_down = layout.rules().missing_down() != MissingDown::NothingToRevert;
        let is_final = needs_down && !directions.contains(&Direction::Down);
        self.place(version, directions, file)?.is_irreversible = is_final;
        Ok(())
    }

    fn place(
        &mut self,
        version: Version,
        directions: &[Direction],
        file: File,
    ) -> Result<&mut Migration, Error> {
        let migration = self.migrations.entry(version).or_insert(Migration {
            version,
            up: None,
            down: None,
            is_irreversible: false,
        });
        for direction in directions {
            let slot = if *direction == Direction::Up {
                &mut migration.up
            } else {
                &mut migration.down
            };
            if let Some(first) = slot.replace(file.clone()) {
                return Err(Error::Duplicate {
                    version,
                    first: first.name,
                    second: file.name,
                });
            }
        }
        Ok(migration)
    }
}
