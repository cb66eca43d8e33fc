//! Tables that join a partitioned table, leave it, or get other bounds.

use crate::schema::dialect::Moves;
use crate::schema::hazard::Hazard;
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::{pieces, span};
use crate::schema::plan::Step;
use crate::sql::Dialect::Postgres;

/// Where a partition belongs.
#[derive(PartialEq, Eq)]
pub(super) struct Place<'a> {
    pub parent: &'a str,
    /// `DEFAULT` or `FOR VALUES ...`.
    pub bounds: &'a str,
}

impl<'a> Place<'a> {
    pub fn of(table: &'a Object) -> Option<Self> {
        let text = table.members.get(1)?.strip_prefix("PARTITION OF ")?;
        let pieces = pieces(text, Postgres);
        let start = pieces
            .iter()
            .position(|piece| ["FOR", "DEFAULT"].contains(&piece.text))?;
        let end = pieces.iter().position(|piece| piece.text == "PARTITION");
        Some(Self {
            parent: span(text, &pieces[..start]),
            bounds: span(text, &pieces[start..end.unwrap_or(pieces.len())]),
        })
    }
}

pub(super) fn moves(old: &Catalog, new: &Catalog) -> Moves {
    let mut moves = Moves::default();
    for before in old.of_kind(Kind::Table) {
        let Some(after) = new.get(&before.id) else {
            continue;
        };
        let from = Place::of(before);
        let to = Place::of(after);
        if from == to {
            continue;
        }
        let name = &before.id.name;
        let table = old.describe(&before.id);
        let step = |statement, caution: Option<String>| Step {
            id: Some(before.id.clone()),
            hazards: Vec::from_iter(caution.map(Hazard::Caution)),
            ..Step::given(vec![statement])
        };
        let detach = |parent: &str| format!("ALTER TABLE {parent} DETACH PARTITION {name}");
        if let Some(Place { parent, .. }) = from {
            let stays = to.as_ref().is_some_and(|to| to.parent == parent);
            let caution = format!("{table} keeps its rows, but {parent} no longer shows them");
            moves
                .detach
                .push(step(detach(parent), (!stays).then_some(caution)));
        }
        if let Some(Place { parent, bounds }) = to {
            moves.detach_in_goal.push(detach(parent));
            moves.attach.push(step(
                format!("ALTER TABLE {parent} ATTACH PARTITION {name} {bounds}"),
                Some(format!(
                    "attaching {table} fails if it has a row outside its bounds, or a default partition has one inside them"
                )),
            ));
        }
    }
    moves
}

pub(super) fn is_partitioned(catalog: &Catalog, table: &str) -> bool {
    let tail = catalog
        .get(&Id::table(table))
        .and_then(|table| table.members.get(1));
    tail.is_some_and(|tail| {
        pieces(tail, Postgres)
            .windows(2)
            .any(|pair| pair[0].text == "PARTITION" && pair[1].text == "BY")
    })
}

/// Whether a step is one of those that `moves` gives.
pub(super) fn is_move(step: &Step) -> bool {
    let phrases = [" ATTACH PARTITION ", " DETACH PARTITION "];
    step.kind == Kind::Setting
        && step
            .statements
            .iter()
            .any(|sql| phrases.iter().any(|phrase| sql.contains(phrase)))
}

/// Whether the table's rows may be in a default partition that exists already.
pub(super) fn takes_from_default(old: &Catalog, new: &Catalog, table: &Object) -> bool {
    let Some(Place { parent, .. }) = Place::of(table) else {
        return false;
    };
    let default = Some(Place {
        parent,
        bounds: "DEFAULT",
    });
    old.of_kind(Kind::Table)
        .any(|other| new.has(&other.id) && Place::of(other) == default)
}

/// A new index on a partitioned table takes over an equal one of a partition's, so a partition's own is made later.
pub(super) fn order_own_indexes(catalog: &mut Catalog) {
    let mut links = Vec::new();
    for kind in [Kind::Unique, Kind::Index, Kind::ForeignKey] {
        for own in catalog.of_kind(kind) {
            let mut table = own.id.owner.as_str();
            while let Some(place) = catalog.get(&Id::table(table)).and_then(Place::of) {
                table = place.parent;
                let inherited = catalog.parts(table, kind).into_iter();
                let equal = inherited.filter(|other| other.definition == own.definition);
                links.extend(equal.map(|other| (own.id.clone(), other.id.clone())));
            }
        }
    }
    for (own, inherited) in links {
        if let Some(object) = catalog.objects.get_mut(&own) {
            object.dependencies.insert(inherited);
        }
    }
}
