//! Pauses between attempts. `backoff` is no longer maintained (RUSTSEC-2025-0012), so no other module names it.

use std::time::Duration;

use backoff::backoff::Backoff;
use backoff::{ExponentialBackoff, ExponentialBackoffBuilder};

/// Grows from a first pause to a longest one, with jitter so that runners which start together drift apart.
pub(crate) struct Pauses {
    backoff: ExponentialBackoff,
    longest: Duration,
}

impl Pauses {
    pub fn new(first: Duration, longest: Duration) -> Self {
        let mut builder = ExponentialBackoffBuilder::new();
        let backoff = builder
            .with_initial_interval(first)
            .with_max_interval(longest)
            .with_max_elapsed_time(None)
            .build();
        Self { backoff, longest }
    }

    /// For asking a server the same question until it says yes.
    pub fn polling() -> Self {
        Self::new(Duration::from_millis(10), Duration::from_millis(200))
    }

    pub fn next(&mut self) -> Duration {
        self.backoff
            .next_backoff()
            .map_or(self.longest, |pause| pause.min(self.longest))
    }
}

/// Says when a wait has gone on long enough to be reported again: at once, and then every ten seconds.
#[derive(Default)]
pub(crate) struct Reminder(Duration);

impl Reminder {
    pub const EVERY: Duration = Duration::from_secs(10);

    pub fn is_due(&mut self, waited: Duration) -> bool {
        let due = waited >= self.0;
        if due {
            self.0 = waited + Self::EVERY;
        }
        due
    }
}
