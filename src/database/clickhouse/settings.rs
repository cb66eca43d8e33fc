//! A target's parameters, checked and sorted.

use std::sync::Arc;
use std::time::Duration;

use super::endpoint::Endpoint;
use super::quote;
use crate::database::target::Parameters;
use crate::database::{ConnectOptions, Target};
use crate::error::phrase::TLS_CONFLICT;
use crate::net::tls::{self, Files, Mode};
use crate::sql::{Dialect, Words};
use crate::{Error, Warning};

const DEFAULT_LEASE: Duration = Duration::from_secs(15);

/// Parameters that golang-migrate and its driver accept, and that have no effect here.
const NEEDLESS: [&str; 17] = [
    "block_size",
    "check_connection_liveness",
    "compress",
    "conn_max_lifetime",
    "connection_open_strategy",
    "debug",
    "dial_timeout",
    "max_idle_conns",
    "max_open_conns",
    "no_delay",
    "pool_size",
    "read_timeout",
    "timeout",
    "tls_config",
    "write_timeout",
    "x-multi-statement",
    "x-multi-statement-max-size",
];

pub(super) struct Settings {
    /// To be tried in order.
    pub endpoints: Vec<Endpoint>,
    /// `None` for the user's default database.
    pub database: Option<String>,
    /// The version table, with its database if that was given.
    pub table: (Option<String>, String),
    pub engine: Option<String>,
    pub cluster: Option<String>,
    pub lease: Duration,
    pub time_limit: Option<Duration>,
    /// In seconds. The one setting of the URL that our own statements need too.
    pub ddl_timeout: Option<i64>,
    /// The server's settings: each name, and the statement that sets it.
    pub session: Vec<(String, String)>,
}

impl Settings {
    pub fn new(target: &Target, options: &ConnectOptions) -> Result<Self, Error> {
        let mut parameters = target.parameters();
        let mut settings = Self {
            endpoints: endpoints(&mut parameters, target.default_port())?,
            database: parameters.take("dbname").map(str::to_owned),
            table: parameters
                .take_as("x-migrations-table", "a name, or database.name", table)?
                .unwrap_or((None, options.layout.version_table().default_name().into())),
            engine: parameters
                .take("x-migrations-table-engine")
                .map(str::to_owned),
            cluster: parameters
                .take("x-cluster-name")
                .map(|name| unquoted(name).to_owned()),
            lease: parameters
                .take_duration("x-lock-lease", Duration::from_secs(1))?
                .unwrap_or(DEFAULT_LEASE),
            time_limit: parameters
                .take_duration("x-statement-timeout", Duration::from_millis(1))?,
            ddl_timeout: parameters
                .get("distributed_ddl_task_timeout")
                .and_then(|seconds| seconds.parse().ok()),
            session: Vec::new(),
        };
        let is_plain = settings
            .endpoints
            .iter()
            .any(|endpoint| endpoint.tls.is_none());
        for (name, value) in parameters
            .rest()
            .filter(|(name, _)| !NEEDLESS.contains(name))
        {
            if is_plain && asks_for_tls(name, value) {
                return Err(Error::Settings(format!(
                    "the URL parameter {name} is unknown, so the connection would not be encrypted.\n\
                     For TLS write secure=true or sslmode=require; otherwise remove it."
                )));
            }
            if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
                settings.session.push((
                    name.into(),
                    format!("SET {} = {}", quote::name(name), literal(value)),
                ));
            } else {
                options
                    .events
                    .warn(Warning::IgnoredParameter { name: name.into() });
            }
        }
        Ok(settings)
    }
}

/// Whether an unknown parameter looks like a request for TLS, either in another client's spelling or mistyped.
fn asks_for_tls(name: &str, value: &str) -> bool {
    let [name, value] = [name, value].map(str::to_ascii_lowercase);
    ["ssl", "tls", "secur"]
        .iter()
        .any(|start| name.starts_with(start))
        && !["false", "0", "disable", "none"].contains(&value.as_str())
}

