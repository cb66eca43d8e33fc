//! Turns the differences between two catalogs into statements, in an order that their needs allow. Pure.

use std::collections::{BTreeMap, BTreeSet};

use super::compare::{differences, differing, listed};
use super::dialect::Change;
use super::hazard::{Hazard, hazards};
use super::model::{Catalog, Id, Kind, Object};
use super::parse::Column;
use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Action {
    Drop,
    Alter,
    Create,
}

/// When a step of an online plan runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// Commits by itself, before the main transaction.
    Before,
    /// Every step of a plain plan is in this one.
    Main,
    /// Commits by itself, after the main transaction.
    After,
}

#[derive(Clone, Debug)]
pub(super) struct Step {
    pub phase: Phase,
    pub action: Action,
    pub kind: Kind,
    /// The object that it is about, if there is one.
    pub id: Option<Id>,
    pub statements: Vec<String>,
    /// How many of the first statements only set owners and privileges.
    pub privilege_statements: usize,
    pub hazards: Vec<Hazard>,
}

impl Step {
    /// Statements that the planner did not choose, such as renames and rows.
    pub fn given(statements: Vec<String>) -> Self {
        Self {
            phase: Phase::Main,
            action: Action::Alter,
            kind: Kind::Setting,
            id: None,
            statements,
            privilege_statements: 0,
            hazards: Vec::new(),
        }
    }
}

type Node<'a> = (Action, &'a Id);

/// For each node, those that must come before it.
type Graph<'a> = BTreeMap<Node<'a>, BTreeSet<Node<'a>>>;

fn add_edges<'a>(graph: &mut Graph<'a>, earlier: &[Node<'a>], node: Node<'a>) {
    graph
        .entry(node)
        .or_default()
        .extend(earlier.iter().filter(|other| **other != node));
}

struct Planner<'a> {
    old: &'a Catalog,
    new: &'a Catalog,
    /// An object that is in both of these is made again.
    drops: BTreeSet<&'a Id>,
    creates: BTreeSet<&'a Id>,
    alters: BTreeMap<&'a Id, Vec<String>>,
    /// Maps an object to the one whose `ALTER` changes it, such as a column to its table.
    altered_with: BTreeMap<Id, &'a Id>,
    invalidated: BTreeSet<Id>,
}

pub(super) fn plan(old: &Catalog, new: &Catalog) -> Result<Vec<Step>, Error> {
    let mut planner = Planner {
        old,
        new,
        drops: BTreeSet::new(),
        creates: BTreeSet::new(),
        alters: BTreeMap::new(),
        altered_with: BTreeMap::new(),
        invalidated: BTreeSet::new(),
    };
    planner.choose()?;
    loop {
        planner.cascade()?;
        let stuck = match planner.order() {
            Ok(order) => {
                let mut steps = order.into_iter().map(|node| planner.step(node)).collect();
                old.dialect.schema().finish(old, new, &mut steps);
                return Ok(steps);
            }
            Err(stuck) => stuck,
        };
        // An ALTER must run before its old dependencies are dropped and after its new ones are created, which can form
        // a cycle. A separate DROP and CREATE break that cycle.
        let can_split = |(action, id): &&Node<'_>| {
            *action == Action::Alter
                && matches!(id.kind, Kind::View | Kind::Default | Kind::Function)
        };
        match stuck.iter().find(can_split) {
            Some((_, id)) => planner.replace(id),
            None => {
                return Err(circle(
                    &stuck
                        .iter()
                        .map(|(_, id)| old.describe(id))
                        .collect::<Vec<_>>(),
                ));
            }
        }
    }
}

fn circle(names: &[String]) -> Error {
    Error::Unfit(format!(
        "cannot order these objects, some of which need each other in a circle: {}.\n\
         Leave one of them out with --exclude, and write its SQL by hand.",
        crate::wording::list(names)
    ))
}

impl<'a> Planner<'a> {
    /// Decides what happens to each object that differs.
    fn choose(&mut self) -> Result<(), Error> {
        let old = self.old;
        let new = self.new;
        let schema_dialect = self.old.dialect.schema();
        let mut changed = BTreeSet::new();
        for id in differing(old, new) {
            let part = old
                .get(id)
                .or(new.get(id))
                .filter(|part| part.embedded.is_some());
            let table = part
                .and_then(|part| part.parent.as_ref())
                .filter(|table| old.has(table) && new.has(table));
            match table.filter(|_| schema_dialect.alters_tables_whole()) {
                Some(table) => {
                    self.altered_with.insert(id.clone(), table);
                    changed.insert(table)
                }
                None if !new.has(id) => self.drops.insert(id),
                None if !old.has(id) => self.creates.insert(id),
                None => changed.insert(id),
            };
        }
        for id in changed {
            match schema_dialect.change(old, new, id) {
                Change::InPlace {
                    statements,
                    invalidates,
                } => {
                    self.alters.insert(id, statements);
                    self.altered_with
                        .extend(invalidates.iter().map(|other| (other.clone(), id)));
                    self.invalidated.extend(invalidates);
                }
                Change::Replace => self.replace(id),
                Change::Impossible(why) => return Err(self.refusal(id, why)),
            }
        }
        Ok(())
    }

