//! URLs, variables, logins and ports.

use super::{MARKS, is_in_slow_mark, marking, marks, slow_mark};
use crate::support::clickhouse::{Database, Server, Transport, encoded, users};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::port::Port;

on_each_transport!(unknown_parameter_is_named_and_a_wrong_value_stops_before_the_run);

#[test]
fn login_may_be_in_the_url_in_its_query_or_in_variables() {
    for (transport, scheme, protocol) in [
        (Transport::Http, "clickhouse+http", "http"),
        (Transport::Native, "clickhouse", "native"),
    ] {
        let db = Database::new(transport);
        let name = db.name();
        let port = db.port(transport);
        let password = encoded(users::PASSWORD);
        db.sql(MARKS);
        let job = marking(&db, 3);
        let variables = [
            ("DB_DRIVER", "clickhouse"),
            ("DB_HOST", "127.0.0.1"),
            ("DB_PORT", &port.to_string()),
            ("DB_NAME", name),
            ("DB_USER", "app"),
            ("DB_PASSWORD", users::PASSWORD),
            ("DB_PARAMS", &format!("protocol={protocol}")),
            (
                "MIGRATIONS_DIR",
                &job.path("migrations").display().to_string(),
            ),
        ];
        for variant in [
            job.url(format!("{scheme}://app:{password}@127.0.0.1:{port}/{name}")),
            job.url(format!(
                "{scheme}://127.0.0.1:{port}?username=app&password={password}&database={name}&debug=false"
            )),
            variables.iter().fold(Job::unconfigured(), |job, (name, value)| job.env(name, value)),
        ] {
            let outcome = variant.succeeds("up 1 -verbose");
            outcome.says(&format!("clickhouse app@127.0.0.1:{port}/{name}")).never_says("cret").never_says("warning");
        }
        assert_eq!(
            (
                marks(&db),
                db.sql("SELECT DISTINCT run_user FROM schema_migrations_history")
            ),
            ("1 2 3".into(), "app".into())
        );

        let wrong = job.url(format!("{scheme}://app:s3cret@127.0.0.1:{port}/{name}"));
        let refusal = if db.is_current() {
            "password is incorrect"
        } else {
            "Wrong password"
        };
        wrong
            .fails("up")
            .says("cannot connect")
            .says(refusal)
            .never_says("cret");
    }
}

#[test]
fn wrong_protocol_for_the_port_is_named_without_waiting() {
    let server = Server::shared();
    let job = Job::unconfigured().env("DB_TIMEOUT", 600);
    let http = server.port(Transport::Http);
    let native = server.port(Transport::Native);
    job.url(format!("clickhouse://127.0.0.1:{http}"))
        .fails("version")
        .says("speaks HTTP")
        .says("clickhouse+http://");
    job.url(format!("clickhouse+http://127.0.0.1:{native}"))
        .fails("version")
        .says("speaks the native protocol");
    for url in [
        format!("clickhouse://127.0.0.1:{native}?secure=true"),
        format!("clickhouse+https://127.0.0.1:{http}"),
    ] {
        job.url(url).fails("version").says("has no TLS");
    }
}

#[test]
fn alternative_host_answers_for_one_that_is_down() {
    let db = Database::new(Transport::Native);
    let down = Port::reserve();
    let url = format!(
        "clickhouse://127.0.0.1:{}/{}?alt_hosts=127.0.0.1:{}",
        down.number(),
        db.name(),
        db.port(Transport::Native)
    );
    Job::unconfigured().url(url).succeeds("force 4");
    assert_eq!(db.version(), "4");
}

fn unknown_parameter_is_named_and_a_wrong_value_stops_before_the_run(db: &Database) {
    db.sql(MARKS);
    let job = marking(db, 1);
    job.url(db.url_with("max_block_size=many"))
        .fails("up")
        .says("the URL's settings");
    assert_eq!(db.version(), "none");
    job.url(db.url_with("nosuch=1&x-nosuch=2"))
        .succeeds("up")
        .says("parameter nosuch")
        .says("parameter x-nosuch");
}

#[test]
fn job_waits_for_the_server_and_a_crash_leaves_the_statement_in_doubt() {
    let server = Server::stopped();
    let both = [Transport::Http, Transport::Native].map(|transport| {
        let db = Database::absent(server.clone(), transport, &format!("{transport:?}"))
            .with("x-lock-lease", "2");
        let job = Job::on(&db).file(
            "1_a.up.sql",
            format!("{MARKS}; {}", slow_mark(&db, 1, 6000)),
        );
        let mut running = job.start("up --create-database");
        running.until_it_says("refused");
        (db, running)
    });
    server.start("");
    let both = both.map(|(db, mut running)| {
        running.until("the statement ran", |_| is_in_slow_mark(&db));
        running
    });
    server.crash();
    server.start("");
    for running in both {
        running
            .fails()
            .says("INSERT INTO marks")
            .says("resume --retry");
    }
}
