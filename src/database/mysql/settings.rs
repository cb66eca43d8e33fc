//! A MySQL target's parameters, in go-sql-driver's and golang-migrate's spellings.

use std::sync::Arc;
use std::time::Duration;

use rustls::ClientConfig;
use secrecy::SecretString;

use super::connection::literal;

use crate::database::target::Parameters;
use crate::database::{ConnectOptions, Target};
use crate::error::phrase::NO_DATABASE_NAME;
use crate::layout::table::TableName;
use crate::net::socket::Address;
use crate::net::tls::{self, Mode};
use crate::sql::{Dialect, Words};
use crate::{Error, Layout, Warning};

/// These change only how a Go program or Prisma sees its connection. Any other unknown name is a system variable.
const WITHOUT_EFFECT: &[&str] = &[
    "allowNativePasswords",
    "allowOldPasswords",
    "checkConnLiveness",
    "columnsWithAlias",
    "compress",
    "connectionAttributes",
    "connection_limit",
    "interpolateParams",
    "loc",
    "maxAllowedPacket",
    "max_connection_lifetime",
    "max_idle_connection_lifetime",
    "multiStatements",
    "parseTime",
    "pool_timeout",
    "readTimeout",
    "rejectReadOnly",
    "socket_timeout",
    "statement_cache_size",
    "timeTruncate",
    "writeTimeout",
];

pub(super) struct Settings {
    pub address: Address,
    pub user: String,
    pub password: Option<SecretString>,
    pub database: String,
    pub mode: Mode,
    pub tls: Option<Arc<ClientConfig>>,
    /// Whether the password may be sent as it is, inside TLS.
    pub cleartext: bool,
    /// Whether `LOAD DATA LOCAL` may read files.
    pub local_files: bool,
    /// Whether `ROW_COUNT()` counts the rows that an `UPDATE` matched, and not those that it changed.
    pub found_rows: bool,
    pub connect_timeout: Option<Duration>,
    /// `SET NAMES` statements, of which the first that the server accepts counts.
    pub names: Vec<String>,
    /// Assignments to system variables.
    pub variables: Vec<String>,
    pub layout: Layout,
    pub table: String,
    pub locks: bool,
    pub time_limit: Option<Duration>,
}

impl Settings {
    pub fn new(target: &Target, options: &ConnectOptions) -> Result<Self, Error> {
        let parameters = &mut target.parameters();
        let port =
            parameters.take_as("port", "a number from 1 to 65535", |port| port.parse().ok())?;
        let address = match [parameters.take("socket"), parameters.take("host")]
            .into_iter()
            .flatten()
            .next()
        {
            Some(path) if path.contains('/') => Address::Socket(path.into()),
            host => Address::Tcp {
                host: host.unwrap_or("localhost").into(),
                port: port.unwrap_or(target.default_port()),
            },
        };
        let (mode, files) = tls_choice(parameters)?;
        let mode = if matches!(address, Address::Socket(_)) {
            Mode::Disable
        } else {
            mode
        };
        let timeout = |text: &str| text.parse::<jiff::SignedDuration>().ok()?.try_into().ok();
        let mut settings = Self {
            address,
            user: parameters.take("user").unwrap_or_default().into(),
            password: parameters.take("password").map(SecretString::from),
            database: parameters
                .take("dbname")
                .ok_or_else(|| Error::Settings(NO_DATABASE_NAME.into()))?
                .into(),
            mode,
            tls: (mode != Mode::Disable)
                .then(|| tls::client_config(mode, files).map(Arc::new))
                .transpose()?,
            cleartext: parameters
                .take_flag("allowCleartextPasswords")?
                .unwrap_or(mode >= Mode::Require),
            local_files: parameters.take_flag("allowAllFiles")? == Some(true),
            found_rows: parameters.take_flag("clientFoundRows")? == Some(true),
            connect_timeout: parameters
                .take_as("timeout", "a time such as 5s", timeout)?
                .filter(|time: &Duration| !time.is_zero()),
            names: names(parameters)?,
            variables: Vec::new(),
            layout: options.layout,
            table: parameters
                .take("x-migrations-table")
                .unwrap_or(options.layout.version_table().default_name())
                .into(),
            locks: parameters.take_flag("x-no-lock")? != Some(true),
            time_limit: parameters
                .take_duration("x-statement-timeout", Duration::from_millis(1))?,
        };
        let name = options
            .layout
            .version_table()
            .parse_name(&settings.table, Dialect::MySql);
        if let Some(TableName {
            schema: Some(database),
            table,
        }) = name
        {
            let elsewhere = || {
                Error::Settings(
                    "the version table must be in the database that is being migrated".into(),
                )
            };
            settings.table = (database == settings.database)
                .then_some(table)
                .ok_or_else(elsewhere)?;
        }
        for (name, value) in parameters
            .rest()
            .filter(|(name, _)| !WITHOUT_EFFECT.contains(name))
        {
            if name.contains('-') || ["search_path", "serverPubKey"].contains(&name) {
                options
                    .events
                    .warn(Warning::IgnoredParameter { name: name.into() });
            } else {
                settings
                    .variables
                    .push(format!("SESSION {name} = {}", expression(value)));
            }
        }
        Ok(settings)
    }
}

