//! Migration files: their names, their text and what they ask of a run.

mod binary;
mod cursor;
mod decode;
mod detect;
mod directive;
mod divider;
mod file;
mod function;
mod intruder;
mod inventory;
mod joined;
mod listing;
mod loader;
mod reader;
mod repeat;
mod row;
mod script;
mod sections;
mod stored_down;
mod sum;
mod variables;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::{Mutex, OnceCell};

pub(crate) use cursor::Cursor;
pub use decode::{CodePage, UnknownCodePage};
pub(crate) use file::{Extra, File, Migration};
pub(crate) use function::{Body, Request};
pub use function::{Db, Function, FunctionResult, Value};
pub(crate) use inventory::HOOK;
use inventory::Inventory;
use listing::Listing;
pub use loader::Loader;
pub(crate) use repeat::Repeat;
pub(crate) use script::{Reading, Script};
pub(crate) use stored_down::StoredDown;
pub use sum::AtlasSum;
pub(crate) use variables::Variables;

use crate::checksum::Checksum;
use crate::source::{Content, Source};
use crate::sql::Syntax;
use crate::state::State;
use crate::{Direction, Error, Layout, Version, Warning};

/// The migrations in a source. A file's checksum and its statements are each read once, however many runs use them. A
/// clone is cheap, and shares what has been read.
#[derive(Clone)]
pub struct Migrations {
    inventory: Arc<Inventory>,
    contents: Arc<Contents>,
    reading: Reading,
    cache: Arc<Cache>,
}

/// A listing, arranged for looking things up.
struct Contents {
    listing: Listing,
    /// In order of version.
    list: Vec<Migration>,
    /// The same for an empty database, if a baseline file makes that differ.
    from_baseline: Option<Vec<Migration>>,
    by_name: HashMap<String, File>,
    /// Texts that are in no source, by the names that stand in for their files.
    texts: HashMap<String, Content>,
}

impl Contents {
    fn new(listing: Listing, texts: HashMap<String, Content>) -> Self {
        let list: Vec<_> = listing.migrations.values().cloned().collect();
        let from_baseline = listing.baseline.as_ref().map(|baseline| {
            let later = list.iter().filter(|later| later.version > baseline.version);
            [baseline].into_iter().chain(later).cloned().collect()
        });
        let by_name = list
            .iter()
            .chain(&listing.baseline)
            .flat_map(|migration| migration.up.iter().chain(&migration.down))
            .chain(listing.extras.iter().map(|extra| &extra.file))
            .map(|file| (file.name.clone(), file.clone()))
            .collect();
        Self {
            listing,
            list,
            from_baseline,
            by_name,
            texts,
        }
    }
}

/// What has been read so far.
#[derive(Default)]
struct Cache {
    sum_warnings: OnceCell<Vec<Warning>>,
    /// `None` for a file that cannot be decoded.
    checksums: Mutex<HashMap<String, Option<Checksum>>>,
    tool_checksums: Mutex<HashMap<String, Arc<[String]>>>,
    has_read_ahead: AtomicBool,
    scripts: Mutex<HashMap<(String, Direction, Syntax), Arc<Script>>>,
    /// The same files in other layouts.
    look_alikes: Mutex<HashMap<Layout, Migrations>>,
}

impl Migrations {
    /// Lists the source, and finds out its layout. Fails if it has no migration, two files for the same step, or files
    /// in several layouts.
    pub async fn load(source: impl Source + 'static) -> Result<Self, Error> {
        Self::loader(source).load().await
    }

    /// Like `load`, with migrations written in Rust among the files.
    pub async fn load_with(
        source: impl Source + 'static,
        functions: Vec<Function>,
    ) -> Result<Self, Error> {
        Self::loader(source).functions(functions).load().await
    }

    /// Like `load`, with further directories, repeatable files or hooks.
    pub fn loader(source: impl Source + 'static) -> Loader {
        Loader::new(Box::new(source))
    }

    async fn read(inventory: Arc<Inventory>, layout: Layout) -> Result<Self, Error> {
        let listing = Listing::of(&inventory, layout).await?;
        let variables = if layout.rules().has_placeholders() {
            Variables::placeholders([])
        } else {
            Variables::default()
        };
        Ok(Self {
            inventory,
            contents: Arc::new(Contents::new(listing, HashMap::new())),
            reading: Reading {
                layout,
                variables: Arc::new(variables),
                ..Reading::default()
            },
            cache: Arc::default(),
        })
    }

    /// The same files, as a layout that looks alike reads them.
    pub(crate) async fn read_as(&self, layout: Layout) -> Result<Self, Error> {
        let mut known = self.cache.look_alikes.lock().await;
        if let Some(other) = known.get(&layout) {
            return Ok(other.clone());
        }
        let mut other = Self::read(Arc::clone(&self.inventory), layout).await?;
        other.reading.code_page = self.reading.code_page;
        if !self.variables().are_placeholders() || layout.rules().has_placeholders() {
            other.reading.variables = Arc::clone(self.variables());
        }
        known.insert(layout, other.clone());
        Ok(other)
    }

