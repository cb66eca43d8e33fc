//! What a command looks at, and the list of what it does not.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use glob::Pattern;

use super::Tools;
use super::model::privileges::{Access, Class, Subject};
use super::model::{Catalog, Kind, Object, Unsupported};
use super::parse::name_parts;
use super::text::one_line;
use crate::Error;
use crate::sql::Dialect;

/// Objects of one kind that are neither compared nor dumped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Uncompared {
    /// Such as `event trigger` or `privileges on`.
    pub kind: String,
    /// Their names.
    pub names: Vec<String>,
    /// False for what is left alone by design: owners, privileges, other tenants' schemas, and what HCL cannot describe.
    pub is_structure: bool,
}

impl Uncompared {
    pub(super) fn listed<'a>(
        unsupported: impl IntoIterator<Item = &'a Unsupported>,
        dialect: Dialect,
    ) -> Vec<Self> {
        let mut kinds = BTreeMap::<_, Vec<_>>::new();
        for Unsupported {
            kind,
            name,
            is_structure,
        } in unsupported
        {
            let plain_name = if name.contains([' ', '(']) {
                name.clone()
            } else {
                name_parts(name, dialect).join(".")
            };
            kinds
                .entry((kind.clone(), *is_structure))
                .or_default()
                .push(plain_name);
        }
        kinds
            .into_iter()
            .map(|((kind, is_structure), names)| Self {
                kind,
                names,
                is_structure,
            })
            .collect()
    }
}

impl fmt::Display for Uncompared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = if self.is_structure {
            self.names.join(", ")
        } else {
            crate::wording::list(&self.names)
        };
        write!(f, "{} {}", self.kind, one_line(&names))
    }
}

/// Removes the tables with these names from every schema.
pub(super) fn remove_tables(catalog: &mut Catalog, names: &[String], ignores_case: bool) {
    let dialect = catalog.dialect;
    let folded = |name: &String| {
        if ignores_case {
            name.to_lowercase()
        } else {
            name.clone()
        }
    };
    let names: Vec<_> = names.iter().map(folded).collect();
    let is_named = |name: &str| {
        name_parts(name, dialect)
            .last()
            .is_some_and(|name| names.contains(&folded(name)))
    };
    let owners = catalog
        .of_kind(Kind::Ownership)
        .filter(|link| is_named(&link.id.owner));
    let sequences: Vec<_> = owners.map(|link| link.definition.clone()).collect();
    catalog.remove(|_, object| match object.id.kind {
        // Atlas keeps its table in a schema of the same name.
        Kind::Table | Kind::Schema => is_named(&object.id.name),
        kind => kind == Kind::Sequence && sequences.contains(&object.id.name),
    });
    catalog.unsupported.retain(|unsupported| {
        !is_named(&unsupported.name) && !sequences.contains(&unsupported.name)
    });
}

impl Tools {
    /// The catalog without what is excluded.
    pub(super) fn filtered(&self, mut catalog: Catalog) -> Result<Catalog, Error> {
        let pattern = |glob: &String| {
            Pattern::new(glob)
                .map_err(|why| Error::Settings(format!("cannot read the glob {glob}: {}", why.msg)))
        };
        let patterns = self
            .exclude
            .iter()
            .map(pattern)
            .collect::<Result<Vec<_>, _>>()?;
        let dialect = catalog.dialect;
        if patterns.is_empty() {
            return Ok(catalog);
        }
        let matches = |name: &str| {
            let parts = name_parts(name, dialect);
            let names = [name.into(), parts.join("."), parts[0].clone()];
            names
                .iter()
                .any(|name| patterns.iter().any(|pattern| pattern.matches(name)))
        };
        let owners = catalog
            .of_kind(Kind::Ownership)
            .filter(|link| matches(&link.id.owner));
        let sequences: Vec<_> = owners.map(|link| link.definition.clone()).collect();
        catalog.remove(|_, Object { id, embedded, .. }| match id.kind {
            Kind::Default | Kind::Ownership | Kind::Comment | Kind::Setting => false,
            Kind::Sequence if sequences.contains(&id.name) => true,
            _ => embedded.is_none() && matches(&id.name),
        });
        catalog.unsupported.retain(|unsupported| {
            !matches(&unsupported.name) && !matches(unsupported.name.trim_start_matches("public."))
        });
        Ok(catalog)
    }

    /// With a search path, the database may be shared. Only the schemas that `ours` has objects in count then.
    pub(super) fn without_other_tenants(
        &self,
        mut live: Catalog,
        ours: &Catalog,
    ) -> Result<Catalog, Error> {
        if !self.migrator.target()?.has_search_path() {
            return Ok(live);
        }
        let own: BTreeSet<_> = ours
            .objects
            .values()
            .filter_map(|object| ours.schema_of(object))
            .collect();
        let mut others: BTreeSet<_> = live
            .objects
            .values()
            .filter_map(|object| live.schema_of(object))
            .collect();
        others.retain(|schema| !own.contains(schema));
        // An extension that is installed elsewhere may be everyone's.
        let is_shared = |object: &Object| {
            object.id.kind == Kind::Extension
                && !object.definition.is_empty()
                && !ours.has(&object.id)
        };
        let shared: Vec<_> = live
            .objects
            .values()
            .filter(|object| is_shared(object))
            .map(|it| it.id.name.clone())
            .collect();
        live.remove(|live, object| {
            is_shared(object)
                || (live.is_initial_change(object) && !ours.has(&object.id))
                || live
                    .schema_of(object)
                    .is_some_and(|schema| others.contains(&schema))
        });
        // So may the public schema and the default privileges, unless this tenant sets them.
        live.privileges.access.retain(|subject, access| {
            let is_set = |ours: &Access| *ours != ours.built_in();
            access.holder.is_some()
                || access.schema == ours.default_schema && !access.schema.is_empty()
                || *subject == Subject::Object(Class::Schema, ours.default_schema.clone())
                || ours.privileges.access.get(subject).is_some_and(is_set)
        });
        live.unsupported
            .extend(shared.iter().map(|name| Unsupported {
                is_structure: false,
                ..Unsupported::new("extension", name)
            }));
        let dialect = live.dialect;
        live.unsupported.retain(
            |unsupported| !matches!(&name_parts(&unsupported.name, dialect)[..], [schema, _, ..] if others.contains(schema)),
        );
        live.unsupported
            .extend(others.iter().map(|schema| Unsupported {
                is_structure: false,
                ..Unsupported::new("schema", schema)
            }));
        Ok(live)
    }
}
