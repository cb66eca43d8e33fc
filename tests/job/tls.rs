//! The six `sslmode`s mean what they mean to libpq.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use Channel::{Encrypted, Plain, Refused};

use crate::certificates::{AUTHORITY, Certificate, FOR_LOOPBACK};
use crate::gate::Gate;
use crate::settings::by_parts;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{self, Server, USER};

const MODES: [&str; 6] = [
    "disable",
    "allow",
    "prefer",
    "require",
    "verify-ca",
    "verify-full",
];
const ANY_CLIENT: &str = "host all all 127.0.0.1/32 trust";
const IS_ENCRYPTED: &str = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Channel {
    Plain,
    Encrypted,
    Refused,
}

impl Channel {
    fn of(succeeded: bool, is_encrypted: impl FnOnce() -> String) -> Self {
        match succeeded.then(is_encrypted).as_deref().map(str::trim) {
            Some("t") => Encrypted,
            Some("f") => Plain,
            Some(other) => panic!("neither true nor false: {other:?}"),
            None => Refused,
        }
    }
}

fn serving(own: &Certificate, rule: &str, client_ca: Option<&Certificate>) -> postgres::Database {
    let server = Server::stopped();
    let mut settings = vec!["ssl=on"];
    server.install("server.crt", fs::read(own.path()).unwrap());
    server.install("server.key", fs::read(own.key()).unwrap());
    if let Some(authority) = client_ca {
        server.install("clients.crt", fs::read(authority.path()).unwrap());
        settings.push("ssl_ca_file=clients.crt");
    }
    server.admit(rule);
    server.start(&settings);
    postgres::Database::on(&server)
}

fn trusting(root: &Certificate) -> String {
    format!("&sslrootcert={}", root.path().display())
}

#[track_caller]
fn assert_job_gets(expected: Channel, job: &Job, db: &postgres::Database) {
    db.sql("DROP TABLE IF EXISTS seen, schema_migrations, schema_migrations_history");
    job.write(
        "1_t1.up.sql",
        format!("CREATE TABLE seen AS {IS_ENCRYPTED};"),
    );
    // A refusal that was retried would look like a hang.
    let outcome = job.env("DB_TIMEOUT", "60m").start("up").finish();
    let succeeded = outcome.status.unwrap().success();
    let channel = Channel::of(succeeded, || db.sql("TABLE seen"));
    assert_eq!(channel, expected, "{outcome}");
}

/// Asserts what Dunlin gets in each mode, and that `psql` gets the same from the same URL.
#[track_caller]
fn assert_modes(db: &postgres::Database, parameters: &str, expected: &[(&str, Channel)]) {
    for &(mode, channel) in expected {
        let url = format!("{}?sslmode={mode}{parameters}", db.url_as(USER));
        let job = Job::unconfigured().url(&url);
        let mut psql = db.psql();
        psql.env("HOME", job.path("."));
        let answer = psql
            .args([&url, "--command", IS_ENCRYPTED])
            .output()
            .unwrap();
        let libpq = Channel::of(answer.status.success(), || {
            String::from_utf8_lossy(&answer.stdout).into_owned()
        });
        assert_eq!(libpq, channel, "psql {url}: {answer:?}");
        assert_job_gets(channel, &job, db);
    }
}

#[track_caller]
fn assert_all_modes(db: &postgres::Database, parameters: &str, expected: [Channel; 6]) {
    let expected: Vec<_> = MODES.into_iter().zip(expected).collect();
    assert_modes(db, parameters, &expected);
}

#[test]
fn server_without_tls_is_refused_by_the_modes_that_require_it() {
    let db = postgres::Database::new();
    let expected = [Plain, Plain, Plain, Refused, Refused, Refused];
    assert_all_modes(&db, &trusting(&Certificate::authority()), expected);
    let job = Job::unconfigured().tables([1]);
    job.url(db.url_as(USER) + "?sslmode=require")
        .fails("up")
        .says("sslmode=disable");
    assert_job_gets(Plain, &job.url(db.url_as(USER)), &db);
}