fn endpoints(parameters: &mut Parameters<'_>, default_port: u16) -> Result<Vec<Endpoint>, Error> {
    let protocols = ["native", "http", "https"];
    let protocol = parameters.take_as("protocol", "native, http or https", |name| {
        protocols.into_iter().find(|p| *p == name)
    })?;
    let secure = if protocol == Some("https") {
        Some(true)
    } else {
        None
    }
    .or(parameters.take_flag("secure")?);
    let mode = Mode::take(parameters)?;
    let mut files = Files::take(parameters);
    let skips_checks = parameters.take_flag("skip_verify")? == Some(true);
    files.roots = files.roots.filter(|_| !skips_checks);
    let user = parameters.take("user").unwrap_or("default");
    let password = parameters.take("password").unwrap_or_default();
    let endpoint = |(host, port): (&str, u16)| {
        let mode = tls_mode(mode, secure, port)?
            .map(|mode| if skips_checks { Mode::Require } else { mode });
        Ok(Endpoint {
            host: host.into(),
            port,
            is_http: protocol.map_or(matches!(port, 8123 | 8443), |protocol| protocol != "native"),
            tls: mode
                .map(|mode| tls::client_config(mode, files))
                .transpose()?
                .map(Arc::new),
            user: user.into(),
            password: password.into(),
        })
    };
    addresses(parameters, default_port)?
        .into_iter()
        .map(endpoint)
        .collect()
}

/// ClickHouse cannot negotiate TLS, so where nothing demands or forbids it the port decides.
fn tls_mode(mode: Option<Mode>, secure: Option<bool>, port: u16) -> Result<Option<Mode>, Error> {
    match (mode, secure) {
        (Some(Mode::Disable), Some(true))
        | (Some(Mode::Require | Mode::VerifyCa | Mode::VerifyFull), Some(false)) => Err(
            Error::Settings(format!("{TLS_CONFLICT}; remove one of them")),
        ),
        (Some(Mode::Disable), _) | (_, Some(false)) => Ok(None),
        (Some(mode), _) if mode >= Mode::Require => Ok(Some(mode)),
        (_, Some(true)) => Ok(Some(Mode::VerifyFull)),
        (mode, None) => Ok(matches!(port, 8443 | 9440).then_some(mode.unwrap_or(Mode::VerifyFull))),
    }
}

fn addresses<'a>(
    parameters: &mut Parameters<'a>,
    default_port: u16,
) -> Result<Vec<(&'a str, u16)>, Error> {
    let ports: Vec<_> = parameters
        .take("port")
        .unwrap_or_default()
        .split(',')
        .collect();
    let hosts = parameters
        .take("host")
        .unwrap_or("localhost")
        .split(',')
        .enumerate();
    let hosts = hosts.map(|(at, host)| (host, *ports.get(at).unwrap_or(&ports[0])));
    let others = parameters
        .take("alt_hosts")
        .into_iter()
        .flat_map(|list| list.split(','));
    let others = others.map(|other| {
        other
            .rsplit_once(':')
            .filter(|_| !other.ends_with(']'))
            .unwrap_or((other, ""))
    });
    let address = |(host, port): (&'a str, &str)| {
        let port = if port.is_empty() {
            Some(default_port)
        } else {
            port.parse().ok()
        };
        let host = host.trim_matches(['[', ']']);
        let is_name = !host.is_empty()
            && host
                .chars()
                .all(|c| c.is_alphanumeric() || "-._:".contains(c));
        port.filter(|_| is_name).map(|port| (host, port)).ok_or_else(|| {
            Error::Settings("each ClickHouse host must be a name or an address, with a port from 1 to 65535".into())
        })
    };
    hosts.chain(others).map(address).collect()
}