    fn replace(&mut self, id: &'a Id) {
        self.alters.remove(id);
        self.drops.insert(id);
        self.creates.insert(id);
    }

    /// An object that depends on one that is dropped must be dropped too, and created again.
    fn cascade(&mut self) -> Result<(), Error> {
        let whole = self.old.dialect.schema().alters_tables_whole();
        loop {
            let count = self.drops.len();
            for (object, wanted) in self
                .old
                .objects
                .values()
                .filter_map(|old| Some((old, self.new.get(&old.id)?)))
            {
                let id = &object.id;
                if self.drops.contains(id) || (whole && object.embedded.is_some()) {
                    continue;
                }
                let stops_using = |dependency| {
                    self.alters.contains_key(id) && !wanted.dependencies.contains(dependency)
                };
                let forces_recreation = |dependency: &&'a Id| match self.drops.contains(dependency)
                {
                    true => !stops_using(*dependency),
                    false => {
                        self.invalidated.contains(*dependency)
                            && self.altered_with.get(id) != Some(dependency)
                            && !self.survives(object, wanted, dependency)
                    }
                };
                match object.dependencies.iter().find(forces_recreation) {
                    Some(dependency) if object.holds_data => {
                        let why = format!(
                            "{} rests on it, and would lose its data",
                            self.old.describe(id)
                        );
                        return Err(self.refusal(dependency, &why));
                    }
                    Some(_) => self.replace(id),
                    None if self.would_be_taken_over(wanted) => self.replace(id),
                    None => {}
                }
            }
            if self.drops.len() == count {
                return Ok(());
            }
        }
    }

    /// A partition's own key or index depends on an equal one of its parent's, which would take it over when it is made.
    fn would_be_taken_over(&self, wanted: &Object) -> bool {
        let kind = wanted.id.kind;
        matches!(kind, Kind::Unique | Kind::Index | Kind::ForeignKey)
            && wanted
                .dependencies
                .iter()
                .any(|id| id.kind == kind && self.creates.contains(id))
    }

    fn survives(&self, object: &Object, wanted: &Object, dependency: &Id) -> bool {
        let change = self.old.get(dependency).zip(self.new.get(dependency));
        object.definition == wanted.definition
            && change.is_some_and(|(before, after)| {
                self.old.dialect.schema().survives(object, before, after)
            })
    }

    fn refusal(&self, id: &Id, why: &str) -> Error {
        let object = self.old.describe(id);
        let mut shown = differences(self.old, self.new);
        shown.retain(|difference| difference.object == object);
        Error::Unfit(format!(
            "cannot plan the change to {object}: {why}.{}\n\
             Write that migration by hand, or leave the object out with --exclude.",
            listed(&shown)
        ))
    }

