//! The planner.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::ledger::Ledger;
use super::{Ahead, Checksums, Goal, Obstacle, OnEdit, OutOfOrder, Plan, Policy, Refusal, Step};
use crate::migration::{File, Migration, Script};
use crate::state::{AtlasRevisions, Entry, Listed, Mark, RowKind, State, StepKind};
use crate::{Direction, Version, Warning};

/// A first migration with this name replaces all the earlier migrations up to its version.
pub(crate) const SQUASHED: &str = "squashed";

/// Everything that a plan depends on, but the goal.
pub(crate) struct Situation<'a> {
    pub(super) files: &'a [Migration],
    /// The history's ledger, corrected to agree with the version table.
    pub ledger: Ledger,
    pub mark: Mark,
    pub adopts: bool,
    /// Whether the history alone shows every file applied.
    all_recorded: bool,
    /// If the version table lists the applied migrations: their versions, ordered so that the last is the next to be
    /// reverted.
    order: Option<Vec<Version>>,
    /// The rows of such a table.
    pub(super) rows: BTreeMap<Version, Listed>,
    pub(super) failed: Vec<Listed>,
    pub(super) repeated: Vec<Listed>,
    /// Whether rows without a file may be another directory's.
    is_shared: bool,
}

/// The version table's row, unless it has several.
pub(crate) fn mark(state: &State) -> Result<Mark, Refusal> {
    if let Some(listed) = &state.listed {
        // Such a table has no dirty flag, so the history says whether a file is unfinished. That holds only until someone
        // else adds or removes the file's row, or moves the version.
        let ledger = Ledger::of(&state.history);
        let version = listed.iter().map(|row| row.version).max();
        let is_listed = |entry: &Entry| listed.iter().any(|row| Some(row.version) == entry.version);
        let stands = |entry: &Entry| {
            ledger.version == version
                && is_listed(entry) == (entry.direction == Some(Direction::Down))
        };
        return Ok(ledger
            .unfinished
            .as_ref()
            .filter(|entry| stands(entry))
            .map_or(Mark::clean(version), Entry::mark));
    }
    match state.marks[..] {
        [] => Ok(state.atlas.as_ref().map_or(Mark::default(), |atlas| Mark {
            version: atlas.versions.last().copied(),
            dirty: atlas.dirty,
        })),
        [mark] => Ok(mark),
        _ => Err(Refusal::SeveralVersions {
            marks: state.marks.clone(),
        }),
    }
}

/// Like `mark`, but dirty if the table's own tool has recorded a failure.
pub(crate) fn reported_mark(state: &State) -> Result<Mark, Refusal> {
    Ok(with_failures(mark(state)?, &state.failed))
}

pub(super) fn with_failures(mark: Mark, failed: &[Listed]) -> Mark {
    let versioned = failed.iter().filter(|row| row.kind != RowKind::Repeatable);
    Mark {
        version: mark.version.max(versioned.map(|row| row.version).max()),
        dirty: mark.dirty || !failed.is_empty(),
    }
}

