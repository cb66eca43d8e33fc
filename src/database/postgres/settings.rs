//! A PostgreSQL target's parameters, checked.

use std::sync::Arc;
use std::time::Duration;

use rustls::ClientConfig;
use secrecy::SecretString;
use tokio_postgres::config::ChannelBinding;

use super::connection::literal;
use super::passfile;
use crate::database::bookkeeping::double_quoted;
use crate::database::target::Parameters;
use crate::database::{ConnectOptions, Target};
use crate::error::phrase::NO_USER;
use crate::layout::table::TableName;
use crate::net::socket::Address;
use crate::net::tls::{self, Mode};
use crate::sql::{Dialect, Pace, Statement};
use crate::{Error, Layout, Warning};

/// Parameters of other clients that change nothing here. Any other unknown name is a run-time setting.
const WITHOUT_EFFECT: &[&str] = &[
    "binary_parameters",
    "client_encoding",
    "connection_limit",
    "default_query_exec_mode",
    "description_cache_capacity",
    "disable_prepared_binary_result",
    "gssencmode",
    "keepalives",
    "keepalives_count",
    "keepalives_idle",
    "keepalives_interval",
    "krbspn",
    "krbsrvname",
    "load_balance_hosts",
    "max_connection_lifetime",
    "max_idle_connection_lifetime",
    "pgbouncer",
    "pool_health_check_period",
    "pool_max_conn_idle_time",
    "pool_max_conn_lifetime",
    "pool_max_conns",
    "pool_min_conns",
    "pool_timeout",
    "prefer_simple_protocol",
    "socket_timeout",
    "ssl_min_protocol_version",
    "sslcompression",
    "sslinline",
    "statement_cache_capacity",
    "statement_cache_mode",
    "statement_cache_size",
    "tcp_user_timeout",
    "x-multi-statement-max-size",
];

/// Parameters that are refused, because ignoring them could reach another server or weaken security.
const UNSUPPORTED: &[&str] = &[
    "service",
    "sslcrl",
    "sslcrldir",
    "sslpassword",
    "requirepeer",
    "require_auth",
];

pub(super) struct Server {
    pub address: Address,
    /// For the certificate and the password file.
    pub name: String,
    pub mode: Mode,
    pub password: Option<SecretString>,
}

pub(super) struct Settings {
    pub servers: Vec<Server>,
    pub user: String,
    pub database: String,
    pub application_name: String,
    pub tls: Option<Arc<ClientConfig>>,
    pub direct_tls: bool,
    pub channel_binding: ChannelBinding,
    pub connect_timeout: Option<Duration>,
    /// Whether to pass over a server that cannot be written to.
    pub needs_primary: bool,
    /// Run-time settings, in order.
    pub session: Vec<(String, String)>,
    /// The schema, if the URL names one, and the name of the version table.
    pub table: (Option<String>, String),
    /// Whether this is one of many schemas.
    pub is_tenant: bool,
    pub layout: Layout,
    pub lock_table: Option<String>,
    /// The schemas that a command which writes creates if they are missing.
    pub new_schemas: Vec<String>,
    pub pace: Pace,
    pub time_limit: Option<Duration>,
}

