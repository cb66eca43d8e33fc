//! Flyway's settings, from its files, its variables and its arguments, in rising order of precedence.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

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
    "validatemigrationnaming",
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
        let chosen = given.get("environment").map(str::to_owned);
        for path in given.files(environment) {
            let cannot =
                |why: String| Failure::new(format!("cannot read {}: {why}", path.display()));
            let text = read_text(&path).map_err(|cause| cannot(cause.to_string()))?;
            let pairs = if path
                .extension()
                .is_some_and(|extension| extension == "toml")
            {
                read_toml(&text, chosen.as_deref(), environment)
            } else {
                read_conf(&text, environment)
            };
            for (name, value) in pairs.map_err(cannot)? {
                settings.set(&name, &name, &value, false);
            }
        }
        settings.values.append(&mut given.values);
        settings.placeholders.append(&mut given.placeholders);
        Ok(settings)
    }

    /// The usual files that exist, and then those that are named. Flyway reads no usual `.conf` beside a `.toml`.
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
        let mut files = existing(&["flyway.toml", "flyway.user.toml"]);
        if files.is_empty() {
            files = existing(&["flyway.conf"]);
        }
        files.extend(
            list(self.get("configfiles").unwrap_or_default())
                .into_iter()
                .map(|name| working.join(name)),
        );
        files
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

/// Reads Java's properties. `${NAME}` is a variable, and an unset one is empty.
fn read_conf(text: &str, environment: &Environment) -> Result<Vec<(String, String)>, String> {
    let mut pairs = Vec::new();
    let mut lines = text.lines().map(str::trim).enumerate();
    while let Some((number, line)) = lines.next() {
        if line.is_empty() || line.starts_with(['#', '!']) {
            continue;
        }
        let mut line = line.to_owned();
        while line.ends_with('\\') {
            line.pop();
            line.extend(lines.next().map(|(_, more)| more));
        }
        let pair = line
            .split_once('=')
            .and_then(|(name, value)| Some((name.trim().strip_prefix("flyway.")?, value)));
        let (name, value) = pair
            .ok_or_else(|| format!("line {} is not of the form flyway.NAME=VALUE", number + 1))?;
        let value = expand(value.trim(), |name| {
            let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            Ok(is_name.then(|| environment.get(name).unwrap_or_default().into()))
        })?;
        pairs.push((name.into(), value));
    }
    Ok(pairs)
}

/// Reads the section `flyway`, and then that of the environment. `${env.NAME}` is a variable.
fn read_toml(
    text: &str,
    chosen: Option<&str>,
    environment: &Environment,
) -> Result<Vec<(String, String)>, String> {
    // The parser's own message quotes the line, which may hold a password.
    let file: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error
            .span()
            .and_then(|span| text.get(..span.start))
            .unwrap_or_default();
        format!("line {} is not valid TOML", before.split('\n').count())
    })?;
    let general = file.get("flyway");
    let named = chosen.or_else(|| general?.get("environment")?.as_str());
    let section = file
        .get("environments")
        .and_then(|all| all.get(named.unwrap_or("default")));
    if let (None, Some(name), true) = (section, named, file.contains_key("environments")) {
        return Err(format!("it has no environment {name}"));
    }
    let mut pairs = Vec::new();
    for table in general.into_iter().chain(section) {
        flatten("", table, &mut pairs);
    }
    let mut expanded = Vec::new();
    for (name, value) in pairs.into_iter().filter(|(name, _)| name != "displayName") {
        let value = expand(&value, |inner| match inner.split_once('.') {
            Some(("env", variable)) => match environment.get(variable) {
                Some(value) => Ok(Some(value.into())),
                None => Err(format!(
                    "{name} needs the variable {variable}, which is not set"
                )),
            },
            Some(_) => Err(format!(
                "{name} uses a resolver other than `env`, which is not supported"
            )),
            None => Ok(None),
        })?;
        expanded.push((name.strip_prefix("flyway.").unwrap_or(&name).into(), value));
    }
    Ok(expanded)
}

fn flatten(name: &str, value: &Value, pairs: &mut Vec<(String, String)>) {
    fn text(value: &Value) -> String {
        match value {
            Value::String(text) => text.clone(),
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => format!("{number:?}"),
            Value::Boolean(switch) => switch.to_string(),
            Value::Datetime(time) => time.to_string(),
            Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(","),
            Value::Table(_) => "a table".into(),
        }
    }
    match value {
        Value::Table(table) => {
            for (key, inner) in table {
                flatten(
                    format!("{name}.{key}").trim_start_matches('.'),
                    inner,
                    pairs,
                );
            }
        }
        other => pairs.push((name.into(), text(other))),
    }
}

/// Replaces each `${...}` for which `look_up` has a value.
fn expand(
    text: &str,
    look_up: impl Fn(&str) -> Result<Option<String>, String>,
) -> Result<String, String> {
    let mut expanded = String::new();
    let mut rest = text;
    while let Some((before, inside)) = rest.split_once("${")
        && let Some((name, after)) = inside.split_once('}')
    {
        expanded += before;
        expanded += &look_up(name)?.unwrap_or_else(|| format!("${{{name}}}"));
        rest = after;
    }
    Ok(expanded + rest)
}
