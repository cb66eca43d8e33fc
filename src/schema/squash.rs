//! `squash`: one file in the place of many.

use super::hazard::Hazard;
use super::model::{Catalog, Kind, Object};
use super::plan::{Step, plan};
use super::scratch::{Scratch, ScratchServer};
use super::script::Script;
use super::{Tools, Uncompared};
use crate::layout::marker;
use crate::run::Direct;
use crate::{Error, Layout, Migrations, Version};

const UP: &str = "the squashed file";

/// A migration that does what several did, and has been proved on a scratch database.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Squash {
    /// The name to give it, by which a run knows that it stands for earlier ones.
    pub name: &'static str,
    /// Builds the schema, with the rows that the files inserted.
    pub up: Script,
    /// Drops it all.
    pub down: Script,
    /// The files that it replaces, in order of version.
    pub replaces: Vec<String>,
}

impl Tools {
    /// Plans a migration that does what the files up to `version` do together, with the rows that they insert.
    pub async fn squash(&self, migrations: &Migrations, version: Version) -> Result<Squash, Error> {
        let layout = migrations.layout();
        if !matches!(
            layout,
            Layout::Pairs | Layout::Goose | Layout::Dbmate | Layout::Plain
        ) {
            return Err(Error::Settings(format!(
                "a directory in the {layout} layout cannot be squashed, since its own tool would miss the files"
            )));
        }
        if !migrations.extras().is_empty() {
            return Err(Error::Settings(
                "squash without repeatable files or hooks, which would become part of the migration".into(),
            ));
        }
        if !migrations.has(version) {
            return Err(Error::Directory(format!(
                "no migration has the version {version}; name the last one to squash"
            )));
        }
        if migrations
            .list()
            .first()
            .is_some_and(|first| first.version == version)
        {
            return Err(Error::Directory(format!(
                "version {version} is the first migration, so there is nothing to squash"
            )));
        }

        // What is left out, or is done to the server, would be lost with the files.
        let tools = Self {
            exclude: Vec::new(),
            dev_is_disposable: false,
            ..self.clone()
        };
        let squashed = ScratchServer::around(&tools, async |scratch_server| {
            scratch_server.squash(migrations, version).await
        })
        .await;
        squashed.map_err(|error| super::diff::hidden(error, Some(migrations)))
    }
}

async fn rows(scratch: &mut Scratch, catalog: &Catalog) -> Result<Vec<String>, Error> {
    scratch
        .with(async |database: &mut Direct| {
            catalog.dialect.schema().copy_rows(database, catalog).await
        })
        .await
}

async fn other_rows(scratch: &mut Scratch) -> Result<Vec<String>, Error> {
    scratch
        .with(async |database: &mut Direct| {
            database.dialect().schema().count_other_rows(database).await
        })
        .await
}