impl Settings {
    pub fn new(target: &Target, options: &ConnectOptions) -> Result<Self, Error> {
        let mut parameters = target.parameters();
        let parameters = &mut parameters;
        if let Some(name) = UNSUPPORTED
            .iter()
            .find(|name| parameters.get(name).is_some())
        {
            return Err(Error::Settings(format!(
                "the PostgreSQL parameter {name} is not supported; remove it"
            )));
        }
        let user = parameters
            .take("user")
            .ok_or_else(|| Error::Settings(NO_USER.into()))?;
        let database = parameters.take("dbname").unwrap_or(user);
        let servers = servers(parameters, target.default_port(), user, database)?;
        let direct_tls = parameters.take_as("sslnegotiation", "postgres or direct", |value| {
            ["postgres", "direct"]
                .contains(&value)
                .then_some(value == "direct")
        })?;
        let channel_binding = parameters.take_as(
            "channel_binding",
            "disable, prefer or require",
            |value| match value {
                "disable" => Some(ChannelBinding::Disable),
                "prefer" => Some(ChannelBinding::Prefer),
                "require" => Some(ChannelBinding::Require),
                _ => None,
            },
        )?;
        let application_name = [
            parameters.take("application_name"),
            parameters.take("fallback_application_name"),
        ];
        let application_name = application_name
            .into_iter()
            .flatten()
            .next()
            .map(str::to_owned);
        let mut settings = Self {
            tls: tls_config(parameters, &servers)?,
            needs_primary: matches!(
                parameters.take("target_session_attrs"),
                Some("read-write" | "primary")
            ) || (servers.len() > 1 && options.writes),
            servers,
            user: user.into(),
            database: database.into(),
            application_name: application_name
                .unwrap_or_else(|| format!("dunlin {}", options.host).trim().into()),
            direct_tls: direct_tls.unwrap_or(false),
            channel_binding: channel_binding.unwrap_or(ChannelBinding::Prefer),
            connect_timeout: parameters.take_duration("connect_timeout", Duration::from_secs(1))?,
            session: parse_options(parameters.take("options").unwrap_or_default())?,
            is_tenant: parameters.get("x-tenant-schema").is_some(),
            layout: options.layout,
            table: tenant_table(parameters, options.layout)?,
            lock_table: lock_table(parameters)?,
            new_schemas: parameters
                .take("x-create-schemas")
                .map(list_of_names)
                .unwrap_or_default(),
            pace: if parameters.take_flag("x-multi-statement")? == Some(true) {
                Pace::Singly
            } else {
                Pace::Together
            },
            time_limit: parameters
                .take_duration("x-statement-timeout", Duration::from_millis(1))?,
        };
        for (name, value) in parameters
            .rest()
            .filter(|(name, _)| !WITHOUT_EFFECT.contains(name))
        {
            if name.starts_with("x-") {
                options
                    .events
                    .warn(Warning::IgnoredParameter { name: name.into() });
            } else if name == "schema" {
                // As in Prisma's URLs. Prisma creates the schema too.
                if options.layout == Layout::Prisma {
                    settings.new_schemas.push(value.into());
                }
                settings
                    .session
                    .push(("search_path".into(), double_quoted(value)));
            } else if name == "search_path"
                && value.trim().contains(' ')
                && !value.contains(',')
                && !value.trim().starts_with('"')
            {
                // The server refuses this as a list, so it can only be one schema's name.
                settings.session.push((name.into(), double_quoted(value)));
            } else {
                settings.session.push((name.into(), value.into()));
            }
        }
        Ok(settings)
    }

    /// The search path, if the target sets one.
    pub fn search_path(&self) -> Option<&str> {
        self.session
            .iter()
            .rfind(|(name, _)| name.eq_ignore_ascii_case("search_path"))
            .map(|(_, path)| path.as_str())
    }

    /// Whether a session that was made for `other` differs from ours in its search path at most.
    pub fn shares_login_with(&self, other: &Self) -> bool {
        let login = |settings: &'_ Self| {
            let addresses: Vec<_> = settings
                .servers
                .iter()
                .map(|server| server.address.clone())
                .collect();
            let session: Vec<_> = settings
                .session
                .iter()
                .filter(|(name, _)| name != "search_path")
                .cloned()
                .collect();
            (
                addresses,
                settings.user.clone(),
                settings.database.clone(),
                session,
            )
        };
        login(self) == login(other)
    }

    /// Statements that make the run-time settings, for the transaction if `local`.
    pub fn prelude(&self, local: bool) -> String {
        self.session
            .iter()
            .map(|(name, value)| assignment(name, value, local) + "; ")
            .collect()
    }

    /// Statements that give a tenant's session its search path.
    pub fn tenant_prelude(&self) -> String {
        let paths = self
            .session
            .iter()
            .filter(|(name, _)| self.is_tenant && name == "search_path");
        paths
            .map(|(name, value)| assignment(name, value, false) + "; ")
            .collect()
    }

    /// `RESET` returns to the settings of the login. Where ours were made later, these statements make them again.
    pub fn after_reset(&self, statement: &Statement) -> Vec<String> {
        let words = statement.words();
        let local = words.starts_with_any(&["set local"]);
        let resets = (statement.kind.is_replayable() || local)
            && (words.starts_with_any(&["reset"]) || words.contains("default"));
        let was_reset = |name: &str| {
            resets
                && ((words.starts_with_any(&["reset all"]) && name != "role")
                    || words.mentions(name))
        };
        let reset = self.session.iter().filter(|(name, _)| was_reset(name));
        reset
            .map(|(name, value)| assignment_without_snapshot(name, value, local))
            .collect()
    }

    /// The run-time settings as the `options` of a login. A tenant's connection may be reused for other tenants, and a
    /// `RESET` that we cannot see would return to the login's search path, so that path is left empty.
    pub fn startup_options(&self) -> String {
        let escaped = |text: &str| -> String {
            text.chars()
                .flat_map(|c| {
                    (c == '\\' || c.is_whitespace())
                        .then_some('\\')
                        .into_iter()
                        .chain([c])
                })
                .collect()
        };
        // PgBouncer puts the value into a SET as it is, so an empty one must be quoted.
        let blank = self
            .is_tenant
            .then(|| ("search_path".into(), "\"\"".into()));
        let settings = self.session.iter().chain(&blank);
        let options =
            settings.map(|(name, value)| format!("-c {}={}", escaped(name), escaped(value)));
        options.collect::<Vec<_>>().join(" ")
    }
}

