//! `--databases` and `--targets`.

use crate::support::clickhouse::{self, Transport};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::port::Port;
use crate::support::{mysql, postgres, sqlite};

#[test]
fn postgres_databases_are_found_without_naming_one() {
    let db = postgres::Database::new();
    let tenants = ["a", "b; 'c'"].map(|name| {
        postgres::Database::absent(
            &postgres::Server::shared(),
            &format!("{}_{name}", db.name()),
        )
    });
    for tenant in &tenants {
        db.sql(&format!("CREATE DATABASE \"{}\"", tenant.name()));
        tenant.sql("CREATE SCHEMA s_1; CREATE SCHEMA s_2");
    }
    let job = Job::unconfigured()
        .tables([1])
        .env("DB_HOST", "127.0.0.1")
        .env("DB_PORT", db.port())
        .env("DB_USER", postgres::USER);
    let pattern = format!("--databases {}_*", db.name());
    job.succeeds(&format!("up {pattern}")).says("2 of 2");
    job.succeeds(&format!("up {pattern} --schemas s_? --jobs 1"))
        .says("4 of 4")
        .says("_a/s_2: 1/u");
    for tenant in &tenants {
        assert_eq!(
            tenant.sql("SELECT count(*) FROM pg_tables WHERE tablename = 't1'"),
            "3"
        );
    }
    job.fails("up --databases template?")
        .says("no database matches");
    assert_eq!(db.version(), "none");
}

#[test]
fn mysql_databases_are_found_by_either_option() {
    let db = mysql::Database::new();
    let name = &db.name;
    db.sql(&format!(
        "CREATE DATABASE {name}_a; CREATE DATABASE `{name}_b-``c`"
    ));
    let job = Job::on(&db).tables(1..=2);
    job.succeeds(&format!("up 1 --databases {name}_*"))
        .says("2 of 2");
    job.url(db.url().replace(name, ""))
        .succeeds(&format!("up --schemas {name}_*"))
        .says("2 of 2");
    assert_eq!(
        db.sql(&format!(
            "SELECT version FROM `{name}_b-``c`.schema_migrations"
        )),
        "2"
    );
    job.fails("status --databases mysql")
        .says("no database matches");
    assert_eq!(db.version(), "none");
}

#[test]
fn clickhouse_databases_are_found() {
    for transport in [Transport::Native, Transport::Http] {
        let db = clickhouse::Database::new(transport);
        let tenants = ["a", "b-c"].map(|name| db.beside(&format!("{}_{name}", db.name())));
        tenants
            .iter()
            .for_each(|tenant| drop(db.sql(&format!("CREATE DATABASE `{}`", tenant.name()))));
        Job::on(&db)
            .tables([1])
            .succeeds(&format!("up --databases {}_*", db.name()))
            .says("2 of 2");
        assert_eq!(
            [&tenants[0], &tenants[1], &db].map(TestDatabase::version),
            ["1", "1", "none"]
        );
    }
}

#[test]
fn sqlite_has_no_others_to_find() {
    let db = sqlite::Database::new();
    Job::on(&db)
        .tables([1])
        .fails("up --databases *")
        .says("--targets");
}

#[test]
fn targets_may_be_of_any_kind_and_one_that_is_down_does_not_stop_the_rest() {
    let pg = postgres::Database::new();
    let my = mysql::Database::new();
    let file = sqlite::Database::new();
    let closed = Port::reserve();
    let job = Job::unconfigured().tables([1]).env("DB_TIMEOUT", 3);
    let down = format!("postgres://u:hush@127.0.0.1:{}/down", closed.number());
    job.put(
        "targets",
        format!(
            "\u{feff}# all\r\n{down}\r\n\r\n  {} # the shop\r\n'{}'\r\n{}",
            pg.url(),
            my.url(),
            file.url()
        ),
    );
    job.fails("up --targets targets")
        .says("3 of 4 targets succeeded; 1 failed: postgres u@127.0.0.1")
        .never_says("hush");
    assert_eq!([pg.version(), my.version(), file.version()], ["1"; 3]);
}

#[test]
fn variables_fill_in_what_a_target_leaves_out() {
    let db = postgres::Database::new();
    let role = db.create_role("hush", "SUPERUSER");
    let job = Job::unconfigured()
        .tables([1])
        .env("DB_PASSWORD", "hush")
        .env("DB_NAME", "other")
        .env("DB_URL", "sqlite://no.db");
    job.put("targets", db.url_as(&role));
    job.succeeds("up --targets targets");
    assert_eq!(db.version(), "1");
}

#[test]
fn faulty_list_is_refused_before_any_target_is_touched() {
    let job = Job::unconfigured().tables([1]);
    for (text, says) in [
        ("sqlite://a.db\nnonsense:hush", "targets, line 2"),
        ("sqlite://a.db\n\nsqlite://a.db", "twice, on lines 1 and 3"),
        ("# none yet", "holds no URL"),
    ] {
        job.put("targets", text);
        job.fails("up --targets targets")
            .says(says)
            .never_says("hush");
    }
    assert!(!job.path("a.db").exists());
}
