//! Decides which repeatable files, hooks and callbacks run with a plan's migrations.

use super::{Checksums, Goal, Plan, Situation, Step};
use crate::layout::name::Moment;
use crate::migration::Extra;
use crate::state::{Entry, Outcome};
use crate::{Direction, Version, Warning};

impl Situation<'_> {
    pub(super) fn last_entry(&self, extra: &Extra) -> Option<&Entry> {
        self.ledger.extras.get(&(extra.kind(), extra.key.clone()))
    }

    /// Whether a repeatable file has not run with its present text, or an after file is owed.
    pub(super) fn is_due(&self, extra: &Extra, checksums: &Checksums) -> bool {
        let last = self.last_entry(extra);
        if extra.moment == Moment::AfterWork {
            return last.is_some_and(|entry| entry.outcome != Outcome::Applied);
        }
        if extra.has_row {
            let row = self.repeated.iter().find(|row| row.name == extra.key);
            return row.and_then(|row| checksums.matches(row, &extra.file)) != Some(true)
                || last.is_some_and(|entry| entry.outcome.is_unfinished());
        }
        last.is_none_or(|entry| {
            entry.outcome != Outcome::Applied || entry.checksum != checksums.own(&extra.file)
        })
    }

    /// Adds the files without a version to a plan of migrations. `extras` are in the order of running.
    pub fn add_extras(&self, plan: &mut Plan, goal: Goal, extras: &[Extra], checksums: &Checksums) {
        let version = plan
            .steps
            .last()
            .map_or(self.ledger.version, |step| step.to);
        let step = |extra: &Extra, version: Option<Version>| Step {
            kind: extra.kind(),
            version: version.unwrap_or(Version::ZERO),
            direction: Direction::Up,
            name: extra.key.clone(),
            file: Some(extra.file.name.clone()),
            from: version,
            to: version,
        };
        let at = |moment| extras.iter().filter(move |extra| extra.moment == moment);
        let is_unfinished = |extra: &&Extra| {
            self.last_entry(extra)
                .is_some_and(|entry| entry.outcome.is_unfinished())
        };
        let unfinished = extras.iter().filter(is_unfinished);
        // After a change of schema, the finished part of such a file is out of date, so it starts again.
        plan.unfinished_extras = unfinished
            .clone()
            .filter_map(|extra| self.last_entry(extra).cloned())
            .filter(|entry| plan.steps.is_empty() && entry.id > self.ledger.last_change)
            .collect();

        let is_resume = matches!(goal, Goal::Resume(_));
        let goes_up = !goal.may_revert(self.ledger.version);
        let is_current = self.ends_up_to_date(plan);
        // The user's repeatable files are written for the newest schema. Flyway's run whatever the version.
        let repeatable: Vec<_> = at(Moment::Repeatable)
            .filter(|extra| {
                goes_up && (is_current || extra.has_row) && self.is_due(extra, checksums)
            })
            .collect();
        if goes_up && is_ahead(plan) {
            let held_back = at(Moment::Repeatable)
                .filter(|extra| !extra.has_row && self.is_due(extra, checksums));
            let files: Vec<_> = held_back.map(|extra| extra.file.name.clone()).collect();
            if !files.is_empty() {
                plan.warnings.push(Warning::HeldBack { files });
            }
        }
        let has_work = !plan.steps.is_empty() || !repeatable.is_empty();

        let mut later = Vec::new();
        if is_resume && plan.steps.is_empty() {
            later.extend(unfinished.take(1));
        }
        later.extend(at(Moment::AfterMigrations).filter(|_| goes_up));
        later.extend(at(Moment::BeforeRepeatables).filter(|_| !repeatable.is_empty()));
        later.extend(repeatable);
        for extra in at(Moment::AfterWork) {
            let is_owed = self.is_due(extra, checksums);
            if has_work
                && self
                    .last_entry(extra)
                    .is_none_or(|entry| entry.outcome != Outcome::Owed)
            {
                plan.debts.push(extra.key.clone());
            }
            // A half-finished one starts afresh after new work, all of which it must cover.
            if has_work {
                plan.unfinished_extras
                    .retain(|entry| entry.kind != extra.kind());
            }
            if (has_work || is_owed) && !is_resume {
                later.push(extra);
            }
        }
        later.extend(at(Moment::End).filter(|_| goes_up));
        plan.steps
            .extend(later.into_iter().map(|extra| step(extra, version)));

        let start: Vec<_> = at(Moment::Start).filter(|_| goes_up).collect();
        if !plan.steps.is_empty() || !start.is_empty() {
            let before = at(Moment::BeforeWork).chain(start);
            plan.before = before
                .map(|extra| step(extra, self.ledger.version))
                .collect();
        }
    }

    /// Whether the plan leaves nothing pending, on a database that is not ahead of the files.
    fn ends_up_to_date(&self, plan: &Plan) -> bool {
        let reached = plan
            .steps
            .last()
            .map_or(self.ledger.version, |step| step.to);
        !is_ahead(plan) && reached >= self.files.last().map(|file| file.version)
    }
}

fn is_ahead(plan: &Plan) -> bool {
    let mut warnings = plan.warnings.iter();
    warnings.any(|warning| matches!(warning, Warning::Ahead { .. }))
}