/// go-sql-driver's `tls` is a flag, `skip-verify`, `preferred`, or any other name for the files in the `x-tls-` ones.
fn tls_choice<'a>(parameters: &mut Parameters<'a>) -> Result<(Mode, tls::Files<'a>), Error> {
    let named = Mode::take(parameters)?;
    let libpq = tls::Files::take(parameters);
    let go_roots = parameters.take("x-tls-ca");
    let mut files = tls::Files {
        roots: go_roots.or(libpq.roots),
        certificate: parameters.take("x-tls-cert").or(libpq.certificate),
        key: parameters.take("x-tls-key").or(libpq.key),
    };
    let skips = parameters.take_flag("x-tls-insecure-skip-verify")?;
    let falls_back = parameters.take_flag("allowFallbackToPlaintext")?;
    let mode = match parameters
        .take("tls")
        .map(str::to_ascii_lowercase)
        .as_deref()
    {
        Some("false" | "0") => Mode::Disable,
        Some("preferred") => Mode::Prefer,
        tls if tls == Some("skip-verify") || skips == Some(true) => {
            files.roots = None;
            if falls_back == Some(true) {
                Mode::Prefer
            } else {
                Mode::Require
            }
        }
        Some(_) => Mode::VerifyFull,
        None if go_roots.is_some() => named
            .filter(|&mode| mode != Mode::Prefer)
            .unwrap_or(Mode::VerifyFull),
        None => named.unwrap_or(Mode::Prefer),
    };
    Ok((mode, files))
}

fn names(parameters: &mut Parameters<'_>) -> Result<Vec<String>, Error> {
    let plain = |names: &str| {
        names
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_,".contains(c))
            .then(|| names.to_owned())
    };
    let collation = parameters.take_as("collation", "the name of a collation", plain)?;
    let sets = parameters.take_as("charset", "a list of character sets", plain)?;
    // A collation's name starts with that of its character set.
    let sets = sets
        .or_else(|| Some(collation.as_ref()?.split('_').next()?.to_owned()))
        .unwrap_or_default();
    let collate = collation
        .map(|name| format!(" COLLATE `{name}`"))
        .unwrap_or_default();
    Ok(sets
        .split(',')
        .filter(|set| !set.is_empty())
        .map(|set| format!("SET NAMES `{set}`{collate}"))
        .collect())
}

/// Turns a variable's value into SQL. go-sql-driver pastes it in as it is. Here a single number, word, string or call
/// is kept as SQL, and anything else is quoted as text.
fn expression(value: &str) -> String {
    let mut depth = 0_isize;
    let mut outside = 0;
    let mut end = 0;
    for token in Words::new(value, Dialect::MySql.into()) {
        outside += usize::from(depth == 0 && !token.is("(") && !token.is("@"));
        depth += isize::from(token.is("(")) - isize::from(token.is(")"));
        if token.is(";") || token.is_unclosed() || depth < 0 {
            return literal(value);
        }
        end = token.end();
    }
    let is_number = value.parse::<f64>().is_ok();
    if is_number || (outside == 1 && depth == 0 && end == value.len()) {
        value.into()
    } else {
        literal(value)
    }
}

#[test]
fn variable_values_stay_one_expression() {
    for kept in [
        "ON",
        "-1.5",
        "'ANSI,TRADITIONAL'",
        "CONCAT(@@sql_mode, ',ANSI')",
    ] {
        assert_eq!(expression(kept), kept);
    }
    for text in [
        "+00:00",
        "Europe/Paris",
        "1, GLOBAL a = 2",
        "1; DROP TABLE t",
        "f(1; DROP TABLE t)",
        "'open",
        "a -- b",
        "a)",
    ] {
        assert_eq!(expression(text), literal(text));
    }
}
