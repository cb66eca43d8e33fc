//! Rows written in a file land, or the file is refused before anything runs.

use super::{MARKS, marks};
use crate::support::clickhouse::{Database, Transport};
use crate::support::database::TestDatabase;
use crate::support::job::Job;

on_each_transport!(
    values_of_every_common_type_land_exactly,
    value_that_does_not_fit_leaves_nothing,
    results_of_queries_are_discarded,
    rows_from_a_local_file_are_refused_before_the_run,
);

fn values_of_every_common_type_land_exactly(db: &Database) {
    let text = "CREATE TABLE t (
            id UInt64, price Decimal(18, 2), prices Array(Decimal(9, 2)), maybe Nullable(Decimal(9, 2)), day Date,
            kind Enum8('a,' = 1, 'b)' = 2), tags Array(String), pair Tuple(Int8, String), note String DEFAULT 'unset'
        ) ENGINE = MergeTree ORDER BY id;
        INSERT INTO t (id, price, prices, maybe, day, kind, tags, pair) VALUES
            (18446744073709551615, 0.29, [1.15, -0.29], 0.57, '2020-02-29', 'b)', ['),(', ''], (-1, 'é')),
            (1 + 1, -9007199254740993.01, [], NULL, toDate('2021-01-01') + 1, 'a,', [], (0, ''));";
    Job::on(db).file("1_a.up.sql", text).succeeds("up");
    assert_eq!(
        db.sql("SELECT * FROM t ORDER BY id"),
        "2|-9007199254740993.01|[]||2021-01-02|a,|[]|(0,'')|unset\n\
         18446744073709551615|0.29|[1.15,-0.29]|0.57|2020-02-29|b)|['),(','']|(-1,'é')|unset"
    );
}

fn value_that_does_not_fit_leaves_nothing(db: &Database) {
    db.sql(MARKS);
    let job = Job::on(db);
    for rows in ["(1), ('x')", "(1), (2, 3)", "(1), (nosuch())"] {
        job.write("1_a.up.sql", format!("INSERT INTO marks VALUES {rows}"));
        job.fails("up").says("Nothing from this file was applied");
        assert_eq!((db.version(), marks(db)), ("none".into(), String::new()));
    }
}

fn results_of_queries_are_discarded(db: &Database) {
    let query =
        "SELECT number, [[toString(number)], []], (1.5, toNullable('a'), NULL), now(), today(), generateUUIDv4(),
                 toFixedString('a', 3), toDecimal64(1, 2), CAST('a' AS Enum16('a' = 1)), count()
                 FROM numbers(3) GROUP BY number WITH TOTALS";
    Job::on(db)
        .file("1_a.up.sql", format!("{query}; SHOW TABLES; {MARKS}"))
        .succeeds("up");
    assert_eq!(db.tables(), "marks");
}

fn rows_from_a_local_file_are_refused_before_the_run(db: &Database) {
    let job = Job::on(db).file("1_a.up.sql", MARKS).file(
        "2_b.up.sql",
        "INSERT INTO marks FROM INFILE 'a.csv' FORMAT CSV",
    );
    job.fails("up")
        .says("2_b.up.sql cannot be run")
        .says("INFILE");
    assert_eq!(db.tables(), "");
}

#[test]
fn rows_that_only_http_can_carry_are_refused_on_an_old_native_port() {
    let values = |count: u32| {
        format!(
            "VALUES {}",
            (1..=count)
                .map(|n| format!("({n})"))
                .collect::<Vec<_>>()
                .join(",")
        )
    };
    for (rows, count) in [
        ("FORMAT CSV\n1\n2".into(), "2"),
        ("FORMAT JSONEachRow {\"n\": 1}".into(), "1"),
        (values(2001), "2001"),
    ] {
        let native = Database::packaged(Transport::Native);
        let http = Database::packaged(Transport::Http);
        let job = Job::on(&native)
            .file("1_a.up.sql", MARKS)
            .file("2_b.up.sql", format!("\nINSERT INTO marks {rows};\n"));
        job.fails("up")
            .says("2_b.up.sql cannot be run: see line 2")
            .says("clickhouse+http://127.0.0.1:8123");
        assert_eq!(
            (native.tables(), native.version()),
            (String::new(), "none".into())
        );

        job.url(http.url()).succeeds("up");
        assert_eq!(http.sql("SELECT count() FROM marks"), count);
    }
    let native = Database::packaged(Transport::Native);
    Job::on(&native)
        .file(
            "1_a.up.sql",
            format!("{MARKS}; INSERT INTO marks {}", values(2000)),
        )
        .succeeds("up");
    assert_eq!(native.sql("SELECT uniqExact(n) FROM marks"), "2000");
}

#[test]
fn rows_for_the_input_function_are_refused_on_the_native_port() {
    let db = Database::new(Transport::Native);
    let insert = "INSERT INTO marks SELECT n FROM input('n Int32') FORMAT Values (1)";
    Job::on(&db)
        .file("1_a.up.sql", format!("{MARKS}; {insert}"))
        .fails("up")
        .says("cannot carry rows for input()");
    assert_eq!(db.tables(), "");
}
