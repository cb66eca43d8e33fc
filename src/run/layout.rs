//! Decides whose version table a command uses: that of its migrations, else the one named, else golang-migrate's.

use super::Migrator;
use super::session::Session;
use crate::database::{self, Fault};
use crate::error::phrase::CHOOSE_LAYOUT;
use crate::state::State;
use crate::{Error, Layout, plan};

impl Migrator {
    /// Says whose version table `version`, `history`, `force` and `drop_all` use. Commands that are given migrations go
    /// by those.
    ///
    /// Without it they use golang-migrate's. If that has no version and goose's has one, the first three refuse.
    #[must_use]
    pub fn layout(self, layout: Layout) -> Self {
        Self {
            layout: Some(layout),
            ..self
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
    /// Fails if the layout was only assumed, its table has no version, and another layout's table has one.
    pub async fn check_assumed_layout(&mut self, state: &State) -> Result<(), Fault> {
        let migrator = self.migrator;
        let has_no_version = plan::mark(state).is_ok_and(|mark| mark.version.is_none());
        if migrator.layout.is_some() || !has_no_version {
            return Ok(());
        }
        // Skip layouts whose table has the same default name: if the table were theirs, reading it would have failed
        // already.
        let assumed = migrator.resolved_layout().version_table().default_name();
        for layout in Layout::ALL
            .into_iter()
            .filter(|layout| layout.version_table().default_name() != assumed)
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
