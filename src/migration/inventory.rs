//! The files of all the sources, before any layout is applied to them.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use super::decode::{self, CodePage, Text, Unreadable};
use super::sections::Outline;
use super::{Extra, File, Function, Loader};
use crate::Error;
use crate::checksum::Checksum;
use crate::layout::name::{self, Moment};
use crate::source::{Content, MOST_FILES, Source};

/// How many files to look at in folders that are only searched in order to warn of them.
const GLANCE: usize = 2000;

/// The name of the user's hooks in logs and records. It is not the file's, so that a file that is owed can be renamed.
pub(crate) const HOOK: &str = "sql";

/// One directory of migrations.
pub(super) struct Directory {
    /// Goes before a path to make the file's name, which is unique among all sources.
    pub prefix: String,
    /// Sorted.
    pub paths: Vec<String>,
}

#[derive(Default)]
pub(super) struct Inventory {
    /// The main one comes first.
    sources: Vec<Box<dyn Source>>,
    /// For each file's name, its source and its path there.
    places: HashMap<String, (usize, String)>,
    pub directories: Vec<Directory>,
    /// The repeatable files and the hooks that the user has named.
    pub extras: Vec<Extra>,
    /// SQL in the folders of the directories of repeatable files.
    pub left_out: Vec<String>,
    pub functions: Vec<Function>,
    pub is_recursive: bool,
    /// For each file that had to be read for the listing, its markers and perhaps its checksum.
    outlines: Mutex<HashMap<String, (Outline, Option<Checksum>)>>,
}

fn place_of(source: &dyn Source, path: &str) -> String {
    format!("{}/{path}", source.location().trim_end_matches('/'))
}

impl Inventory {
    pub async fn of(loader: Loader) -> Result<Self, Error> {
        // One source may lie inside another, and its files must count only once.
        let others = loader.directories[1..].iter().chain(&loader.repeatable);
        let folders: Vec<_> = others.map(|source| place_of(&**source, "")).collect();
        let hooks = loader.hooks.iter();
        let hooks: Vec<_> = hooks
            .map(|(_, source, path)| place_of(&**source, path))
            .collect();
        let own_paths = |source: &dyn Source, mut paths: Vec<String>| {
            let own = place_of(source, "");
            paths.retain(|path| {
                let place = format!("{own}{path}");
                let is_inner =
                    |folder: &String| folder.len() > own.len() && place.starts_with(folder);
                !hooks.contains(&place) && !folders.iter().any(is_inner)
            });
            paths
        };

        let mut inventory = Self {
            functions: loader.functions,
            is_recursive: loader.is_recursive,
            ..Self::default()
        };
        for source in loader.directories {
            let paths = own_paths(&*source, list(&*source, loader.is_recursive).await?);
            let prefix = if inventory.sources.is_empty() {
                String::new()
            } else {
                place_of(&*source, "")
            };
            inventory.add(source, &prefix, &paths);
            inventory.directories.push(Directory { prefix, paths });
        }
        for source in loader.repeatable {
            let paths = own_paths(&*source, list(&*source, loader.is_recursive).await?);
            inventory.add_repeatable(source, paths)?;
        }
        for (moment, source, path) in loader.hooks {
            let prefix = place_of(&*source, "");
            let file = File::new(&prefix, &path, name::base_name(&path));
            inventory.add(source, &prefix, &[path]);
            // A wrong path must not wait for the first run that has work.
            inventory.fetch(&file.name).await?;
            inventory.extras.push(Extra::new(moment, HOOK, file));
        }
        Ok(inventory)
    }

    fn add(&mut self, source: Box<dyn Source>, prefix: &str, paths: &[String]) {
        for path in paths {
            let place = (self.sources.len(), path.clone());
            self.places.insert(format!("{prefix}{path}"), place);
        }
        self.sources.push(source);
    }

