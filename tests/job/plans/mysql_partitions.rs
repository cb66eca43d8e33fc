//! Partitions on MySQL and MariaDB. No plan deletes a row.

use super::Planned;
use crate::support::mysql::Database;

const ROWS: &str = "INSERT INTO t VALUES (1), (15), (25)";
const ALL: &str = "SELECT group_concat(n ORDER BY n) FROM t";

/// Each partition is named for its bound.
fn ranges(bounds: &[&str]) -> String {
    let partition = |bound| format!("PARTITION p{bound} VALUES LESS THAN ({bound})");
    let partitions: Vec<_> = bounds.iter().map(partition).collect();
    format!(
        "CREATE TABLE t (n int) PARTITION BY RANGE (n) ({})",
        partitions.join(", ")
    )
}

fn lists(partitions: &str) -> String {
    format!(
        "CREATE TABLE t (n int) PARTITION BY LIST (n) (PARTITION a VALUES IN (1), {partitions})"
    )
}

#[test]
fn range_is_added_without_a_copy() {
    Planned::new(
        &Database::new(),
        &ranges(&["30"]),
        ROWS,
        &ranges(&["30", "40"]),
    )
    .says("ADD PARTITION")
    .never_says("Caution")
    .up()
    .down()
    .gives(ALL, "1,15,25");
}

#[test]
fn ranges_are_merged_and_split_with_their_rows() {
    let before = ranges(&["10", "20", "MAXVALUE"]);
    let after = ranges(&["20", "30", "MAXVALUE"]);
    Planned::new(&Database::new(), &before, ROWS, &after)
        .says("Caution: table t keeps the rows of p10")
        .never_says("PARTITION BY")
        .up()
        .gives("SELECT n FROM t PARTITION (p20) ORDER BY n", "1\n15")
        .gives("SELECT n FROM t PARTITION (p30)", "25")
        .down()
        .gives(ALL, "1,15,25");
}

#[test]
fn plan_fails_on_a_row_that_would_have_no_partition() {
    let two_values = lists("PARTITION b VALUES IN (15, 25)");
    for [before, after] in [
        [ranges(&["20", "30"]), ranges(&["20"])],
        [two_values, lists("PARTITION b VALUES IN (15)")],
    ] {
        let database = Database::new();
        let planned = Planned::new(&database, &before, ROWS, &after);
        planned
            .says("Caution: table t is partitioned anew, which fails if a row fits no partition");
        planned.job.fails("up").says("no partition for value 25");
        planned
            .gives(ALL, "1,15,25")
            .gives("DELETE FROM t WHERE n = 25", "")
            .up()
            .gives(ALL, "1,15");
    }
}

#[test]
fn list_is_added_beside_a_new_column_and_index() {
    let before = lists("PARTITION b VALUES IN (15, 25)");
    let after = lists("PARTITION b VALUES IN (15, 25), PARTITION `c d` VALUES IN (3)")
        .replace("n int", "n int, m int, KEY by_m (m)");
    Planned::new(&Database::new(), &before, ROWS, &after)
        .says("ADD PARTITION")
        .up()
        .gives(ALL, "1,15,25");
}

#[test]
fn table_is_partitioned_together_with_the_key_that_this_needs() {
    Planned::new(
        &Database::new(),
        "CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, n int NOT NULL)",
        "INSERT INTO t VALUES (1, 5), (9, 6); DELETE FROM t WHERE id = 9",
        "CREATE TABLE t (id int AUTO_INCREMENT, n int NOT NULL, PRIMARY KEY (id, n)) PARTITION BY HASH (n) PARTITIONS 3",
    )
    .up()
    .down()
    .gives("INSERT INTO t (n) VALUES (7); SELECT * FROM t ORDER BY id", "1|5\n10|7");
}