    /// How the files are laid out, which also decides the version table. Where several layouts look alike, a database
    /// that has the table of another of them uses that one.
    pub fn layout(&self) -> Layout {
        self.reading.layout
    }

    /// Reads a version as a user would write it: as the layout does, or as the number that only one file starts with.
    ///
    /// ```
    /// use dunlin::Migrations;
    /// use dunlin::source::Memory;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), dunlin::Error> {
    /// let prisma = Migrations::load(Memory::from_iter([("20260101_users/migration.sql", "")])).await?;
    /// assert_eq!(prisma.version("20260101").unwrap().key(), Some("20260101_users"));
    /// # Ok(())
    /// # }
    /// ```
    pub fn version(&self, text: &str) -> Option<Version> {
        let read = self.layout().version(text);
        if read.is_some_and(|version| self.has(version)) {
            return read;
        }
        let starts_with_text = |key: &str| {
            let rest = key.strip_prefix(text);
            rest.is_some_and(|rest| {
                rest.is_empty() || rest.starts_with(['_', '-']) || rest == ".sql"
            })
        };
        let versions = self.list().iter().map(|migration| migration.version);
        let mut matching = versions.filter(|version| version.key().is_some_and(starts_with_text));
        match (matching.next(), matching.next()) {
            (Some(only), None) => Some(only),
            (Some(_), Some(_)) => None,
            // Any text could be the name of a folder, so a mistyped one would get an arbitrary place in the order.
            (None, _) => read.filter(|version| version.key().is_none() || version.get() > 0),
        }
    }

    /// Each migration's version as its file has it, with any leading zeros, in order.
    pub fn written_versions(&self) -> impl Iterator<Item = &str> {
        let migrations = self.list().iter().chain(&self.contents.listing.baseline);
        migrations.filter_map(|migration| Some(migration.main_file()?.digits.as_str()))
    }

    /// The version in this reading of the files that `version` means in `other`.
    pub(crate) fn translate(&self, version: Version, other: &Self) -> Version {
        let file_of = |migration: &Migration| migration.main_file().map(|file| file.name.clone());
        let by_file = other
            .contents
            .listing
            .migrations
            .get(&version)
            .and_then(|theirs| {
                let mut own = self.list().iter();
                Some(own.find(|own| file_of(own) == file_of(theirs))?.version)
            });
        by_file
            .or_else(|| self.version(&version.to_string()))
            .unwrap_or(version)
    }

    /// Names the code page of the files that are not Unicode. Without it they are refused. A MySQL dump is never
    /// decoded, since its binary values would change.
    #[must_use]
    pub fn with_code_page(mut self, code_page: CodePage) -> Self {
        self.reading.code_page = Some(code_page);
        self.cache = Arc::default();
        self
    }

    /// Replaces `${NAME}` and `${NAME:-default}` in statements with these values. Checksums are of the text as written,
    /// and the values are kept out of events, errors and the history.
    #[must_use]
    pub fn with_variables(self, values: impl IntoIterator<Item = (String, String)>) -> Self {
        self.substituting(Variables::new(values, true))
    }

    /// Like [`with_variables`](Self::with_variables), but only where a goose file says `ENVSUB ON`.
    #[must_use]
    pub fn with_goose_variables(self, values: impl IntoIterator<Item = (String, String)>) -> Self {
        self.substituting(Variables::new(values, false))
    }

    /// Like [`with_variables`](Self::with_variables), but by the rules of Flyway's placeholders: names may be in any
    /// case, and values are not escaped. A Flyway directory starts with no values, so that any placeholder is an error.
    #[must_use]
    pub fn with_placeholders(self, values: impl IntoIterator<Item = (String, String)>) -> Self {
        self.substituting(Variables::placeholders(values))
    }

    /// Leaves `${...}` as it is written.
    #[must_use]
    pub fn without_substitution(self) -> Self {
        self.substituting(Variables::default())
    }

    fn substituting(mut self, variables: Variables) -> Self {
        self.reading.variables = Arc::new(variables);
        self.cache = Arc::default();
        self
    }

    pub(crate) fn variables(&self) -> &Arc<Variables> {
        &self.reading.variables
    }

    pub(crate) fn has(&self, version: Version) -> bool {
        self.contents.listing.migrations.contains_key(&version)
    }

    /// In order of version.
    pub(crate) fn list(&self) -> &[Migration] {
        &self.contents.list
    }

    /// The migrations that count on a database in this state.
    pub(crate) fn list_for(&self, state: &State) -> &[Migration] {
        let is_empty = state.listed.as_ref().is_none_or(Vec::is_empty);
        match &self.contents.from_baseline {
            Some(from_baseline) if is_empty => from_baseline,
            _ => self.list(),
        }
    }

    /// Completes the records with what only the files can tell.
    pub(crate) fn align(&self, state: &mut State) {
        if state.listed.is_some() {
            let versions: Vec<_> = self
                .list()
                .iter()
                .map(|migration| migration.version)
                .collect();
            state.align(&versions);
        }
    }

