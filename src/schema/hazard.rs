//! What a step could cost on a database that has rows, which a scratch database cannot show.

use super::model::{Catalog, Id, Kind, Object};
use super::parse::Column;
use super::plan::Action;
use crate::sql::Dialect;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Hazard {
    /// Data is lost, or may be.
    Loss(String),
    /// No data is lost, but the step may fail or needs a follow-up.
    Caution(String),
}

pub(super) fn hazards(old: &Catalog, new: &Catalog, id: &Id, action: Action) -> Option<Hazard> {
    let name = old.describe(id);
    let dialect = old.dialect;
    let caution = |text: &str| Some(Hazard::Caution(format!("{name} {text}")));
    match (old.get(id), new.get(id), action) {
        (Some(before), None, _) | (Some(before), _, Action::Drop) if before.holds_data => {
            let what = if id.kind == Kind::Sequence {
                "position"
            } else {
                "data"
            };
            Some(Hazard::Loss(format!("drops {name} and its {what}")))
        }
        (Some(_), None, _) if id.kind == Kind::Extension => Some(Hazard::Loss(format!(
            "drops {name} and any tables of its own"
        ))),
        (Some(_), Some(_), Action::Drop) => {
            let has_grants = matches!(
                id.kind,
                Kind::Function | Kind::Procedure | Kind::View | Kind::MaterializedView
            );
            if has_grants && dialect.schema().reads_privileges() {
                caution("is dropped and made again, with only the grants that this plan gives it")
            } else if has_grants && dialect.schema().has_grants() {
                caution("is dropped and made again, without its grants")
            } else {
                None
            }
        }
        (Some(before), Some(after), Action::Alter) if id.kind == Kind::Column => {
            column(&name, before, after, dialect)
        }
        (Some(before), Some(after), Action::Alter) if id.kind == Kind::Table => {
            dialect.schema().table_hazard(&name, before, after)
        }
        (Some(before), Some(after), Action::Alter)
            if before.members.iter().any(|m| !after.members.contains(m)) =>
        {
            match id.kind {
                Kind::Enum => caution(
                    "loses a label, which fails if a row has it; to rename a label, use --rename TYPE.OLD=NEW",
                ),
                Kind::Composite => Some(Hazard::Loss(format!(
                    "drops or retypes an attribute of {name}"
                ))),
                _ => None,
            }
        }
        (None, Some(after), _) if id.kind == Kind::Column => {
            let column = Column::read(after.text(), dialect);
            let is_filled = ["default", "generated", "as", "auto_increment"]
                .iter()
                .any(|word| column.clause(word).is_some())
                || new.has(&Id {
                    kind: Kind::Default,
                    ..id.clone()
                });
            if column.is_required() && !is_filled {
                caution("is NOT NULL with no default, so rows that exist have no value for it")
            } else {
                None
            }
        }
        _ => None,
    }
}

fn column(name: &str, before: &Object, after: &Object, dialect: Dialect) -> Option<Hazard> {
    let from = Column::read(before.text(), dialect);
    let to = Column::read(after.text(), dialect);
    let loss = |text: String| Some(Hazard::Loss(text)).filter(|_| before.holds_data);
    if before.holds_data && !after.holds_data {
        loss(format!("replaces the data of {name} with a formula"))
    } else if !holds_all(to.type_name, from.type_name, dialect) {
        loss(format!(
            "converts {name} from {} to {}",
            from.type_name, to.type_name
        ))
    } else if dialect.schema().character_set(before) != dialect.schema().character_set(after) {
        loss(format!("converts {name} to another character set"))
    } else if to.rest("ttl").is_some() && to.rest("ttl") != from.rest("ttl") {
        loss(format!("lets the values of {name} expire"))
    } else if from.identity().is_some() && to.identity().is_none() {
        loss(format!("drops the identity of {name} and its position"))
    } else {
        let tightens = to.is_required() && !from.is_required();
        tightens.then(|| {
            Hazard::Caution(format!(
                "{name} becomes NOT NULL, which fails if a row has no value"
            ))
        })
    }
}

/// Whether every value of the type `narrow` is certain to be one of `wide`.
fn holds_all(wide: &str, narrow: &str, dialect: Dialect) -> bool {
    let dialect = dialect.schema();
    if dialect.is_same_type(wide, narrow) || appends_labels(wide, narrow) {
        return true;
    }
    let wide = TypeParts::of(wide);
    let narrow = TypeParts::of(narrow);
    if wide.suffix != narrow.suffix {
        return false;
    }
    for types in dialect.widening_types() {
        let rank = |base: &str| types.iter().position(|known| *known == base);
        if rank(&narrow.base).is_some() && rank(&wide.base) >= rank(&narrow.base) {
            return true;
        }
    }
    let is_varying = ["varchar", "character varying", "varbinary"].contains(&narrow.base.as_str());
    let grows = wide.base == narrow.base
        && narrow.size.is_some()
        && (wide.size.is_none() || wide.size >= narrow.size);
    let is_unbounded =
        wide.base == "text" && narrow.base != "varbinary" && dialect.text_is_unbounded();
    is_varying && (grows || is_unbounded)
}

/// Whether `wide` is MySQL's `enum` or `set` with the labels of `narrow`, and more after them.
fn appends_labels(wide: &str, narrow: &str) -> bool {
    let has_labels = narrow.starts_with("enum('") || narrow.starts_with("set('");
    let rest = narrow
        .strip_suffix(')')
        .and_then(|start| wide.strip_prefix(start));
    has_labels && rest.is_some_and(|rest| rest.starts_with(','))
}

/// A type such as `int(11) unsigned`, in lower case.
struct TypeParts {
    base: String,
    size: Option<u64>,
    suffix: String,
}

impl TypeParts {
    fn of(name: &str) -> Self {
        let name = name.to_lowercase();
        let (base, rest) = name.split_once('(').unwrap_or((&name, ")"));
        let (size, suffix) = rest.split_once(')').unwrap_or_default();
        Self {
            base: base.trim().into(),
            size: size.parse().ok(),
            suffix: suffix.trim().into(),
        }
    }
}

#[test]
fn only_a_certain_widening_is_harmless() {
    for (narrow, wide, harmless) in [
        ("integer", "bigint", true),
        ("bigint", "integer", false),
        ("character varying(9)", "character varying(10)", true),
        ("character varying(10)", "character varying(9)", false),
        ("character varying", "character varying(9)", false),
        ("character varying(9)", "text", true),
        ("int(11)", "bigint(20) unsigned", false),
        ("numeric(9,3)", "numeric(10,2)", false),
        ("text", "integer", false),
        ("enum('a')", "enum('a','b')", true),
        ("enum('a')", "enum('a''b')", false),
        ("set('a','b')", "set('a')", false),
    ] {
        assert_eq!(
            holds_all(wide, narrow, Dialect::Postgres),
            harmless,
            "{narrow} to {wide}"
        );
    }
}
