//! Reads and plans owners, grants and default privileges.

mod plan;
mod statements;

use std::collections::BTreeMap;

pub(super) use self::plan::steps;
use crate::schema::model::Id;
use crate::schema::model::privileges::{Access, Class, Grant, Level, Levels, Subject};

pub(super) const QUERY: &str = include_str!("read.sql");

/// The role that runs the migrations. It goes by this name so that a plan or a dump suits any database.
const CURRENT_USER: &str = "CURRENT_USER";

/// `holder_of` gives the object that a key stands for. Rows whose key it does not know are left out.
pub(super) fn from_rows(
    rows: &[Vec<String>],
    holder_of: impl Fn(&str) -> Option<Id>,
) -> BTreeMap<Subject, Access> {
    let mut all = BTreeMap::new();
    for row in rows {
        let [
            key,
            class,
            name,
            is_future,
            schema,
            owner,
            first_owner,
            has_own_owner,
            grantee,
            column,
            privilege,
            actual,
            built_in,
        ] = row.as_slice()
        else {
            continue;
        };
        let holder = holder_of(key);
        if holder.is_none() && !key.is_empty() {
            continue;
        }
        let class = class_of(class);
        let subject = if is_future == "t" {
            Subject::Future {
                role: owner.clone(),
                schema: schema.clone(),
                class,
            }
        } else {
            Subject::Object(class, name.clone())
        };
        let access = all.entry(subject).or_insert_with(|| Access {
            holder,
            schema: schema.clone(),
            owner: owner.clone(),
            first_owner: first_owner.clone(),
            has_own_owner: has_own_owner == "t",
            grants: BTreeMap::new(),
        });
        if !privilege.is_empty() {
            let grant = Grant {
                grantee: grantee.clone(),
                column: column.clone(),
                privilege: privilege.clone(),
            };
            let levels = Levels {
                actual: level_of(actual),
                built_in: level_of(built_in),
            };
            access.grants.insert(grant, levels);
        }
    }
    all
}

/// The letters are those of `pg_default_acl`.
fn class_of(letter: &str) -> Class {
    match letter {
        "n" => Class::Schema,
        "T" => Class::Type,
        "S" => Class::Sequence,
        "f" => Class::Routine,
        "L" => Class::LargeObject,
        _ => Class::Table,
    }
}

fn level_of(digit: &str) -> Level {
    match digit {
        "0" => Level::Denied,
        "1" => Level::Granted,
        _ => Level::Grantable,
    }
}
