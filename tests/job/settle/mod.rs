//! A statement that was cut off is settled by the next plain `up`, and never by a guess.

mod clickhouse;
mod cluster;
mod fooling;
mod mysql;
mod postgres;
mod random;
mod released;

use crate::support::clickhouse::Transport;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::relay::{Cut, Delivery, Relay};
use crate::support::{self, wait};

/// A database whose runner can be cut off through a relay.
trait Reachable: TestDatabase {
    fn server_port(&self) -> u16;

    /// What the relay passes on of the message that holds `statement`.
    fn delivery(&self, _statement: &str, arrives: bool) -> Delivery {
        if arrives {
            Delivery::Whole
        } else {
            Delivery::Nothing
        }
    }

    /// Without TLS, and with a lock that soon frees itself.
    fn plain_url(&self) -> String;

    /// Whether the runner's statement has ended on the server.
    fn is_idle(&self) -> bool;

    fn url_through(&self, relay: &Relay) -> String {
        let [server, relay] =
            [self.server_port(), relay.port()].map(|port| format!("127.0.0.1:{port}"));
        self.plain_url().replace(&server, &relay)
    }
}

impl Reachable for support::mysql::Database {
    fn server_port(&self) -> u16 {
        self.server.port()
    }

    /// The message holds both records too, so this is as if the server had died in the middle of it.
    fn delivery(&self, statement: &str, arrives: bool) -> Delivery {
        Delivery::UpTo(
            if arrives {
                "; SHOW WARNINGS"
            } else {
                statement
            }
            .into(),
        )
    }

    fn plain_url(&self) -> String {
        self.url_with("tls=false")
    }

    fn is_idle(&self) -> bool {
        self.sql("SELECT count(*) FROM information_schema.processlist WHERE db = DATABASE() AND user <> 'root'") == "0"
    }
}

impl Reachable for support::postgres::Database {
    fn server_port(&self) -> u16 {
        self.port()
    }

    fn plain_url(&self) -> String {
        self.url()
    }

    fn is_idle(&self) -> bool {
        self.sql(&format!("SELECT count(*) FROM {}", crate::gate::RUNNERS)) == "0"
    }
}

impl Reachable for support::clickhouse::Database {
    fn server_port(&self) -> u16 {
        let is_http = self.url().starts_with("clickhouse+http");
        self.port(if is_http {
            Transport::Http
        } else {
            Transport::Native
        })
    }

    fn plain_url(&self) -> String {
        self.url_with("x-lock-lease=2")
    }

    fn is_idle(&self) -> bool {
        !self.is_running(self.name())
    }
}

/// A job whose second file has `statement` between two others. The first file is `setup`, and is applied.
fn job_with(db: &impl Reachable, setup: &str, statement: &str) -> Job {
    let [before, after] = ["first", "last"].map(|name| db.create_table(&format!("{name}_one")));
    let job = Job::unconfigured()
        .url(db.plain_url())
        .file("1_setup.up.sql", setup)
        .file(
            "2_change.up.sql",
            format!("-- dunlin:no-transaction\n{before};\n{statement};\n{after};"),
        );
    job.succeeds("up 1");
    job
}

/// Kills a run of `job` as it sends `statement`, which the server runs to its end if it `arrives`.
fn kill_at(db: &impl Reachable, job: &Job, statement: &str, arrives: bool) {
    let cut = Cut {
        statement: format!("{statement};").into(),
        messages_later: 0,
        delivery: db.delivery(statement, arrives),
    };
    let awaits_answer = cut.delivery != Delivery::Nothing;
    let relay = Relay::to(db.server_port(), cut);
    let mut running = job.url(db.url_through(&relay)).start("up");
    let mut stalled = None;
    running.until("it sent the statement", |_| {
        stalled = relay.take_stalled();
        stalled.is_some()
    });
    wait::until("the server has answered", || {
        !awaits_answer || relay.has_withheld_an_answer()
    });
    drop(running);
    drop(stalled);
    wait::until("the statement has ended", || db.is_idle());
}

/// Checks that a plain `up` finishes the file, and says what it found in its log and in the history.
#[track_caller]
fn finishes(db: &impl Reachable, job: &Job, finding: &str) {
    job.succeeds("up").says(finding).ran("2/u");
    assert!(job.succeeds("history").stdout.contains(finding));
    assert!(db.all_tables().contains(&"last_one".to_owned()));
    assert_eq!(db.version(), "2");
}

#[track_caller]
fn stays_in_doubt(db: &impl Reachable, job: &Job, seen: &str) {
    job.fails("up")
        .says("may or may not have taken effect")
        .says(seen)
        .says("resume --retry");
    assert!(!db.all_tables().contains(&"last_one".to_owned()));
    assert_eq!(db.version(), "2 dirty");
}