fn table(text: &str) -> Option<(Option<String>, String)> {
    let mut words = Words::new(text, Dialect::ClickHouse.into());
    let parts: Vec<String> = match words
        .dotted_name()
        .filter(|_| words.is_empty() && text.contains(['`', '"']))
    {
        Some(parts) => parts.iter().map(|part| part.unquoted().into()).collect(),
        None => text.splitn(2, '.').map(str::to_owned).collect(),
    };
    match parts.as_slice() {
        _ if parts.iter().any(String::is_empty) => None,
        [table] => Some((None, table.clone())),
        [database, table] => Some((Some(database.clone()), table.clone())),
        _ => None,
    }
}

/// golang-migrate pastes the cluster's name into SQL, so its users quote the name themselves.
fn unquoted(name: &str) -> &str {
    ['\'', '"', '`']
        .iter()
        .find_map(|&quote| name.strip_prefix(quote)?.strip_suffix(quote))
        .unwrap_or(name)
}

/// Old servers refuse a number in quotes, and know no `true`.
fn literal(value: &str) -> String {
    match value {
        "true" => "1".into(),
        "false" => "0".into(),
        number if number.parse::<f64>().is_ok_and(f64::is_finite) => number.into(),
        text => quote::text(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(url: &str) -> Result<Settings, Error> {
        let options = ConnectOptions::default();
        Settings::new(&url.parse()?, &options)
    }

    #[test]
    fn port_decides_what_the_url_leaves_open() {
        for (url, port, is_http, is_secure) in [
            ("clickhouse://h", 9000, false, false),
            ("clickhouse://h:9000?sslmode=prefer", 9000, false, false),
            ("clickhouse://h:9440?sslmode=prefer", 9440, false, true),
            ("clickhouse://h:9440?secure=false", 9440, false, false),
            (
                "clickhouse://h?sslmode=prefer&secure=true",
                9440,
                false,
                true,
            ),
            ("clickhouse://h:8123", 8123, true, false),
            ("clickhouse://h:8443", 8443, true, true),
            ("clickhouse://h:8123?protocol=native", 8123, false, false),
            ("clickhouse+https://h:1", 1, true, true),
        ] {
            let endpoint = &settings(url).unwrap().endpoints[0];
            assert_eq!(
                (endpoint.port, endpoint.is_http, endpoint.tls.is_some()),
                (port, is_http, is_secure),
                "{url}"
            );
        }
    }

    #[test]
    fn secure_verifies_even_beside_the_default_mode() {
        assert_eq!(
            tls_mode(Some(Mode::Prefer), Some(true), 9440).unwrap(),
            Some(Mode::VerifyFull)
        );
        assert_eq!(tls_mode(None, None, 9440).unwrap(), Some(Mode::VerifyFull));
        assert!(settings("clickhouse+https://h?sslmode=disable").is_err());
    }

    #[test]
    fn misspelt_wish_for_tls_is_not_met_with_plain_text() {
        for query in ["sslmod=require", "ssl=true", "Secure=1", "tls=true"] {
            let refusal = settings(&format!("clickhouse://h?{query}"))
                .err()
                .expect(query)
                .to_string();
            assert!(refusal.contains("would not be encrypted"), "{refusal}");
        }
        assert!(
            settings("clickhouse://h?ssl=false").is_ok()
                && settings("clickhouse://h:9440?ssl=true").is_ok()
        );
    }

    #[test]
    fn version_table_may_name_its_database() {
        let named = |database: Option<&str>, name: &str| {
            Some((database.map(str::to_owned), name.to_owned()))
        };
        assert_eq!(table("a-b.c d"), named(Some("a-b"), "c d"));
        assert_eq!(table("`a.b`"), named(None, "a.b"));
        assert_eq!(table("a.\"b.c\""), named(Some("a"), "b.c"));
        assert_eq!(table("a`b"), named(None, "a`b"));
        assert_eq!(table("a."), None);
    }
}