#[test]
fn certificate_of_a_private_ca_passes_every_mode_given_its_root() {
    let ca = Certificate::authority();
    let own = Certificate::new("db", Some(&ca), &[FOR_LOOPBACK]);
    let db = serving(&own, ANY_CLIENT, None);
    let expected = [Plain, Plain, Encrypted, Encrypted, Encrypted, Encrypted];
    assert_all_modes(&db, &trusting(&ca), expected);
    assert_all_modes(
        &db,
        "",
        [Plain, Plain, Encrypted, Encrypted, Refused, Refused],
    );

    assert_job_gets(Encrypted, &Job::unconfigured().url(db.url_as(USER)), &db);
    assert_job_gets(Encrypted, &by_parts(&db), &db);
    let verifying = by_parts(&db).env("DB_SSLMODE", "verify-full");
    verifying.fails("up").says("certificate");
    let root = ca.path();
    assert_job_gets(
        Encrypted,
        &verifying.env("DB_SSLROOTCERT", root.display()),
        &db,
    );
}

#[test]
fn only_verify_full_minds_another_host_name() {
    let ca = Certificate::authority();
    for own in [
        Certificate::new("db", Some(&ca), &["subjectAltName=DNS:db.example"]),
        Certificate::new("db.example", Some(&ca), &[]),
    ] {
        let db = serving(&own, ANY_CLIENT, None);
        let expected = [Plain, Plain, Encrypted, Encrypted, Encrypted, Refused];
        assert_all_modes(&db, &trusting(&ca), expected);
    }
}

#[test]
fn root_with_the_right_name_and_the_wrong_key_is_not_trusted() {
    let ca = Certificate::authority();
    let namesake = Certificate::authority();
    for extensions in [&[FOR_LOOPBACK][..], &[]] {
        let own = Certificate::new("127.0.0.1", Some(&ca), extensions);
        let db = serving(&own, ANY_CLIENT, None);
        let refused = ["require", "verify-ca", "verify-full"].map(|mode| (mode, Refused));
        assert_modes(&db, &trusting(&namesake), &refused);
        // Here libpq goes on unencrypted. Dunlin fails at once on any certificate it was told to check.
        let url = format!("{}?sslmode=prefer{}", db.url_as(USER), trusting(&namesake));
        assert_job_gets(Refused, &Job::unconfigured().url(url), &db);
    }
}

#[test]
fn self_signed_certificate_encrypts_and_can_be_its_own_root() {
    let version_1: &[&str] = &[];
    for extensions in [version_1, &[AUTHORITY], &[AUTHORITY, FOR_LOOPBACK]] {
        let own = Certificate::new("127.0.0.1", None, extensions);
        let db = serving(&own, ANY_CLIENT, None);
        assert_modes(&db, "", &[("prefer", Encrypted), ("require", Encrypted)]);
        let verifying = |channel| [("verify-ca", channel), ("verify-full", channel)];
        assert_modes(&db, &trusting(&own), &verifying(Encrypted));
        let namesake = Certificate::new("127.0.0.1", None, extensions);
        assert_modes(&db, &trusting(&namesake), &verifying(Refused));
    }
}

#[test]
fn expired_certificate_encrypts_but_does_not_verify() {
    let ca = Certificate::authority();
    for (issuer, extensions) in [
        (Some(&ca), &[FOR_LOOPBACK][..]),
        (Some(&ca), &[]),
        (None, &[AUTHORITY]),
    ] {
        let own = Certificate::new("127.0.0.1", None, extensions).expired(issuer);
        let db = serving(&own, ANY_CLIENT, None);
        assert_modes(&db, "", &[("require", Encrypted)]);
        let root = trusting(issuer.unwrap_or(&own));
        assert_modes(&db, &root, &[("verify-ca", Refused)]);
        let url = format!("{}?sslmode=verify-ca{root}", db.url_as(USER));
        Job::unconfigured()
            .url(url)
            .tables([1])
            .fails("up")
            .says("xpired");
    }
}