    /// Each file is known by its directory's own name and its path, so that the directory can be mounted anywhere.
    fn add_repeatable(&mut self, source: Box<dyn Source>, paths: Vec<String>) -> Result<(), Error> {
        let prefix = place_of(&*source, "");
        let folder = name::base_name(prefix.trim_end_matches('/'));
        for path in &paths {
            if name::extension(path) != "sql" || name::is_leftover(name::base_name(path)) {
                continue;
            }
            if path.contains('/') && !self.is_recursive {
                self.left_out.push(format!("{prefix}{path}"));
                continue;
            }
            let key = format!("{folder}/{path}");
            if self.extras.iter().any(|extra| extra.key == key) {
                return Err(Error::Directory(format!(
                    "two repeatable files are called {key}.\nRename one of them, or its directory."
                )));
            }
            let file = File::new(&prefix, path, &key);
            self.extras.push(Extra::new(Moment::Repeatable, &key, file));
        }
        self.add(source, &prefix, &paths);
        Ok(())
    }

    pub fn main_source(&self) -> &dyn Source {
        &*self.sources[0]
    }

    /// The paths in all the directories of migrations.
    pub fn paths(&self) -> Vec<&str> {
        let paths = self
            .directories
            .iter()
            .flat_map(|directory| &directory.paths);
        paths.map(String::as_str).collect()
    }

    pub async fn fetch(&self, name: &str) -> Result<Content, Error> {
        let content = match self.places.get(name) {
            Some((source, path)) => self.sources[*source].fetch(path).await,
            None => Err(std::io::ErrorKind::NotFound.into()),
        };
        content.map_err(|cause| Error::Read {
            file: name.into(),
            cause,
        })
    }

    pub async fn outline(&self, name: &str) -> Result<Outline, Error> {
        if let Some((outline, _)) = self.known(name) {
            return Ok(outline);
        }
        let content = self.fetch(name).await?;
        // Markers are ASCII, so any code page will do for finding them.
        let read =
            decode::survey_any(&content, Some(CodePage::ANY)).and_then(|(form, checksum, _)| {
                let outline = Outline::of(Text::new(&content, form))?;
                Ok((outline, (!form.is_legacy()).then_some(checksum)))
            });
        let known = read.map_err(|why| match why {
            Unreadable::Io(cause) => Error::Read {
                file: name.into(),
                cause,
            },
            Unreadable::Text(malformed) => super::script::undecodable(name, malformed),
        })?;
        let mut outlines = self.outlines.lock().unwrap_or_else(PoisonError::into_inner);
        outlines.insert(name.into(), known);
        Ok(known.0)
    }

    /// A file's checksum, if the listing has had to read it.
    pub fn known_checksum(&self, name: &str) -> Option<Checksum> {
        self.known(name)?.1
    }

    fn known(&self, name: &str) -> Option<(Outline, Option<Checksum>)> {
        let outlines = self.outlines.lock().unwrap_or_else(PoisonError::into_inner);
        outlines.get(name).copied()
    }
}

/// A source's paths, sorted. Its folders are listed whole only if a layout could have its files in them.
async fn list(source: &dyn Source, is_recursive: bool) -> Result<Vec<String>, Error> {
    let location = source.location();
    let unlisted = |cause| Error::Source {
        location: location.clone(),
        cause,
    };
    let mut paths = source.list().await.map_err(unlisted)?;
    let folders = source.folders().await.map_err(unlisted)?;
    if !folders.is_empty() {
        let needs_all = is_recursive
            || folders.iter().any(|folder| folder == "meta")
            || !paths.iter().any(|path| super::detect::is_numbered(path));
        if needs_all {
            paths.extend(source.list_nested(MOST_FILES + 1).await.map_err(unlisted)?);
        } else {
            let glimpsed = source.list_nested(GLANCE).await.unwrap_or_default();
            let room = MOST_FILES.saturating_sub(paths.len());
            paths.extend(glimpsed.into_iter().take(room));
        }
    }
    if paths.len() > MOST_FILES {
        return Err(Error::Directory(format!(
            "{location} holds {} files, and the limit is {MOST_FILES}. Check that it is the right directory.",
            paths.len()
        )));
    }
    paths.sort_unstable();
    Ok(paths)
}
