//! The planner, against a model of a database that carries its plans out.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::{Ahead, Checksums, Goal, OutOfOrder, Plan, Policy, Refusal, Situation, Step};
use crate::migration::{File, Migration};
use crate::state::{Entry, Listed, Mark, Outcome, State};
use crate::{Direction, Version, Warning};

fn v(number: u64) -> Version {
    Version::new(number).unwrap()
}

/// The kinds of version table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Table {
    /// One row with the version and a dirty flag, as golang-migrate's has.
    #[default]
    CurrentVersion,
    /// A row for each migration, reverted from the highest version down, as in dbmate's.
    ListedByVersion,
    /// A row for each migration, reverted from the last applied back, as in goose's.
    ListedAsApplied,
}

#[derive(Clone, Debug, Default)]
struct Model {
    table: Table,
    files: Vec<Migration>,
    state: State,
    /// What has really been done to the schema.
    schema: BTreeSet<Version>,
    policy: Policy,
}

impl Model {
    fn with(versions: impl IntoIterator<Item = u64>) -> Self {
        let mut model = Self::default();
        versions.into_iter().for_each(|number| model.add(number));
        model
    }

    fn add(&mut self, number: u64) {
        let file = |direction| Some(File::new("", &format!("{number}_t.{direction}.sql"), "t"));
        if let Err(at) = self
            .files
            .binary_search_by_key(&v(number), |file| file.version)
        {
            self.files.insert(
                at,
                Migration {
                    version: v(number),
                    up: file("up"),
                    down: file("down"),
                    is_irreversible: false,
                },
            );
        }
    }

    fn plan(&self, goal: Goal) -> Result<Plan, Refusal> {
        // No file can be read, so each differs from any checksum in the history.
        let situation = Situation::new(&self.files, &self.state)?;
        let files = situation.files_in_history().into_iter();
        let checksums = Checksums {
            own: files.map(|file| (file.name.clone(), None)).collect(),
            ..Checksums::default()
        };
        situation.plan(goal, self.policy, &checksums)
    }

    fn record(&mut self, entry: Entry) {
        if self.table == Table::CurrentVersion {
            self.state.marks = vec![entry.mark()];
        }
        self.state.history.push(entry);
    }

    /// Makes a table that lists the migrations agree with the schema. New rows go last.
    fn update_list(&mut self) {
        let Some(listed) = &mut self.state.listed else {
            return;
        };
        listed.retain(|row| self.schema.contains(&row.version));
        for &version in &self.schema {
            if listed.iter().all(|row| row.version != version) {
                listed.push(Listed::of_version(version));
            }
        }
        if self.table == Table::ListedByVersion {
            listed.sort_by_key(|row| row.version);
        }
    }

    /// The applied migrations, in the order in which the table's own tool would revert them.
    fn order_of_reverting(&self) -> Vec<Version> {
        match &self.state.listed {
            Some(listed) => listed.iter().rev().map(|row| row.version).collect(),
            None => self.schema.iter().rev().copied().collect(),
        }
    }

    fn attempt(&mut self, step: &Step, outcome: Outcome) {
        self.record(Entry {
            direction: Some(step.direction),
            version_after: step.to,
            ..Entry::new(outcome, Some(step.version))
        });
    }

    /// Runs the first `most` steps. No file may run twice, be reverted without having run, or start from elsewhere.
    fn carry_out(&mut self, plan: &Plan, most: usize) {
        for (number, step) in plan.steps.iter().take(most).enumerate() {
            if plan.adopts && number == 0 {
                self.record(Entry::new(Outcome::Adopted, self.schema.last().copied()));
            }
            assert_eq!(step.from, self.schema.last().copied());
            let changed = match step.direction {
                Direction::Up => self.schema.insert(step.version),
                Direction::Down => self.schema.remove(&step.version),
            };
            assert!(
                changed && step.to == self.schema.last().copied(),
                "{step:?}"
            );
            self.attempt(step, Outcome::Applied);
            self.update_list();
        }
    }

    fn run(&mut self, goal: Goal) -> Result<String, Refusal> {
        let plan = self.plan(goal)?;
        self.carry_out(&plan, usize::MAX);
        Ok(plan
            .steps
            .iter()
            .map(|step| format!("{}/{}", step.version, step.direction))
            .collect::<Vec<_>>()
            .join(" "))
    }

    fn has_missed(&self) -> bool {
        self.files.iter().any(|file| {
            Some(&file.version) < self.schema.last() && !self.schema.contains(&file.version)
        })
    }

    /// What golang-migrate's `goto` does, or its like in another tool: it keeps no history.
    fn move_by_other_tool(&mut self, to: u64) {
        let schema: BTreeSet<_> = self
            .files
            .iter()
            .map(|file| file.version)
            .filter(|&version| version <= v(to))
            .collect();
        let mark = Mark::clean(schema.last().copied());
        if self.table != Table::CurrentVersion {
            self.schema = schema;
            self.update_list();
        } else if self
            .state
            .history
            .last()
            .is_none_or(|last| last.mark() != mark)
        {
            // With only a current version to go by, another tool's run cannot be detected if it ends at the history's
            // last version.
            self.schema = schema;
            self.state.marks = vec![mark];
        }
    }
}