impl<'a> Situation<'a> {
    pub fn new(files: &'a [Migration], state: &State) -> Result<Self, Refusal> {
        let mark = mark(state)?;
        let mut ledger = Ledger::of(&state.history);
        // A mistyped `force` would also cover every file. So adopted files count as recorded only if Dunlin has really
        // applied a later migration.
        let built_on = ledger
            .applied
            .last_key_value()
            .is_some_and(|(&last, _)| Some(last) > ledger.adopted_to);
        let mut all_recorded = files.iter().all(|file| {
            file.up.is_none()
                || ledger.applied.contains_key(&file.version)
                || (built_on && ledger.holds(file.version))
        });
        let adopts = ledger.mark() != mark;
        if adopts {
            ledger.adopt(mark.version);
        }
        let order: Option<Vec<_>> = state
            .listed
            .as_ref()
            .map(|listed| listed.iter().map(|row| row.version).collect());
        if let Some(order) = &order {
            ledger.believe(order.iter().copied().collect());
            all_recorded = files.iter().all(|file| ledger.holds(file.version));
        }
        if let Some((AtlasRevisions { versions, .. }, version)) =
            state.atlas.as_ref().zip(mark.version)
        {
            // Atlas's first revision may be a baseline, which stands for all before it.
            let skipped = |file: &&Migration| {
                (versions[0]..version).contains(&file.version)
                    && versions.binary_search(&file.version).is_err()
            };
            let files: Vec<_> = files
                .iter()
                .filter(skipped)
                .filter_map(|file| Some(file.up.as_ref()?.name.clone()))
                .collect();
            if !files.is_empty() {
                return Err(Refusal::SkippedByAtlas { files, version });
            }
        }
        Ok(Self {
            files,
            ledger,
            mark,
            adopts,
            all_recorded,
            order,
            rows: state
                .listed
                .iter()
                .flatten()
                .map(|row| (row.version, row.clone()))
                .collect(),
            failed: state.failed.clone(),
            repeated: state.repeated.clone(),
            is_shared: state.is_shared,
        })
    }

    /// The version of the squashed file, if there is one.
    fn squash(&self) -> Option<Version> {
        let first = self.files.first()?;
        (first.up.as_ref()?.title == SQUASHED).then_some(first.version)
    }

    /// Whether a migration in the history is one of those that the squashed file has replaced.
    pub fn was_squashed(&self, version: Version, name: &str) -> bool {
        self.squash()
            .is_some_and(|squash| version < squash || (version == squash && name != SQUASHED))
    }

    /// A database that has some of the replaced migrations can neither skip the squashed file nor run it.
    fn refuse_partway(&self) -> Result<(), Refusal> {
        let unfinished = self.ledger.unfinished.as_ref();
        let is_inside = unfinished.is_some_and(|entry| {
            entry
                .version
                .is_some_and(|at| self.was_squashed(at, &entry.name))
        });
        match self.squash() {
            Some(squash)
                if is_inside || self.mark.version.is_some_and(|version| version < squash) =>
            {
                Err(Refusal::BeforeSquash {
                    mark: self.mark,
                    squash,
                })
            }
            _ => Ok(()),
        }
    }

    pub fn plan(&self, goal: Goal, policy: Policy, checksums: &Checksums) -> Result<Plan, Refusal> {
        self.refuse_partway()?;
        if let Some(row) = self.failed.first() {
            return Err(Refusal::FailedRow {
                name: row.label(),
                version: (row.kind != RowKind::Repeatable).then_some(row.version),
            });
        }
        if self.mark.dirty && self.adopts {
            return Err(self.foreign_dirty_flag());
        }
        let mut plan = Plan {
            adopts: self.adopts,
            continues: self.ledger.unfinished.clone(),
            ..Plan::default()
        };
        let current = self.ledger.version;
        match goal {
            Goal::Up => self.up(&mut plan, None, policy, checksums)?,
            Goal::UpTo(version) => self.up(&mut plan, Some(version), policy, checksums)?,
            Goal::UpBy(count) => {
                self.up(&mut plan, None, policy, checksums)?;
                plan.limit(count);
            }
            Goal::DownBy(count) => {
                self.down(&mut plan, None, count)?;
                plan.limit(count);
            }
            Goal::DownTo(version) => self.down(&mut plan, version, u64::MAX)?,
            Goal::To(version) => {
                let file = self
                    .file(version)
                    .ok_or(Refusal::NoSuchVersion { version })?;
                current
                    .map(|current| self.current_file(current))
                    .transpose()?;
                if Some(version) < current {
                    self.down(&mut plan, Some(version), u64::MAX)?;
                    if self.ledger.missed(file) {
                        plan.steps.push(Step::new(
                            file,
                            Direction::Up,
                            plan.steps.last().and_then(|step| step.to),
                            Some(version),
                        ));
                    }
                } else {
                    self.up(&mut plan, Some(version), policy, checksums)?;
                }
            }
            Goal::Redo => self.redo(&mut plan)?,
            Goal::Resume(_) => plan.steps.extend(self.unfinished_step()?),
        }
        if let Some(unfinished) = self
            .unfinished_step()?
            .filter(|step| plan.steps.first() != Some(step))
        {
            return Err(Refusal::unfinished(
                &unfinished,
                self.mark,
                Obstacle::OtherGoal,
            ));
        }
        for step in &mut plan.steps {
            if step.direction == Direction::Up && self.ledger.skipped.contains(&step.version) {
                step.file = None;
            }
        }
        for step in &plan.steps {
            self.check_file(step, checksums)?;
        }
        let programs = self
            .rows
            .values()
            .filter(|row| row.kind == RowKind::Program);
        let applied: Vec<_> = programs.map(Listed::label).collect();
        if !applied.is_empty() && !plan.steps.is_empty() {
            plan.warnings.push(Warning::Programs { applied });
        }
        Ok(plan)
    }