    /// The steps that remove an object's old form, for `Drop`, or that make its new form, for `Create`.
    fn nodes(&self, action: Action, id: &'a Id) -> Vec<Node<'a>> {
        let (catalog, set) = if action == Action::Drop {
            (self.old, &self.drops)
        } else {
            (self.new, &self.creates)
        };
        let Some(object) = catalog.get(id).filter(|_| set.contains(id)) else {
            let own = self.alters.contains_key(id).then_some(id);
            return own
                .into_iter()
                .chain(self.altered_with.get(id).copied())
                .map(|id| (Action::Alter, id))
                .collect();
        };
        let is_handled_by_parent = |part: &Object| {
            // An index that uses a function gets its own DROP, since the function may depend on the table.
            let is_dropped_with_table = matches!(
                part.id.kind,
                Kind::Index | Kind::Setting | Kind::Trigger | Kind::Comment
            ) && (part.id.kind != Kind::Index
                || part
                    .dependencies
                    .iter()
                    .all(|dependency| dependency.kind != Kind::Function));
            let parent_has_action = part
                .parent
                .as_ref()
                .is_some_and(|outer| set.contains(outer));
            parent_has_action
                && (part.embedded.is_some() || (action == Action::Drop && is_dropped_with_table))
        };
        Vec::from_iter(
            catalog
                .ancestors(object)
                .find(|part| !is_handled_by_parent(part))
                .map(|outer| (action, &outer.id)),
        )
    }

    fn graph(&self) -> Graph<'a> {
        let mut graph = Graph::new();
        for object in self.old.objects.values() {
            for node in self.nodes(Action::Drop, &object.id) {
                add_edges(&mut graph, &[], node);
                for later in object
                    .dependencies
                    .iter()
                    .flat_map(|dependency| self.nodes(Action::Drop, dependency))
                {
                    if node.0 == Action::Drop || later.0 == Action::Drop {
                        add_edges(&mut graph, &[node], later);
                    }
                }
            }
        }
        for object in self.new.objects.values() {
            for node in self.nodes(Action::Create, &object.id) {
                let drops = if node.0 == Action::Create {
                    self.nodes(Action::Drop, &object.id)
                } else {
                    Vec::new()
                };
                add_edges(&mut graph, &drops, node);
                for dependency in &object.dependencies {
                    add_edges(&mut graph, &self.nodes(Action::Create, dependency), node);
                }
            }
        }
        // An identity has a sequence, whose name is free only once the identity has changed or gone.
        let sequence = |object: &'a Object| match object.id.kind {
            Kind::Sequence => Some(&object.id.name),
            _ => object.members.first().filter(|_| {
                Column::read(object.text(), self.old.dialect)
                    .identity()
                    .is_some()
            }),
        };
        let holders: BTreeMap<_, _> = self
            .old
            .of_kind(Kind::Column)
            .filter_map(|it| Some((sequence(it)?, &it.id)))
            .collect();
        for object in self
            .new
            .of_kind(Kind::Sequence)
            .chain(self.new.of_kind(Kind::Column))
        {
            if let Some(holder) = sequence(object).and_then(|name| holders.get(name)) {
                for node in self.nodes(Action::Create, &object.id) {
                    add_edges(&mut graph, &self.nodes(Action::Drop, holder), node);
                }
            }
        }
        graph
    }

    /// Sorts the graph topologically. If it has a cycle, fails with the nodes that could not be placed.
    fn order(&self) -> Result<Vec<Node<'a>>, Vec<Node<'a>>> {
        // Drops come first, to free their names, and in the reverse order of creation.
        // A table's indexes and settings stay next to it.
        let rank = |node @ (action, id): Node<'a>| {
            let catalog = if action == Action::Drop {
                self.old
            } else {
                self.new
            };
            let stage = if (Kind::Table..=Kind::Setting).contains(&id.kind) {
                Kind::Table
            } else {
                id.kind
            };
            let sign = if action == Action::Drop { -1 } else { 1 };
            let group = if id.owner.is_empty() {
                &id.name
            } else {
                &id.owner
            };
            let position = catalog.get(id).map(|o| o.position);
            (
                sign * (1 + stage as i32) - 100 * i32::from(sign < 0),
                group,
                sign * id.kind as i32,
                position,
                node,
            )
        };
        let mut waiting = self.graph();
        let mut successors = BTreeMap::<_, Vec<_>>::new();
        for (&node, predecessors) in &waiting {
            for &first in predecessors {
                successors.entry(first).or_default().push(node);
            }
        }
        let mut ready: BTreeSet<_> = waiting
            .extract_if(.., |_, predecessors| predecessors.is_empty())
            .map(|(n, _)| rank(n))
            .collect();
        let mut order = Vec::new();
        while let Some((.., node)) = ready.pop_first() {
            order.push(node);
            for successor in successors.remove(&node).unwrap_or_default() {
                let Some(predecessors) = waiting.get_mut(&successor) else {
                    continue;
                };
                predecessors.remove(&node);
                if predecessors.is_empty() {
                    waiting.remove(&successor);
                    ready.insert(rank(successor));
                }
            }
        }
        if waiting.is_empty() {
            Ok(order)
        } else {
            Err(waiting.into_keys().collect())
        }
    }

    fn step(&self, node @ (action, id): Node<'a>) -> Step {
        let statements = match action {
            Action::Drop => Vec::from_iter(self.old.get(id).map(|object| object.drop.clone())),
            Action::Alter => self.alters.get(id).cloned().unwrap_or_default(),
            Action::Create => Vec::from_iter(self.new.get(id).map(|object| object.create.clone())),
        };
        let parts = self
            .altered_with
            .iter()
            .filter(|(part, with)| (Action::Alter, **with) == node && *part != id);
        let touched = std::iter::once(id).chain(parts.map(|(part, _)| part));
        let hazards = touched
            .flat_map(|id| hazards(self.old, self.new, id, action))
            .collect();
        Step {
            phase: Phase::Main,
            action,
            kind: id.kind,
            id: Some(id.clone()),
            statements,
            privilege_statements: 0,
            hazards,
        }
    }
}
