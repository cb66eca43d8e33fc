//! Asking a run to stop.

use std::time::Duration;

use tokio::sync::watch;

use crate::Error;

/// A handle for stopping a run, as a program does on SIGTERM. Clones share their state.
///
/// ```
/// use dunlin::{Error, Goal, Stop};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let url = format!("sqlite://{}/app.db", directory.path().display());
/// # let migrator = dunlin::Migrator::new(url.parse()?);
/// # let files = dunlin::source::Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
/// # let migrations = dunlin::Migrations::load(files).await?;
/// let stop = Stop::default();
/// let migrator = migrator.stop_on(stop.clone());
///
/// stop.request();
/// let result = migrator.migrate(&migrations, Goal::Up).await;
/// assert!(matches!(result, Err(Error::Stopped { .. })));
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Stop(watch::Sender<u8>);

impl Stop {
    /// Asks the run to stop. After the first request nothing new starts, and an atomic file is cancelled. A stepwise
    /// file stops after its current statement, which is cancelled when the grace period ends or on a second request.
    pub fn request(&self) {
        self.0.send_modify(|count| *count = count.saturating_add(1));
    }

    /// Whether a stop has been requested.
    pub fn is_requested(&self) -> bool {
        *self.0.borrow() > 0
    }

    /// Ends when a stop is requested.
    pub async fn requested(&self) {
        self.reaches(1).await;
    }

    /// Ends `allowance` after the first request, or at the second.
    pub(super) async fn after(&self, allowance: Duration) {
        self.reaches(1).await;
        let _ = tokio::time::timeout(allowance, self.reaches(2)).await;
    }

    async fn reaches(&self, count: u8) {
        // This fails only once the sender is gone, and `self` is the sender.
        let _ = self
            .0
            .subscribe()
            .wait_for(|&requests| requests >= count)
            .await;
    }

    /// Abandons `work` at the first request.
    pub(super) async fn interrupts<T>(&self, work: impl Future<Output = T>) -> Result<T, Error> {
        tokio::select! {
            biased;
            () = self.reaches(1) => Err(Error::Stopped { mark: None }),
            done = work => Ok(done),
        }
    }

    /// Runs `work`, which should be quick, even after a request to stop. Abandons it only if it then hangs.
    pub(super) async fn allows<T>(&self, work: impl Future<Output = T>) -> Result<T, Error> {
        const ALLOWANCE: Duration = Duration::from_secs(3);
        let overdue = async {
            self.reaches(1).await;
            tokio::time::sleep(ALLOWANCE).await;
        };
        tokio::select! {
            biased;
            done = work => Ok(done),
            () = overdue => Err(Error::Stopped { mark: None }),
        }
    }
}