#[derive(Clone, Debug)]
enum Action {
    Merge(u64),
    /// Runs towards the goal. The runner is killed after the given number of steps.
    Run(Goal, usize),
    OtherTool(u64),
}

fn goals() -> impl Strategy<Value = Goal> {
    let version = || (0..12_u64).prop_map(v);
    prop_oneof![
        Just(Goal::Up),
        Just(Goal::Redo),
        (0..4_u64).prop_map(Goal::UpBy),
        (0..4_u64).prop_map(Goal::DownBy),
        version().prop_map(Goal::To),
        version().prop_map(Goal::UpTo),
        prop::option::of(version()).prop_map(Goal::DownTo),
    ]
}

/// Databases with a past of merges, kills and visits from another tool.
fn models() -> impl Strategy<Value = Model> {
    models_with(&[
        Table::CurrentVersion,
        Table::ListedByVersion,
        Table::ListedAsApplied,
    ])
}

fn models_with(tables: &'static [Table]) -> impl Strategy<Value = Model> {
    let action = prop_oneof![
        3 => (0..12_u64).prop_map(Action::Merge),
        4 => (goals(), 0..8_usize).prop_map(|(goal, most)| Action::Run(goal, most)),
        1 => (0..12_u64).prop_map(Action::OtherTool),
    ];
    let policy =
        prop::sample::select(&[OutOfOrder::Fail, OutOfOrder::Apply, OutOfOrder::Ignore][..]);
    let table = prop::sample::select(tables);
    (prop::collection::vec(action, 0..25), policy, table).prop_map(
        |(actions, out_of_order, table)| {
            let mut model = Model {
                table,
                policy: Policy {
                    out_of_order,
                    ..Policy::default()
                },
                ..Model::with([3, 7])
            };
            let is_listed = table != Table::CurrentVersion;
            model.state.listed = is_listed.then(Vec::new);
            // Without a list, nobody can know whether a file merged beneath an adopted version ran, so none is merged there.
            let mut adopted = 0;
            for action in actions {
                match action {
                    Action::Merge(number) if is_listed || number >= adopted => model.add(number),
                    Action::Run(goal, most) => {
                        model.carry_out(&model.plan(goal).unwrap_or_default(), most)
                    }
                    Action::OtherTool(to) if is_listed || !model.has_missed() => {
                        model.move_by_other_tool(to);
                        adopted = adopted.max(to);
                    }
                    _ => {}
                }
            }
            model
        },
    )
}

proptest! {
    #![proptest_config(crate::seeded::cases(4500))]

    #[test]
    fn up_applies_every_file_or_says_which_it_leaves_out(mut model in models()) {
        let had_missed = model.has_missed();
        match model.plan(Goal::Up) {
            Ok(plan) => {
                model.carry_out(&plan, usize::MAX);
                let left_out = model.files.iter().filter(|file| !model.schema.contains(&file.version));
                prop_assert_eq!(left_out.filter_map(Migration::missed_warning).collect::<Vec<_>>(), plan.warnings);
                prop_assert_eq!(model.run(Goal::Up), Ok(String::new()));
            }
            Err(refusal) => prop_assert!(had_missed && matches!(refusal, Refusal::Missed { .. }), "{}", refusal),
        }
    }

    #[test]
    fn down_reverts_exactly_what_was_applied(mut model in models()) {
        prop_assert!(model.run(Goal::DownTo(None)).is_ok() && model.schema.is_empty());
    }

    #[test]
    fn down_goes_in_the_order_of_the_tables_own_tool(model in models()) {
        let steps = model.plan(Goal::DownTo(None)).unwrap().steps;
        prop_assert_eq!(steps.iter().map(|step| step.version).collect::<Vec<_>>(), model.order_of_reverting());
    }

    #[test]
    fn goto_ends_at_its_version(mut model in models(), pick: prop::sample::Index) {
        let version = pick.get(&model.files).version;
        match model.run(Goal::To(version)) {
            Ok(_) => prop_assert_eq!(model.schema.last(), Some(&version)),
            Err(refusal) => prop_assert!(matches!(refusal, Refusal::Missed { .. }), "{}", refusal),
        }
    }

    #[test]
    fn steps_and_shortfall_add_up_to_the_count(model in models(), count in 0..15_u64, up: bool) {
        if let Ok(plan) = model.plan(if up { Goal::UpBy(count) } else { Goal::DownBy(count) }) {
            prop_assert_eq!(plan.steps.len() as u64 + plan.shortfall, count);
            prop_assert!(plan.steps.iter().all(|step| (step.direction == Direction::Up) == up));
        }
    }

    #[test]
    fn lost_connection_changes_nothing_about_the_result(mut model in models(), goal in goals(), committed in 0..5_usize) {
        let plan = model.plan(goal).unwrap_or_default();
        let mut undisturbed = model.clone();
        undisturbed.carry_out(&plan, usize::MAX);
        let Some(pinned) = plan.pinned_goal() else {
            let turns_round = plan.steps.first().map(|step| step.direction) != plan.steps.last().map(|step| step.direction);
            // No `DownTo` goal can describe a plan that reverts one migration and keeps a higher one.
            let highest_kept = undisturbed.schema.last().copied();
            let keeps_higher = model.table == Table::ListedAsApplied
                && plan.steps.iter().any(|step| step.direction == Direction::Down && Some(step.version) < highest_kept);
            prop_assert!(plan.steps.is_empty() || turns_round || keeps_higher);
            return Ok(());
        };
        model.carry_out(&plan, committed);
        prop_assert!(model.run(pinned).is_ok());
        prop_assert_eq!(model.schema, undisturbed.schema);
    }

    #[test]
    fn unfinished_file_is_the_first_thing_that_any_plan_does(mut model in models(), first in goals(), next in goals()) {
        let plan = model.plan(first).unwrap_or_default();
        if let Some(step) = plan.steps.first().filter(|_| !plan.adopts) {
            model.attempt(step, Outcome::Partial);
            prop_assert!(model.plan(next).ok().is_none_or(|plan| plan.steps.first() == Some(step) && plan.continues.is_some()));
            prop_assert_eq!(model.plan(Goal::Resume(super::Verdict::Retry)).map(|plan| plan.steps), Ok(vec![step.clone()]));
        }
    }

    #[test]
    fn another_tools_dirty_flag_stops_every_goal(mut model in models_with(&[Table::CurrentVersion]), goal in goals(), number in 0..12_u64) {
        model.state.marks = vec![Mark { version: Some(v(number)), dirty: true }];
        let refused = matches!(model.plan(goal), Err(Refusal::Dirty { .. }));
        prop_assert!(refused);
    }
}

