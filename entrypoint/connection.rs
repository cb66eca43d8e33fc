//! Chooses the database from flags and `DB_*` variables.

use std::time::Duration;

use clap::Args;
use dunlin::{Driver, Error, Target};
use serde::Deserialize;

use crate::cli::arguments::duration;
use crate::cli::environment::{Environment, Layer};

/// The flags, which are also the `DB_*` variables of the same names.
#[derive(Args, Clone, Default, Deserialize)]
pub struct Variables {
    /// A whole URL, such as postgres://app@db/shop or sqlite://app.db [DB_URL, DATABASE_URL]
    #[arg(long = "database", global = true, value_name = "URL")]
    url: Option<String>,

    /// postgres, mysql, clickhouse or sqlite [DB_DRIVER; default: by the port]
    #[arg(long = "db-driver", global = true, value_name = "NAME")]
    driver: Option<String>,

    /// The server's name or address, or the directory of its socket [DB_HOST]
    #[arg(long = "db-host", global = true)]
    host: Option<String>,

    /// The server's port [DB_PORT]
    #[arg(long = "db-port", global = true)]
    port: Option<String>,

    /// The database, or the SQLite file [DB_NAME]
    #[arg(id = "db-name", long = "db-name", global = true, value_name = "NAME")]
    name: Option<String>,

    /// The user [DB_USER]
    #[arg(long = "db-user", global = true)]
    user: Option<String>,

    /// The password; other users can see a flag, so prefer a variable [DB_PASSWORD, DB_PASSWORD_FILE]
    #[arg(long = "db-password", global = true)]
    password: Option<String>,

    /// disable, allow, prefer, require, verify-ca or verify-full [DB_SSLMODE]
    #[arg(long = "ssl-mode", global = true, value_name = "MODE")]
    sslmode: Option<String>,

    /// The certificates of the authorities to trust [DB_SSLROOTCERT]
    #[arg(
        long = "ssl-root-cert",
        alias = "ssl-rootcert",
        global = true,
        value_name = "FILE"
    )]
    sslrootcert: Option<String>,

    /// The client's certificate [DB_SSLCERT]
    #[arg(long = "ssl-cert", global = true, value_name = "FILE")]
    sslcert: Option<String>,

    /// The client's key [DB_SSLKEY]
    #[arg(long = "ssl-key", global = true, value_name = "FILE")]
    sslkey: Option<String>,

    /// PostgreSQL's search path [DB_SCHEMA]
    #[arg(long = "db-schema", global = true)]
    schema: Option<String>,

    /// Further URL parameters, as a=1&b=2 [DB_PARAMS]
    #[arg(long = "db-params", global = true)]
    params: Option<String>,

    /// How long to wait for the database: seconds, or a time such as 2m [DB_TIMEOUT; default: 60]
    #[arg(long = "db-timeout", global = true, value_name = "TIME")]
    timeout: Option<String>,
}

