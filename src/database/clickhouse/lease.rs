//! The lock: a lease, kept as rows in a table.
//!
//! A runner writes a claim and then reads all claims. Of two that do so together, at least one sees the other and
//! withdraws. Each claim has a higher term than those before it, by which a holder that has been silent learns whether
//! it was replaced.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use super::link::Link;
use super::location::{Location, Presence};
use super::query_error::{QueryError, code};
use super::quote;
use super::tables::{LONGEST_NAME, insert};
use crate::database::bookkeeping::companion;
use crate::database::{Fault, Lock};

const COLUMNS: &str =
    "term UInt64, owner String, beat UInt64, host String, state String, expires_at UInt32";

const LOCKING: &str = "take the lock";

/// A row's `state`. A claim that was withdrawn never held the lock.
const HELD: &str = "held";
const WITHDRAWN: &str = "withdrawn";
const RELEASED: &str = "released";

/// Tells one connection's lease and statements from another's.
#[derive(Clone)]
pub(super) struct Runner {
    /// Begins the query id of every migration's statement that is recorded in this version table.
    pub family: String,
    pub owner: String,
    pub host: String,
}

impl Runner {
    /// The query id of all this runner's migration statements. The next runner can derive it from the claim, and so
    /// find a statement that is still running.
    pub fn query_id(&self) -> String {
        self.query_id_of(&self.owner)
    }

    fn query_id_of(&self, owner: &str) -> String {
        format!("{}{owner}", self.family)
    }
}

/// Renews itself until it is released or dropped.
pub(super) struct Lease {
    claimant: Arc<Mutex<Claimant>>,
    pub table: String,
}

struct Claimant {
    link: Link,
    location: Location,
    table: String,
    presence: Presence,
    runner: Runner,
    length: Duration,
    /// The term of our claim. It is set from just before the claim is written until it is withdrawn or released.
    term: Option<u64>,
    /// A counter that orders the rows that we write.
    beat: u64,
    /// When we sent the last renewal that showed that no other runner had taken over.
    confirmed: Option<Instant>,
    /// Why the run goes on without a lock.
    forbidden: Option<String>,
}

/// The newest row of a claim.
struct Claim {
    term: u64,
    owner: String,
    is_ours: bool,
    is_live: bool,
    is_withdrawn: bool,
    host: String,
}

impl Lease {
    pub fn new(
        link: Link,
        location: Location,
        version_table: &str,
        runner: Runner,
        length: Duration,
    ) -> Self {
        let table = companion(version_table, "_lock", LONGEST_NAME);
        let claimant = Claimant {
            link,
            location,
            table: table.clone(),
            presence: Presence::Missing,
            runner,
            length,
            term: None,
            beat: 0,
            confirmed: None,
            forbidden: None,
        };
        Self {
            claimant: Arc::new(Mutex::new(claimant)),
            table,
        }
    }

    pub async fn try_take(&self) -> Result<Lock, Fault> {
        let mut claimant = self.claimant.lock().await;
        claimant.create_table().await?;
        if claimant.forbidden.is_some() {
            return Ok(Lock::Taken);
        }
        match claimant.contend().await {
            Ok(Lock::Taken) => {
                tokio::spawn(heartbeat(
                    Arc::downgrade(&self.claimant),
                    claimant.length / 4,
                ));
                Ok(Lock::Taken)
            }
            Err(error) if error.is(code::UNKNOWN_TABLE) || error.is(code::TABLE_IS_DROPPED) => {
                claimant.presence = Presence::Missing;
                Ok(Lock::HeldBy("a runner that is dropping everything".into()))
            }
            other => other.map_err(|error| error.fault(LOCKING)),
        }
    }

    /// Why there is no lock, if this user may not create its table.
    pub async fn obstacle(&self) -> Option<String> {
        self.claimant.lock().await.forbidden.clone()
    }