#[test]
fn database_ahead_passes_only_on_the_word_of_the_history() {
    let mut applied = Model::with([1, 2, 3]);
    applied.move_by_other_tool(1);
    applied.run(Goal::Up).unwrap();
    let mut adopted = Model::with([1, 2, 3]);
    adopted.move_by_other_tool(3);
    let mut forced = Model::with([1, 2, 3]);
    forced.record(Entry::new(Outcome::Forced, Some(v(99))));
    for (mut model, passes) in [(applied, true), (adopted, false), (forced, false)] {
        model.files.pop();
        for (ahead, passes) in [
            (Ahead::IfRecorded, passes),
            (Ahead::Ok, true),
            (Ahead::Fail, false),
        ] {
            model.policy.ahead = ahead;
            assert_eq!(
                model.plan(Goal::Up).ok().map(|plan| plan.steps.len()),
                passes.then_some(0),
                "{model:?}"
            );
        }
    }
}

#[test]
fn current_version_without_a_file_is_refused_whatever_the_policy() {
    let mut model = Model::with([1, 2, 3]);
    model.run(Goal::To(v(2))).unwrap();
    model.files.remove(1);
    model.policy.ahead = Ahead::Ok;
    assert_eq!(
        model.run(Goal::Up),
        Err(Refusal::CurrentVersionHasNoFile { version: v(2) })
    );
}

#[test]
fn down_stops_at_an_applied_migration_whose_file_is_gone() {
    let mut model = Model::with([1, 2, 3]);
    model.run(Goal::Up).unwrap();
    model.files.remove(1);
    assert_eq!(
        model.run(Goal::DownBy(2)),
        Err(Refusal::CurrentVersionHasNoFile { version: v(2) })
    );
    assert_eq!(model.run(Goal::DownBy(1)).as_deref(), Ok("3/down"));
}

#[test]
fn squashed_file_carries_on_from_its_version_and_refuses_a_database_partway() {
    let squashed_at_three = |applied: usize| {
        let mut model = Model::with(1..=4);
        model.carry_out(&model.plan(Goal::Up).unwrap(), applied);
        let checksum = crate::migration::Script::empty(crate::sql::Dialect::Sqlite.into())
            .unwrap()
            .checksum;
        model
            .state
            .history
            .iter_mut()
            .for_each(|entry| entry.checksum = Some(checksum));
        model.files.drain(..2);
        model.files[0].up.as_mut().unwrap().title = super::situation::SQUASHED.into();
        model
    };
    for (applied, expected) in [(0, vec![v(3), v(4)]), (3, vec![v(4)])] {
        let plan = squashed_at_three(applied).plan(Goal::Up).unwrap();
        assert_eq!(
            plan.steps
                .iter()
                .map(|step| step.version)
                .collect::<Vec<_>>(),
            expected
        );
        assert_eq!(plan.warnings, []);
    }
    let partway = Refusal::BeforeSquash {
        mark: Mark::clean(Some(v(2))),
        squash: v(3),
    };
    assert_eq!(squashed_at_three(2).plan(Goal::Up).unwrap_err(), partway);

    // Where the squashed file itself was run, an edit to it is an edit.
    let mut model = squashed_at_three(3);
    model.state.history[2].name = super::situation::SQUASHED.into();
    assert_eq!(
        model.plan(Goal::Up).unwrap().warnings,
        [Warning::Edited {
            file: "3_t.up.sql".into()
        }]
    );
}
