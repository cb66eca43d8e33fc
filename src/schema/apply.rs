//! `apply`: changes the database itself, with no migration file.

use super::compare::{differences, differing, listed};
use super::dialect::Change;
use super::diff::Comparison;
use super::hazard::{Hazard, hazards};
use super::model::privileges::Subject;
use super::model::{Catalog, Id, Kind, Object};
use super::plan::Action;
use super::proof::{Draft, Drafted, Origin};
use super::scratch::ScratchServer;
use super::script::Script;
use super::{Tools, Wanted, reworded};
use crate::Error;
use crate::run::Direct;

/// How often to plan again because another runner changed the schema in the meantime.
const MAX_ATTEMPTS: usize = 10;

/// What [`Tools::apply`] did, or in a dry run would do.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Applied {
    /// What was run.
    pub script: Script,
    /// How the database still differs from the wanted schema.
    pub remaining: Comparison,
}

impl Tools {
    /// Brings the database to `wanted`, under the lock. Unless `allow_destructive`, it drops and retypes nothing.
    pub async fn apply(&self, wanted: &Wanted, allow_destructive: bool) -> Result<Applied, Error> {
        if self.migrator.target()?.has("x-cluster-name") {
            return Err(Error::Settings("a plan would change only one server of the cluster; use `schema diff`, and add ON CLUSTER to its files".into()));
        }
        // Planning takes a while, and a session that sat idle with the lock would keep others waiting, or be cut off.
        for _ in 0..MAX_ATTEMPTS {
            let seen = Direct::around(&self.migrator, true, read_locked).await?;
            let seen = seen.comparing_privileges(self.options.privileges);
            let planning = async |scratch_server: &mut ScratchServer| {
                scratch_server
                    .plan_for(&seen, wanted, allow_destructive)
                    .await
            };
            let (applied, goal) = ScratchServer::around(self, planning).await?;
            if applied.script.sql.is_empty() || self.migrator.is_dry_run() {
                return Ok(applied);
            }
            let running = async |database: &mut Direct| {
                let now = read_locked(database).await?;
                if !differing(&now, &seen).is_empty()
                    || now.privileges.access != seen.privileges.access
                {
                    return Ok(None);
                }
                let script = database.parse("the plan", &applied.script.sql).await?;
                let advice = "Mend the cause and run again: it plans afresh from what is there.";
                database
                    .run(&script)
                    .await
                    .map_err(|error| reworded(error, "", advice))?;
                super::read(database).await.map(Some)
            };
            if let Some(reached) = Direct::around(&self.migrator, true, running).await? {
                self.check_reached(reached.comparing_privileges(self.options.privileges), &goal)
                    .await?;
                return Ok(applied);
            }
        }
        Err(Error::Unfit(
            "the schema keeps changing while the plan is made. Nothing was changed; run again."
                .into(),
        ))
    }

    async fn check_reached(&self, reached: Catalog, goal: &Catalog) -> Result<(), Error> {
        let mut reached = self.filtered(self.without_other_tenants(reached, goal)?)?;
        let aligning = async |server: &mut ScratchServer| server.align(&mut reached, goal).await;
        ScratchServer::around(self, aligning).await?;
        let mut left = differences(&reached, goal);
        left.retain(|difference| difference.to.is_some());
        match left.as_slice() {
            [] => Ok(()),
            left => Err(Error::Unfit(format!(
                "the plan ran, but left this undone:{}",
                listed(left)
            ))),
        }
    }
}

/// The schema, under the lock.
async fn read_locked(database: &mut Direct) -> Result<Catalog, Error> {
    database.lock().await?;
    super::refuse_dirty(database.mark().await?)?;
    super::read(database).await
}

impl ScratchServer {
    /// The proved plan, and the schema that it gives.
    async fn plan_for(
        &mut self,
        seen: &Catalog,
        wanted: &Wanted,
        allow_destructive: bool,
    ) -> Result<(Applied, Catalog), Error> {
        let (mut new, renames) = self
            .wanted_catalog(Origin::Copy(seen), seen, wanted)
            .await?;
        let live = self.tools.without_other_tenants(seen.clone(), &new)?;
        let origin = Origin::Copy(&live);
        let mut draft = Draft::new(origin, None, self.tools.filtered(live.clone())?);
        draft.rename(self, &renames).await?;
        self.align(&mut new, &draft.catalog).await?;
        if allow_destructive || !renames.is_empty() {
            draft.infer_renames(self, &new).await?;
        }
        let goal = if allow_destructive {
            new.clone()
        } else {
            let mut kept = draft.catalog.clone();
            if let Some(online) = self.dialect.schema().online() {
                kept.remove(|_, object| online.is_leftover(&object.id));
            }
            without_loss(&kept, &new)
        };
        let Drafted {
            script, portable, ..
        } = draft.finish(self, &goal).await?;
        if let Some(loss) = script.destructive.first().filter(|_| !allow_destructive) {
            return Err(Error::Unfit(format!(
                "the plan {loss}, which needs --allow-destructive. Nothing was changed."
            )));
        }
        if !script.sql.is_empty() {
            let mut scratch = self.build(origin).await?;
            self.prove(&mut scratch, "the plan", &portable, &goal)
                .await?;
        }
        let remaining = Comparison::of(
            &Catalog {
                unsupported: self.tools.filtered(live.clone())?.unsupported,
                ..goal.clone()
            },
            &new,
        );
        Ok((Applied { script, remaining }, goal))
    }
}