fn assignment(name: &str, value: &str, local: bool) -> String {
    format!(
        "SELECT pg_catalog.set_config({}, {}, {local})",
        literal(name),
        literal(value)
    )
}

/// A `SET` statement, which unlike `set_config` takes no snapshot and so can run among a file's statements. `SET` needs
/// the names of a list quoted one by one.
fn assignment_without_snapshot(name: &str, value: &str, local: bool) -> String {
    let is_list = ["search_path", "temp_tablespaces"]
        .iter()
        .any(|list| name.eq_ignore_ascii_case(list));
    let values = if is_list {
        list_of_names(value)
    } else {
        vec![value.into()]
    };
    let values: Vec<_> = values.iter().map(|value| literal(value)).collect();
    format!(
        "SET {} {} = {}",
        if local { "LOCAL" } else { "SESSION" },
        double_quoted(name),
        values.join(", ")
    )
}

/// Reads a list such as a search path, as the server does. An empty text gives one empty name.
pub(super) fn list_of_names(list: &str) -> Vec<String> {
    let mut is_quoted = false;
    let items = list.split(|c| {
        is_quoted ^= c == '"';
        c == ',' && !is_quoted
    });
    let name = |item: &str| match item
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(quoted) => quoted.replace("\"\"", "\""),
        None => item.to_ascii_lowercase(),
    };
    items.map(str::trim).map(name).collect()
}

fn servers(
    parameters: &mut Parameters<'_>,
    default_port: u16,
    user: &str,
    database: &str,
) -> Result<Vec<Server>, Error> {
    let mode = Mode::take(parameters)?;
    let password = parameters.take("password");
    let passfile = parameters.take("passfile");
    let addresses = parameters.take("hostaddr");
    let names = parameters.take("host").or(addresses).unwrap_or("localhost");
    let ports = parameters.take_as("port", "a number from 1 to 65535", |ports| {
        let port = |text: &str| {
            if text.is_empty() {
                Some(default_port)
            } else {
                text.parse().ok().filter(|&p| p > 0)
            }
        };
        ports.split(',').map(port).collect::<Option<Vec<u16>>>()
    })?;
    let ports = ports.unwrap_or_else(|| vec![default_port]);
    let hosts: Vec<_> = addresses.unwrap_or(names).split(',').collect();
    if hosts.len() != names.split(',').count() || ![1, hosts.len()].contains(&ports.len()) {
        return Err(Error::Settings(
            "the lists of hosts, addresses and ports must be equally long".into(),
        ));
    }
    let server = |((host, name), &port): ((&str, &str), &u16)| {
        let address = match host {
            _ if host.starts_with('/') => Address::Socket(format!("{host}/.s.PGSQL.{port}")),
            _ => Address::Tcp {
                host: host.into(),
                port,
            },
        };
        let mode = match address {
            Address::Socket(_) => Mode::Disable,
            _ => mode.unwrap_or(if address.is_local() {
                Mode::Prefer
            } else {
                Mode::Require
            }),
        };
        let key = [
            if name.starts_with('/') {
                "localhost"
            } else {
                name
            },
            &port.to_string(),
            database,
            user,
        ];
        let password = password
            .map(SecretString::from)
            .or_else(|| passfile::password(passfile?, key));
        Server {
            address,
            name: name.into(),
            mode,
            password,
        }
    };
    Ok(hosts
        .iter()
        .copied()
        .zip(names.split(','))
        .zip(ports.iter().cycle())
        .map(server)
        .collect())
}

