//! Flyway's settings, from its files, its variables and its arguments, in rising order of precedence.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use toml::Table;

use super::formats::{is_toml, merge, parse_toml, read_conf, read_toml};
use crate::cli::environment::{Environment, read_text};
use crate::cli::failure::Failure;
use crate::cli::go_flags;

/// Settings that make no difference to what a migration does.
const HARMLESS: &[&str] = &[
    "baselinedescription",
    "batch",
    "cleandisabled",
    "color",
    "configfileencoding",
    "configfiles",
    "driver",
    "edition",
    "email",
    "environment",
    "failonmissinglocations",
    "installedby",
    "licensekey",
    "lockretrycount",
    "loggers",
    "mixed",
    "outputqueryresults",
    "postgresqltransactionallock",
    "reportenabled",
    "reportfilename",
    "skipcheckforupdate",
    "stream",
    "token",
];

/// Settings that would make a difference, each with the one value that we can keep to.
const FIXED: &[(&str, &str)] = &[
    ("baselinemigrationprefix", "B"),
    ("callbacklocations", ""),
    ("callbacks", ""),
    ("cherrypick", ""),
    ("cleanonvalidationerror", "false"),
    ("detectencoding", "false"),
    ("dryrunoutput", ""),
    ("encoding", "UTF-8"),
    ("erroroverrides", ""),
    ("executeintransaction", "true"),
    ("initsql", ""),
    ("jardirs", ""),
    ("outputtype", ""),
    ("placeholderprefix", "${"),
    ("placeholderseparator", ":"),
    ("placeholdersuffix", "}"),
    ("repeatablesqlmigrationprefix", "R"),
    ("resolvers", ""),
    ("skipdefaultcallbacks", "false"),
    ("skipdefaultresolvers", "false"),
    ("skipexecutingmigrations", "false"),
    ("sqlmigrationprefix", "V"),
    ("sqlmigrationseparator", "__"),
    ("sqlmigrationsuffixes", ".sql"),
    ("tablespace", ""),
    ("undosqlmigrationprefix", "U"),
];

struct Setting {
    /// As the user wrote it.
    name: String,
    value: String,
    /// Flyway passes over a variable that it does not know, such as those that Kubernetes adds for a Service.
    is_variable: bool,
}

#[derive(Default)]
pub struct Settings {
    /// By their names in lower case, without punctuation.
    values: BTreeMap<String, Setting>,
    /// By their names in lower case.
    pub placeholders: BTreeMap<String, String>,
}

impl Settings {
    pub fn read(
        arguments: &[(String, String)],
        environment: &Environment,
    ) -> Result<Self, Failure> {
        let mut given = Self::default();
        for (name, value) in environment.empty().chain(environment.all()) {
            let is_placeholder = name.starts_with("FLYWAY_PLACEHOLDERS_");
            if let Some(key) = name
                .strip_prefix("FLYWAY_")
                .filter(|_| is_placeholder || !value.is_empty())
            {
                given.set(
                    &key.replacen("PLACEHOLDERS_", "placeholders.", 1),
                    &name,
                    &value,
                    true,
                );
            }
        }
        for (name, value) in arguments {
            given.set(name, name, value, false);
        }

        let mut settings = Self::default();
        let mut pairs = Vec::new();
        let mut merged = Table::new();
        for path in given.files(environment) {
            let cannot =
                |why: String| Failure::new(format!("cannot read {}: {why}", path.display()));
            let text = read_text(&path).map_err(|cause| cannot(cause.to_string()))?;
            if is_toml(&path) {
                merge(&mut merged, parse_toml(&text).map_err(cannot)?);
            } else {
                pairs.extend(read_conf(&text, environment).map_err(cannot)?);
            }
        }
        let from_toml = read_toml(&merged, given.get("environment"), environment);
        pairs
            .extend(from_toml.map_err(|why| {
                Failure::new(format!("cannot use Flyway's TOML settings: {why}"))
            })?);
        for (name, value) in pairs {
            settings.set(&name, &name, &value, false);
        }
        settings.values.append(&mut given.values);
        settings.placeholders.append(&mut given.placeholders);
        Ok(settings)
    }

    /// The usual files that exist, and then those that are named. Flyway reads only the usual ones of one format:
    /// that of the named files, or else TOML if there is any.
    fn files(&self, environment: &Environment) -> Vec<PathBuf> {
        let working = Path::new(self.get("workingdirectory").unwrap_or("."));
        let folders = [
            Some(Path::new("/flyway/conf")),
            environment.get("HOME").map(Path::new),
            Some(working),
        ];
        let existing = |names: &[&str]| -> Vec<_> {
            let paths = folders
                .iter()
                .flatten()
                .flat_map(|folder| names.iter().map(|name| folder.join(name)));
            paths.filter(|path| path.is_file()).collect()
        };
        let named = list(self.get("configfiles").unwrap_or_default());
        let named: Vec<_> = named.into_iter().map(|name| working.join(name)).collect();
        let usual_toml = existing(&["flyway.toml", "flyway.user.toml"]);
        let deciding = if named.is_empty() {
            &usual_toml
        } else {
            &named
        };
        if deciding.iter().any(|path| is_toml(path)) {
            [usual_toml, named].concat()
        } else {
            [existing(&["flyway.conf"]), named].concat()
        }
    }

    fn set(&mut self, key: &str, name: &str, value: &str, is_variable: bool) {
        let key = key.to_lowercase();
        if let Some(placeholder) = key.strip_prefix("placeholders.") {
            self.placeholders.insert(placeholder.into(), value.into());
            return;
        }
        let setting = Setting {
            name: name.into(),
            value: value.into(),
            is_variable,
        };
        self.values.insert(key.replace(['_', '.'], ""), setting);
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(|setting| setting.value.as_str())
    }

    pub fn take(&mut self, key: &str) -> Option<String> {
        self.values
            .remove(key)
            .map(|setting| setting.value)
            .filter(|value| !value.is_empty())
    }

    pub fn take_switch(&mut self, key: &str, default: bool) -> Result<bool, Failure> {
        match self
            .values
            .remove(key)
            .filter(|setting| !setting.value.is_empty())
        {
            Some(Setting { name, value, .. }) => go_flags::switch(&value)
                .ok_or_else(|| Failure::new(format!("{name} must be true or false"))),
            None => Ok(default),
        }
    }

    /// Fails on a setting that has not been taken, and that could change the result.
    pub fn refuse_the_rest(&self) -> Result<(), Failure> {
        for (
            key,
            Setting {
                name,
                value,
                is_variable,
            },
        ) in &self.values
        {
            let is_accepted = match FIXED.iter().find(|(known, _)| known == key) {
                Some((_, usual)) => {
                    value.is_empty()
                        || value == usual
                        || (usual.len() > 3 && value.eq_ignore_ascii_case(usual))
                }
                None => {
                    HARMLESS.contains(&key.as_str())
                        || (*is_variable && !key.starts_with("jdbcproperties"))
                }
            };
            if !is_accepted {
                return Err(Failure::new(format!(
                    "Flyway's setting {name} is not supported, and ignoring it could change the result. Remove it."
                )));
            }
        }
        Ok(())
    }
}

/// The items of a list with commas between them.
pub fn list(text: &str) -> Vec<&str> {
    text.split(',')
        .map(str::trim)
        .filter(|item| !item.is_empty())
        .collect()
}
