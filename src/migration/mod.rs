//! Migration files: their names, their text and what they ask of a run.

mod binary;
mod cursor;
mod decode;
mod directive;
mod function;
mod listing;
mod reader;
mod script;
mod sections;
mod sum;
mod variables;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::{Mutex, OnceCell};

pub(crate) use cursor::Cursor;
pub use decode::{CodePage, UnknownCodePage};
pub(crate) use function::{Body, Request};
pub use function::{Db, Function, FunctionResult, Value};
use listing::Listing;
pub(crate) use script::{Reading, Script};
pub use sum::AtlasSum;
pub(crate) use variables::Variables;

use crate::checksum::Checksum;
use crate::source::{Content, MOST_FILES, Source};
use crate::sql::Syntax;
use crate::{Direction, Error, Layout, Version, Warning};

/// One file of a migration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct File {
    pub name: String,
    /// The part of the name between the version and the suffix.
    pub title: String,
    /// Whether it is source code, which only a program that has it compiled in can run.
    pub is_program: bool,
}

/// A version and its files. It has one of the two at least.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Migration {
    pub version: Version,
    pub up: Option<File>,
    pub down: Option<File>,
    /// Whether a missing down file makes reverting fail. Otherwise reverting only moves the version.
    pub is_irreversible: bool,
}

impl Migration {
    pub fn file(&self, direction: Direction) -> Option<&File> {
        match direction {
            Direction::Up => self.up.as_ref(),
            Direction::Down => self.down.as_ref(),
        }
    }

    /// The warning for a migration that never ran, and is left out.
    pub fn missed_warning(&self) -> Option<Warning> {
        Some(Warning::Missed {
            file: self.up.as_ref()?.name.clone(),
        })
    }

    /// The up file, or the down file where there is no other.
    pub fn main_file(&self) -> Option<&File> {
        self.up.as_ref().or(self.down.as_ref())
    }
}

/// The migrations in a source. A file's checksum and its statements are each read once, however many runs use them.
pub struct Migrations {
    source: Box<dyn Source>,
    /// The names of all files in the source.
    names: Vec<String>,
    sum_warnings: OnceCell<Vec<Warning>>,
    list: Vec<Migration>,
    near_misses: Vec<String>,
    reading: Reading,
    /// The migrations written in Rust, by the names that stand in for their files.
    functions: HashMap<String, Function>,
    /// The checksums of the up files, in the order of `list`.
    checksums: Vec<OnceCell<Option<Checksum>>>,
    has_read_ahead: AtomicBool,
    scripts: Mutex<HashMap<(String, Direction, Syntax), Arc<Script>>>,
}

impl Migrations {
    /// Lists the source, and finds out its layout. Fails if it has no migration, two files for the same step, or files
    /// in several layouts.
    pub async fn load(source: impl Source + 'static) -> Result<Self, Error> {
        Self::load_with(source, Vec::new()).await
    }

    /// Like `load`, with migrations written in Rust among the files.
    pub async fn load_with(
        source: impl Source + 'static,
        functions: Vec<Function>,
    ) -> Result<Self, Error> {
        let mut listing = Listing::of(&source).await?;
        let functions = functions
            .into_iter()
            .map(|function| Ok((listing.add_function(&function)?, function)))
            .collect::<Result<_, Error>>()?;
        let reading = Reading {
            layout: listing.layout(),
            ..Reading::default()
        };
        let Listing {
            names,
            migrations,
            mut near_misses,
            mut ignored,
            checksums,
            ..
        } = listing;
        if migrations.is_empty() {
            near_misses.append(&mut ignored);
            return Err(Error::NoMigrations {
                location: source.location(),
                ignored: near_misses,
            });
        }
        let list: Vec<_> = migrations.into_values().collect();
        let known = |migration: &Migration| checksums.get(&migration.up.as_ref()?.name).copied();
        let checksums = list
            .iter()
            .map(|migration| OnceCell::new_with(known(migration)))
            .collect();
        Ok(Self {
            source: Box::new(source),
            names,
            sum_warnings: OnceCell::new(),
            list,
            near_misses,
            reading,
            functions,
            checksums,
            has_read_ahead: false.into(),
            scripts: Mutex::default(),
        })
    }

    /// How the files are laid out, which also decides the version table.
    pub fn layout(&self) -> Layout {
        self.reading.layout
    }

    /// Names the code page of the files that are not Unicode. Without it they are refused. A MySQL dump is never
    /// decoded, since its binary values would change.
    #[must_use]
    pub fn with_code_page(mut self, code_page: CodePage) -> Self {
        self.reading.code_page = Some(code_page);
        self
    }

