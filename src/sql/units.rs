//! Groups a file's statements into units, each of which takes effect whole or not at all.
//!
//! A file that is one transaction is atomic. Any other file is stepwise, and its progress is recorded unit by unit.

use std::ops::Range;

use super::Kind;

/// How statements outside a file's own transactions are grouped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pace {
    /// Neighbours share a transaction, as they do when a server is sent the whole file.
    Together,
    /// Together until the file first ends its transaction, and singly after that. goose opens a transaction, and then
    /// sends one statement at a time.
    Wrapped,
    /// Each has a transaction to itself, if it can run in one.
    Singly,
    /// None is put in a transaction.
    Bare,
}

impl Pace {
    /// The fastest pace that statements of these kinds allow.
    pub fn allowed_by(kinds: &[Kind]) -> Self {
        if kinds
            .iter()
            .any(|kind| matches!(kind, Kind::Alone | Kind::Upkeep))
        {
            Self::Singly
        } else {
            Self::Together
        }
    }

    /// The same under a tool that opens a transaction and sends one statement at a time. Those after a `COMMIT` of the
    /// file's own then each commit by themselves.
    pub fn one_at_a_time(kinds: &[Kind]) -> Self {
        match kinds
            .iter()
            .position(|kind| matches!(kind, Kind::End { .. }))
        {
            Some(end) if end + 1 < kinds.len() => {
                Self::allowed_by(&kinds[..end]).max(Self::Wrapped)
            }
            _ => Self::allowed_by(kinds),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wrap {
    Commit,
    /// The file itself rolls these statements back.
    Rollback,
    /// One statement, in no transaction.
    None,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Unit {
    pub statements: Range<usize>,
    pub wrap: Wrap,
}

/// The unit that starts at statement `start`. It is empty only when no statement is left.
pub(crate) fn next_unit(kinds: &[Kind], start: usize, pace: Pace) -> Unit {
    let unit = |end, wrap| Unit {
        statements: start..end,
        wrap,
    };
    let Some(&first) = kinds.get(start) else {
        return unit(start, Wrap::Commit);
    };
    let chained = start > 0 && matches!(kinds[start - 1], Kind::End { chain: true, .. });
    let find = |wanted: fn(&Kind) -> bool| {
        kinds[start..]
            .iter()
            .position(wanted)
            .map(|offset| start + offset)
    };
    let shares = pace == Pace::Together || (pace == Pace::Wrapped && start == 0);
    if !shares && !chained && !first.controls_transaction() {
        let bare =
            pace == Pace::Bare || matches!(first, Kind::Alone | Kind::Upkeep | Kind::Savepoint);
        return unit(start + 1, if bare { Wrap::None } else { Wrap::Commit });
    }
    let Some(last) = find(|kind| matches!(kind, Kind::End { .. })) else {
        return unit(kinds.len(), Wrap::Commit);
    };
    if matches!(kinds[last], Kind::End { commit: false, .. }) {
        // Statements before the `BEGIN` are outside the file's transaction, so its `ROLLBACK` must not undo them.
        let begin = find(|kind| kind.controls_transaction())
            .filter(|&at| at > start && at < last && !chained);
        return begin.map_or(unit(last + 1, Wrap::Rollback), |begin| {
            unit(begin, Wrap::Commit)
        });
    }
    // Closing lines such as RESET ROLE need not cost a file its atomicity.
    let only_settings_follow =
        pace == Pace::Together && kinds[last + 1..].iter().all(|kind| kind.is_session_only());
    unit(
        if only_settings_follow {
            kinds.len()
        } else {
            last + 1
        },
        Wrap::Commit,
    )
}

/// Whether the file opens a transaction and never ends it: a sign that it was cut short.
///
/// A file that starts by ending a transaction is written to escape a runner's wrapper, and hands one back on purpose.
pub(crate) fn leaves_transaction_open(kinds: &[Kind]) -> bool {
    let mut control = kinds.iter().filter(|kind| kind.controls_transaction());
    let escapes = matches!(control.clone().next(), Some(Kind::End { chain: false, .. }));
    !escapes
        && control
            .next_back()
            .is_some_and(|kind| kind.opens_transaction())
}
