//! Sorts the files into migrations, as one layout reads them.

use std::collections::{BTreeMap, HashSet};
use std::io::Read;

use super::inventory::{Directory, Inventory};
use super::{Extra, File, Function, Migration};
use crate::layout::MissingDown;
use crate::layout::name::{self, FileName, FileOptions, Found, Moment, Role, SettingsFiles};
use crate::{Direction, Error, Layout, Version};

const UP: &[Direction] = &[Direction::Up];
const BOTH: &[Direction] = &[Direction::Up, Direction::Down];

#[derive(Clone, Default)]
pub(super) struct Listing {
    pub layout: Layout,
    pub migrations: BTreeMap<Version, Migration>,
    /// The newest file that an empty database runs in place of the migrations up to its version.
    pub baseline: Option<Migration>,
    /// In the order of running.
    pub extras: Vec<Extra>,
    pub near_misses: Vec<String>,
    /// Other files that look as if they should run.
    pub left_out: Vec<String>,
    pub ignored: Vec<String>,
}

impl Listing {
    pub async fn of(inventory: &Inventory, layout: Layout) -> Result<Self, Error> {
        let mut listing = Self {
            layout,
            left_out: inventory.left_out.clone(),
            ..Self::default()
        };
        let has_usual_extension = inventory
            .paths()
            .iter()
            .any(|path| path.ends_with(".up.sql"));
        for directory in &inventory.directories {
            for found in listing.recognise(inventory, directory).await? {
                let mut file = File::new(&directory.prefix, &found.path, &found.name.title);
                file.is_program = found.name.role == Role::Program || name::is_program(&found.path);
                file.is_set_aside =
                    name::is_set_aside(name::base_name(&found.path), has_usual_extension);
                file.digits.clone_from(&found.name.version);
                file.options = found.options;
                listing.take(inventory, &found, file).await?;
            }
        }
        for function in &inventory.functions {
            listing.add_function(function)?;
        }
        let needs_down = layout.rules().missing_down() != MissingDown::NothingToRevert;
        for migration in listing.migrations.values_mut() {
            migration.is_irreversible |= needs_down && migration.down.is_none();
        }
        if listing.migrations.is_empty() && listing.baseline.is_none() && listing.extras.is_empty()
        {
            return Err(Error::NoMigrations {
                location: inventory.main_source().location(),
                ignored: [listing.near_misses, listing.left_out, listing.ignored].concat(),
            });
        }
        listing.extras.sort_by(|first, second| {
            let by_title = || {
                layout
                    .rules()
                    .order_extras(first.moment, &first.file.title, &second.file.title)
            };
            first.moment.cmp(&second.moment).then_with(by_title)
        });
        // The user's own hooks go around the layout's.
        let (before, after): (Vec<_>, Vec<_>) = inventory
            .extras
            .iter()
            .cloned()
            .partition(|extra| extra.moment == Moment::BeforeWork);
        listing.extras = [before, listing.extras, after].concat();
        listing.extras.sort_by_key(|extra| extra.moment);
        Ok(listing)
    }

    /// The files of one directory that the layout's tool would use. The others are set apart.
    async fn recognise(
        &mut self,
        inventory: &Inventory,
        directory: &Directory,
    ) -> Result<Vec<Found>, Error> {
        let rules = self.layout.rules();
        let mut files = Vec::new();
        let mut settings = SettingsFiles::new();
        for path in &directory.paths {
            let Some(name) = self.read_path(path, inventory.is_recursive) else {
                continue;
            };
            if name.role == Role::Settings {
                let text = read_text(inventory, &format!("{}{path}", directory.prefix)).await?;
                settings.insert(path.clone(), text);
            } else {
                files.push(Found {
                    path: path.clone(),
                    name,
                    version: None,
                    options: FileOptions::default(),
                });
            }
        }
        if !files.is_empty() || !settings.is_empty() {
            rules
                .configure(&mut files, &settings)
                .map_err(Error::Directory)?;
        }

        let used: HashSet<_> = files
            .iter()
            .map(|file| &file.path)
            .chain(settings.keys())
            .collect();
        for path in directory.paths.iter().filter(|path| !used.contains(path)) {
            let base = name::base_name(path);
            let is_searched = base == path || inventory.is_recursive || rules.has_folders();
            // A file that the layout's settings leave out has the right name.
            let is_misnamed =
                is_searched && name::is_near_miss(base) && rules.read_file_name(path).is_none();
            let list = if name::is_leftover(base) || !(is_misnamed || name::is_worth_naming(base)) {
                &mut self.ignored
            } else if is_misnamed {
                &mut self.near_misses
            } else {
                &mut self.left_out
            };
            list.push(format!("{}{path}", directory.prefix));
        }
        Ok(files)
    }