impl ScratchServer {
    async fn squash(&mut self, migrations: &Migrations, version: Version) -> Result<Squash, Error> {
        let mut original = self.scratch(Some(migrations)).await?;
        let blank = original.read().await?;
        let scripts = original.replay(migrations, Some(version)).await?;
        if let Some(script) = scripts.iter().find(|script| script.function.is_some()) {
            return Err(Error::Directory(format!(
                "{} is a function, which cannot be squashed; squash to a version before it",
                script.file
            )));
        }
        if migrations.variables().are_used() {
            return Err(Error::Settings(
                "the files use variables, whose values a squashed file would hold; squash to a version before them"
                    .into(),
            ));
        }
        let mut catalog = original.read().await?;
        let lost = Uncompared::listed(
            catalog.unsupported.difference(&blank.unsupported),
            self.dialect,
        );
        if !lost.is_empty() {
            let advice = if lost.iter().all(|it| !it.is_structure)
                && self.dialect.schema().reads_privileges()
            {
                "Add --privileges to keep them."
            } else {
                "Squash to a version before they are made."
            };
            return Err(Error::Unfit(format!(
                "a squashed file could not keep these:{}\nNothing was changed. {advice}",
                lost.iter()
                    .map(|uncompared| format!("\n  {uncompared}"))
                    .collect::<String>()
            )));
        }
        let dialect = self.dialect.schema();
        original
            .with(async |database: &mut Direct| {
                dialect.prepare_squash(database, &mut catalog).await
            })
            .await?;
        let inserts = rows(&mut original, &catalog).await?;

        // Rows go in before keys check them and triggers fire for them.
        let mut steps = plan(&blank, &catalog)?;
        let at = steps
            .iter()
            .position(|step| step.kind >= Kind::ForeignKey)
            .unwrap_or(steps.len());
        let hazards = self
            .varying_values(migrations, version, &catalog, &inserts)
            .await?;
        steps.insert(
            at,
            Step {
                hazards,
                ..Step::given(inserts.clone())
            },
        );
        let mut up = Script::of(&steps, self.dialect);
        up.sql.insert_str(
            0,
            &format!(
                "-- The migrations up to version {version}, squashed into one. Keep its name.\n\n"
            ),
        );
        if migrations.layout().rules().markers().is_some()
            && up.sql.lines().any(|line| marker::read(line).is_some())
        {
            return Err(Error::Unfit(format!(
                "a value or a routine has a line that would divide {UP} into sections.\n\
                 Nothing was changed. Squash to a version before it is made."
            )));
        }
        let mut copy = self.scratch(Some(migrations)).await?;
        let reached = self.prove(&mut copy, UP, &up, &catalog).await?;
        if rows(&mut copy, &reached).await? != inserts
            || other_rows(&mut copy).await? != other_rows(&mut original).await?
        {
            return Err(Error::Unfit(format!(
                "{UP} failed its proof: its rows are not the originals'. Nothing was changed."
            )));
        }

        let down = Script::of(&plan(&catalog, &blank)?, self.dialect);
        self.prove(&mut copy, "the squashed down file", &down, &blank)
            .await?;
        if migrations
            .list()
            .last()
            .is_some_and(|last| last.version > version)
        {
            self.prove_later_files(migrations, version, &up, original)
                .await?;
        }
        let replaced = migrations
            .list()
            .iter()
            .filter(|migration| migration.version <= version);
        let files = replaced.flat_map(|migration| migration.up.iter().chain(&migration.down));
        let mut replaces: Vec<_> = files.map(|file| file.name.clone()).collect();
        replaces.dedup();
        Ok(Squash {
            name: crate::plan::SQUASHED,
            up,
            down,
            replaces,
        })
    }

    /// Replays the files again to find rows with values that vary, such as `now()` or a random key.
    async fn varying_values(
        &mut self,
        migrations: &Migrations,
        version: Version,
        catalog: &Catalog,
        inserts: &[String],
    ) -> Result<Vec<Hazard>, Error> {
        if inserts.is_empty() {
            return Ok(Vec::new());
        }
        let mut second = self.scratch(Some(migrations)).await?;
        second.replay(migrations, Some(version)).await?;
        let again = rows(&mut second, catalog).await?;
        let varies = |table: &&Object| {
            let head = format!("INSERT INTO {} (", table.id.name);
            inserts
                .iter()
                .any(|sql| sql.starts_with(&head) && !again.contains(sql))
        };
        let caution = |table: &Object| {
            Hazard::Caution(format!(
                "the rows of {} differ from run to run; every new database will get the values of this one",
                catalog.plain_name(&table.id)
            ))
        };
        Ok(catalog
            .of_kind(Kind::Table)
            .filter(varies)
            .map(caution)
            .collect())
    }

    /// Later files may count on something else that the originals did, such as a column in the version table.
    async fn prove_later_files(
        &mut self,
        migrations: &Migrations,
        version: Version,
        up: &Script,
        mut original: Scratch,
    ) -> Result<(), Error> {
        let mut fresh = self.scratch(Some(migrations)).await?;
        fresh.run(UP, &up.sql).await?;
        let recording = async |database: &mut Direct| {
            database.lock().await?;
            database.baseline(version, Some(migrations)).await
        };
        fresh.with(recording).await?;
        let Err(error) = fresh.replay(migrations, None).await else {
            return Ok(());
        };
        match original.replay(migrations, None).await {
            Ok(_) => Err(Error::Unfit(format!(
                "the later files run after the originals, but not after {UP}: {error}"
            ))),
            Err(stop @ Error::Stopped { .. }) => Err(stop),
            // They cannot run on scratch at all, which says nothing about the squash.
            Err(_) => Ok(()),
        }
    }
}
