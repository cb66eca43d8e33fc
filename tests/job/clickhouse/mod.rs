//! ClickHouse over both transports: the server that `DUNLIN_TEST_SERVERS` asks for, and two nodes of a cluster.

/// Turns functions of a database into one test for each transport. With `current:` they run on a current server.
macro_rules! on_each_transport {
    (current: $($behaviour:ident),+ $(,)?) => {$(on_each_transport!(@one current $behaviour);)+};
    ($($behaviour:ident),+ $(,)?) => {$(on_each_transport!(@one new $behaviour);)+};
    (@one $constructor:ident $behaviour:ident) => {
        mod $behaviour {
            use crate::support::clickhouse::{Database, Transport};

            #[test]
            fn http() {
                super::$behaviour(&Database::$constructor(Transport::Http));
            }

            #[test]
            fn native() {
                super::$behaviour(&Database::$constructor(Transport::Native));
            }
        }
    };
}
pub(crate) use on_each_transport;

mod cluster;
mod connecting;
mod current;
mod files;
mod kills;
mod lease;
mod rows;
mod tables;
mod tls;

use crate::support::clickhouse::Database;
use crate::support::database::TestDatabase;
use crate::support::job::Job;

/// Names a database, a table or a file in a way that breaks any SQL which does not quote it.
const AWKWARD: &str = "a-b `c` 'd' \"e\"; f\\ {g} é";

pub const MARKS: &str = "CREATE TABLE marks (n Int32) ENGINE = MergeTree ORDER BY n";

/// Lets the statements after it outlive their client. A current server would end them when a native client hangs up.
pub const UNHEEDING: &str = "SET interactive_delay = 3600000000;";

/// Files 1 to `files`, of which file N puts N into `marks`.
pub fn marking(db: &Database, files: u32) -> Job {
    (1..=files).fold(Job::on(db), |job, n| {
        job.file(
            &format!("{n}_mark.up.sql"),
            format!("INSERT INTO marks VALUES ({n});"),
        )
    })
}

pub fn marks(db: &Database) -> String {
    db.sql("SELECT n FROM marks ORDER BY n").replace('\n', " ")
}

/// A statement that marks `n` after about so many `tenths` of a second, and can be cancelled meanwhile.
pub fn slow_mark(db: &Database, n: u32, tenths: u32) -> String {
    format!(
        "INSERT INTO marks SELECT {n} + sum(sleep(0.1) + 0 * number) AS slow_{} \
         FROM (SELECT number FROM numbers({tenths}) SETTINGS max_block_size = 1);",
        db.name()
    )
}

pub fn is_in_slow_mark(db: &Database) -> bool {
    db.is_running(&format!("slow_{} ", db.name()))
}
