use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use proptest::prelude::*;

use super::{Driver, Target};

/// The user, password, host, port and database, joined by `|`.
fn parts(url: &str) -> Result<String, String> {
    url.parse()
        .map(|target| joined(&target))
        .map_err(|error| format!("{error}"))
}

fn joined(target: &Target) -> String {
    ["user", "password", "host", "port", "dbname"]
        .map(|name| target.parameters().get(name).unwrap_or_default())
        .join("|")
}

#[test]
fn valid_urls_keep_their_meaning() {
    for (url, wanted) in [
        (
            "postgres://u:p%40+@h:1/d%20b?sslmode=disable",
            "u|p@+|h|1|d b",
        ),
        ("PostgreSQL://", "||||"),
        ("pgx5://u@[::1]:2/d", "u||::1|2|d"),
        ("postgres://u@a:1,b/d", "u||a,b|1,|d"),
        ("postgres://%2Fvar%2Frun/d", "||/var/run||d"),
        (
            "postgres:///d?host=/tmp&user=a@b&password=x%26y",
            "a@b|x&y|/tmp||d",
        ),
        ("postgres://u:p@h/my@db", "u|p|h||my@db"),
        ("postgres://u:p@h:1/d?application_name=a:b@c/e", "u|p|h|1|d"),
        ("mysql://u:p+q@tcp(h:1)/d?tls=true", "u|p q|h|1|d"),
        ("mysql://u@h:p@(h)/d", "u@h|p|h||d"),
        ("mariadb://u@unix(/run/my.sock)/d", "u||/run/my.sock||d"),
        ("sqlite3://app.db?_fk=1", "||||app.db"),
        ("sqlite:///data/a%20b#1.db", "||||/data/a b#1.db"),
        ("sqlite3://file:app.db", "||||app.db"),
    ] {
        assert_eq!(parts(url).as_deref(), Ok(wanted), "{url}");
    }
}

#[test]
fn clickhouse_urls_are_described_as_they_are_dialled() {
    for (url, wanted) in [
        (
            "clickhouse://h?username=u&password=secret&database=d",
            "u@h:9000/d",
        ),
        ("clickhouse://u:secret@h/d?secure=true", "u@h:9440/d"),
        ("clickhouse://h:1/path?database=d", "h:1/d"),
        ("clickhouse+http://h", "h:8123"),
        ("clickhouse+http://h?sslmode=verify-ca", "h:8443"),
        ("clickhouse+https://h", "h:8443"),
    ] {
        assert_eq!(
            url.parse::<Target>().unwrap().to_string(),
            format!("clickhouse {wanted}")
        );
    }
}

#[test]
fn pasted_passwords_are_repaired_where_one_reading_fits() {
    for password in [
        "a^b",
        "a%tb",
        "a#b",
        "a/b",
        "a?b",
        "12/x",
        "/x",
        "p@ss/w#rd%zz ?&",
        "a@b@c",
        "[x]:y",
    ] {
        assert_eq!(
            parts(&format!("postgres://u:{password}@h:1/d?sslmode=disable")),
            Ok(format!("u|{password}|h|1|d"))
        );
    }
}

#[test]
fn urls_with_several_readings_are_refused() {
    for url in [
        "postgres://u:a/b%2B@h/d",
        "postgres://u:a/b@h/d?x=y@other/e",
        "postgres://u:p@h:99999/d",
        "postgres://u:secret",
    ] {
        assert!(
            parts(url).is_err_and(|message| message.contains(crate::error::phrase::ENCODE_LOGIN)),
            "{url}"
        );
    }
}

#[test]
fn connection_strings_are_read_as_go_reads_them() {
    for (driver, text, wanted) in [
        (
            Driver::Postgres,
            r"host=h  port = 1 user=u password='a \'b\' =' dbname=d",
            "u|a 'b' =|h|1|d",
        ),
        (
            Driver::MySql,
            "u:p%41+@/:@tcp(h:1)/d?parseTime=true",
            "u|p%41+@/:|h|1|d",
        ),
        (Driver::MySql, "u@/d", "u||||d"),
        (
            Driver::ClickHouse,
            "tcp://h:1?database=d&username=u",
            "u||h|1|d",
        ),
        (Driver::Sqlite, "file:./a.db?_fk=1", "||||./a.db"),
        (Driver::MySql, "postgres://u@h/d", "u||h||d"),
    ] {
        assert_eq!(
            joined(&Target::from_connection_string(driver, text).unwrap()),
            wanted
        );
    }
    let refusal =
        Target::from_connection_string(Driver::Postgres, "password=se cret host=h").unwrap_err();
    assert!(!refusal.to_string().contains("cret"));
}

proptest! {
    #![proptest_config(crate::seeded::cases(3000))]

    #[test]
    fn encoded_parts_come_back_unchanged(user in "\\PC{1,8}", password in "\\PC{1,12}", database in "\\PC{1,8}", go: bool) {
        let [u, p, d] = [&user, &password, &database].map(|part| utf8_percent_encode(part, NON_ALPHANUMERIC));
        let url = if go { format!("mysql://{u}:{p}@tcp(h:1)/{d}") } else { format!("postgres://{u}:{p}@h:1/{d}?a=b") };
        prop_assert_eq!(parts(&url), Ok(format!("{user}|{password}|h|1|{database}")));
    }

    #[test]
    fn pasted_password_is_never_shown_and_never_changes_the_host(noise in "[@:/?#&=%(),\\[\\]a1 ]{0,6}") {
        let shown = match format!("postgres://u:se{noise}cret@h:1/d").parse::<Target>() {
            Ok(target) => format!("{target} {target:?}"),
            Err(error) => format!("{error} u@h:1/d"),
        };
        prop_assert!(!shown.contains("cret") && shown.contains("u@h:1/d"), "{}", shown);
    }
}
