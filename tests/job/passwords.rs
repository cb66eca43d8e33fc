//! Any password works, and none is ever printed.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::gate::{Gate, disconnect_runners};
use crate::settings::by_parts;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::port::Port;
use crate::support::postgres::{self, unique_name};

const AWKWARD: &str = r#" a^b%tb#c/d?e&f=g@h:i+j'k"l\m$N %2F é "#;

#[test]
fn password_is_taken_verbatim_from_a_variable_a_file_or_an_encoded_url() {
    let db = postgres::Database::new();
    let role = db.create_role(AWKWARD, "SUPERUSER");
    let parts = by_parts(&db).env("DB_USER", &role);
    parts.put("password", format!("{AWKWARD}\n"));
    let plain = Job::unconfigured().tables([1]);
    let encoded = utf8_percent_encode(AWKWARD, NON_ALPHANUMERIC);
    let anonymous = db.url_as("").replace('@', "");
    for job in [
        parts.env("DB_PASSWORD", AWKWARD),
        parts.env("DB_PASSWORD_FILE", "password"),
        plain.url(db.url_as(&format!("{role}:{encoded}"))),
        plain.url(format!("{anonymous}?user={role}&password={encoded}")),
        plain.url(db.url_as(&role)).env("DB_PASSWORD", AWKWARD),
        plain
            .env("DB_URL", &anonymous)
            .env("DB_USER", &role)
            .env("DB_PASSWORD", AWKWARD),
    ] {
        job.succeeds("-verbose up").never_says("a^b");
    }
    assert_eq!(
        db.sql("SELECT DISTINCT tableowner FROM pg_tables WHERE tablename = 't1'"),
        role
    );
}

#[test]
fn user_and_database_names_are_taken_verbatim() {
    let host = postgres::Database::new();
    let user = unique_name("me@corp:x");
    let name = unique_name("a/b?c%20 d");
    host.sql(&format!("CREATE ROLE \"{user}\" LOGIN PASSWORD 'secret'"));
    host.sql(&format!("CREATE DATABASE \"{name}\" OWNER \"{user}\""));
    let db = postgres::Database::absent(&postgres::Server::shared(), &name);
    by_parts(&db)
        .env("DB_USER", user)
        .env("DB_PASSWORD", "secret")
        .succeeds("up");
    assert_eq!(db.version(), "1");
}

#[test]
fn unencoded_password_in_a_url_works_where_it_is_unambiguous() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1]);
    for password in ["a^b", "a%tb", "a#b", "a/b", "a@b", "a:b+c"] {
        let role = db.create_role(password, "SUPERUSER");
        job.url(db.url_as(&format!("{role}:{password}")))
            .succeeds("up");
    }
}

#[test]
fn login_in_the_url_is_not_overridden_by_the_variables() {
    let db = postgres::Database::new();
    let role = db.create_role("secret", "SUPERUSER");
    Job::unconfigured()
        .tables([1])
        .env("DB_URL", db.url_as(&format!("{role}:secret")))
        .env("DB_USER", "someone_else")
        .env("DB_PASSWORD", "another")
        .succeeds("up");
}

#[test]
fn password_file_is_read_again_at_each_connect() {
    let db = postgres::Database::new();
    let role = db.create_role("first", "SUPERUSER");
    let job = by_parts(&db)
        .file("2_b.up.sql", db.shut_gate())
        .env("DB_USER", &role)
        .env("DB_PASSWORD_FILE", "password");
    job.put("password", "first");
    let running = db.run_to_gate(&job, "up");
    db.sql(&format!("ALTER ROLE {role} PASSWORD 'second'"));
    job.put("password", "second");
    disconnect_runners(&db);
    db.open_gate();
    running.succeeds();
    assert_eq!(db.version(), "2");
}

#[test]
fn no_part_of_a_password_is_printed_whatever_is_wrong_with_the_url() {
    let db = postgres::Database::new();
    let closed = Port::reserve();
    let job = Job::unconfigured().tables([1]).env("DB_TIMEOUT", 1);
    let runs = [
        "postgres://u:hush@OPEN/d",
        "postgres://u:hush@CLOSED/d",
        "postgres://u:hush^hush/hush@CLOSED/d",
        "postgres://u:hush#hush%zzhush@CLOSED/d",
        "postgres://u:hush%FF@CLOSED/d",
        "postgres://u@CLOSED/d?password=hush",
        "postgres://u:hush@CLOSED/d?sslmode=nonsense",
        "postgres://u:hush@CLOSED/d?x-statement-timeout=soon",
        "postgres://u:hush@127.0.0.1:99999/d",
        "postgres:u:hush@CLOSED/d",
        "nosuch://u:hush@CLOSED/d",
        "u:hush@CLOSED/d",
    ]
    .map(|url| {
        let url = url
            .replace("OPEN", &format!("127.0.0.1:{}", db.port()))
            .replace("CLOSED", &format!("127.0.0.1:{}", closed.number()));
        job.url(url).start("-verbose up")
    });
    for run in runs {
        run.fails().says("error").never_says("hush");
    }
}

#[test]
fn usage_errors_and_help_do_not_echo_a_password() {
    let closed = Port::reserve();
    let url = format!("postgres://u:hush@127.0.0.1:{}/d", closed.number());
    let job = Job::unconfigured().tables([1]);
    for line in [
        format!("{url} up"),
        format!("-databse={url} up"),
        format!("-database= {url} up"),
        format!("version {url}"),
    ] {
        job.start(&line).finish().says("error").never_says("hush");
    }
    job.env("DB_URL", &url)
        .env("DB_PASSWORD", "hush")
        .succeeds("-help")
        .never_says("hush");
}

#[test]
fn malformed_env_file_is_not_quoted() {
    let job = Job::unconfigured().tables([1]);
    job.put(".env", "DB_PASSWORD='hush\n");
    job.fails("up").says(".env").never_says("hush");
}