    fn read_path(&self, path: &str, is_recursive: bool) -> Option<FileName> {
        let rules = self.layout.rules();
        let base = name::base_name(path);
        if name::is_leftover(base) {
            None
        } else if rules.has_folders() {
            rules.read_file_name(path)
        } else if base == path || is_recursive {
            // The source of a migration in Rust can stand in any layout whose versions are numbers.
            let rust = || {
                name::numbered_program(base, "rs")
                    .filter(|_| !self.layout.version_table().has_keys())
            };
            rules.read_file_name(base).or_else(rust)
        } else {
            None
        }
    }

    async fn take(
        &mut self,
        inventory: &Inventory,
        found: &Found,
        mut file: File,
    ) -> Result<(), Error> {
        let directions = match found.name.role {
            Role::Extra(moment) => return self.add_extra(moment, file),
            Role::Settings => return Ok(()),
            Role::Half(Direction::Up) | Role::Baseline => UP,
            Role::Half(Direction::Down) => &[Direction::Down],
            Role::Program => BOTH,
            Role::Whole => {
                let outline = inventory.outline(&file.name).await?;
                // `3_clean_up.sql` is a migration among plain files, and a misnamed half of a pair anywhere else.
                let may_be_half = outline.layout.is_none() && name::ends_in_direction(&found.path);
                if may_be_half
                    && (self.layout.rules().markers().is_some()
                        || file.title.eq_ignore_ascii_case("down"))
                {
                    self.near_misses.push(file.name);
                    return Ok(());
                }
                if outline.has_down { BOTH } else { UP }
            }
        };
        let version = self.version_of(found, &file.name)?;
        if found.name.role != Role::Baseline {
            return self.place(version, directions, file).map(drop);
        }
        file.is_baseline = true;
        if self
            .baseline
            .as_ref()
            .is_none_or(|known| known.version < version)
        {
            self.baseline = Some(Migration {
                version,
                up: Some(file),
                down: None,
                is_irreversible: true,
            });
        }
        Ok(())
    }

    fn version_of(&self, found: &Found, name: &str) -> Result<Version, Error> {
        let layout = self.layout;
        let text = &found.name.version;
        match found.version.or_else(|| layout.version(text)) {
            Some(version) if version.get() == 0 && layout.rules().reserves_version_zero() => {
                Err(Error::Directory(format!(
                    "{name} has version 0, which {layout} keeps for no version. Rename it."
                )))
            }
            Some(version) => Ok(version),
            None if text.is_empty() => Err(Error::Directory(format!(
                "{name} has no version. Rename it."
            ))),
            None => Err(Error::Directory(format!(
                "the number of {name} is too large: {}. Rename it.",
                crate::InvalidVersion
            ))),
        }
    }

    fn add_extra(&mut self, moment: Moment, file: File) -> Result<(), Error> {
        let key = self.layout.version_table().row_name(&file.title);
        if let Some(first) = self
            .extras
            .iter()
            .find(|extra| extra.moment == moment && extra.key == key)
        {
            return Err(Error::Directory(format!(
                "{} and {} have the same description.\nRename one of them.",
                first.file.name, file.name
            )));
        }
        self.extras.push(Extra {
            has_row: moment == Moment::Repeatable,
            ..Extra::new(moment, &key, file)
        });
        Ok(())
    }

    /// Adds a migration written in Rust. It replaces its own `.rs` source file, if that is in the directory.
    fn add_function(&mut self, function: &Function) -> Result<(), Error> {
        let name = function.file_name();
        let version = Version::new(function.version)
            .ok_or_else(|| Error::Directory(format!("the version of {name} is too large")))?;
        let digits = version.to_string();
        if self
            .layout
            .version(&digits)
            .is_none_or(|read| read.key().is_some())
        {
            return Err(Error::Directory(format!(
                "{name} has a number for its version, and the {} layout does not. Write it as SQL.",
                self.layout
            )));
        }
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
            digits,
            ..File::new("", &name, &function.name)
        };
        let migration = self.place(version, &directions, file)?;
        migration.is_irreversible = migration.down.is_none();
        Ok(())
    }

    pub fn place(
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

async fn read_text(inventory: &Inventory, name: &str) -> Result<String, Error> {
    let mut bytes = Vec::new();
    let read = inventory
        .fetch(name)
        .await?
        .reader()
        .read_to_end(&mut bytes);
    read.map_err(|cause| Error::Read {
        file: name.into(),
        cause,
    })?;
    Ok(encoding_rs::UTF_8.decode(&bytes).0.into_owned())
}
