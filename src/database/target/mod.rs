//! Which database to migrate, and how to reach it.

mod clickhouse;
mod connection_string;
mod libpq;
mod parameters;
#[cfg(feature = "schema")]
mod scratch;
#[cfg(test)]
mod tests;
mod url;

use std::fmt;
use std::str::FromStr;

use secrecy::SecretString;

pub(super) use parameters::Parameters;

use super::Level;
use super::bookkeeping::double_quoted;
use crate::Error;
use crate::sql::Dialect;

/// A kind of database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Driver {
    /// PostgreSQL.
    Postgres,
    /// MySQL and MariaDB.
    MySql,
    /// ClickHouse.
    ClickHouse,
    /// SQLite.
    Sqlite,
}

impl Driver {
    pub(crate) fn dialect(self) -> Dialect {
        match self {
            Self::Postgres => Dialect::Postgres,
            Self::MySql => Dialect::MySql,
            Self::ClickHouse => Dialect::ClickHouse,
            Self::Sqlite => Dialect::Sqlite,
        }
    }

    /// The server that usually listens on `port`.
    pub fn on_port(port: u16) -> Self {
        match port {
            3306 => Self::MySql,
            8123 | 8443 | 9000 | 9440 => Self::ClickHouse,
            _ => Self::Postgres,
        }
    }
}

impl fmt::Display for Driver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Postgres => "postgres",
            Self::MySql => "mysql",
            Self::ClickHouse => "clickhouse",
            Self::Sqlite => "sqlite",
        })
    }
}

/// The name is not that of a driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the drivers are postgres, mysql, clickhouse and sqlite")]
#[non_exhaustive]
pub struct UnknownDriver;

impl FromStr for Driver {
    type Err = UnknownDriver;

    /// Takes a driver's name or one of its URL schemes.
    fn from_str(name: &str) -> Result<Self, UnknownDriver> {
        match name.to_ascii_lowercase().as_str() {
            "postgres" | "postgresql" | "pgx" | "pgx4" | "pgx5" => Ok(Self::Postgres),
            "mysql" | "mariadb" => Ok(Self::MySql),
            "clickhouse" | "clickhouse+http" | "clickhouse+https" => Ok(Self::ClickHouse),
            "sqlite" | "sqlite3" => Ok(Self::Sqlite),
            _ => Err(UnknownDriver),
        }
    }
}

/// A database, from a URL (with [`str::parse`]) or from parts. Neither `Display` nor `Debug` shows a secret.
///
/// Every part is a named parameter, with libpq's names: `host`, `port`, `dbname`, `user`, `password`, `sslmode` and so
/// on. For SQLite, `dbname` is the file. Values are used as they are, and are never put into a URL.
///
/// ```
/// use dunlin::{Driver, Target};
///
/// let from_url: Target = "postgres://app:secret@db/shop".parse()?;
///
/// let mut from_parts = Target::new(Driver::Postgres);
/// from_parts.set("host", "db").set("dbname", "shop").set("user", "app").set("password", "secret");
///
/// assert_eq!(from_parts.to_string(), from_url.to_string());
/// assert!(!from_url.to_string().contains("secret"));
/// # Ok::<(), dunlin::Error>(())
/// ```
#[derive(Clone)]
pub struct Target {
    driver: Driver,
    /// In the order given. Where a name repeats, the last value counts.
    parameters: Vec<(String, SecretString)>,
}

impl Target {
    /// A target with no parts yet.
    pub fn new(driver: Driver) -> Self {
        Self {
            driver,
            parameters: Vec::new(),
        }
    }

    /// The kind of database.
    pub fn driver(&self) -> Driver {
        self.driver
    }

    /// Sets a parameter.
    pub fn set(&mut self, name: &str, value: &str) -> &mut Self {
        self.parameters.push((self.canonical(name), value.into()));
        self
    }

    fn canonical(&self, name: &str) -> String {
        if self.driver == Driver::ClickHouse {
            clickhouse::canonical(name)
        } else {
            name
        }
        .into()
    }

    /// Sets a parameter unless it has a value.
    pub fn set_default(&mut self, name: &str, value: &str) -> &mut Self {
        if self.has(name) {
            self
        } else {
            self.set(name, value)
        }
    }

