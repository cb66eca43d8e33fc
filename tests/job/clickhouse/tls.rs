//! TLS on both transports.

use std::sync::{Arc, LazyLock};

use super::MARKS;
use crate::certificates::{Certificate, FOR_LOOPBACK};
use crate::support::clickhouse::Server;
use crate::support::job::Job;
use crate::support::port::Port;
use crate::support::postgres::unique_name;

struct Secured {
    server: Arc<Server>,
    authority: Certificate,
    https: Port,
    native: Port,
}

static OPEN: LazyLock<Secured> = LazyLock::new(|| Secured::start("none"));

impl Secured {
    /// `clients` is the server's way of verifying them.
    fn start(clients: &str) -> Self {
        let server = Server::stopped_standalone();
        let authority = Certificate::authority();
        let own = Certificate::new("db", Some(&authority), &[FOR_LOOPBACK]);
        let https = Port::reserve();
        let native = Port::reserve();
        let files = [
            ("certificateFile", own.path()),
            ("privateKeyFile", own.key()),
            ("caConfig", authority.path()),
        ];
        let files = files.map(|(name, path)| {
            format!("<{name}>{}</{name}>", server.install(name, &path).display())
        });
        server.start(&format!(
            "<https_port>{}</https_port><tcp_port_secure>{}</tcp_port_secure>
             <openSSL><server>{}<verificationMode>{clients}</verificationMode></server></openSSL>",
            https.number(),
            native.number(),
            files.concat()
        ));
        Self {
            server,
            authority,
            https,
            native,
        }
    }

    /// One for each transport.
    fn jobs(&self, host: &str, parameters: &str) -> [Job; 2] {
        [
            ("clickhouse+https", &self.https, ""),
            ("clickhouse", &self.native, "&secure=true"),
        ]
        .map(|(scheme, port, secure)| {
            let name = unique_name("db");
            self.server.sql(&format!("CREATE DATABASE {name}"));
            let url = format!(
                "{scheme}://{host}:{}?database={name}{secure}&{parameters}",
                port.number()
            );
            Job::unconfigured()
                .url(url)
                .env("DB_TIMEOUT", 600)
                .file("1_a.up.sql", MARKS)
        })
    }
}

#[test]
fn private_authority_is_trusted_only_when_given() {
    for job in OPEN.jobs("127.0.0.1", "") {
        job.fails("up").says("not trusted").says("DB_SSLROOTCERT");
        job.env("DB_SSLROOTCERT", Certificate::authority().path().display())
            .fails("up")
            .says("not trusted");
        job.env("DB_SSLROOTCERT", OPEN.authority.path().display())
            .succeeds("up")
            .ran("1/u");
    }
}

#[test]
fn name_is_checked_unless_the_mode_says_otherwise() {
    for job in OPEN.jobs(
        "localhost",
        &format!("sslrootcert={}", OPEN.authority.path().display()),
    ) {
        job.fails("up").says("not for the name localhost");
        job.env("DB_SSLMODE", "verify-ca").succeeds("up").ran("1/u");
    }
}

#[test]
fn skip_verify_only_encrypts() {
    for job in OPEN.jobs("localhost", "skip_verify=true") {
        job.succeeds("up").ran("1/u");
    }
}

#[test]
fn plain_text_on_a_tls_port_is_named_without_waiting() {
    for (scheme, port) in [
        ("clickhouse+http", &OPEN.https),
        ("clickhouse", &OPEN.native),
    ] {
        let job = Job::unconfigured()
            .url(format!("{scheme}://127.0.0.1:{}", port.number()))
            .env("DB_TIMEOUT", 600);
        job.fails("version").says("expects TLS").says("secure=true");
    }
}

#[test]
fn wrong_protocol_inside_tls_is_named_without_waiting() {
    for (scheme, port, spoken) in [
        ("clickhouse", &OPEN.https, "HTTP"),
        ("clickhouse+https", &OPEN.native, "the native"),
    ] {
        let url = format!(
            "{scheme}://127.0.0.1:{}?secure=true&skip_verify=true",
            port.number()
        );
        Job::unconfigured()
            .url(url)
            .env("DB_TIMEOUT", 600)
            .fails("version")
            .says(&format!("port speaks {spoken}"));
    }
}

#[test]
fn client_certificate_is_presented() {
    let strict = Secured::start("strict");
    let client = Certificate::new("app", Some(&strict.authority), &[FOR_LOOPBACK]);
    for job in strict.jobs("127.0.0.1", "skip_verify=true") {
        job.fails("up").says("DB_SSLCERT");
        job.env("DB_SSLCERT", client.path().display())
            .env("DB_SSLKEY", client.key().display())
            .succeeds("up")
            .ran("1/u");
    }
}
