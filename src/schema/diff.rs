//! `diff`: the next migration, and drift.

use super::compare::{Difference, differences};
use super::model::{Catalog, Id};
use super::proof::{Draft, Origin};
use super::scratch::{Scratch, ScratchServer};
use super::script::{Script, comment_lines};
use super::{Tools, Uncompared, Wanted};
use crate::layout::MissingDown;
use crate::{Error, Migrations, Version};

const UP: &str = "the planned up file";
const DOWN: &str = "the planned down file";

/// How two schemas differ, as far as they were compared.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Comparison {
    /// The objects that are not the same.
    pub differences: Vec<Difference>,
    /// What either schema holds that was not looked into.
    pub uncompared: Vec<Uncompared>,
}

impl Comparison {
    pub(super) fn of(old: &Catalog, new: &Catalog) -> Self {
        Self {
            differences: differences(old, new),
            uncompared: Uncompared::listed(old.unsupported.union(&new.unsupported), old.dialect),
        }
    }
}

/// A migration that has been proved on a scratch database.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Proposal {
    /// Empty if no difference was found.
    pub up: Script,
    /// Takes the schema back. It cannot bring back data that `up` dropped. Empty for a layout without down files.
    pub down: Script,
    /// What `up` changes, and what was not compared.
    pub comparison: Comparison,
    /// Whether `up` blocks a busy table, in a way that an online plan would avoid or flag.
    pub blocks: bool,
}

impl Tools {
    /// Plans the migration that takes the schema of `migrations`, or an empty one, to `wanted`. The database itself is
    /// not looked at.
    pub async fn diff(
        &self,
        migrations: Option<&Migrations>,
        wanted: &Wanted,
    ) -> Result<Proposal, Error> {
        let proposing = async |scratch_server: &mut ScratchServer| {
            let nothing = Catalog::new(scratch_server.dialect, "");
            scratch_server
                .propose(
                    migrations.map_or(Origin::Copy(&nothing), Origin::Files),
                    wanted,
                )
                .await
        };
        let proposal = ScratchServer::around(self, proposing)
            .await
            .map_err(|error| hidden(error, migrations))?;
        let shows_value = |sql: &str| {
            migrations.is_some_and(|migrations| migrations.variables().hide(sql) != sql)
        };
        if shows_value(&proposal.up.sql) || shows_value(&proposal.down.sql) {
            return Err(Error::Unfit(
                "the plan holds the value of a substituted variable; write this migration by hand"
                    .into(),
            ));
        }
        Ok(proposal)
    }

    /// Compares the schema that the files give, up to the database's version, with the database's. Gives that version too.
    pub async fn drift(
        &self,
        migrations: &Migrations,
    ) -> Result<(Comparison, Option<Version>), Error> {
        let (live, mark) = self.of(Some(migrations)).snapshot().await?;
        let live = live.comparing_privileges(self.options.privileges);
        if let Some(version) = super::refuse_dirty(mark)?
            .version
            .filter(|version| !migrations.has(*version))
        {
            return Err(Error::Unfit(format!(
                "the database is at version {version}, which has no file here to compare it with"
            )));
        }
        let replaying = async |scratch_server: &mut ScratchServer| {
            let mut scratch = scratch_server.scratch(Some(migrations)).await?;
            if mark.version.is_some() {
                scratch.replay(migrations, mark.version).await?;
            }
            let expected = scratch.read().await?;
            let mut live = self.filtered(self.without_other_tenants(live, &expected)?)?;
            let expected = self.filtered(expected)?;
            scratch_server.align(&mut live, &expected).await?;
            Ok(Comparison::of(&expected, &live))
        };
        let mut comparison = ScratchServer::around(self, replaying)
            .await
            .map_err(|error| hidden(error, Some(migrations)))?;
        let texts = comparison
            .differences
            .iter_mut()
            .flat_map(|it| it.from.iter_mut().chain(&mut it.to).chain([&mut it.object]));
        for text in texts {
            *text = migrations.variables().hide(text);
        }
        Ok((comparison, mark.version))
    }
}

/// Keeps the values of the migrations' variables out of a message.
pub(super) fn hidden(error: Error, migrations: Option<&Migrations>) -> Error {
    let message = error.to_string();
    let hidden = migrations.map(|migrations| migrations.variables().hide(&message));
    hidden
        .filter(|hidden| *hidden != message)
        .map_or(error, Error::Unfit)
}

