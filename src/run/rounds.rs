//! Counts the rounds of a repeated statement, and decides what follows each.

use std::time::{Duration, Instant};

use crate::database::RowCount;
use crate::migration::Repeat;
use crate::net::retry::Reminder;
use crate::sql::Statement;
use crate::{Event, Step};

pub(super) struct Rounds {
    repeat: Repeat,
    started: Instant,
    count: u64,
    rows: u64,
    /// How long they had run at their last report.
    reported: Duration,
}

pub(super) enum Next {
    AnotherAfter(Duration),
    Done,
    /// The statement may never finish, for this reason.
    GiveUp(String),
}

impl Rounds {
    pub fn new(repeat: Repeat) -> Self {
        Self {
            repeat,
            started: Instant::now(),
            count: 0,
            rows: 0,
            reported: Duration::ZERO,
        }
    }

    /// Takes in a round that has committed.
    pub fn add(&mut self, statement: &Statement, rows: RowCount) -> Next {
        self.count += 1;
        self.rows += rows.changed;
        let Repeat { pause, limit } = self.repeat;
        if rows.changed == 0 && rows.matched > 0 && statement.words().contains("limit") {
            Next::GiveUp(
                "a round matched rows and changed none of them, so its LIMIT would never reach any others; make the \
                 WHERE leave out the rows that the statement does not change"
                    .into(),
            )
        } else if rows.changed == 0 {
            Next::Done
        } else if self.count > limit {
            Next::GiveUp(format!(
                "the statement still changes rows after {limit} rounds; make its WHERE leave out the rows that are \
                 done, or raise the limit with `-- dunlin:repeat limit={}`",
                limit.saturating_mul(10)
            ))
        } else {
            Next::AnotherAfter(pause)
        }
    }

    /// What to say after a round: the first and the last are reported, and one every so often between them.
    pub fn report(&mut self, step: &Step, statement: &Statement, is_done: bool) -> Option<Event> {
        let elapsed = self.started.elapsed();
        if !is_done && self.count > 1 && elapsed < self.reported + Reminder::EVERY {
            return None;
        }
        self.reported = elapsed;
        Some(Event::Repeated {
            step: step.clone(),
            number: statement.index + 1,
            rounds: self.count,
            rows: self.rows,
            elapsed,
            is_done,
        })
    }

    /// What the rounds so far have left, if anything.
    pub fn remains(&self) -> Option<String> {
        let Self { count, rows, .. } = self;
        (*rows > 0)
            .then(|| format!("its rounds so far stay committed (rounds: {count}, rows: {rows})"))
    }
}
