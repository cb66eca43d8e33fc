//! Times a statement whose record is sent before the statement has run.

use std::time::Instant;

/// The server's time in milliseconds.
pub(super) const NOW: &str = "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000";

pub(super) struct ServerClock {
    reading: u128,
    read_at: Instant,
}

impl ServerClock {
    /// `reading` is what [`NOW`] has just given.
    pub fn new(reading: &str) -> Self {
        Self {
            reading: reading.parse().unwrap_or_default(),
            read_at: Instant::now(),
        }
    }

    /// An expression for the milliseconds from this call until the server evaluates it.
    pub fn time_from_now(&self) -> String {
        let now = self.reading + self.read_at.elapsed().as_millis();
        format!("GREATEST(0, {NOW} - {now})")
    }
}