    /// Replaces `${NAME}` and `${NAME:-default}` in statements with these values. Checksums are of the text as written,
    /// and the values are kept out of events, errors and the history.
    #[must_use]
    pub fn with_variables(mut self, values: impl IntoIterator<Item = (String, String)>) -> Self {
        self.reading.variables = Arc::new(Variables::new(values, true));
        self
    }

    /// Like [`with_variables`](Self::with_variables), but only where a goose file says `ENVSUB ON`.
    #[must_use]
    pub fn with_goose_variables(
        mut self,
        values: impl IntoIterator<Item = (String, String)>,
    ) -> Self {
        self.reading.variables = Arc::new(Variables::new(values, false));
        self
    }

    pub(crate) fn variables(&self) -> &Arc<Variables> {
        &self.reading.variables
    }

    pub(crate) fn has(&self, version: Version) -> bool {
        self.position(version).is_some()
    }

    fn position(&self, version: Version) -> Option<usize> {
        self.list
            .binary_search_by_key(&version, |migration| migration.version)
            .ok()
    }

    /// In order of version.
    pub(crate) fn list(&self) -> &[Migration] {
        &self.list
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = Warning> {
        self.near_misses
            .iter()
            .map(|file| Warning::NearMiss { file: file.clone() })
    }

    /// The checksum of a version's up file. `None` if the file cannot be decoded: it then differs from the text that
    /// was applied, but that need not stop a run.
    pub(crate) async fn checksum(&self, version: Version) -> Result<Option<Checksum>, Error> {
        let found = self
            .position(version)
            .and_then(|at| Some((&self.list[at].up.as_ref()?.name, &self.checksums[at])));
        let Some((file, known)) = found.filter(|(file, _)| !self.functions.contains_key(*file))
        else {
            return Ok(None);
        };
        known
            .get_or_try_init(async || self.checksum_of(file, &self.fetch(file).await?))
            .await
            .copied()
    }

    fn checksum_of(&self, file: &str, content: &Content) -> Result<Option<Checksum>, Error> {
        match decode::survey_any(content, self.reading.code_page) {
            Ok((_, checksum, _)) => Ok(Some(checksum)),
            Err(decode::Unreadable::Io(cause)) => Err(Error::Read {
                file: file.into(),
                cause,
            }),
            Err(decode::Unreadable::Text(_)) => Ok(None),
        }
    }

    /// Runs `work`, and computes the checksums of small up files while it waits for the server. Errors in those files
    /// are ignored here, and reported later if the file is needed.
    pub(crate) async fn reading_ahead<T>(&self, work: impl Future<Output = T>) -> T {
        let ahead = async {
            let files = self
                .list
                .iter()
                .zip(&self.checksums)
                .filter_map(|(migration, known)| {
                    Some((
                        &migration.up.as_ref().filter(|_| !known.initialized())?.name,
                        known,
                    ))
                });
            let is_first =
                self.source.is_at_hand() && !self.has_read_ahead.swap(true, Ordering::Relaxed);
            for (count, (name, known)) in (1..).zip(files).filter(|_| is_first) {
                let content = self
                    .fetch(name)
                    .await
                    .ok()
                    .filter(|content| content.held().is_some());
                if let Some(Ok(checksum)) = content.map(|content| self.checksum_of(name, &content))
                {
                    let _ = known.set(checksum);
                }
                if count % 16 == 0 {
                    tokio::task::yield_now().await;
                }
            }
            std::future::pending().await
        };
        tokio::select! {
            biased;
            done = work => done,
            never = ahead => never,
        }
    }

    pub(crate) async fn script(
        &self,
        file: &str,
        direction: Direction,
        syntax: Syntax,
    ) -> Result<Arc<Script>, Error> {
        let mut scripts = self.scripts.lock().await;
        let key = (file.to_owned(), direction, syntax);
        if let Some(known) = scripts.get(&key) {
            return Ok(Arc::clone(known));
        }
        let script = Arc::new(match self.functions.get(file) {
            Some(function) => Script::of_function(file, function, direction, syntax)?,
            None => Script::parse(
                file,
                self.fetch(file).await?,
                direction,
                syntax,
                &self.reading,
            )?,
        });
        scripts.insert(key, Arc::clone(&script));
        Ok(script)
    }

    async fn fetch(&self, file: &str) -> Result<Content, Error> {
        self.source.fetch(file).await.map_err(|cause| Error::Read {
            file: file.into(),
            cause,
        })
    }
}
