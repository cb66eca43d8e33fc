//! Writes `ALTER ... OWNER`, `REVOKE`, `GRANT` and `ALTER DEFAULT PRIVILEGES`.

use std::collections::BTreeMap;

use super::CURRENT_USER;
use crate::schema::model::privileges::{Access, Class, Grant, Level, Levels, OWNER, Subject};

/// Statements run in this order, since revoking on a table also revokes on its columns.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verb {
    Revoke,
    RevokeOption,
    Grant,
    GrantWithOption,
}

/// The statements that take the subject from one access to another.
pub(super) fn transition(subject: &Subject, from: &Access, to: &Access) -> Vec<String> {
    let (head, target) = match subject {
        Subject::Object(class, name) => (String::new(), format!("{} {name}", class.word())),
        Subject::Future {
            role,
            schema,
            class,
        } => (future_head(role, schema), format!("{}S", class.word())),
    };
    let mut statements = Vec::new();
    let mut held = from.grants.clone();
    if from.owner != to.owner {
        if to.has_own_owner {
            statements.push(format!("ALTER {target} OWNER TO {}", to.owner));
        }
        held = under_new_owner(held, &to.owner);
    }
    // The server takes `ROUTINES` too, but prints this.
    let target = match subject {
        Subject::Future {
            class: Class::Routine,
            ..
        } => "FUNCTIONS".into(),
        _ => target,
    };
    for ((verb, grantee), clauses) in changes(&held, &to.grants) {
        let role = if grantee == OWNER { &to.owner } else { grantee };
        let what = format!("{} ON {target}", clauses.join(", "));
        statements.push(match verb {
            Verb::Revoke => format!("{head}REVOKE {what} FROM {role}"),
            Verb::RevokeOption => format!("{head}REVOKE GRANT OPTION FOR {what} FROM {role}"),
            Verb::Grant => format!("{head}GRANT {what} TO {role}"),
            Verb::GrantWithOption => format!("{head}GRANT {what} TO {role} WITH GRANT OPTION"),
        });
    }
    statements
}

fn future_head(role: &str, schema: &str) -> String {
    let mut head = String::from("ALTER DEFAULT PRIVILEGES ");
    if role != CURRENT_USER {
        head += &format!("FOR ROLE {role} ");
    }
    if !schema.is_empty() {
        head += &format!("IN SCHEMA {schema} ");
    }
    head
}

/// The server merges what a role was granted with what it gets as the owner.
fn under_new_owner(grants: BTreeMap<Grant, Levels>, owner: &str) -> BTreeMap<Grant, Levels> {
    let (its_own, mut merged): (BTreeMap<_, _>, BTreeMap<_, _>) = grants
        .into_iter()
        .partition(|(grant, _)| grant.grantee == owner);
    for (mut grant, granted) in its_own {
        grant.grantee = OWNER.into();
        let built_in = if grant.column.is_empty() {
            Level::Granted
        } else {
            Level::Denied
        };
        let levels = merged.entry(grant).or_insert(Levels {
            actual: built_in,
            built_in,
        });
        levels.actual = levels.actual.max(granted.actual);
    }
    merged
}

/// For each verb and grantee, the privileges that it applies to.
fn changes<'a>(
    from: &'a BTreeMap<Grant, Levels>,
    to: &'a BTreeMap<Grant, Levels>,
) -> BTreeMap<(Verb, &'a String), Vec<String>> {
    let mut all = BTreeMap::new();
    for (grant, levels) in from.iter().chain(to) {
        let level = |side: &BTreeMap<Grant, Levels>| {
            side.get(grant).map_or(levels.built_in, |it| it.actual)
        };
        all.insert(grant, (level(from), level(to)));
    }
    let mut changes = BTreeMap::<_, Vec<_>>::new();
    for (&grant, &(had, wanted)) in &all {
        let whole = Grant {
            column: String::new(),
            ..grant.clone()
        };
        let is_lost_with_table =
            !grant.column.is_empty() && all.get(&whole).is_some_and(|(had, wanted)| wanted < had);
        let mut add = |verb| {
            let clauses = changes.entry((verb, &grant.grantee)).or_default();
            clauses.push(grant.clause());
        };
        match wanted {
            Level::Denied if had > wanted => add(Verb::Revoke),
            Level::Granted if had > wanted => add(Verb::RevokeOption),
            _ => {}
        }
        match wanted {
            Level::Granted if had < wanted || is_lost_with_table => add(Verb::Grant),
            Level::Grantable if had < wanted || is_lost_with_table => add(Verb::GrantWithOption),
            _ => {}
        }
    }
    changes
}
