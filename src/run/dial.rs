//! Waiting for the database.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::{sleep, timeout};

use super::Migrator;
use super::fleet::IdleConnections;
use crate::database::{self, ConnectOptions, Database, Fault};
use crate::event::Events;
use crate::net::retry::{Pauses, Reminder};
use crate::{Error, Event, Layout, Target};

/// If a server does not answer within this time, we connect again. The limit doubles each time, in case the server is
/// merely slow.
const FIRST_PATIENCE: Duration = Duration::from_secs(3);

/// The last attempt gets this long even when time is up.
pub(super) const LEAST_PATIENCE: Duration = Duration::from_millis(500);

impl Migrator {
    /// Logs in, trying again within the time limit for as long as waiting may help.
    pub(super) async fn dial(
        &self,
        layout: Layout,
        writes: bool,
        announce: bool,
    ) -> Result<Box<dyn Database>, Error> {
        let started = Instant::now();
        let limit = self.options.db_timeout;
        let mut pauses = Pauses::polling();
        let mut reminder = Reminder::default();
        let mut patience = FIRST_PATIENCE;
        let mut first = announce;
        loop {
            let mut target = (self.target)()?;
            let driver = target.driver();
            if layout.version_table().columns(driver.dialect()).is_none() {
                return Err(Error::Settings(format!(
                    "the {layout} layout has no version table on {driver}, since its tool does not run there.\n\
                     Check the database's URL, or use another layout."
                )));
            }
            target.add_session_defaults(layout.rules().connection_defaults(driver.dialect()));
            if first && self.external.is_none() {
                self.events.emit(Event::Connecting {
                    target: target.to_string(),
                });
            }
            let events = if std::mem::take(&mut first) {
                self.events.clone()
            } else {
                without_warnings(&self.events)
            };
            let creates = writes && self.options.create_database;
            let options = ConnectOptions {
                layout,
                external: self.external.clone(),
                writes,
                creates,
                host: self.options.host.clone(),
                events,
            };
            let left = if limit.is_zero() {
                patience
            } else {
                limit.saturating_sub(started.elapsed())
            };
            let attempt = timeout(
                patience.min(left).max(LEAST_PATIENCE),
                self.connect(&target, &options),
            );
            let cause = match self.stop.interrupts(attempt).await? {
                Ok(Ok(database)) => return Ok(database),
                Ok(Err(Fault::Unavailable(cause))) => cause,
                Ok(Err(Fault::Fatal(Error::NoDatabase { cause, .. }))) if self.awaits_creation => {
                    cause
                }
                Ok(Err(other)) => return Err(other.into_error()),
                Err(_) => {
                    patience = patience.saturating_mul(2);
                    "no answer".into()
                }
            };
            let waited = started.elapsed();
            if waited >= limit {
                return Err(Error::Unreachable {
                    target: target.to_string(),
                    waited,
                    cause,
                });
            }
            if reminder.is_due(waited) {
                self.events.emit(Event::Waiting { cause, waited });
            }
            self.stop
                .interrupts(sleep(pauses.next().min(limit - waited)))
                .await?;
        }
    }

    async fn connect(
        &self,
        target: &Target,
        options: &ConnectOptions,
    ) -> Result<Box<dyn Database>, Fault> {
        if let Some(mut idle) = self
            .idle_connections
            .as_ref()
            .and_then(IdleConnections::take)
        {
            if let Some(tenants) = idle.tenants()
                && matches!(tenants.switch(target, options).await, Ok(true))
            {
                return Ok(idle);
            }
            idle.close().await;
        }
        database::connect(target, options).await
    }
}

/// Filters out warnings, because a driver would repeat the same ones at every attempt to connect.
fn without_warnings(events: &Events) -> Events {
    let events = events.clone();
    Events(Arc::new(move |event| {
        if !matches!(event, Event::Warning(_)) {
            events.emit(event);
        }
    }))
}