#[derive(Clone, Copy)]
struct Variable(&'static str, fn(&Variables) -> &Option<String>);

const URL: Variable = Variable("DB_URL", |all| &all.url);
const DRIVER: Variable = Variable("DB_DRIVER", |all| &all.driver);
const HOST: Variable = Variable("DB_HOST", |all| &all.host);
const PORT: Variable = Variable("DB_PORT", |all| &all.port);
const NAME: Variable = Variable("DB_NAME", |all| &all.name);
const USER: Variable = Variable("DB_USER", |all| &all.user);
const PASSWORD: Variable = Variable("DB_PASSWORD", |all| &all.password);
const PARAMS: Variable = Variable("DB_PARAMS", |all| &all.params);
const TIMEOUT: Variable = Variable("DB_TIMEOUT", |all| &all.timeout);

/// The variables that only a server has use for, and the parameter that each sets.
const SERVER_PARTS: [(Variable, &str); 7] = [
    (USER, "user"),
    (PASSWORD, "password"),
    (Variable("DB_SSLMODE", |all| &all.sslmode), "sslmode"),
    (
        Variable("DB_SSLROOTCERT", |all| &all.sslrootcert),
        "sslrootcert",
    ),
    (Variable("DB_SSLCERT", |all| &all.sslcert), "sslcert"),
    (Variable("DB_SSLKEY", |all| &all.sslkey), "sslkey"),
    (Variable("DB_SCHEMA", |all| &all.schema), "search_path"),
];

/// One source of settings.
#[derive(Clone, Default)]
struct Rank {
    values: Variables,
    /// The paths that the `DB_*_FILE` variables give.
    files: Variables,
}

/// What was set, highest precedence first. Files are read each time that a target is made.
#[derive(Clone)]
pub struct Connection {
    /// A layer of variables gives two ranks: its `DB_*`, and then its `DATABASE_URL`.
    ranks: Vec<Rank>,
    environment: Environment,
    /// Whether the databases will be listed, so that none need be named.
    lists_databases: bool,
}

impl Connection {
    pub fn new(flags: &Variables, environment: &Environment) -> Result<Self, Error> {
        let mut ranks = vec![
            Rank {
                values: flags.clone(),
                ..Rank::default()
            },
            Rank::default(),
        ];
        for layer in environment.layers() {
            let url = |name| Variables {
                url: layer.get(name).cloned(),
                ..Variables::default()
            };
            ranks.push(Rank {
                values: variables(layer, "")?,
                files: variables(layer, "_FILE")?,
            });
            ranks.push(Rank {
                values: url("DATABASE_URL"),
                files: url("DATABASE_URL_FILE"),
            });
        }
        Ok(Self {
            ranks,
            environment: environment.clone(),
            lists_databases: false,
        })
    }

    pub fn listing_databases(self, lists_databases: bool) -> Self {
        Self {
            lists_databases,
            ..self
        }
    }

    /// For one of many URLs. The other settings fill in what it leaves out.
    pub fn with_url(mut self, url: &str) -> Self {
        self.ranks[0].values.url = Some(url.into());
        self
    }

    /// The kind of database, if the settings say.
    pub fn driver(&self) -> Result<Option<Driver>, Error> {
        Ok(self
            .target()
            .ok()
            .map(|target| target.driver())
            .or(self.named_driver()?))
    }

    fn named_driver(&self) -> Result<Option<Driver>, Error> {
        let driver = self.get(DRIVER)?.map(|name| name.trim().parse());
        driver.transpose().map_err(|fix| {
            Error::Settings(format!("cannot read the driver's name (DB_DRIVER): {fix}"))
        })
    }

    pub fn timeout(&self) -> Result<Option<Duration>, Error> {
        let parse = |text: String| {
            duration(&text).map_err(|fix| Error::Settings(format!("cannot read DB_TIMEOUT: {fix}")))
        };
        self.get(TIMEOUT)?.map(parse).transpose()
    }

    pub fn target(&self) -> Result<Target, Error> {
        let driver = self.named_driver()?;
        let address = self.rank_of(if driver == Some(Driver::Sqlite) {
            NAME
        } else {
            HOST
        });
        let url = self
            .rank_of(URL)
            .filter(|&url| address.is_none_or(|address| url <= address));
        let mut target = match (url, self.get(URL)?) {
            (Some(_), Some(text)) => driver.map_or_else(
                || text.parse(),
                |driver| Target::from_connection_string(driver, &text),
            )?,
            _ => Target::new(
                driver
                    .or(self.port()?.map(Driver::on_port))
                    .unwrap_or(Driver::Postgres),
            ),
        };
        self.add_address(&mut target, url)?;
        for (variable, parameter) in SERVER_PARTS
            .into_iter()
            .filter(|_| target.driver() != Driver::Sqlite)
            .collect::<Vec<_>>()
        {
            // A variable overrides the URL only from a layer of higher precedence. Otherwise it fills in what is missing.
            let outranks = self
                .rank_of(variable)
                .zip(url)
                .is_some_and(|(own, url)| own / 2 < url / 2);
            if (outranks || !target.has(parameter))
                && let Some(value) = self.get(variable)?
            {
                target.set(parameter, &value);
            }
        }
        if let Some(query) = self.get(PARAMS)? {
            target.set_defaults_from_query(&query)?;
        }
        if url.is_some() || address.is_some() || driver.is_some() {
            target.set_defaults_from_libpq(|name| self.environment.get(name).map(str::to_owned));
        }
        if url.is_none() {
            self.require_parts(&mut target)?;
        } else if let (Driver::Postgres, Some(user)) =
            (target.driver(), self.environment.get("USER"))
        {
            target.set_default("user", user);
        }
        Ok(target)
    }

    /// `DB_PORT` and `DB_NAME` replace those in a URL only if they have higher precedence.
    fn add_address(&self, target: &mut Target, url: Option<usize>) -> Result<(), Error> {
        let counts = |variable| {
            self.rank_of(variable)
                .is_some_and(|own| url.is_none_or(|url| own < url))
        };
        let is_server = target.driver() != Driver::Sqlite;
        if counts(NAME) && (is_server || url.is_none()) {
            target.set("dbname", &self.get(NAME)?.unwrap_or_default());
        }
        if counts(HOST) && is_server {
            target.set(
                "host",
                self.get(HOST)?.unwrap_or_default().trim_matches(['[', ']']),
            );
        }
        // Kubernetes sets DB_PORT=tcp://... for a Service called `db`, which need not be the URL's server.
        if counts(PORT)
            && is_server
            && !(url.is_some() && self.get(PORT)?.is_some_and(|port| port.contains("://")))
        {
            target.set(
                "port",
                &self
                    .port()?
                    .map(|port| port.to_string())
                    .unwrap_or_default(),
            );
        }
        Ok(())
    }

    fn require_parts(&self, target: &mut Target) -> Result<(), Error> {
        let required: &[_] = match target.driver() {
            Driver::Sqlite => &[(NAME, "dbname")],
            Driver::ClickHouse => &[(HOST, "host")],
            _ if self.lists_databases => &[(HOST, "host"), (USER, "user")],
            _ => &[(HOST, "host"), (NAME, "dbname"), (USER, "user")],
        };
        let missing: Vec<_> = required
            .iter()
            .filter(|(_, part)| !target.has(part))
            .map(|(variable, _)| variable.0)
            .collect();
        if !missing.is_empty() {
            return Err(Error::Settings(format!(
                "no database is fully configured; missing: {}.\nSet what is missing, or give a whole URL in DB_URL or -database{}.",
                missing.join(", "),
                self.environment
                    .unchosen
                    .as_ref()
                    .map(|choice| format!(", or {choice}"))
                    .unwrap_or_default()
            )));
        }
        if target.driver() != Driver::Sqlite {
            target.set_default("sslmode", "prefer");
        }
        Ok(())
    }

    fn port(&self) -> Result<Option<u16>, Error> {
        let parse = |text: String| {
            let number = text
                .strip_prefix("tcp://")
                .and_then(|address| address.rsplit(':').next())
                .unwrap_or(&text);
            let port = number.trim().parse().ok().filter(|&port| port > 0);
            port.ok_or_else(|| Error::Settings("DB_PORT must be a number from 1 to 65535".into()))
        };
        self.get(PORT)?.map(parse).transpose()
    }

    fn rank_of(&self, Variable(_, field): Variable) -> Option<usize> {
        self.ranks
            .iter()
            .position(|rank| field(&rank.values).is_some() || field(&rank.files).is_some())
    }

    fn get(&self, variable @ Variable(name, field): Variable) -> Result<Option<String>, Error> {
        let Some(rank) = self.rank_of(variable).map(|at| &self.ranks[at]) else {
            return Ok(None);
        };
        match (field(&rank.values), field(&rank.files)) {
            (Some(_), Some(_)) => Err(Error::Settings(format!(
                "both {name} and {name}_FILE are set; unset one of them"
            ))),
            (value, None) => Ok(value.clone()),
            (None, Some(path)) => {
                let text = crate::cli::environment::read_text(path.as_ref()).map_err(|cause| {
                    Error::Settings(format!(
                        "cannot read {path}, which {name}_FILE names: {cause}"
                    ))
                })?;
                if text.contains(char::REPLACEMENT_CHARACTER) {
                    let problem = format!(
                        "{path}, which {name}_FILE names, is not valid UTF-8; save it as UTF-8"
                    );
                    return Err(Error::Settings(problem));
                }
                // Going on would reach whichever database the defaults name.
                if text.trim().is_empty() && [URL.0, HOST.0, NAME.0].contains(&name) {
                    return Err(Error::Settings(format!(
                        "{path}, which {name}_FILE names, is empty; fill it in"
                    )));
                }
                Ok(Some(text.strip_suffix('\n').unwrap_or(&text).to_owned())
                    .filter(|text| !text.is_empty()))
            }
        }
    }
}

/// The layer's `DB_*` variables whose names end in `suffix`.
fn variables(layer: &Layer, suffix: &str) -> Result<Variables, Error> {
    let exact = layer
        .iter()
        .filter(|(name, _)| !name.contains(char::is_lowercase));
    let pairs = exact
        .filter_map(|(name, value)| Some((name.strip_suffix(suffix)?.to_owned(), value.clone())));
    envy::prefixed("DB_")
        .from_iter(pairs)
        .map_err(|error| Error::Settings(format!("cannot read the DB_ variables: {error}")))
}