impl ScratchServer {
    async fn propose(&mut self, origin: Origin<'_>, wanted: &Wanted) -> Result<Proposal, Error> {
        let mut scratch = self.build(origin).await?;
        let whole = scratch.read().await?;
        let (mut new, renames) = self.wanted_catalog(origin, &whole, wanted).await?;
        let old = self.tools.filtered(whole.clone())?;
        refuse_unsupported_changes(&old, &new)?;

        let mut draft = Draft::new(origin, Some(scratch), old);
        draft.rename(self, &renames).await?;
        self.align(&mut new, &draft.catalog).await?;
        draft.infer_renames(self, &new).await?;
        let comparison = Comparison::of(&draft.catalog, &new);
        let drafted = draft.finish(self, &new).await?;
        let mut up = drafted.script;
        if up.sql.is_empty() {
            return Ok(Proposal {
                comparison,
                ..Proposal::default()
            });
        }
        // The proof runs the whole file, renames included, so it needs a database on which they have not run yet.
        let mut scratch = match drafted.unused {
            Some(scratch) => scratch,
            None => self.build(origin).await?,
        };
        let reached = self.prove(&mut scratch, UP, &up, &new).await?;
        let uncompared: Vec<_> = comparison
            .uncompared
            .iter()
            .map(ToString::to_string)
            .collect();
        up.sql
            .insert_str(0, &comment_lines("Not compared", &uncompared));
        let down = match origin {
            Origin::Files(migrations)
                if migrations.layout().rules().missing_down() == MissingDown::ForwardOnly =>
            {
                Script::default()
            }
            _ => {
                self.undo(scratch, origin, &up, [&whole, &reached], renames)
                    .await?
            }
        };
        Ok(Proposal {
            up,
            down,
            comparison,
            blocks: drafted.blocks,
        })
    }

    /// Plans and proves the down file. `scratch` has had `up`, which took it from the first of `ends` to the second.
    async fn undo(
        &mut self,
        scratch: Scratch,
        origin: Origin<'_>,
        up: &Script,
        ends: [&Catalog; 2],
        renames: Vec<(Id, Id)>,
    ) -> Result<Script, Error> {
        let mut old = self.tools.filtered(ends[0].clone())?;
        let inverse: Vec<_> = renames
            .into_iter()
            .rev()
            .map(|(from, to)| (to, from))
            .collect();
        let mut draft = Draft::new(origin, Some(scratch), ends[1].clone());
        draft.rename(self, &inverse).await?;
        self.align(&mut old, &draft.catalog).await?;
        draft.infer_renames(self, &old).await?;
        // What comes back gets the privileges that it had, whether or not they are compared.
        let restored = old.clone().comparing_privileges(true);
        let drafted = draft
            .finish(self, &restored)
            .await
            .map_err(|error| match error {
                Error::Unfit(why) => Error::Unfit(format!("no down file can be planned: {why}")),
                other => other,
            })?;
        let mut down = drafted.script;
        let mut scratch = match drafted.unused {
            Some(scratch) => scratch,
            None => {
                let mut scratch = self.build(origin).await?;
                scratch.run(UP, &up.sql).await?;
                scratch
            }
        };
        match self.prove(&mut scratch, DOWN, &down, &old).await {
            // A column that was dropped comes back empty, which the rows that the migrations insert may not allow.
            Err(Error::Unfit(_)) if !down.cautions.is_empty() => {}
            proved => return proved.map(|_| down),
        }
        scratch = self.build(Origin::Copy(ends[0])).await?;
        scratch.run(UP, &up.sql).await?;
        self.prove(&mut scratch, DOWN, &down, &old).await?;
        let caution =
            ["this file was proved on empty tables only: it fails on the rows that the migrations insert".into()];
        down.sql.insert_str(0, &comment_lines("Caution", &caution));
        down.cautions.extend(caution);
        Ok(down)
    }
}

/// Refuses schemas that differ in unsupported objects, since no plan could make them the same.
fn refuse_unsupported_changes(old: &Catalog, new: &Catalog) -> Result<(), Error> {
    let changed = old
        .unsupported
        .symmetric_difference(&new.unsupported)
        .filter(|unsupported| unsupported.is_structure);
    match Uncompared::listed(changed, old.dialect).as_slice() {
        [] => Ok(()),
        all => Err(Error::Unfit(format!(
            "only one of the two schemas has these, which are not compared and cannot be planned:{}\n\
             Nothing was written. Write that migration by hand first, or leave them out with --exclude.",
            all.iter()
                .map(|uncompared| format!("\n  {uncompared}"))
                .collect::<String>()
        ))),
    }
}
