//! Ends the statement that a session is running.

use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use tokio::sync::Mutex;

use super::link::Link;
use super::query_error::code;
use crate::Event;
use crate::database::Watcher;
use crate::event::Events;

pub(super) struct Canceller {
    link: Mutex<Link>,
    query_id: String,
    events: Events,
    has_warned: AtomicBool,
}

impl Canceller {
    pub fn new(link: Link, query_id: String, events: Events) -> Self {
        Self {
            link: Mutex::new(link),
            query_id,
            events,
            has_warned: AtomicBool::new(false),
        }
    }
}

#[async_trait]
impl Watcher for Canceller {
    async fn cancel(&self) {
        let mut link = self.link.lock().await;
        let killed = link
            .ask(&format!(
                "KILL QUERY WHERE query_id IN ('{}') ASYNC",
                self.query_id
            ))
            .await;
        if !killed.is_err_and(|error| error.is(code::ACCESS_DENIED)) {
            return;
        }
        // `KILL` needs a grant on `system.processes`. Replacing our own query, by reusing its id, needs none.
        let replaced = link
            .ask_with_id(
                "SELECT '' SETTINGS replace_running_query = 1",
                &self.query_id,
            )
            .await;
        let is_forbidden =
            replaced.is_err_and(|error| !error.is_passing() && !error.is(code::QUERY_ID_IN_USE));
        if is_forbidden && !self.has_warned.swap(true, Ordering::Relaxed) {
            let message = "the statement cannot be cancelled, and goes on. This user needs SELECT ON system.processes";
            self.events.emit(Event::Notice {
                severity: "WARNING".into(),
                message: message.into(),
            });
        }
    }
}