fn tls_config(
    parameters: &mut Parameters<'_>,
    servers: &[Server],
) -> Result<Option<Arc<ClientConfig>>, Error> {
    let files = tls::Files::take(parameters);
    let sni = parameters.take_flag("sslsni")?;
    let Some(mode) = servers
        .iter()
        .map(|server| server.mode)
        .max()
        .filter(|&mode| mode != Mode::Disable)
    else {
        return Ok(None);
    };
    let mut config = tls::client_config(mode, files)?;
    config.enable_sni = sni.unwrap_or(true);
    config.alpn_protocols = vec![b"postgresql".into()];
    Ok(Some(Arc::new(config)))
}

/// Reads libpq's `options`: `-c name=value` or `--name=value`, with a backslash before a space that is part of a word.
fn parse_options(text: &str) -> Result<Vec<(String, String)>, Error> {
    let mut words = vec![String::new()];
    let mut characters = text.chars();
    while let Some(c) = characters.next() {
        match words.last_mut() {
            Some(word) if c == '\\' => word.extend(characters.next()),
            Some(word) if !c.is_whitespace() => word.push(c),
            _ => words.push(String::new()),
        }
    }
    let setting = |word: &String| {
        let (name, value) = word
            .strip_prefix("-c")
            .or(word.strip_prefix("--"))
            .unwrap_or(word)
            .split_once('=')?;
        Some((name.replace('-', "_"), value.to_owned()))
    };
    let settings = words
        .iter()
        .filter(|word| !word.is_empty() && *word != "-c")
        .map(setting)
        .collect::<Option<_>>();
    settings.ok_or_else(|| {
        Error::Settings(
            "the parameter options must be of the form -c name=value -c name=value".into(),
        )
    })
}

/// The version table's schema and name. A tenant's tables are pinned to its schema, so that if the schema is missing,
/// the next one on the search path is not used by mistake.
fn tenant_table(
    parameters: &mut Parameters<'_>,
    layout: Layout,
) -> Result<(Option<String>, String), Error> {
    match (
        table(parameters, layout)?,
        parameters.take("x-tenant-schema"),
    ) {
        ((Some(_), _), Some(_)) => Err(Error::Settings(
            "each schema needs its own version table; take the schema out of x-migrations-table"
                .into(),
        )),
        ((schema, name), tenant) => {
            let usual = tenant.or(layout.version_table().own_schema());
            Ok((schema.or(usual.map(str::to_owned)), name))
        }
    }
}

fn table(
    parameters: &mut Parameters<'_>,
    layout: Layout,
) -> Result<(Option<String>, String), Error> {
    let quoted = parameters.take_flag("x-migrations-table-quoted")? == Some(true);
    let Some(name) = parameters.take("x-migrations-table") else {
        return Ok((None, layout.version_table().default_name().into()));
    };
    let parsed = if quoted {
        TableName::quoted(name)
    } else {
        layout.version_table().parse_name(name, Dialect::Postgres)
    };
    match parsed {
        Some(TableName { schema, table }) => Ok((schema, table)),
        _ => Err(Error::Settings(
            r#"with x-migrations-table-quoted, x-migrations-table must be quoted as "table" or "schema"."table""#
                .into(),
        )),
    }
}

fn lock_table(parameters: &mut Parameters<'_>) -> Result<Option<String>, Error> {
    let by_table = parameters.take_as("x-lock-strategy", "advisory or table", |strategy| {
        ["advisory", "table"]
            .contains(&strategy)
            .then_some(strategy == "table")
    })?;
    let name = parameters.take("x-lock-table").unwrap_or("schema_lock");
    Ok((by_table == Some(true)).then(|| name.into()))
}

#[test]
fn url_without_a_mode_requires_tls_unless_the_server_is_local() {
    let options = ConnectOptions::default();
    for (host, mode) in [
        ("db.example", Mode::Require),
        ("192.0.2.1", Mode::Require),
        ("localhost", Mode::Prefer),
        ("[::1]", Mode::Prefer),
        ("%2Frun", Mode::Disable),
    ] {
        let settings =
            Settings::new(&format!("postgres://u@{host}/d").parse().unwrap(), &options).unwrap();
        assert_eq!(settings.servers[0].mode, mode, "{host}");
    }
}
