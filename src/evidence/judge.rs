//! Decides whether a statement took effect.

use super::changes::{Changes, Expected, PartKind, Subject};
use super::compare;
use super::prediction::{Prediction, State};
use super::snapshot::{Catalog, Look, Seen, Snapshot};
use crate::sql::Syntax;
use crate::wording::list;

/// What a server knows of a statement that a runner left behind. Each text completes a sentence for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(
    not(feature = "clickhouse"),
    allow(dead_code, reason = "only ClickHouse keeps a log")
)]
pub(crate) enum Fate {
    /// It is still at work, and must be waited for.
    Running(String),
    Succeeded(String),
    LeftNothing(String),
    /// It is over, and only the catalog can tell how. The text, if any, says what would have told more.
    Ended(Option<String>),
    /// It is over, but may have failed after it had changed the catalog.
    Unconfirmed(String),
    /// Not even the catalog can be trusted.
    Unknown(String),
}

/// The conclusion about a statement. Each text describes what was seen.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Finding {
    TookEffect(String),
    /// The statement had no effect, or only effects that are safe to repeat.
    NoEffect(String),
    Doubt(String),
}

/// `before` was stored for the statement, and `look` is from after its `fate` was known.
pub(crate) fn judge(
    changes: Option<&Changes>,
    before: &Snapshot,
    look: &Look,
    fate: Fate,
) -> Finding {
    let comparison = Comparison::new(changes, before, look);
    match (fate, comparison) {
        (Fate::Running(why) | Fate::Unknown(why), _) => Finding::Doubt(why),
        (Fate::Succeeded(why), Ok(comparison)) if comparison.contradicts_success() => {
            Finding::Doubt(format!("{why}, but {}", comparison.present_state()))
        }
        (Fate::Succeeded(why), _) => Finding::TookEffect(why),
        (Fate::LeftNothing(why), Ok(comparison)) if !comparison.is_unchanged() => {
            Finding::Doubt(format!("{why}, but {}", comparison.differences()))
        }
        (Fate::LeftNothing(why), _) => Finding::NoEffect(why),
        (Fate::Unconfirmed(why), Ok(comparison)) => match comparison.finding() {
            Finding::TookEffect(seen) => Finding::Doubt(format!("{seen}, but {why}")),
            finding => finding,
        },
        (Fate::Unconfirmed(why), Err(_)) => Finding::Doubt(why),
        (Fate::Ended(hint), comparison) => {
            match (
                comparison.map_or_else(Finding::Doubt, |it| it.finding()),
                hint,
            ) {
                (Finding::Doubt(seen), Some(hint)) => Finding::Doubt(format!("{seen}; {hint}")),
                (finding, _) => finding,
            }
        }
    }
}

struct Comparison<'a> {
    subjects: Vec<Subject>,
    before: &'a [Seen],
    now: Vec<Seen>,
    /// `None` if what the statement would do from that state is not known.
    prediction: Option<Prediction<'a>>,
    catalog: &'a Catalog,
    syntax: Syntax,
}

impl<'a> Comparison<'a> {
    /// Fails with the reason if the catalog before and after cannot be compared.
    fn new(
        changes: Option<&'a Changes>,
        before: &'a Snapshot,
        look: &'a Look,
    ) -> Result<Self, String> {
        let changes = changes.ok_or("the catalog does not show what such a statement does")?;
        let catalog = look.catalog.as_ref().map_err(String::clone)?;
        let now = Snapshot::new(Some(changes), look);
        let (Some(seen_before), Some(seen_now)) = (&before.seen, now.seen) else {
            return Err("the catalog could not be read before the statement".into());
        };
        if before.names != now.names || seen_before.len() != seen_now.len() {
            return Err(
                "the statement's names mean other objects than they did in that run".into(),
            );
        }
        let is_reworded = |(before, now): (&Seen, &Seen)| {
            before != now && *before != Seen::Absent && *now != Seen::Absent
        };
        if before.style != now.style && seen_before.iter().zip(&seen_now).any(is_reworded) {
            return Err(
                "that run's session had other settings, so the server prints definitions otherwise now".into(),
            );
        }
        Ok(Self {
            subjects: changes.subjects(),
            before: seen_before,
            now: seen_now,
            prediction: Prediction::new(changes, seen_before),
            catalog,
            syntax: changes.syntax,
        })
    }

    fn finding(&self) -> Finding {
        if self.subjects.is_empty() {
            return Finding::NoEffect("running it twice does no harm".into());
        }
        let Some(prediction) = &self.prediction else {
            return Finding::Doubt("it renames something to a name that was taken".into());
        };
        if !self.is_unchanged() {
            let is_complete =
                (0..self.subjects.len()).all(|at| self.is_as_predicted(at, &prediction.states[at]));
            if is_complete && prediction.can_succeed {
                return Finding::TookEffect(self.effects());
            }
            return Finding::Doubt(format!(
                "{}; that is not what the statement would leave",
                self.differences()
            ));
        }
        if prediction.replaces_data && !prediction.must_show(self.before) {
            return Finding::Doubt(format!(
                "{}, as would be so either way",
                self.present_state()
            ));
        }
        Finding::NoEffect(self.present_state())
    }