#[test]
fn chain_is_followed_to_any_root_of_a_bundle_but_only_through_authorities() {
    let root = Certificate::authority();
    let bundle = Certificate::new("Other CA", None, &[AUTHORITY]).followed_by(&root);
    for (constraint, channel) in [
        (AUTHORITY, Encrypted),
        ("basicConstraints=CA:FALSE", Refused),
    ] {
        let middle = Certificate::new("Middle", Some(&root), &[constraint]);
        for extensions in [&[FOR_LOOPBACK][..], &[]] {
            let own = Certificate::new("127.0.0.1", Some(&middle), extensions);
            let db = serving(&own.followed_by(&middle), ANY_CLIENT, None);
            assert_modes(&db, &trusting(&bundle), &[("verify-full", channel)]);
        }
    }
}

#[test]
fn allow_and_prefer_fall_back_to_what_the_server_admits() {
    let own = Certificate::new("db", None, &[AUTHORITY, FOR_LOOPBACK]);
    for (kind, expected) in [
        (
            "hostssl",
            [
                Refused, Encrypted, Encrypted, Encrypted, Encrypted, Encrypted,
            ],
        ),
        (
            "hostnossl",
            [Plain, Plain, Plain, Refused, Refused, Refused],
        ),
    ] {
        let db = serving(&own, &ANY_CLIENT.replace("host", kind), None);
        assert_all_modes(&db, &trusting(&own), expected);
    }
}

#[test]
fn client_certificate_logs_in() {
    let ca = Certificate::authority();
    let own = Certificate::new("db", Some(&ca), &[FOR_LOOPBACK]);
    let db = serving(&own, "hostssl all all 127.0.0.1/32 cert", Some(&ca));
    assert_modes(&db, "", &[("require", Refused)]);
    for extensions in [&["extendedKeyUsage=clientAuth"][..], &[]] {
        let client = Certificate::new(USER, Some(&ca), extensions);
        let cert = client.path();
        let key = client.key();
        let parameters = format!("&sslcert={}&sslkey={}", cert.display(), key.display());
        assert_modes(&db, &parameters, &[("require", Encrypted)]);

        // The mode that Kubernetes gives to a mounted Secret.
        fs::set_permissions(&key, Permissions::from_mode(0o644)).unwrap();
        let job = by_parts(&db)
            .env("DB_SSLCERT", cert.display())
            .env("DB_SSLKEY", key.display());
        assert_job_gets(Encrypted, &job, &db);
        job.env("DB_SSLKEY", "").fails("wait").says("set DB_SSLKEY");
        let other = Certificate::new(USER, Some(&ca), extensions);
        job.env("DB_SSLKEY", other.key().display())
            .env("DB_SSLMODE", "require")
            .fails("wait")
            .says("key belongs to");
    }
}

#[test]
fn password_login_and_cancellation_work_over_tls() {
    let own = Certificate::new("db", None, &[]);
    let db = serving(&own, "hostssl all all 127.0.0.1/32 scram-sha-256", None);
    let role = db.create_role("secret", "SUPERUSER");
    let job = Job::unconfigured()
        .url(db.url_as(&format!("{role}:secret")) + "?sslmode=require")
        .file("1_a.up.sql", db.shut_gate());
    let running = db.run_to_gate(&job, "up");
    running.signal("TERM");
    running.fails();
    db.settle();
    assert_eq!(db.version(), "none");
}

#[test]
fn missing_root_file_is_named() {
    let db = postgres::Database::new();
    by_parts(&db)
        .env("DB_SSLMODE", "verify-ca")
        .env("DB_SSLROOTCERT", "absent.pem")
        .fails("up")
        .says("absent.pem");
}
