//! Keeps an eye on running statements: reports on slow ones, and cancels them when asked to or when time is up.

use std::future::pending;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::{sleep, timeout};

use super::Migrator;
use super::session::Session;
use crate::database::{Fault, Progress, Watcher};
use crate::event::Running;
use crate::net::retry::Reminder;
use crate::{Error, Event, Step};

/// If the server has not acted on a cancellation within this time, we stop waiting and disconnect.
const CANCEL_PATIENCE: Duration = Duration::from_secs(5);

const ANSWER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cancelled {
    OnRequest,
    AfterLimit(Duration),
}

pub(super) struct Watch<'a> {
    migrator: &'a Migrator,
    step: &'a Step,
    /// When the file started.
    started: Instant,
    watcher: Arc<dyn Watcher>,
    pub progress: Arc<Progress>,
    /// How long the statements may go on after a request to stop.
    grace: Duration,
    time_limit: Option<Duration>,
}

#[derive(Default)]
pub(super) struct Seen {
    pub cancelled: Option<Cancelled>,
    pub blockers: Option<String>,
}

impl<'a> Watch<'a> {
    /// A whole file in one transaction needs no grace, since cancelling it leaves nothing.
    pub fn new(
        session: &Session<'a>,
        step: &'a Step,
        started: Instant,
        progress: Arc<Progress>,
        is_atomic: bool,
    ) -> Self {
        let Session {
            migrator, database, ..
        } = session;
        Self {
            migrator,
            step,
            started,
            watcher: database.watcher(),
            progress,
            grace: if is_atomic {
                Duration::ZERO
            } else {
                migrator.options.grace
            },
            time_limit: database.capabilities().time_limit,
        }
    }

    pub async fn over(
        &self,
        work: impl Future<Output = Result<(), Fault>>,
        reported: &mut Duration,
    ) -> (Result<(), Fault>, Seen) {
        let mut work = std::pin::pin!(work);
        let mut seen = Seen::default();
        let overdue = async {
            let Some(limit) = self.time_limit else {
                return pending().await;
            };
            sleep(limit).await;
            Cancelled::AfterLimit(limit)
        };
        seen.cancelled = tokio::select! {
            biased;
            result = &mut work => return (result, seen),
            () = self.migrator.stop.after(self.grace) => Some(Cancelled::OnRequest),
            why = overdue => Some(why),
            () = self.observe(&mut seen.blockers, reported) => None,
        };
        self.progress.cancel();
        let cancelling = async {
            loop {
                // `work` is not polled during this call, so it cannot send a new statement that would be cancelled by
                // mistake.
                let _ = timeout(ANSWER, self.watcher.cancel()).await;
                if let Ok(result) = timeout(Duration::from_millis(250), &mut work).await {
                    return result;
                }
            }
        };
        let given_up = async {
            self.migrator.stop.after(Duration::ZERO).await;
            sleep(CANCEL_PATIENCE).await;
        };
        let result = tokio::select! {
            result = cancelling => result,
            () = given_up => Err(Error::Stopped { mark: None }.into()),
        };
        (result, seen)
    }

    /// Looks up blocking sessions and reports progress until it is dropped. `reported` is how long the file had run at
    /// its last report.
    async fn observe(&self, blockers: &mut Option<String>, reported: &mut Duration) {
        // Poll often enough to see the blocking sessions before the statement's wait for a lock times out.
        let lock_wait = self
            .migrator
            .options
            .ddl_lock_timeout
            .unwrap_or(Duration::MAX);
        let interval = (lock_wait / 3).clamp(Duration::from_millis(20), ANSWER);
        loop {
            sleep(
                interval.min((*reported + Reminder::EVERY).saturating_sub(self.started.elapsed())),
            )
            .await;
            let now = match self.migrator.options.name_blockers {
                true => timeout(ANSWER, self.watcher.blockers())
                    .await
                    .ok()
                    .flatten(),
                false => None,
            };
            *blockers = now.clone().or(blockers.take());
            let elapsed = self.started.elapsed();
            if elapsed >= *reported + Reminder::EVERY {
                *reported = elapsed;
                let statement = self
                    .progress
                    .running()
                    .map(|statement| Running::new(&statement));
                self.migrator.events.emit(Event::Running {
                    step: self.step.clone(),
                    elapsed,
                    statement,
                    blockers: now,
                });
            }
        }
    }
}