    /// Fails unless the lease is ours, with time to spare.
    pub async fn check(&self) -> Result<(), Fault> {
        let mut claimant = self.claimant.lock().await;
        if claimant
            .confirmed
            .is_some_and(|confirmed| confirmed.elapsed() > claimant.length / 2)
        {
            claimant
                .renew()
                .await
                .map_err(|error| error.fault("renew the lock"))?;
        }
        match claimant.confirmed.is_some() || claimant.forbidden.is_some() {
            true => Ok(()),
            false => Err(Fault::Unavailable(
                "the lock's lease ran out, and another runner has taken it".into(),
            )),
        }
    }

    /// Releases the lease. Errors are ignored, because the lease then expires by itself.
    pub async fn release(&self) {
        let _ = self.claimant.lock().await.give_up(RELEASED).await;
    }

    /// Releases the lease by removing its table.
    pub async fn remove(&self) -> Result<(), QueryError> {
        let Claimant {
            link,
            location,
            table,
            term,
            confirmed,
            forbidden,
            ..
        } = &mut *self.claimant.lock().await;
        if forbidden.is_none() {
            location.remove(link, "TABLE", table).await?;
        }
        *term = None;
        *confirmed = None;
        Ok(())
    }
}

async fn heartbeat(claimant: Weak<Mutex<Claimant>>, interval: Duration) {
    loop {
        tokio::time::sleep(interval).await;
        let Some(claimant) = claimant.upgrade() else {
            return;
        };
        let mut claimant = claimant.lock().await;
        if claimant.confirmed.is_none() {
            return;
        }
        // Ignore a failure here. If it persists, the next `check` reports it.
        let _ = claimant.renew().await;
    }
}

impl Claimant {
    async fn create_table(&mut self) -> Result<(), Fault> {
        if self.presence != Presence::Missing {
            return Ok(());
        }
        let Self {
            link,
            location,
            table,
            ..
        } = self;
        [self.presence] = location
            .presence(link, [table])
            .await
            .map_err(|error| error.fault(LOCKING))?;
        if self.presence == Presence::Missing {
            let engine = location
                .engine(link, table, "ReplacingMergeTree", "beat")
                .await?;
            match location
                .create(
                    link,
                    table,
                    COLUMNS,
                    &format!("{engine} ORDER BY (term, owner)"),
                )
                .await
            {
                Err(error) if error.is(code::ACCESS_DENIED) => {
                    self.forbidden = Some(error.to_string())
                }
                created => created.map_err(|error| error.fault("create the lock's table"))?,
            }
            [self.presence] = location
                .presence(link, [table])
                .await
                .map_err(|error| error.fault(LOCKING))?;
        }
        Ok(())
    }

    async fn contend(&mut self) -> Result<Lock, QueryError> {
        let holder = |claims: &[Claim]| {
            claims
                .iter()
                .find(|claim| claim.is_live && !claim.is_ours)
                .map(Claim::holder)
        };
        // A possibly stale local read is enough to see that the lock is still held, and needs no replica sync.
        let mut claims = self.read().await?;
        if claims.is_empty() && self.location.major < 19 {
            // Such a server lists a table before it has started it, and an insert in between can crash the server.
            tokio::time::sleep(Duration::from_millis(100)).await;
            claims = self.read().await?;
        }
        if holder(&claims).is_none() && self.presence == Presence::Replicated {
            claims = self.read_latest().await?;
        }
        if let Some(held) = holder(&claims) {
            return Ok(held);
        }
        if let Some([id, progress]) = self.orphan(&claims).await? {
            let kill = format!("KILL QUERY WHERE query_id = {}", quote::text(&id));
            return Ok(Lock::HeldBy(format!(
                "a statement that outlived its runner{progress} ({kill} ends it)"
            )));
        }
        let term = claims
            .first()
            .map_or(0, |claim| claim.term)
            .saturating_add(1);
        let sent = Instant::now();
        self.term = Some(term);
        self.write(term, HELD).await?;
        let claims = self.read_latest().await?;
        let is_rival = |claim: &&Claim| {
            !claim.is_ours && (claim.is_live || (claim.term >= term && !claim.is_withdrawn))
        };
        if let Some(rival) = claims.iter().find(is_rival) {
            self.give_up(WITHDRAWN).await?;
            return Ok(rival.holder());
        }
        self.confirmed = Some(sent);
        Ok(Lock::Taken)
    }

