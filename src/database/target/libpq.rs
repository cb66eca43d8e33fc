//! The defaults that PostgreSQL's own clients take from environment variables and the home directory.

use std::path::Path;

use super::{Driver, Target};

const VARIABLES: &[(&str, &str)] = &[
    ("PGHOST", "host"),
    ("PGHOSTADDR", "hostaddr"),
    ("PGPORT", "port"),
    ("PGDATABASE", "dbname"),
    ("PGUSER", "user"),
    ("PGPASSWORD", "password"),
    ("PGPASSFILE", "passfile"),
    ("PGSERVICE", "service"),
    ("PGOPTIONS", "options"),
    ("PGAPPNAME", "application_name"),
    ("PGSSLMODE", "sslmode"),
    ("PGSSLCERT", "sslcert"),
    ("PGSSLKEY", "sslkey"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGSSLCRL", "sslcrl"),
    ("PGSSLSNI", "sslsni"),
    ("PGSSLNEGOTIATION", "sslnegotiation"),
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGCONNECT_TIMEOUT", "connect_timeout"),
    ("PGTARGETSESSIONATTRS", "target_session_attrs"),
    ("PGDATESTYLE", "datestyle"),
    ("PGTZ", "timezone"),
];

const HOME_FILES: &[(&str, &str)] = &[
    (".pgpass", "passfile"),
    (".postgresql/root.crt", "sslrootcert"),
    (".postgresql/postgresql.crt", "sslcert"),
    (".postgresql/postgresql.key", "sslkey"),
];

impl Target {
    /// Fills what a PostgreSQL target leaves out from the `PG*` variables and from the usual files in `HOME`.
    /// `variable` looks a variable up.
    pub fn set_defaults_from_libpq(
        &mut self,
        variable: impl Fn(&str) -> Option<String>,
    ) -> &mut Self {
        if self.driver != Driver::Postgres {
            return self;
        }
        // An address for some other host must not redirect the one that was given.
        let has_host = self.has("host");
        for (name, parameter) in VARIABLES
            .iter()
            .filter(|(_, parameter)| !(has_host && *parameter == "hostaddr"))
        {
            if let Some(value) = variable(name) {
                self.set_default(parameter, &value);
            }
        }
        for (file, parameter) in HOME_FILES {
            if let Some(path) = variable("HOME")
                .map(|home| Path::new(&home).join(file))
                .filter(|path| path.is_file())
            {
                self.set_default(parameter, &path.to_string_lossy());
            }
        }
        self
    }
}