    fn is_unchanged(&self) -> bool {
        self.before == self.now
    }

    /// Whether something exists that the statement removes, or the reverse.
    fn contradicts_success(&self) -> bool {
        let states = self
            .prediction
            .iter()
            .flat_map(|prediction| &prediction.states);
        states
            .zip(&self.now)
            .any(|(state, now)| state.is_absent() != (*now == Seen::Absent))
    }

    fn is_as_predicted(&self, at: usize, state: &State<'_>) -> bool {
        match (state, self.now[at]) {
            (State::Known(seen), now) => *seen == now,
            (State::Counted(wanted), Seen::Among(_, count)) => *wanted == count,
            (State::Defined(all), Seen::Present(_)) => all
                .iter()
                .all(|expected| self.meets(&self.subjects[at], expected)),
            _ => false,
        }
    }

    fn meets(&self, subject: &Subject, expected: &Expected) -> bool {
        let syntax = self.syntax;
        let Some(definition) = self.catalog.definition(subject.object()) else {
            return false;
        };
        let part = match subject {
            Subject::Part(_, kind, name) => definition.part(*kind, name),
            _ => None,
        };
        match (expected, part) {
            (Expected::Exists, _) => true,
            (Expected::Exactly(said), Some(part)) => {
                compare::is_part(said, part, definition, syntax)
            }
            (Expected::Exactly(said), None) => {
                compare::is_object(subject.object().kind, said, definition, syntax)
            }
            (Expected::AtLeast(said), Some(part)) => compare::has_clauses(said, part, syntax),
            (Expected::Without(keyword), Some(part)) => {
                compare::lacks_clause(keyword, part, syntax)
            }
            (Expected::CharacterSet(said), _) => {
                compare::has_character_set(said, definition, syntax)
            }
            (Expected::Body(body), _) => definition.text.contains(body),
            (Expected::Like(model), _) => self.catalog.definition(model).is_some_and(|model| {
                let [ours, theirs] = [definition, model].map(|table| {
                    let columns = table.parts_of(PartKind::Column);
                    columns.map(|column| (&column.name, &column.text))
                });
                ours.eq(theirs)
            }),
            (Expected::Unverifiable | Expected::AtLeast(_) | Expected::Without(_), _) => false,
        }
    }

    fn states(&self) -> impl Iterator<Item = (&Subject, Seen, Seen)> {
        let all = self.subjects.iter().enumerate();
        all.map(|(at, subject)| (subject, self.before[at], self.now[at]))
    }

    fn present_state(&self) -> String {
        let describe = |(subject, before, now): (&Subject, Seen, Seen)| match now {
            Seen::Absent | Seen::Among(..) if before == now || now == Seen::Absent => {
                format!("{subject} does not exist")
            }
            _ if before == now => format!("{subject} is as it was"),
            _ => format!("{subject} exists"),
        };
        list(&self.states().map(describe).collect::<Vec<_>>())
    }

    fn effects(&self) -> String {
        let describe = |(subject, before, now): (&Subject, Seen, Seen)| match (before, now) {
            _ if before == now => None,
            (_, Seen::Absent) => Some(format!("{subject} is gone")),
            (Seen::Absent | Seen::Among(..), _) => Some(format!("{subject} exists")),
            (Seen::Present(_), _) => Some(format!("{subject} has changed as the statement says")),
        };
        list(&self.states().filter_map(describe).collect::<Vec<_>>())
    }

    fn differences(&self) -> String {
        let describe = |(subject, before, now): (&Subject, Seen, Seen)| match (before, now) {
            (Seen::Absent, Seen::Absent) => format!("{subject} does not exist"),
            _ if before == now => format!("{subject} is as it was"),
            (_, Seen::Absent) => format!("{subject} is gone"),
            (Seen::Among(..), _) => {
                let noun = subject.part_kind().map_or("", PartKind::noun);
                format!(
                    "some {noun} of {} has been added or changed",
                    subject.object()
                )
            }
            (Seen::Absent, _) => {
                format!("{subject} has appeared{}", self.column_definition(subject))
            }
            (Seen::Present(_), _) => {
                format!("{subject} has changed{}", self.column_definition(subject))
            }
        };
        list(&self.states().map(describe).collect::<Vec<_>>())
    }

    /// A column's definition, for a message. Empty for other subjects, whose definitions are long and may hold secrets.
    fn column_definition(&self, subject: &Subject) -> String {
        let Subject::Part(table, PartKind::Column, name) = subject else {
            return String::new();
        };
        let table = self.catalog.definition(table);
        let column = table.and_then(|table| table.part(PartKind::Column, name));
        column.map_or_else(String::new, |column| format!(" as `{}`", column.text))
    }
}