/// As near to `wanted` as `live` gets with nothing dropped or retyped.
fn without_loss(live: &Catalog, wanted: &Catalog) -> Catalog {
    let taken = differing(live, wanted)
        .into_iter()
        .filter_map(|id| wanted.get(id));
    let is_in_changed_table = |part: &Object| {
        let table = Id::table(&part.id.owner);
        let pair = live.get(&table).zip(wanted.get(&table));
        pair.is_some_and(|(before, after)| before.dependencies != after.dependencies)
    };
    let is_harmless = |after: &&Object| match live.get(&after.id) {
        // A partition that is to be detached has its columns and keys already, as its parent's.
        _ if live.dialect.schema().has_schemas() && is_in_changed_table(after) => false,
        Some(before) => can_change(live, wanted, before, after),
        None => !has_conflict(live, wanted, after),
    };
    let mut goal = live.clone();
    for object in live.buildable(taken.filter(is_harmless).collect(), wanted) {
        goal.add(object.clone());
    }
    if wanted.privileges.are_compared {
        goal.privileges.access.retain(|subject, access| {
            !matches!(subject, Subject::Future { .. })
                || access.holder.iter().any(|schema| !wanted.has(schema))
        });
        goal.copy_privileges(wanted);
    }
    goal
}

fn can_change(live: &Catalog, wanted: &Catalog, before: &Object, after: &Object) -> bool {
    let id = &before.id;
    if matches!(
        hazards(live, wanted, id, Action::Alter),
        Some(Hazard::Loss(_))
    ) {
        return false;
    }
    let shape = |object: &Object| {
        let column = super::parse::Column::read(object.text(), live.dialect);
        let keeps = [
            column.formula(),
            column.identity(),
            column.rest("collate"),
            column.rest("ttl"),
            column.rest("auto_increment"),
        ];
        (
            column.type_name.to_lowercase(),
            keeps.map(|clause| clause.map(str::to_owned)),
        )
    };
    match id.kind {
        Kind::Column => shape(before) == shape(after) && before.members == after.members,
        // Another sequence would start again from its beginning.
        Kind::Default => before
            .dependencies
            .iter()
            .all(|dependency| dependency.kind != Kind::Sequence),
        Kind::Comment
        | Kind::Domain
        | Kind::Enum
        | Kind::Event
        | Kind::Composite
        | Kind::Function
        | Kind::Procedure
        | Kind::View => {
            matches!(live.dialect.schema().change(live, wanted, id), Change::InPlace { invalidates, .. } if invalidates.is_empty())
        }
        Kind::Check | Kind::ForeignKey => {
            before.definition.strip_suffix(" NOT VALID") == Some(&after.definition)
        }
        _ => false,
    }
}

/// Whether a new object has the name or the role of one that would have to be dropped first.
fn has_conflict(live: &Catalog, wanted: &Catalog, new: &Object) -> bool {
    const RELATIONS: [Kind; 4] = [
        Kind::Table,
        Kind::View,
        Kind::MaterializedView,
        Kind::Sequence,
    ];
    const KEYS: [Kind; 6] = [
        Kind::PrimaryKey,
        Kind::Unique,
        Kind::Check,
        Kind::Exclusion,
        Kind::Index,
        Kind::ForeignKey,
    ];
    let family: &[Kind] = [&RELATIONS[..], &KEYS]
        .into_iter()
        .find(|family| family.contains(&new.id.kind))
        .unwrap_or_default();
    let mut conflicting = family
        .iter()
        .flat_map(|kind| live.parts(&new.id.owner, *kind))
        .filter(|old| !wanted.has(&old.id));
    conflicting.any(|old| {
        let is_equivalent = new.id.kind == Kind::PrimaryKey
            || (old.definition == new.definition && !new.id.owner.is_empty());
        old.id.name == new.id.name || (old.id.kind == new.id.kind && is_equivalent)
    })
}
