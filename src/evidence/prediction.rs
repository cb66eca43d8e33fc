//! What the catalog will say if a statement succeeds.

use super::changes::{Changes, Expected, Operation, Subject};
use super::snapshot::Seen;

pub(super) struct Prediction<'a> {
    /// One for each subject.
    pub states: Vec<State<'a>>,
    /// False if the statement drops what did not exist. MariaDB then drops the rest, and fails.
    pub can_succeed: bool,
    /// Whether the statement puts a different table or column under a name that was in use, as a swap does. Running it
    /// again would replace the data again.
    pub replaces_data: bool,
}

#[derive(Clone)]
pub(super) enum State<'a> {
    /// Missing, or with a definition that was seen before, perhaps under another name.
    Known(Seen),
    /// As the statement describes it.
    Defined(Vec<&'a Expected>),
    /// For an unnamed part: this many parts of the table have its definition.
    Counted(usize),
}

impl State<'_> {
    const ABSENT: Self = Self::Known(Seen::Absent);

    pub fn is_absent(&self) -> bool {
        matches!(self, Self::Known(Seen::Absent))
    }
}

impl<'a> Prediction<'a> {
    /// `None` for a rename to a name that is taken. That fails, unless MySQL frees the name in the same statement.
    pub fn new(changes: &'a Changes, before: &[Seen]) -> Option<Self> {
        let subjects = changes.subjects();
        let place = |wanted: &Subject| subjects.iter().position(|subject| subject == wanted);
        let mut states: Vec<_> = before.iter().copied().map(State::Known).collect();
        let mut can_succeed = true;
        let mut vacated = Vec::new();
        for operation in &changes.operations {
            match operation {
                Operation::Create(subject, expected) => {
                    let state = &mut states[place(subject)?];
                    match *state {
                        State::Known(Seen::Absent) => *state = State::Defined(vec![expected]),
                        State::Known(Seen::Among(_, count)) | State::Counted(count) => {
                            *state = State::Counted(count + 1);
                        }
                        _ => {}
                    }
                }
                Operation::Replace(subject, expected) => {
                    states[place(subject)?] = State::Defined(vec![expected]);
                }
                Operation::Modify(subject, expected) => match &mut states[place(subject)?] {
                    State::Known(Seen::Absent) => {}
                    State::Defined(all) => all.push(expected),
                    state => *state = State::Defined(vec![expected]),
                },
                Operation::Drop { subject, if_exists } => {
                    let at = place(subject)?;
                    if states[at].is_absent() && !if_exists {
                        can_succeed = false;
                    }
                    states[at] = State::ABSENT;
                    vacated.push(at);
                }
                Operation::Rename(from, to) => {
                    let from = place(from)?;
                    let to = place(to)?;
                    states[to].is_absent().then_some(())?;
                    states.swap(from, to);
                    vacated.push(from);
                }
                Operation::Exchange(first, second) => {
                    let first = place(first)?;
                    let second = place(second)?;
                    states.swap(first, second);
                    vacated.extend([first, second]);
                }
            }
        }
        let is_replaced = |&at: &usize| {
            subjects[at].holds_data() && before[at] != Seen::Absent && !states[at].is_absent()
        };
        Some(Self {
            replaces_data: vacated.iter().any(is_replaced),
            states,
            can_succeed,
        })
    }

    /// Whether success is sure to leave a catalog that differs from the one `before`.
    pub fn must_show(&self, before: &[Seen]) -> bool {
        self.states
            .iter()
            .zip(before)
            .any(|(state, before)| match state {
                State::Known(after) => after != before,
                State::Defined(_) => *before == Seen::Absent,
                State::Counted(_) => true,
            })
    }
}