    /// Refuses a step whose file cannot be what the user wants to run.
    fn check_file(&self, step: &Step, checksums: &Checksums) -> Result<(), Refusal> {
        let migration = self.file(step.version).filter(|_| step.file.is_some());
        let Some(file) = migration.and_then(|migration| migration.file(step.direction)) else {
            return Ok(());
        };
        if file.is_program {
            return Err(Refusal::Program {
                file: file.name.clone(),
            });
        }
        if file.is_set_aside {
            return Err(Refusal::SetAside {
                file: file.name.clone(),
            });
        }
        match migration.and_then(|migration| self.replaced(migration, checksums)) {
            Some(refusal) => Err(refusal),
            None => Ok(()),
        }
    }

    /// Refuses a pending migration that the layout's own tool would never run on this database, which it has migrated.
    fn refuse_passed_over(&self, migration: &Migration) -> Result<(), Refusal> {
        let ledger = &self.ledger;
        let is_pending = Some(migration.version) > ledger.reach();
        if let Some(file) = migration.up.as_ref().filter(|_| is_pending)
            && let Some(version) = file.options.passed_over_after
            && ledger.holds(version)
            && !ledger.applied.contains_key(&version)
        {
            let files = vec![file.name.clone()];
            return Err(Refusal::Missed { files, version });
        }
        Ok(())
    }

    /// Whether a migration that never ran needs the user's consent, because it was written to run before others that
    /// have.
    pub(super) fn is_out_of_order(&self, migration: &Migration) -> bool {
        let is_overtaken = |later: &Migration| {
            later.version > migration.version && self.ledger.holds(later.version)
        };
        self.ledger.missed(migration)
            && !migration
                .up
                .as_ref()
                .is_some_and(|file| file.options.may_run_late)
            && (!self.is_shared || self.files.iter().any(is_overtaken))
    }

    /// The highest version that one row of the version table stands for.
    pub(super) fn baseline_row(&self) -> Option<Version> {
        let mut rows = self.rows.values().rev();
        Some(rows.find(|row| row.kind == RowKind::Baseline)?.version)
    }

    /// Checks the `-- dunlin:after` directives of a plan's scripts.
    pub fn check_turns(&self, steps: &[Step], scripts: &[Arc<Script>]) -> Result<(), Refusal> {
        let mut earlier = HashSet::new();
        for (step, script) in steps
            .iter()
            .zip(scripts)
            .filter(|(step, _)| step.direction == Direction::Up && step.kind == StepKind::Migration)
        {
            // Adoption covers a range of numbers, not all of which are migrations.
            let known = |version| {
                self.file(version).is_some() || self.ledger.applied.contains_key(&version)
            };
            let met = |&version: &Version| {
                earlier.contains(&version) || (known(version) && self.ledger.holds(version))
            };
            // A squashed file stands for the versions before it.
            let unmet = |after: &&Version| {
                !met(&self.squash().map_or(**after, |squash| squash.max(**after)))
            };
            if let Some(&after) = script.directives.after.iter().find(unmet) {
                return Err(Refusal::OutOfTurn {
                    file: script.file.clone(),
                    after,
                });
            }
            earlier.insert(step.version);
        }
        Ok(())
    }

