//! Says where the migrations are, and what runs around them.

use std::sync::Arc;

use super::inventory::Inventory;
use super::{Function, Migrations, detect};
use crate::layout::name::Moment;
use crate::source::Source;
use crate::{Error, Layout};

/// Loads [`Migrations`] from more than one flat directory.
///
/// ```
/// use dunlin::source::Memory;
/// use dunlin::{Goal, Migrations, Migrator};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), dunlin::Error> {
/// let tables = Memory::from_iter([("2026/1_users.up.sql", "CREATE TABLE users (id integer)")]);
/// let views = Memory::from_iter([("ids.sql", "DROP VIEW IF EXISTS ids; CREATE VIEW ids AS SELECT id FROM users")]);
/// let migrations = Migrations::loader(tables).recursive().repeatable(views).load().await?;
///
/// let report = Migrator::new("sqlite://:memory:".parse()?).migrate(&migrations, Goal::Up).await?;
/// assert_eq!(report.steps.len(), 2);
/// # Ok(())
/// # }
/// ```
#[must_use]
pub struct Loader {
    pub(super) directories: Vec<Box<dyn Source>>,
    pub(super) repeatable: Vec<Box<dyn Source>>,
    /// Each with the name of its file in that source.
    pub(super) hooks: Vec<(Moment, Box<dyn Source>, String)>,
    pub(super) is_recursive: bool,
    pub(super) functions: Vec<Function>,
    layout: Option<Layout>,
}

impl Loader {
    pub(super) fn new(source: Box<dyn Source>) -> Self {
        Self {
            directories: vec![source],
            repeatable: Vec::new(),
            hooks: Vec::new(),
            is_recursive: false,
            functions: Vec::new(),
            layout: None,
        }
    }

    /// Adds a directory, whose migrations join the one sequence.
    pub fn extra(mut self, source: impl Source + 'static) -> Self {
        self.directories.push(Box::new(source));
        self
    }

    /// Takes in the files in the directories' folders too.
    pub fn recursive(mut self) -> Self {
        self.is_recursive = true;
        self
    }

    /// Adds `.sql` files that run after the migrations, in order of name, whenever their text has changed.
    pub fn repeatable(mut self, source: impl Source + 'static) -> Self {
        self.repeatable.push(Box::new(source));
        self
    }

    /// Runs the file `name` first, in the migrations' session and under the lock, whenever there is work.
    pub fn before(self, source: impl Source + 'static, name: &str) -> Self {
        self.hook(Moment::BeforeWork, Box::new(source), name)
    }

    /// Runs the file `name` after any work. If a run ends before that, the next one runs it.
    pub fn after(self, source: impl Source + 'static, name: &str) -> Self {
        self.hook(Moment::AfterWork, Box::new(source), name)
    }

    fn hook(mut self, moment: Moment, source: Box<dyn Source>, name: &str) -> Self {
        self.hooks.retain(|(known, ..)| *known != moment);
        self.hooks.push((moment, source, name.into()));
        self
    }

    /// Adds migrations written in Rust.
    pub fn functions(mut self, functions: impl IntoIterator<Item = Function>) -> Self {
        self.functions.extend(functions);
        self
    }

    /// Chooses among layouts whose files look alike. A database that has one of their tables still decides for itself.
    pub fn layout(mut self, layout: Layout) -> Self {
        self.layout = Some(layout);
        self
    }

    /// Lists the sources, and finds out their layout. Fails if they have no migration, two files for the same step, or
    /// files in several layouts.
    pub async fn load(self) -> Result<Migrations, Error> {
        let wanted = self.layout;
        let inventory = Arc::new(Inventory::of(self).await?);
        let loaded = match detect::layout(&inventory, wanted).await {
            Ok(layout) => Migrations::read(Arc::clone(&inventory), layout).await,
            Err(error) => Err(error),
        };
        loaded.map_err(|error| detect::explain(error, &inventory))
    }
}
