//! Rewrites a JDBC URL as one of Dunlin's.

use dunlin::Driver;

use crate::cli::failure::Failure;

/// Parameters that tune the JDBC driver, and make no difference to a migration's SQL.
const HARMLESS: &[&str] = &[
    "allowmultiqueries",
    "allowpublickeyretrieval",
    "applicationname",
    "autoreconnect",
    "cacheprepstmts",
    "characterencoding",
    "connectiontimezone",
    "connecttimeout",
    "logintimeout",
    "permitmysqlscheme",
    "preparethreshold",
    "rewritebatchedinserts",
    "rewritebatchedstatements",
    "servertimezone",
    "sockettimeout",
    "stringtype",
    "tcpkeepalive",
    "uselegacydatetimecode",
    "useserverprepstmts",
    "useunicode",
    "zerodatetimebehavior",
];

pub struct Url {
    pub driver: Driver,
    /// Up to the query.
    base: String,
    /// Still percent-encoded.
    parameters: Vec<(String, String)>,
    pub creates_database: bool,
}

impl Url {
    pub fn parse(jdbc: &str) -> Result<Self, Failure> {
        let unknown = || {
            Failure::new(
                "the url must start with jdbc:postgresql://, jdbc:mysql://, jdbc:mariadb://, jdbc:clickhouse:// or jdbc:sqlite:",
            )
        };
        let (scheme, rest) = jdbc
            .strip_prefix("jdbc:")
            .and_then(|url| url.split_once(':'))
            .ok_or_else(unknown)?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let given: Vec<_> = query
            .split('&')
            .filter_map(|pair| pair.split_once('='))
            .collect();
        let value = |wanted: &str| {
            let found = given
                .iter()
                .rfind(|(name, _)| name.eq_ignore_ascii_case(wanted));
            found.map(|(_, value)| value.to_lowercase())
        };
        let is_on = |name| value(name).is_some_and(|value| value == "true" || value == "1");
        let (driver, base) = match scheme {
            "postgresql" if rest.starts_with("//") => {
                (Driver::Postgres, format!("postgres:{rest}"))
            }
            "mysql" | "mariadb" if rest.starts_with("//") => {
                (Driver::MySql, format!("mysql:{rest}"))
            }
            "clickhouse" | "ch" => {
                let (protocol, place) = rest.split_once("//").ok_or_else(unknown)?;
                let protocol = if protocol == "https:" || is_on("ssl") {
                    "https"
                } else {
                    "http"
                };
                (
                    Driver::ClickHouse,
                    format!("clickhouse+{protocol}://{place}"),
                )
            }
            "sqlite" => (
                Driver::Sqlite,
                format!("sqlite://{}", rest.trim_start_matches("file:")),
            ),
            _ => return Err(unknown()),
        };

        let mut parameters = Vec::new();
        for &(name, value) in &given {
            let ours = match (driver, name.to_lowercase().as_str()) {
                (_, known @ ("user" | "password" | "sslrootcert" | "sslcert" | "sslkey")) => {
                    known.to_owned()
                }
                (Driver::Postgres, "options") => "options".into(),
                (Driver::Postgres, "currentschema") => "search_path".into(),
                (Driver::Sqlite, pragma @ ("foreign_keys" | "busy_timeout" | "journal_mode")) => {
                    format!("_{pragma}")
                }
                (
                    _,
                    "ssl"
                    | "sslmode"
                    | "usessl"
                    | "requiressl"
                    | "verifyservercertificate"
                    | "trustservercertificate",
                ) => continue,
                (Driver::MySql, "createdatabaseifnotexist") => continue,
                (_, other) if HARMLESS.contains(&other) => continue,
                _ => {
                    return Err(Failure::new(format!(
                        "the JDBC parameter {name} is not supported, and ignoring it could change the result. Remove it."
                    )));
                }
            };
            parameters.push((ours, value.to_owned()));
        }

        // MariaDB's driver checks the certificate whenever it uses TLS, and MySQL's only if asked to.
        let verifies = is_on("verifyServerCertificate")
            || (scheme == "mariadb" && !is_on("trustServerCertificate"));
        let mode = match value("sslmode") {
            Some(mode) => Some(match mode.as_str() {
                "disabled" => "disable".into(),
                "preferred" => "prefer".into(),
                "required" | "trust" => "require".into(),
                "verify_ca" => "verify-ca".into(),
                "verify_identity" | "strict" => "verify-full".into(),
                "none" if driver == Driver::ClickHouse => "require".into(),
                _ => mode,
            }),
            None if matches!(driver, Driver::Sqlite | Driver::ClickHouse) => None,
            None if is_on("ssl") || query.split('&').any(|word| word == "ssl") => {
                Some("verify-full".into())
            }
            None if is_on("useSSL") || is_on("requireSSL") => {
                Some(if verifies { "verify-full" } else { "require" }.into())
            }
            None if value("useSSL").is_some() => Some("disable".into()),
            None if is_on("verifyServerCertificate") => Some("verify-ca".into()),
            None => Some("prefer".into()),
        };
        parameters.extend(mode.map(|mode| ("sslmode".into(), mode)));
        Ok(Self {
            driver,
            base,
            parameters,
            creates_database: is_on("createDatabaseIfNotExist"),
        })
    }

    pub fn set(&mut self, name: &str, value: &str) {
        let value =
            percent_encoding::utf8_percent_encode(value, percent_encoding::NON_ALPHANUMERIC);
        self.parameters.retain(|(known, _)| known != name);
        self.parameters.push((name.into(), value.to_string()));
    }

    pub fn get(&self, name: &str) -> Option<String> {
        let (_, value) = self.parameters.iter().rfind(|(known, _)| known == name)?;
        Some(
            percent_encoding::percent_decode_str(value)
                .decode_utf8_lossy()
                .into_owned(),
        )
    }

    /// The database that a server's URL names.
    pub fn database(&self) -> Option<&str> {
        let (_, name) = self.base.split_once("://")?.1.split_once('/')?;
        Some(name).filter(|name| !name.is_empty() && self.driver != Driver::Sqlite)
    }

    pub fn text(&self) -> String {
        let pairs: Vec<_> = self
            .parameters
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        format!("{}?{}", self.base, pairs.join("&"))
            .trim_end_matches('?')
            .into()
    }
}