    pub(super) fn file(&self, version: Version) -> Option<&'a Migration> {
        self.files
            .binary_search_by_key(&version, |file| file.version)
            .ok()
            .map(|at| &self.files[at])
    }

    fn current_file(&self, version: Version) -> Result<&'a Migration, Refusal> {
        self.file(version).ok_or_else(|| match self.files.last() {
            Some(last) if last.version < version => Refusal::Ahead {
                version,
                newest: last.version,
            },
            _ => Refusal::CurrentVersionHasNoFile { version },
        })
    }

    fn up(
        &self,
        plan: &mut Plan,
        to: Option<Version>,
        policy: Policy,
        checksums: &Checksums,
    ) -> Result<(), Refusal> {
        let mut from = self.ledger.version;
        let wanted = self
            .files
            .iter()
            .filter(|file| to.is_none_or(|to| file.version <= to));
        let mut missed: Vec<_> = wanted
            .clone()
            .filter(|file| self.ledger.missed(file))
            .collect();
        let late: Vec<_> = missed
            .iter()
            .copied()
            .filter(|file| self.is_out_of_order(file))
            .collect();
        match (self.ledger.reach(), policy.out_of_order) {
            (Some(version), OutOfOrder::Fail) if !late.is_empty() => {
                let files = late
                    .iter()
                    .filter_map(|file| Some(file.up.as_ref()?.name.clone()))
                    .collect();
                return Err(Refusal::Missed { files, version });
            }
            (_, OutOfOrder::Ignore) => {
                missed.retain(|file| !late.contains(file));
                plan.warnings
                    .extend(late.into_iter().filter_map(Migration::missed_warning));
            }
            _ => {}
        }
        if policy.out_of_order != OutOfOrder::Apply {
            wanted
                .clone()
                .try_for_each(|file| self.refuse_passed_over(file))?;
        }
        match from.map(|version| self.current_file(version)) {
            Some(Err(Refusal::Ahead { version, newest }))
                if policy.ahead == Ahead::Ok
                    || (policy.ahead == Ahead::IfRecorded
                        && (self.all_recorded || self.is_shared)) =>
            {
                plan.warnings.push(Warning::Ahead { version, newest });
            }
            // If the version table lists the applied migrations, it shows which files ran even when the current
            // version's file has been deleted.
            Some(Err(Refusal::CurrentVersionHasNoFile { .. })) if self.order.is_some() => {}
            Some(Err(refusal)) => return Err(refusal),
            _ => {}
        }
        if let Some(refusal) = self
            .files
            .iter()
            .find_map(|file| self.replaced(file, checksums))
            .or_else(|| self.renamed(checksums))
        {
            return Err(refusal);
        }
        let edited: Vec<_> = self
            .edited(checksums)
            .map(|(_, file)| file.name.clone())
            .collect();
        if policy.on_edit == OnEdit::Fail && !edited.is_empty() {
            return Err(Refusal::Edited { files: edited });
        }
        plan.warnings
            .extend(edited.into_iter().map(|file| Warning::Edited { file }));

        let started = wanted
            .clone()
            .filter(|file| Some(file.version) == self.ledger.started());
        let pending = wanted.filter(|file| Some(file.version) > self.ledger.reach());
        for file in started.chain(missed).chain(pending) {
            let to = from.max(Some(file.version));
            plan.steps.push(Step::new(file, Direction::Up, from, to));
            from = to;
        }
        Ok(())
    }

    fn down(&self, plan: &mut Plan, floor: Option<Version>, most: u64) -> Result<(), Refusal> {
        let most = usize::try_from(most).unwrap_or(usize::MAX);
        for (version, from, to) in self.reversals(floor).take(most) {
            let file = self.current_file(version)?;
            if Some(version) <= self.baseline_row() {
                return Err(Refusal::Irreversible { version });
            }
            match file.down {
                None if file.is_irreversible => return Err(Refusal::Irreversible { version }),
                None => plan.warnings.push(Warning::NoDownFile { version }),
                Some(_) => {}
            }
            plan.steps.push(Step::new(file, Direction::Down, from, to));
        }
        Ok(())
    }

    /// Each applied version above `floor`, in the order of reverting, with the database's version before and after that.
    fn reversals(
        &self,
        floor: Option<Version>,
    ) -> Box<dyn Iterator<Item = (Version, Option<Version>, Option<Version>)> + '_> {
        let Some(order) = &self.order else {
            let versions =
                std::iter::successors(self.ledger.version, |&version| self.below(version));
            return Box::new(
                versions
                    .take_while(move |&version| Some(version) > floor)
                    .map(|version| (version, Some(version), self.below(version))),
            );
        };
        // The rows of the migrations that were squashed go with the squashed one.
        let order = order
            .iter()
            .filter(|&&version| Some(version) >= self.squash());
        let mut left: BTreeSet<_> = order.clone().copied().collect();
        Box::new(
            order
                .rev()
                .filter(move |&&version| Some(version) > floor)
                .map(move |version| {
                    let from = left.last().copied();
                    left.remove(version);
                    (*version, from, left.last().copied())
                }),
        )
    }

    /// The version that is current once `version` is reverted.
    fn below(&self, version: Version) -> Option<Version> {
        let lower = &self.files[..self.files.partition_point(|file| file.version < version)];
        let file = lower
            .iter()
            .rev()
            .find(|file| !self.ledger.missed(file))?
            .version;
        // An applied migration whose file is gone is still applied. One that is older than the first file is taken to
        // have been squashed.
        let recorded = self
            .ledger
            .applied
            .range(..version)
            .next_back()
            .map(|(&recorded, _)| recorded);
        recorded.max(Some(file))
    }

    fn redo(&self, plan: &mut Plan) -> Result<(), Refusal> {
        let (version, current, below) =
            self.reversals(None).next().ok_or(Refusal::NothingToRedo)?;
        let file = self.current_file(version)?;
        if Some(version) <= self.baseline_row() {
            return Err(Refusal::Irreversible { version });
        }
        if file.up.is_none() || file.down.is_none() {
            return Err(Refusal::RedoNeedsBothFiles { version });
        }
        plan.steps
            .push(Step::new(file, Direction::Down, current, below));
        plan.steps
            .push(Step::new(file, Direction::Up, below, current));
        Ok(())
    }

    pub(super) fn unfinished_step(&self) -> Result<Option<Step>, Refusal> {
        let Some(Entry {
            version: Some(version),
            direction: Some(direction),
            name,
            version_after,
            ..
        }) = &self.ledger.unfinished
        else {
            return Ok(None);
        };
        let version = *version;
        let direction = *direction;
        let from = self.ledger.version;
        let to = *version_after;
        match self
            .file(version)
            .filter(|file| file.file(direction).is_some())
        {
            Some(file) => Ok(Some(Step::new(file, direction, from, to))),
            None => {
                let step = Step {
                    kind: StepKind::Migration,
                    version,
                    direction,
                    name: name.clone(),
                    file: None,
                    from,
                    to,
                };
                Err(Refusal::unfinished(&step, self.mark, Obstacle::FileIsGone))
            }
        }
    }

    pub(super) fn foreign_dirty_flag(&self) -> Refusal {
        let version = self.mark.version;
        let name = |file: Option<&File>| file.map(|file| file.name.clone());
        let previous = self
            .files
            .iter()
            .rev()
            .map(|file| file.version)
            .find(|&lower| Some(lower) < version);
        let next = self.files.iter().find(|file| Some(file.version) > version);
        Refusal::Dirty {
            version,
            up: version.map(|version| {
                (
                    name(self.file(version).and_then(|file| file.up.as_ref())),
                    previous,
                )
            }),
            down: next.and_then(|next| Some((name(next.down.as_ref())?, next.version))),
        }
    }
}