    /// In the order of running.
    pub(crate) fn extras(&self) -> &[Extra] {
        &self.contents.listing.extras
    }

    /// Every file that a run could use.
    pub(crate) fn file(&self, name: &str) -> Option<&File> {
        self.contents.by_name.get(name)
    }

    pub(crate) fn near_misses(&self) -> impl Iterator<Item = Warning> {
        let names = self.layout().files("1", "name", "", "-");
        let names: Vec<_> = names.into_iter().map(|(name, _)| name).collect();
        let pattern = names.join(" or ");
        let near_misses = self.contents.listing.near_misses.iter();
        near_misses.map(move |file| Warning::NearMiss {
            file: file.clone(),
            pattern: pattern.clone(),
        })
    }

    /// The warning that names the files which look as if they should run, and will not.
    pub fn left_out(&self) -> Option<Warning> {
        let files = self.contents.listing.left_out.clone();
        (!files.is_empty()).then_some(Warning::LeftOut { files })
    }

    /// The files that look as if they should run, and whose names the layout does not accept.
    pub fn unrecognised(&self) -> impl Iterator<Item = &str> {
        let listing = &self.contents.listing;
        let unused = listing.near_misses.iter().chain(&listing.left_out);
        let rules = self.layout().rules();
        unused
            .map(String::as_str)
            .filter(move |path| rules.read_file_name(path).is_none())
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = Warning> {
        self.near_misses().chain(self.left_out())
    }

    fn function(&self, file: &str) -> Option<&Function> {
        let mut functions = self.inventory.functions.iter();
        functions.find(|function| function.file_name() == file)
    }

    /// A file's checksum. `None` if the file cannot be decoded: it then differs from the text that was applied, but
    /// that need not stop a run.
    pub(crate) async fn checksum(&self, file: &str) -> Result<Option<Checksum>, Error> {
        if self.function(file).is_some() {
            return Ok(None);
        }
        if let Some(known) = self.known_checksum(file).await {
            return Ok(known);
        }
        self.compute_checksum(file, &self.fetch(file).await?).await
    }

    async fn known_checksum(&self, file: &str) -> Option<Option<Checksum>> {
        let computed = self.cache.checksums.lock().await.get(file).copied();
        computed.or_else(|| self.inventory.known_checksum(file).map(Some))
    }

    async fn compute_checksum(
        &self,
        file: &str,
        content: &Content,
    ) -> Result<Option<Checksum>, Error> {
        let checksum = match decode::survey_any(content, self.reading.code_page) {
            Ok((_, checksum, _)) => Some(checksum),
            Err(decode::Unreadable::Text(_)) => None,
            Err(decode::Unreadable::Io(cause)) => {
                let file = file.into();
                return Err(Error::Read { file, cause });
            }
        };
        self.cache
            .checksums
            .lock()
            .await
            .insert(file.into(), checksum);
        Ok(checksum)
    }

    /// Runs `work`, and computes the checksums of small up files while it waits for the server. Errors in those files
    /// are ignored here, and reported later if the file is needed.
    pub(crate) async fn reading_ahead<T>(&self, work: impl Future<Output = T>) -> T {
        let ahead = async {
            let is_first = self.inventory.main_source().is_at_hand()
                && !self.cache.has_read_ahead.swap(true, Ordering::Relaxed);
            let migrations = if is_first { self.list() } else { &[] };
            for (count, migration) in (1..).zip(migrations) {
                if let Some(file) = &migration.up
                    && self.known_checksum(&file.name).await.is_none()
                    && let Ok(content) = self.fetch(&file.name).await
                    && content.held().is_some()
                {
                    let _ = self.compute_checksum(&file.name, &content).await;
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
        let mut scripts = self.cache.scripts.lock().await;
        let key = (file.to_owned(), direction, syntax);
        if let Some(known) = scripts.get(&key) {
            return Ok(Arc::clone(known));
        }
        let script = Arc::new(match self.function(file) {
            Some(function) => Script::of_function(file, function, direction, syntax)?,
            None => {
                let content = self.fetch(file).await?;
                Script::parse(file, content, direction, syntax, &self.reading_for(file))?
            }
        });
        scripts.insert(key, Arc::clone(&script));
        Ok(script)
    }

    fn reading_for(&self, name: &str) -> Reading {
        let mut reading = self.reading.clone();
        reading.options = self.file(name).map(|file| file.options).unwrap_or_default();
        if reading.options.no_placeholders {
            reading.variables = Arc::default();
        }
        // The user's own repeatable files and hooks have no markers, and belong to no tool.
        if self
            .inventory
            .extras
            .iter()
            .any(|extra| extra.file.name == name)
        {
            reading.layout = Layout::default();
        }
        reading
    }

    async fn fetch(&self, file: &str) -> Result<Content, Error> {
        match self.contents.texts.get(file) {
            Some(text) => Ok(text.clone()),
            None => self.inventory.fetch(file).await,
        }
    }
}