    /// Whether a parameter has a value.
    pub fn has(&self, name: &str) -> bool {
        self.parameters().get(&self.canonical(name)).is_some()
    }

    /// Adds the parameters of a URL's query, such as `a=1&b=2`, as defaults. Parameters that are already set win.
    pub fn set_defaults_from_query(&mut self, query: &str) -> Result<&mut Self, Error> {
        let pairs = url::query(query.trim_start_matches('?')).ok_or_else(|| {
            Error::Settings(
                "the further parameters are not of the form name=value&name=value".into(),
            )
        })?;
        let pairs: Vec<_> = pairs
            .into_iter()
            .map(|(name, value)| (self.canonical(&name), value.into()))
            .collect();
        self.parameters.splice(..0, pairs);
        Ok(self)
    }

    /// Adds settings for the session, unless the user has given them in any spelling.
    pub(crate) fn add_session_defaults(&mut self, defaults: &[(&str, &str)]) {
        let parameters = self.parameters();
        let options = parameters.get("options").unwrap_or_default().to_lowercase();
        let is_given = |name: &str| {
            options.contains(&name.to_lowercase())
                || parameters
                    .rest()
                    .any(|(given, _)| given.eq_ignore_ascii_case(name))
        };
        let missing = defaults.iter().filter(|(name, _)| !is_given(name));
        let pairs: Vec<_> = missing
            .map(|&(name, value)| (name.to_owned(), value.into()))
            .collect();
        self.parameters.splice(..0, pairs);
    }

    /// Listing a server's databases needs one to log in to.
    pub(crate) fn for_listing(&mut self, level: Level) {
        let usual = match (self.driver, level) {
            (Driver::Postgres, Level::Database) => "postgres",
            (Driver::MySql, _) => "information_schema",
            _ => return,
        };
        self.set_default("dbname", usual);
    }

    /// Points the target at another schema or database. Only PostgreSQL tells the two apart.
    pub(crate) fn narrow(&mut self, level: Level, name: &str) {
        if (self.driver, level) != (Driver::Postgres, Level::Schema) {
            self.parameters
                .retain(|(parameter, _)| parameter != "database");
            self.set("dbname", name);
            return;
        }
        // Keep any given search path after the tenant's schema, for shared extensions.
        let shared = self
            .parameters()
            .get("search_path")
            .map(|path| format!(",{path}"))
            .unwrap_or_default();
        self.set("search_path", &(double_quoted(name) + &shared))
            .set("x-tenant-schema", name);
    }

    /// The version table's name as the user wrote it, if there is one.
    pub(crate) fn version_table(&self) -> Option<&str> {
        self.parameters().get("x-migrations-table")
    }

    pub(super) fn parameters(&self) -> Parameters<'_> {
        Parameters::new(&self.parameters)
    }

    /// The port to use when none is given.
    pub(super) fn default_port(&self) -> u16 {
        match self.driver {
            Driver::MySql => 3306,
            Driver::ClickHouse => clickhouse::default_port(self.parameters()),
            Driver::Postgres | Driver::Sqlite => 5432,
        }
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(url: &str) -> Result<Self, Error> {
        // The text is never quoted back, nor any piece of it: until it parses, any piece may be the password.
        url::parse(url).map_err(|problem| Error::Settings(format!("the database URL {problem}")))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parameters = self.parameters();
        let database = parameters.get("dbname");
        if self.driver == Driver::Sqlite {
            return write!(f, "sqlite {}", database.unwrap_or_default());
        }
        write!(f, "{} ", self.driver)?;
        if let Some(user) = parameters.get("user") {
            write!(f, "{user}@")?;
        }
        let port = parameters
            .get("port")
            .map_or_else(|| self.default_port().to_string(), str::to_owned);
        match parameters.get("host").unwrap_or("localhost") {
            socket if socket.starts_with('/') && self.driver == Driver::MySql => {
                write!(f, "unix({socket})")?
            }
            host if host.contains(':') => write!(f, "[{host}]:{port}")?,
            host => write!(f, "{host}:{port}")?,
        }
        database.map_or(Ok(()), |database| write!(f, "/{database}"))?;
        parameters
            .get("search_path")
            .map_or(Ok(()), |path| write!(f, " (search path {path})"))
    }
}

impl fmt::Debug for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Target({self})")
    }
}
