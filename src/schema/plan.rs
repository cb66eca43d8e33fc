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

#[derive(Clone, Debug)]
pub(super) struct Step {
    pub action: Action,
    pub kind: Kind,
    pub statements: Vec<String>,
    pub hazards: Vec<Hazard>,
}

impl Step {
    /// Statements that the planner did not choose, such as renames and rows.
    pub fn given(statements: Vec<String>) -> Self {
        Self { action: Action::Alter, kind: Kind::Setting, statements, hazards: Vec::new() }
    }
}

type Node<'a> = (Action, &'a Id);

struct Planner<'a> {
    old: &'a Catalog,
    new: &'a Catalog,
    /// An object that is in both of these is made again.
    drops: BTreeSet<&'a Id>,
    creates: BTreeSet<&'a Id>,
    alters: BTreeMap<&'a Id, Vec<String>>,
    /// For an object that another's alteration changes too, that other.
    altered_with: BTreeMap<Id, &'a Id>,
    disturbed: BTreeSet<Id>,
}

pub(super) fn plan(old: &Catalog, new: &Catalog) -> Result<Vec<Step>, Error> {
    let (drops, creates, alters, altered_with, disturbed) = Default::default();
    let mut planner = Planner { old, new, drops, creates, alters, altered_with, disturbed };
    planner.choose()?;
    loop {
        planner.spread()?;
        let stuck = match planner.order() {
            Ok(order) => return Ok(order.into_iter().map(|node| planner.step(node)).collect()),
            Err(stuck) => stuck,
        };
        // A change in place must come both before the drop of what it leaves and after what it takes up. Two steps need not.
        let can_split = |(action, id): &&Node<'_>| {
            *action == Action::Alter && matches!(id.kind, Kind::View | Kind::Default | Kind::Function)
        };
        match stuck.iter().find(can_split) {
            Some((_, id)) => planner.replace(id),
            None => return Err(circle(&stuck.iter().map(|(_, id)| old.describe(id)).collect::<Vec<_>>())),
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
        let (old, new, flavor) = (self.old, self.new, self.old.dialect.schema());
        let mut changed = BTreeSet::new();
        for id in differing(old, new) {
            let part = old.get(id).or(new.get(id)).filter(|part| part.embedded.is_some());
            let table = part.and_then(|part| part.within.as_ref()).filter(|table| old.has(table) && new.has(table));
            match table.filter(|_| flavor.alters_tables_whole()) {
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
            match flavor.change(old, new, id) {
                Change::InPlace { statements, disturbs } => {
                    self.alters.insert(id, statements);
                    self.altered_with.extend(disturbs.iter().map(|other| (other.clone(), id)));
                    self.disturbed.extend(disturbs);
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

    /// Whatever stays, and rests on something that goes, must be dropped and made again.
    fn spread(&mut self) -> Result<(), Error> {
        let whole = self.old.dialect.schema().alters_tables_whole();
        loop {
            let count = self.drops.len();
            for (object, wanted) in self.old.objects.values().filter_map(|old| Some((old, self.new.get(&old.id)?))) {
                let id = &object.id;
                if self.drops.contains(id) || (whole && object.embedded.is_some()) {
                    continue;
                }
                let moves_off = |need| self.alters.contains_key(id) && !wanted.needs.contains(need);
                let shakes = |need: &&'a Id| match self.drops.contains(need) {
                    true => !moves_off(*need),
                    false => self.disturbed.contains(*need) && self.altered_with.get(id) != Some(need),
                };
                match object.needs.iter().find(shakes) {
                    Some(need) if object.holds_data => {
                        let why = format!("{} rests on it, and would lose its data", self.old.describe(id));
                        return Err(self.refusal(need, &why));
                    }
                    Some(_) => self.replace(id),
                    None => {}
                }
            }
            if self.drops.len() == count {
                return Ok(());
            }
        }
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

    /// The nodes at which an object stops being as it was, for `Drop`, or starts being as it is wanted, for `Create`.
    fn nodes(&self, action: Action, id: &'a Id) -> Vec<Node<'a>> {
        let (catalog, set) = if action == Action::Drop { (self.old, &self.drops) } else { (self.new, &self.creates) };
        let Some(object) = catalog.get(id).filter(|_| set.contains(id)) else {
            let own = self.alters.contains_key(id).then_some(id);
            return own.into_iter().chain(self.altered_with.get(id).copied()).map(|id| (Action::Alter, id)).collect();
        };
        let goes_along = |part: &Object| {
            // What uses a function is dropped by itself, since the function may use the table in turn.
            let is_light = matches!(part.id.kind, Kind::Index | Kind::Setting | Kind::Trigger | Kind::Comment)
                && (part.id.kind != Kind::Index || part.needs.iter().all(|need| need.kind != Kind::Function));
            let outer_does = part.within.as_ref().is_some_and(|outer| set.contains(outer));
            outer_does && (part.embedded.is_some() || (action == Action::Drop && is_light))
        };
        Vec::from_iter(catalog.lineage(object).find(|part| !goes_along(part)).map(|outer| (action, &outer.id)))
    }

    /// For each node, those that must come before it.
    fn graph(&self) -> BTreeMap<Node<'a>, BTreeSet<Node<'a>>> {
        let mut graph = BTreeMap::<_, BTreeSet<_>>::new();
        let mut link = |firsts: &[Node<'a>], then: Node<'a>| {
            graph.entry(then).or_default().extend(firsts.iter().filter(|first| **first != then));
        };
        for object in self.old.objects.values() {
            for node in self.nodes(Action::Drop, &object.id) {
                link(&[], node);
                let later = object.needs.iter().flat_map(|need| self.nodes(Action::Drop, need));
                later
                    .filter(|then| node.0 == Action::Drop || then.0 == Action::Drop)
                    .for_each(|then| link(&[node], then));
            }
        }
        for object in self.new.objects.values() {
            for node in self.nodes(Action::Create, &object.id) {
                link(&if node.0 == Action::Create { self.nodes(Action::Drop, &object.id) } else { Vec::new() }, node);
                object.needs.iter().for_each(|need| link(&self.nodes(Action::Create, need), node));
            }
        }
        // An identity has a sequence, whose name is free only once the identity has changed or gone.
        let sequence = |object: &'a Object| match object.id.kind {
            Kind::Sequence => Some(&object.id.name),
            _ => object.members.first().filter(|_| Column::read(object.text(), self.old.dialect).identity().is_some()),
        };
        let holders: BTreeMap<_, _> =
            self.old.of_kind(Kind::Column).filter_map(|it| Some((sequence(it)?, &it.id))).collect();
        for object in self.new.of_kind(Kind::Sequence).chain(self.new.of_kind(Kind::Column)) {
            if let Some(holder) = sequence(object).and_then(|name| holders.get(name)) {
                self.nodes(Action::Create, &object.id)
                    .into_iter()
                    .for_each(|node| link(&self.nodes(Action::Drop, holder), node));
            }
        }
        graph
    }

    /// Fails with the nodes that are left waiting.
    fn order(&self) -> Result<Vec<Node<'a>>, Vec<Node<'a>>> {
        // Drops come first, to free their names. A table's indexes and settings stay next to it.
        let rank = |node @ (action, id): Node<'a>| {
            let catalog = if action == Action::Drop { self.old } else { self.new };
            let stage = if (Kind::Table..=Kind::Setting).contains(&id.kind) { Kind::Table } else { id.kind };
            let sign = if action == Action::Drop { -1 } else { 1 };
            let (group, position) =
                (if id.owner.is_empty() { &id.name } else { &id.owner }, catalog.get(id).map(|o| o.position));
            (sign * (1 + stage as i32) - 100 * i32::from(sign < 0), group, sign * id.kind as i32, position, node)
        };
        let (mut waiting, mut followers) = (self.graph(), BTreeMap::<_, Vec<_>>::new());
        for (&node, firsts) in &waiting {
            firsts.iter().for_each(|&first| followers.entry(first).or_default().push(node));
        }
        let mut ready: BTreeSet<_> =
            waiting.extract_if(.., |_, firsts| firsts.is_empty()).map(|(n, _)| rank(n)).collect();
        let mut order = Vec::new();
        while let Some((.., node)) = ready.pop_first() {
            order.push(node);
            for follower in followers.remove(&node).unwrap_or_default() {
                if waiting.get_mut(&follower).is_some_and(|firsts| firsts.remove(&node) && firsts.is_empty()) {
                    waiting.remove(&follower);
                    ready.insert(rank(follower));
                }
            }
        }
        if waiting.is_empty() { Ok(order) } else { Err(waiting.into_keys().collect()) }
    }

    fn step(&self, node @ (action, id): Node<'a>) -> Step {
        let statements = match action {
            Action::Drop => Vec::from_iter(self.old.get(id).map(|object| object.drop.clone())),
            Action::Alter => self.alters.get(id).cloned().unwrap_or_default(),
            Action::Create => Vec::from_iter(self.new.get(id).map(|object| object.create.clone())),
        };
        let parts = self.altered_with.iter().filter(|(part, with)| (Action::Alter, **with) == node && *part != id);
        let touched = std::iter::once(id).chain(parts.map(|(part, _)| part));
        let hazards = touched.flat_map(|id| hazards(self.old, self.new, id, action)).collect();
        Step { action, kind: id.kind, statements, hazards }
    }
}
