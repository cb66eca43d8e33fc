//! Keeps a run from applying files that another tool has already applied.

use std::collections::HashMap;

use super::session::Session;
use crate::database::{self, Fault, Query, companion, longest_name};
use crate::layout::name::{self, Moment};
use crate::layout::table::{Row, TableName, cell};
use crate::migration::{File, Migration};
use crate::state::State;
use crate::{Driver, Error, Migrations, Refusal, Version};

/// A table may be a migration tool's if its name holds one of these.
const WORDS: &[&str] = &[
    "applied_script",
    "changelog",
    "db_version",
    "dbversion",
    "evolution",
    "flyway",
    "goose",
    "migrat",
    "schema_history",
    "schema_revision",
    "schema_version",
    "schemaversion",
    "script_history",
    "scriptsrun",
    "sequelizemeta",
    "shmig",
    "sqitch.changes",
];

/// A version with fewer digits could be any service's.
const TELLING_DIGITS: usize = 8;

impl Session<'_> {
    /// `state` is that of our own table, in which Dunlin has recorded nothing applied. It may have another tool's `current`
    /// version.
    pub async fn refuse_other_tools(
        &mut self,
        migrations: &Migrations,
        state: &State,
        current: Option<Version>,
    ) -> Result<(), Fault> {
        if self.has_checked_tables {
            return Ok(());
        }
        let own = self.table_name()?;
        let needs_empty_schema = self.layout().rules().needs_empty_schema();
        if needs_empty_schema {
            self.table_names = None;
        }
        let tables = self.list_tables().await?;
        let own_schema = self.layout().version_table().own_schema();
        let target = (self.migrator.target)()?;
        let is_table_named = target.version_table().is_some();
        let is_tenant = target.has("x-tenant-schema");
        let own_schema = own_schema.filter(|_| target.driver() == Driver::Postgres);
        let longest = longest_name(target.driver().dialect());
        let is_ours = |name: &TableName| {
            let is_called = |suffix| {
                name.table
                    .eq_ignore_ascii_case(&companion(&own, suffix, longest))
            };
            ["", "_history", "_lock"].into_iter().any(is_called)
                && (name.schema.as_deref() == own_schema || is_table_named || is_tenant)
        };
        let has = |table: &str| tables.iter().any(|name| name.table == table);
        // The user who names a table may mean to apply the same files again, with other variables.
        let is_dunlins = |name: &TableName| {
            name.table.strip_suffix("_history").is_some_and(has)
                || (is_table_named && has(&format!("{}_history", name.table)))
        };
        let names = Names::of(migrations.list());
        for name in tables
            .iter()
            .filter(|name| !is_ours(name) && !is_dunlins(name))
        {
            let lower = name.to_string().to_lowercase();
            if !WORDS.iter().any(|word| lower.contains(word)) {
                continue;
            }
            let reading = database::read_any_table(&mut *self.database, name);
            let rows = self.migrator.stop.interrupts(reading).await??;
            let mut named: Vec<_> = rows.iter().filter_map(|row| names.file_in(row)).collect();
            named.retain(|(version, _)| Some(*version) > current);
            named.sort_by_key(|(version, _)| *version);
            named.dedup();
            if let Some(&(version, _)) = named.last() {
                let files = named.iter().map(|(_, file)| file.name.clone()).collect();
                let table = name.to_string();
                return Err(Error::from(Refusal::OtherToolsTable {
                    table,
                    files,
                    version,
                    current,
                })
                .into());
            }
        }

        let here = tables
            .iter()
            .filter(|name| name.schema.is_none() && !is_ours(name));
        let mut here: Vec<_> = here.map(TableName::to_string).collect();
        // A baseline that was killed leaves our two tables empty, and counts for nothing. A run that was killed leaves
        // the same, with whatever tables its hooks had made.
        let has_hooks = migrations
            .extras()
            .iter()
            .any(|extra| extra.moment <= Moment::Start);
        let is_abandoned = has(&format!("{own}_history")) && !has_hooks;
        let is_new = state.history.is_empty() && (is_abandoned || !tables.iter().any(is_ours));
        let must_be_empty = needs_empty_schema && state.is_blank() && is_new;
        if must_be_empty && here.is_empty() && self.layout().rules().counts_every_object() {
            let listing = self.database.query(Query::OtherObjects);
            let rows = self.migrator.stop.interrupts(listing).await??;
            here.extend(rows.iter().map(|row| cell(row, 0).to_owned()));
        }
        if must_be_empty && !here.is_empty() {
            return Err(Error::from(Refusal::NotEmpty {
                table: own,
                tables: here,
            })
            .into());
        }
        self.has_checked_tables = true;
        Ok(())
    }
}

/// The ways in which a table could name the files.
struct Names<'a> {
    by_stem: HashMap<&'a str, (Version, &'a File)>,
    by_number: HashMap<String, (Version, &'a File)>,
}

impl<'a> Names<'a> {
    fn of(migrations: &'a [Migration]) -> Self {
        let mut names = Self {
            by_stem: HashMap::new(),
            by_number: HashMap::new(),
        };
        for migration in migrations {
            if let Some(file) = &migration.up {
                let found = (migration.version, file);
                if !is_number(stem(&file.path)) {
                    names.by_stem.insert(stem(&file.path), found);
                }
                let digits = file.digits.chars().take_while(char::is_ascii_digit);
                let number: String = digits.skip_while(|&digit| digit == '0').collect();
                names.by_number.insert(number, found);
            }
        }
        names
    }

    /// The file that a row names: by its whole name, by its number and its title, or by a long number alone.
    fn file_in(&self, row: &Row) -> Option<(Version, &'a File)> {
        let cells = || row.iter().flatten().map(|cell| cell.trim());
        let words = |text: &str| text.to_lowercase().replace(['_', '-'], " ");
        cells().find_map(|cell| {
            if !is_number(cell) {
                // DbUp puts a namespace before the name, with dots.
                let mut names = [stem(cell)]
                    .into_iter()
                    .chain(stem(cell).rsplit('.').next());
                return names.find_map(|name| self.by_stem.get(name).copied());
            }
            let number = cell.trim_start_matches('0');
            let &(version, file) = self.by_number.get(number)?;
            let has_title =
                || !file.title.is_empty() && cells().any(|cell| words(cell) == words(&file.title));
            (number.len() >= TELLING_DIGITS || has_title()).then_some((version, file))
        })
    }
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A migration's name without its folder and its extensions. Where the folder is the migration, it is the folder's name.
fn stem(path: &str) -> &str {
    let path = path
        .strip_suffix("/up.sql")
        .or(path.strip_suffix("/migration.sql"))
        .unwrap_or(path);
    let mut stem = name::base_name(path);
    for extension in [".sql", ".js", ".ts", ".py", ".up"] {
        stem = stem.strip_suffix(extension).unwrap_or(stem);
    }
    stem
}
