//! `apply`: changes the database itself, with no migration file.

use super::compare::{differences, differing, listed};
use super::dialect::Change;
use super::diff::Comparison;
use super::hazard::{Hazard, hazards};
use super::model::{Catalog, Kind, Object};
use super::plan::Action;
use super::proof::{Origin, Renamed};
use super::scratch::Workshop;
use super::script::Script;
use super::{Tools, Wanted, reworded};
use crate::Error;
use crate::run::Direct;

/// Each round is lost only to another runner's change.
const MOST_ROUNDS: usize = 10;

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
        for _ in 0..MOST_ROUNDS {
            let seen = Direct::around(&self.migrator, true, settled).await?;
            let planning = async |workshop: &mut Workshop| workshop.plan_for(&seen, wanted, allow_destructive).await;
            let (applied, goal) = Workshop::around(self, planning).await?;
            if applied.script.sql.is_empty() || self.migrator.is_dry_run() {
                return Ok(applied);
            }
            let running = async |database: &mut Direct| {
                if !differing(&settled(database).await?, &seen).is_empty() {
                    return Ok(false);
                }
                let script = database.parse("the plan", &applied.script.sql).await?;
                let advice = "Mend the cause and run again: it plans afresh from what is there.";
                database.run(&script).await.map_err(|error| reworded(error, "", advice))?;
                let reached = self.filtered(self.without_other_tenants(super::read(database).await?, &goal)?)?;
                let mut left = differences(&reached, &goal);
                left.retain(|difference| difference.to.is_some());
                match left.as_slice() {
                    [] => Ok(true),
                    left => Err(Error::Unfit(format!("the plan ran, but left this undone:{}", listed(left)))),
                }
            };
            if Direct::around(&self.migrator, true, running).await? {
                return Ok(applied);
            }
        }
        Err(Error::Unfit("the schema keeps changing while the plan is made. Nothing was changed; run again.".into()))
    }
}

/// The schema, under the lock.
async fn settled(database: &mut Direct) -> Result<Catalog, Error> {
    database.lock().await?;
    super::refuse_dirty(database.mark().await?)?;
    super::read(database).await
}

impl Workshop {
    /// The proved plan, and the schema that it gives.
    async fn plan_for(
        &mut self,
        seen: &Catalog,
        wanted: &Wanted,
        allow_destructive: bool,
    ) -> Result<(Applied, Catalog), Error> {
        let (new, renames) = self.aim(Origin::Copy(seen), seen, wanted).await?;
        let live = self.tools.without_other_tenants(seen.clone(), &new)?;
        let mut from = self.tools.filtered(live.clone())?;
        let (origin, mut renamed) = (Origin::Copy(&live), Renamed::default());
        if !renames.is_empty() || (allow_destructive && !self.dialect.schema().follow_renames(&from, &new).is_empty()) {
            let mut draft = self.build(origin).await?;
            renamed = self.rename(&mut draft, &mut from, &new, &renames).await?;
        }
        let goal = if allow_destructive { new.clone() } else { without_loss(&from, &new) };
        let script = renamed.then(&from, &goal)?;
        if let Some(loss) = script.destructive.first().filter(|_| !allow_destructive) {
            return Err(Error::Unfit(format!(
                "the plan {loss}, which needs --allow-destructive. Nothing was changed."
            )));
        }
        if !script.sql.is_empty() {
            let mut scratch = self.build(origin).await?;
            self.prove(&mut scratch, "the plan", &script, &goal).await?;
        }
        let remaining =
            Comparison::of(&Catalog { unread: self.tools.filtered(live.clone())?.unread, ..goal.clone() }, &new);
        Ok((Applied { script, remaining }, goal))
    }
}

/// As near to `wanted` as `live` gets with nothing dropped or retyped.
fn without_loss(live: &Catalog, wanted: &Catalog) -> Catalog {
    let taken = differing(live, wanted).into_iter().filter_map(|id| wanted.get(id));
    let is_harmless = |after: &&Object| match live.get(&after.id) {
        Some(before) => can_change(live, wanted, before, after),
        None => !has_rival(live, wanted, after),
    };
    let mut goal = live.clone();
    live.buildable(taken.filter(is_harmless).collect(), wanted).into_iter().for_each(|object| goal.add(object.clone()));
    goal
}

fn can_change(live: &Catalog, wanted: &Catalog, before: &Object, after: &Object) -> bool {
    let id = &before.id;
    if matches!(hazards(live, wanted, id, Action::Alter), Some(Hazard::Loss(_))) {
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
        (column.type_name.to_lowercase(), keeps.map(|clause| clause.map(str::to_owned)))
    };
    match id.kind {
        Kind::Column => shape(before) == shape(after) && before.members == after.members,
        // Another sequence would start again from its beginning.
        Kind::Default => before.needs.iter().all(|need| need.kind != Kind::Sequence),
        Kind::Comment | Kind::Domain | Kind::Enum | Kind::Composite | Kind::Function | Kind::Procedure | Kind::View => {
            matches!(live.dialect.schema().change(live, wanted, id), Change::InPlace { disturbs, .. } if disturbs.is_empty())
        }
        _ => false,
    }
}

/// Whether an object that would have to be dropped stands in the place of a new one.
fn has_rival(live: &Catalog, wanted: &Catalog, new: &Object) -> bool {
    const RELATIONS: [Kind; 4] = [Kind::Table, Kind::View, Kind::MaterializedView, Kind::Sequence];
    const KEYS: [Kind; 6] =
        [Kind::PrimaryKey, Kind::Unique, Kind::Check, Kind::Exclusion, Kind::Index, Kind::ForeignKey];
    let family: &[Kind] =
        [&RELATIONS[..], &KEYS].into_iter().find(|family| family.contains(&new.id.kind)).unwrap_or_default();
    let mut rivals = family.iter().flat_map(|kind| live.parts(&new.id.owner, *kind)).filter(|old| !wanted.has(&old.id));
    rivals.any(|old| {
        let is_twin = new.id.kind == Kind::PrimaryKey || (old.definition == new.definition && !new.id.owner.is_empty());
        old.id.name == new.id.name || (old.id.kind == new.id.kind && is_twin)
    })
}
