//! Tells a changed definition from one that the server only prints differently after parsing its own text.

use std::collections::BTreeSet;

use super::Origin;
use crate::Error;
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::Column;
use crate::schema::scratch::ScratchServer;
use crate::sql::{Dialect, Words};

/// Printing and parsing again has settled by the second round in every case that is known.
const MAX_ROUNDS: usize = 3;

impl ScratchServer {
    /// Gives each object of `catalog` the definition that it has in `model`, where the two are the same once the server
    /// has parsed its own text of them.
    pub async fn align(&mut self, catalog: &mut Catalog, model: &Catalog) -> Result<(), Error> {
        if !self.dialect.schema().reprints_expressions() {
            return Ok(());
        }
        let dialect = self.dialect;
        let mut doubtful: Vec<_> = model
            .objects
            .values()
            .filter(|it| {
                catalog
                    .get(&it.id)
                    .is_some_and(|other| may_be_same(it, other, dialect))
            })
            .collect();
        let mut sides = [needed(model, &doubtful), needed(catalog, &doubtful)];
        let mut is_settled = [false; 2];
        for side in [0, 1].repeat(MAX_ROUNDS) {
            if doubtful.is_empty() || is_settled[side] {
                continue;
            }
            let reprinted = match self.build(Origin::Copy(&sides[side])).await {
                Ok(mut scratch) => scratch.read().await?,
                // It rests on something that is not compared. The difference then stands.
                Err(Error::Unfit(_)) => sides[side].clone(),
                Err(error) => return Err(error),
            };
            let agree = |one: &Catalog, other: &Catalog, id: &Id| {
                let pair = one.get(id).zip(other.get(id));
                pair.is_some_and(|(one, other)| one.definition == other.definition)
            };
            is_settled[side] = doubtful
                .iter()
                .all(|it| agree(&reprinted, &sides[side], &it.id));
            sides[side] = reprinted;
            for same in doubtful.extract_if(.., |it| agree(&sides[0], &sides[1], &it.id)) {
                if let Some(object) = catalog.objects.get_mut(&same.id) {
                    object.definition.clone_from(&same.definition);
                }
            }
        }
        Ok(())
    }
}

/// Parsing again moves brackets, casts and aliases. It changes no string, so most real changes need no scratch database.
fn may_be_same(one: &Object, other: &Object, dialect: Dialect) -> bool {
    let has_expression = |object: &Object| match object.id.kind {
        Kind::Column => Column::read(object.text(), dialect).formula().is_some(),
        Kind::Table => object.definition.contains("(("),
        kind => matches!(
            kind,
            Kind::Domain
                | Kind::Function
                | Kind::Procedure
                | Kind::Default
                | Kind::Check
                | Kind::Exclusion
                | Kind::Index
                | Kind::View
                | Kind::MaterializedView
                | Kind::Trigger
                | Kind::Rule
                | Kind::Policy
        ),
    };
    let constants = |object: &Object| -> BTreeSet<String> {
        Words::new(&object.definition, dialect.into())
            .filter(|token| {
                token.is_string() || token.text.starts_with(|c: char| c.is_ascii_digit())
            })
            .map(|token| token.unquoted().to_owned())
            .collect()
    };
    one.definition != other.definition
        && has_expression(one)
        && has_expression(other)
        && constants(one) == constants(other)
}

/// The part of the catalog that these objects need in order to be built.
fn needed(catalog: &Catalog, objects: &[&Object]) -> Catalog {
    let mut part = catalog.emptied();
    let mut waiting: Vec<_> = objects.iter().map(|object| object.id.clone()).collect();
    while let Some(id) = waiting.pop() {
        let Some(object) = catalog.get(&id).filter(|_| !part.has(&id)) else {
            continue;
        };
        part.add(object.clone());
        waiting.extend(object.dependencies.iter().cloned());
        if id.kind == Kind::Table {
            let defaults = catalog.parts(&id.name, Kind::Default);
            let parts = catalog.embedded(&id.name).into_iter().chain(defaults);
            waiting.extend(parts.map(|part| part.id.clone()));
        }
    }
    part
}
