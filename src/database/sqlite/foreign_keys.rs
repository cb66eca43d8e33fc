//! `PRAGMA foreign_keys` does nothing inside a transaction, so a wrapped file that switches it off to rebuild a table
//! would have the table's children deleted. The pragmas are taken out of the transaction, and carried out around it.

use crate::sql::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Enforcement {
    pub during: bool,
    pub after: bool,
    /// Whether the file suspends enforcement, so that the keys must be checked before the commit.
    pub suspended: bool,
    /// The first statement that runs with enforcement off, if some before it are meant to run with it on.
    pub late_suspension: Option<usize>,
}

impl Enforcement {
    /// For a transaction of these statements, on a connection that now has enforcement as in `before`.
    pub fn of(kinds: &[Kind], before: bool) -> Self {
        let mut keys = Self {
            during: true,
            after: before,
            suspended: false,
            late_suspension: None,
        };
        let mut current = before;
        let mut has_enforced = false;
        let mut in_own_transaction = false;
        for (at, kind) in kinds.iter().enumerate() {
            match *kind {
                // Inside the file's own transaction, SQLite ignores the pragma. Switching off can only prevent
                // cascades, so that is honoured here, and switching on is not.
                Kind::ForeignKeys(on) if in_own_transaction => current = on && keys.after,
                Kind::ForeignKeys(on) => {
                    current = on;
                    keys.after = on;
                }
                Kind::Begin | Kind::BeginWith => in_own_transaction = true,
                Kind::Plain if current => has_enforced = true,
                Kind::Plain => {
                    if has_enforced && keys.during {
                        keys.late_suspension = Some(at);
                    }
                    keys.during = false;
                }
                Kind::End { .. } => in_own_transaction = false,
                _ => {}
            }
        }
        keys.suspended = !keys.during && (before || keys.late_suspension.is_some());
        keys
    }
}

#[test]
fn enforcement_is_off_if_any_statement_asks_for_that() {
    use Kind::{Begin, ForeignKeys, Plain};
    let of = |kinds: &[Kind], before| {
        let keys = Enforcement::of(kinds, before);
        (keys.during, keys.after, keys.suspended)
    };
    assert_eq!(of(&[Plain], true), (true, true, false));
    assert_eq!(of(&[Plain], false), (false, false, false));
    assert_eq!(
        of(&[ForeignKeys(false), Begin, Plain], true),
        (false, false, true)
    );
    assert_eq!(
        of(&[Begin, ForeignKeys(false), Plain, ForeignKeys(true)], true),
        (false, true, true)
    );
    assert_eq!(
        of(&[Begin, ForeignKeys(true), Plain], false),
        (false, false, false)
    );
    assert_eq!(
        of(
            &[ForeignKeys(false), Plain, ForeignKeys(true), Plain],
            false
        ),
        (false, true, false)
    );
    assert_eq!(of(&[ForeignKeys(true), Plain], false), (true, true, false));
    assert_eq!(
        of(
            &[ForeignKeys(true), Plain, ForeignKeys(false), Plain],
            false
        ),
        (false, false, true)
    );
    assert_eq!(of(&[Plain, ForeignKeys(false)], true), (true, false, false));
}