    /// Finds a statement that a dead runner left running. Nothing may be decided about it until it has ended. Returns
    /// its query id, and its progress if this user may see that.
    async fn orphan(&mut self, claims: &[Claim]) -> Result<Option<[String; 2]>, QueryError> {
        let query = format!(
            "SELECT query_id, concat(', and has read ', toString(read_rows), ' rows in ', toString(toUInt32(elapsed)), ' s') \
             FROM system.processes WHERE query_id LIKE '{}%'",
            self.runner.family
        );
        match self.link.cells(&query).await {
            Err(error) if error.is(code::ACCESS_DENIED) => {}
            rows => return Ok(rows?.pop()),
        }
        // Without that grant, probe whether the query id is in use. Try every claim of the last term, since any of them
        // may be the one that won.
        let Some(last) = claims.iter().find(|claim| !claim.is_withdrawn) else {
            return Ok(None);
        };
        for claim in claims.iter().filter(|claim| claim.term == last.term) {
            let id = self.runner.query_id_of(&claim.owner);
            match self
                .link
                .ask_with_id("SELECT '' SETTINGS replace_running_query = 0", &id)
                .await
            {
                Ok(_) => {}
                Err(error) if error.is(code::QUERY_ID_IN_USE) => {
                    return Ok(Some([id, String::new()]));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    async fn renew(&mut self) -> Result<(), QueryError> {
        let Some(term) = self.term else { return Ok(()) };
        let sent = Instant::now();
        self.write(term, HELD).await?;
        if self
            .read_latest()
            .await?
            .iter()
            .any(|claim| claim.term > term && !claim.is_withdrawn)
        {
            return self.give_up(RELEASED).await;
        }
        self.confirmed = Some(sent);
        Ok(())
    }

    async fn give_up(&mut self, state: &str) -> Result<(), QueryError> {
        self.confirmed = None;
        if let Some(term) = self.term {
            self.write(term, state).await?;
        }
        self.term = None;
        Ok(())
    }

    async fn write(&mut self, term: u64, state: &str) -> Result<(), QueryError> {
        self.beat += 1;
        let values = [
            ("term", term.to_string()),
            ("owner", quote::text(&self.runner.owner)),
            ("beat", self.beat.to_string()),
            ("host", quote::text(&self.runner.host)),
            ("state", quote::text(state)),
            (
                "expires_at",
                format!("toUInt32(now()) + {}", self.length.as_secs()),
            ),
        ];
        self.link
            .ask(&insert(&self.location.table(&self.table), values))
            .await
            .map(drop)
    }

    async fn read_latest(&mut self) -> Result<Vec<Claim>, QueryError> {
        self.location
            .catch_up(&mut self.link, &self.table, self.presence)
            .await?;
        self.read().await
    }

    /// Reads the claims, highest term first.
    async fn read(&mut self) -> Result<Vec<Claim>, QueryError> {
        let query = format!(
            "SELECT toString(term), owner, argMax(state, beat), toString(argMax(expires_at, beat) >= toUInt32(now())), \
             any(host) FROM {} GROUP BY term, owner ORDER BY term DESC LIMIT 1000",
            self.location.table(&self.table)
        );
        let claim = |[term, owner, state, is_fresh, host]: [String; 5]| Claim {
            term: term.parse().unwrap_or(0),
            is_ours: owner == self.runner.owner,
            is_live: state == HELD && is_fresh == "1",
            is_withdrawn: state == WITHDRAWN,
            owner,
            host,
        };
        Ok(self
            .link
            .cells(&query)
            .await?
            .into_iter()
            .map(claim)
            .collect())
    }
}

impl Claim {
    fn holder(&self) -> Lock {
        Lock::HeldBy(if self.host.is_empty() {
            "another runner".into()
        } else {
            format!("a runner on {}", self.host)
        })
    }
}
