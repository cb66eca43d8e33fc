//! Reuses one connection for several tenants' schemas in turn.

use std::sync::{Arc, PoisonError};

use super::Postgres;
use super::history::History;
use super::publication::Publication;
use super::session::FileSession;
use super::settings::Settings;
use super::survey::survey;
use crate::database::{ConnectOptions, Fault, Target};

impl Postgres {
    pub(super) async fn clear_session(&mut self) -> bool {
        // Behind a pooler a login is cheap, and `DISCARD ALL` could reach another client's backend.
        if self.pool.is_some() || self.holds_lock_row || !self.settings().is_tenant {
            return false;
        }
        // `DISCARD ALL` releases the advisory locks too.
        self.lock = None;
        self.session = FileSession::default();
        self.history = History::default();
        self.publication = Publication::default();
        self.connection
            .client
            .batch_execute("DISCARD ALL")
            .await
            .is_ok()
    }

    pub(super) async fn switch_target(
        &mut self,
        target: &Target,
        options: &ConnectOptions,
    ) -> Result<bool, Fault> {
        let settings = Settings::new(target, options)?;
        if !settings.is_tenant || !settings.shares_login_with(self.settings()) {
            return Ok(false);
        }
        (self.info, self.location) = survey(
            &self.connection,
            &settings,
            &settings.tenant_prelude(),
            None,
        )
        .await?;
        self.endpoint.settings = Arc::new(settings);
        self.endpoint.events = options.events.clone();
        *self
            .connection
            .events
            .lock()
            .unwrap_or_else(PoisonError::into_inner) = options.events.clone();
        self.description = target.to_string();
        self.is_unread = true;
        Ok(true)
    }
}
