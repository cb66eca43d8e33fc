//! Decides whose version table a command uses: that of its migrations, else the one named, else golang-migrate's.

use super::Migrator;
use super::session::Session;
use crate::database::{self, Fault};
use crate::error::phrase::CHOOSE_LAYOUT;
use crate::layout::table::{Row, TableName, cell};
use crate::migration::File;
use crate::state::State;
use crate::{Driver, Error, Event, Layout, Migrations, Version, plan};

impl Migrator {
    /// Says whose version table `version`, `history`, `force` and `drop_all` use. Commands that are given migrations go
    /// by those.
    ///
    /// Without it they use golang-migrate's. If that has no version and another layout's has one, the first three refuse.
    #[must_use]
    pub fn layout(self, layout: Layout) -> Self {
        Self {
            layout: Some(layout),
            migrations: None,
            ..self
        }
    }

    /// Like [`layout`](Self::layout), but goes by these files, as the commands that are given them do. That also finds
    /// the table of a layout whose files look the same.
    #[must_use]
    pub fn migrations(self, migrations: &Migrations) -> Self {
        Self {
            migrations: Some(migrations.clone()),
            ..self.layout(migrations.layout())
        }
    }

    /// Says what another layout's version table is called, for the check that is made when no
    /// [`layout`](Self::layout) is known. It does not change which table is used.
    #[must_use]
    pub fn other_table(mut self, layout: Layout, name: &str) -> Self {
        self.other_tables.insert(layout, name.into());
        self
    }

    pub(super) fn resolved_layout(&self) -> Layout {
        self.layout.unwrap_or_default()
    }

    fn table_name_of(&self, layout: Layout) -> Result<String, Error> {
        if let Some(name) = self.other_tables.get(&layout) {
            return Ok(name.clone());
        }
        let target = (self.target)()?;
        Ok(target
            .version_table()
            .unwrap_or(layout.version_table().default_name())
            .into())
    }
}

impl Session<'_> {
    /// The name of this session's version table, without its schema.
    pub fn table_name(&self) -> Result<String, Error> {
        let table = self.layout().version_table();
        let target = (self.migrator.target)()?;
        let name = target.version_table().unwrap_or(table.default_name());
        let parsed =
            TableName::quoted(name).or_else(|| table.parse_name(name, target.driver().dialect()));
        Ok(parsed.map_or_else(|| name.into(), |parsed| parsed.table))
    }

    pub async fn list_tables(&mut self) -> Result<Vec<TableName>, Fault> {
        if self.table_names.is_none() {
            let listing = database::table_names(&mut *self.database);
            self.table_names = Some(self.migrator.stop.interrupts(listing).await??);
        }
        Ok(self.table_names.clone().unwrap_or_default())
    }

    /// The files in another layout that they could be in, if the database has their records in that layout's table.
    pub async fn find_look_alike(&mut self) -> Result<Option<Migrations>, Fault> {
        let target = (self.migrator.target)()?;
        let is_table_named = target.version_table().is_some();
        let has_schemas = target.driver() == Driver::Postgres && !target.has("x-tenant-schema");
        let Some(migrations) = self.migrations.clone().filter(|_| !is_table_named) else {
            return Ok(None);
        };
        for &layout in migrations.layout().rules().look_alikes() {
            let table = layout.version_table();
            let is_theirs = |name: &TableName| {
                name.table == table.default_name()
                    && name.schema.as_deref() == table.own_schema().filter(|_| has_schemas)
            };
            if let Some(name) = self.list_tables().await?.into_iter().find(is_theirs)
                && let Ok(other) = migrations.read_as(layout).await
                && self.holds_records_of(&other).await?
            {
                self.migrator.events.emit(Event::FoundTable {
                    table: format!("{layout}'s table {name}"),
                });
                return Ok(Some(other));
            }
        }
        Ok(None)
    }

    /// Whether the usual table of their layout is about these files. Another service may have one too, with the same
    /// numbers, so a name or a checksum must match as well.
    async fn holds_records_of(&mut self, migrations: &Migrations) -> Result<bool, Fault> {
        let layout = migrations.layout();
        let name = layout.version_table().default_name();
        let state = match database::read_other_layout(&mut *self.database, layout, name).await {
            Err(Fault::Fatal(_)) => return Ok(false),
            result => result?,
        };
        let files = migrations.list().iter();
        let files: Vec<_> = files
            .filter_map(|file| Some((file.version, file.up.as_ref()?)))
            .collect();
        let Some(listed) = &state.listed else {
            let history = TableName::unqualified(&format!("{name}_history"));
            let entries = database::read_any_table(&mut *self.database, &history).await?;
            let is_entry_of = |entry: &Row, (version, file): &(Version, &File)| {
                cell(entry, 2) == version.to_string() && cell(entry, 3) == file.title
            };
            let is_ours = entries
                .iter()
                .any(|entry| files.iter().any(|file| is_entry_of(entry, file)));
            return Ok(is_ours && !state.marks.is_empty());
        };
        for row in listed.iter().chain(&state.failed) {
            if let Some((version, file)) = files.iter().find(|(version, _)| *version == row.version)
            {
                let is_same = match &row.checksum {
                    Some(checksum) => migrations
                        .tool_checksums(Some(*version), file)
                        .await?
                        .contains(checksum),
                    None => {
                        row.name.is_empty()
                            || row.name == migrations.bare_row(Some(*version), file).name
                    }
                };
                if is_same {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Fails if the layout was only assumed, its table has no version, and another layout's table has one.
    pub async fn check_assumed_layout(&mut self, state: &State) -> Result<(), Fault> {
        let migrator = self.migrator;
        let has_no_version = plan::mark(state).is_ok_and(|mark| mark.version.is_none());
        if migrator.layout.is_some() || !has_no_version {
            return Ok(());
        }
        // Skip layouts whose table has the same default name: if the table were theirs, reading it would have failed
        // already.
        let usual_name = |layout: Layout| {
            let table = layout.version_table();
            (table.own_schema(), table.default_name())
        };
        let assumed = usual_name(migrator.resolved_layout());
        for layout in Layout::ALL
            .into_iter()
            .filter(|&layout| usual_name(layout) != assumed)
        {
            let name = migrator.table_name_of(layout)?;
            let reading = database::read_other_layout(&mut *self.database, layout, &name);
            let other = match migrator.stop.interrupts(reading).await? {
                Ok(other) => other,
                // A table that this user cannot read is not the one that the command was meant for.
                Err(Fault::Fatal(_)) => continue,
                Err(fault) => return Err(fault),
            };
            if let Ok(mark) = plan::mark(&other)
                && mark.version.is_some()
            {
                return Err(Error::Unfit(format!(
                    "{layout}'s version table is at {mark}, and no migration files show that it is the one to use.\n\
                     {CHOOSE_LAYOUT}"
                ))
                .into());
            }
        }
        Ok(())
    }
}
