//! `-- dunlin:repeat [PAUSE] [limit=ROUNDS]`: the next statement runs again and again, until it changes no row.

use std::time::Duration;

use crate::sql::{Dialect, Kind, Statement};

const DIRECTIVE: &str = "dunlin:repeat";

/// The rounds that one run may take, unless the directive says otherwise.
const USUAL_LIMIT: u64 = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Repeat {
    pub pause: Duration,
    pub limit: u64,
}

impl Repeat {
    pub(super) fn read(options: &[&str]) -> Result<Self, String> {
        let (pause, limit) = match options {
            [] => (None, None),
            [limit] if limit.starts_with("limit=") => (None, Some(limit)),
            [pause] => (Some(pause), None),
            [pause, limit] => (Some(pause), Some(limit)),
            _ => return Err(Self::usage()),
        };
        let read_pause = |text: &str| text.parse::<jiff::SignedDuration>().ok()?.try_into().ok();
        let read_limit = |text: &str| {
            text.strip_prefix("limit=")?
                .parse()
                .ok()
                .filter(|&rounds| rounds > 0)
        };
        let pause = pause.map_or(Some(Duration::ZERO), |text| read_pause(text));
        let limit = limit.map_or(Some(USUAL_LIMIT), |text| read_limit(text));
        match pause.zip(limit) {
            Some((pause, limit)) => Ok(Self { pause, limit }),
            None => Err(Self::usage()),
        }
    }

    fn usage() -> String {
        "write `-- dunlin:repeat`, with a pause such as `100ms` and then `limit=ROUNDS` if you want them".into()
    }

    /// Why a statement cannot run in rounds. `earlier` are the kinds of those before it.
    pub(super) fn obstacle(statement: &Statement, earlier: &[Kind]) -> Option<&'static str> {
        let last_control = earlier.iter().rfind(|kind| kind.controls_transaction());
        if statement.syntax.dialect == Dialect::ClickHouse {
            Some(
                "ClickHouse does not say how many rows a statement changed, so it cannot repeat one; remove `-- dunlin:repeat`",
            )
        } else if !statement.changes_rows() {
            Some("only an UPDATE, DELETE, INSERT, REPLACE or MERGE can follow `-- dunlin:repeat`")
        } else if may_hide_changes(statement) {
            Some(
                "the server counts only the rows of the main statement, which may be none while its WITH changes some; \
                  let the main statement be an INSERT of all the rows that the WITH returns",
            )
        } else if last_control.is_some_and(|kind| kind.opens_transaction()) {
            Some(Self::IN_TRANSACTION)
        } else {
            None
        }
    }

    /// Whether the directive is written in a comment inside the statement, where it would mean nothing.
    pub(super) fn is_inside(statement: &Statement) -> bool {
        let mut tokens = statement.tokens();
        statement.text.contains(DIRECTIVE)
            && tokens.any(|token| token.is_blank() && token.text.contains(DIRECTIVE))
    }

    pub const MISPLACED: &str =
        "write `-- dunlin:repeat` on a line of its own, before the start of its statement";

    pub const IN_TRANSACTION: &str = "each round of `-- dunlin:repeat` commits, so its statement must stand outside the file's transactions";
}

/// Whether a named query changes rows, and the main statement may count fewer.
fn may_hide_changes(statement: &Statement) -> bool {
    let mut words = statement.words();
    let mut has_changing_query = false;
    if words.eat("with") {
        while !words.is_empty() && !words.starts_with_any(&["insert", "update", "delete", "merge"])
        {
            match words.eat_group() {
                Some(query) => {
                    has_changing_query |=
                        query.starts_with_any(&["insert", "update", "delete", "merge"])
                }
                None => drop(words.next()),
            }
        }
    }
    let filters = ["where", "join", "conflict", "limit", "having", "except"];
    has_changing_query
        && (!words.starts_with_any(&["insert"]) || filters.iter().any(|word| words.contains(word)))
}
