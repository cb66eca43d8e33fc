//! Timing each contender on an empty database, and checking what it made.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::measure::{Figure, Results, milliseconds, take_turns};
use crate::proxy::Proxy;
use crate::servers::Server;
use crate::support::database::TestDatabase;
use crate::tools::Contender;

/// A further check of a migrated database.
pub type Check = fn(&dyn TestDatabase) -> Result<(), String>;

/// Over loopback.
pub fn nearby(
    title: &str,
    rounds: usize,
    server: &Server,
    contenders: &[Contender],
    check: Check,
) -> Results {
    let mut trial = Trial {
        server,
        check,
        expected: None,
    };
    let results = take_turns(rounds, contenders, |at| trial.run(&contenders[at], None));
    results.print(&format!("{title}, ms"));
    results
}

/// Through a proxy that adds 2 ms to each round trip.
pub fn far_away(
    title: &str,
    rounds: usize,
    server: &Server,
    contenders: &[Contender],
    check: Check,
) {
    let mut proxies = Vec::new();
    for contender in contenders {
        let proxy = server.proxy(&contender.tool);
        proxy.open(Duration::from_millis(2));
        proxies.push(proxy);
    }
    let mut trial = Trial {
        server,
        check,
        expected: None,
    };
    let mut round_trips = vec![0; contenders.len()];
    let mut results = take_turns(rounds, contenders, |at| {
        let time = trial.run(&contenders[at], Some(&proxies[at]));
        round_trips[at] = proxies[at].take_round_trips();
        time
    });
    for (row, count) in results.rows.iter_mut().zip(round_trips) {
        row.note = format!("{count} round trips after login");
    }
    results.print(&format!("{title}, 2 ms away, ms"));
}

struct Trial<'a> {
    server: &'a Server,
    check: Check,
    /// The first contender that succeeded, and the columns that it made.
    expected: Option<(String, BTreeSet<String>)>,
}

impl Trial<'_> {
    fn run(&mut self, contender: &Contender, proxy: Option<&Proxy>) -> Figure {
        let db = self.server.database(&contender.tool);
        if contender.needs_version_table {
            db.sql(&format!(
                "CREATE TABLE schema_migrations (version bigint, dirty boolean){}",
                db.engine()
            ));
            db.sql("INSERT INTO schema_migrations VALUES (0, false)");
        }
        let url = match proxy {
            Some(proxy) => proxy.url(&db.url()),
            None => db.url(),
        };
        let time = milliseconds(&mut contender.up(self.server, &url)?)?;
        (self.check)(&*db)?;
        self.compare_columns(contender, &*db)?;
        Ok(time)
    }

    fn compare_columns(
        &mut self,
        contender: &Contender,
        db: &dyn TestDatabase,
    ) -> Result<(), String> {
        let made = self.server.columns(db);
        if made.is_empty() {
            return Err("it made no table".into());
        }
        let Some((first, expected)) = &self.expected else {
            self.expected = Some((contender.tool.name(), made));
            return Ok(());
        };
        match expected.symmetric_difference(&made).next() {
            Some(column) => Err(format!(
                "its tables are not those that {first} made: only one has {column}"
            )),
            None => Ok(()),
        }
    }
}
