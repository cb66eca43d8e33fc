//! TLS, in libpq's words and in go-sql-driver's.

use std::fs;

use super::database_of;
use crate::certificates::{Certificate, FOR_LOOPBACK};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Flavor, Server};

fn serving(certificate: &Certificate, authority: &Certificate, more: &[&str]) -> Database {
    serving_with(Flavor::chosen(), certificate, authority, more)
}

fn serving_with(
    flavor: Flavor,
    certificate: &Certificate,
    authority: &Certificate,
    more: &[&str],
) -> Database {
    let server = Server::stopped_of(flavor);
    let files = [
        ("cert", certificate.path()),
        ("key", certificate.key()),
        ("ca", authority.path()),
    ];
    let options = files.map(|(kind, path)| {
        format!(
            "--ssl-{kind}={}",
            server.install(kind, fs::read(path).unwrap())
        )
    });
    server.start(&[&options.each_ref().map(String::as_str)[..], more].concat());
    Database::on(&server)
}

/// `tls`, `plain`, or the error.
fn connection(db: &Database, url: &str) -> String {
    let schema = match db.server.flavor() {
        Flavor::MySql => "performance_schema",
        Flavor::MariaDb => "information_schema",
    };
    let probe = format!(
        "CREATE TABLE probe AS SELECT IF(variable_value = '', 'plain', 'tls') AS how
         FROM {schema}.session_status WHERE variable_name = 'SSL_CIPHER'"
    );
    db.sql("DROP TABLE IF EXISTS schema_migrations, probe");
    let outcome = Job::on(db)
        .url(url)
        .file("1_probe.up.sql", probe)
        .start("up")
        .finish();
    outcome.never_says("waiting");
    if outcome.status.unwrap().success() {
        db.sql("SELECT how FROM probe")
    } else {
        outcome.stderr
    }
}

#[test]
fn modes_check_as_much_as_they_say() {
    let authority = Certificate::authority();
    let stranger = Certificate::authority();
    let right = serving(
        &Certificate::new("db", Some(&authority), &[FOR_LOOPBACK]),
        &authority,
        &[],
    );
    let misnamed_version_1 = serving(
        &Certificate::new("elsewhere", Some(&authority), &[]),
        &authority,
        &[],
    );
    // Oracle's server makes itself a certificate.
    let plain = database_of(Flavor::MariaDb);
    let bundle = Certificate::authority().followed_by(&authority);
    for (db, parameters, wanted) in [
        (&right, "parseTime=true", "tls"),
        (&right, "tls=false", "plain"),
        (&right, "sslmode=allow", "plain"),
        (&right, "tls=true", "not trusted"),
        (&right, "tls=true&x-tls-ca=CA", "tls"),
        (&right, "tls=custom&x-tls-ca=BUNDLE", "tls"),
        (&right, "x-tls-ca=OTHER", "not trusted"),
        (
            &right,
            "tls=custom&x-tls-ca=OTHER&x-tls-insecure-skip-verify=true",
            "tls",
        ),
        (&right, "sslmode=verify-full&sslrootcert=CA", "tls"),
        (&misnamed_version_1, "tls=skip-verify", "tls"),
        (
            &misnamed_version_1,
            "sslmode=verify-ca&sslrootcert=CA",
            "tls",
        ),
        (
            &misnamed_version_1,
            "tls=true&x-tls-ca=CA",
            "not for the name",
        ),
        (&plain, "tls=preferred", "plain"),
        (&plain, "sslmode=require", "does not offer TLS"),
    ] {
        let files = [
            ("CA", &authority),
            ("BUNDLE", &bundle),
            ("OTHER", &stranger),
        ];
        let query = files
            .iter()
            .fold(parameters.to_owned(), |query, (word, file)| {
                query.replace(&format!("={word}"), &format!("={}", file.path().display()))
            });
        let found = connection(db, &db.url_with(&query));
        assert!(
            found == wanted || (wanted.contains(' ') && found.contains(wanted)),
            "{parameters}: {found}"
        );
    }
}

#[test]
fn client_certificate_is_presented_and_allow_falls_forward() {
    let authority = Certificate::authority();
    let db = serving(
        &Certificate::new("db", Some(&authority), &[FOR_LOOPBACK]),
        &authority,
        &["--require-secure-transport"],
    );
    let url = db.url_as(&db.create_user("REQUIRE X509", "ALL"));
    let client = Certificate::new("job", Some(&authority), &[]);
    assert!(connection(&db, &url).contains("Access denied"));
    let files = format!(
        "x-tls-cert={}&x-tls-key={}",
        client.path().display(),
        client.key().display()
    );
    assert_eq!(
        connection(&db, &format!("{url}?tls=skip-verify&{files}")),
        "tls"
    );
    assert_eq!(connection(&db, &db.url_with("sslmode=allow")), "tls");
}

/// No PAM service of that name exists, so a password that does arrive is refused by the server.
#[test]
fn password_goes_in_clear_text_only_over_tls() {
    let authority = Certificate::authority();
    let pam = [
        "--plugin-load-add=auth_pam_v1",
        "--pam-use-cleartext-plugin",
    ];
    let db = serving_with(
        Flavor::MariaDb,
        &Certificate::new("db", Some(&authority), &[FOR_LOOPBACK]),
        &authority,
        &pam,
    );
    let url = db.url_as(&format!(
        "{}:secret",
        db.create_user("IDENTIFIED VIA pam USING 'dunlin-test'", "ALL")
    ));
    assert!(
        connection(
            &db,
            &format!("{url}?tls=false&allowCleartextPasswords=true")
        )
        .contains("only over TLS")
    );
    assert!(
        connection(
            &db,
            &format!("{url}?tls=skip-verify&allowCleartextPasswords=true")
        )
        .contains("Access denied")
    );
}
