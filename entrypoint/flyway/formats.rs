//! Flyway's two formats for files of settings.

use std::path::Path;

use toml::{Table, Value};

use crate::cli::environment::Environment;

/// Reads Java's properties. `${NAME}` is a variable, and an unset one is empty.
pub fn read_conf(text: &str, environment: &Environment) -> Result<Vec<(String, String)>, String> {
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
            .or(line.split_once(": "))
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

pub fn is_toml(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension == "toml")
}

/// The parser's own message quotes the line, which may hold a password.
pub fn parse_toml(text: &str) -> Result<Table, String> {
    text.parse().map_err(|error: toml::de::Error| {
        let before = error
            .span()
            .and_then(|span| text.get(..span.start))
            .unwrap_or_default();
        format!("line {} is not valid TOML", before.split('\n').count())
    })
}

/// A later file's values replace an earlier one's, key by key.
pub fn merge(earlier: &mut Table, later: Table) {
    for (key, value) in later {
        match (earlier.get_mut(&key), value) {
            (Some(Value::Table(known)), Value::Table(more)) => merge(known, more),
            (_, value) => drop(earlier.insert(key, value)),
        }
    }
}

/// Reads the section `flyway`, and then that of the environment. `${env.NAME}` is a variable.
pub fn read_toml(
    file: &Table,
    chosen: Option<&str>,
    environment: &Environment,
) -> Result<Vec<(String, String)>, String> {
    let general = file.get("flyway");
    let named = chosen.or_else(|| general?.get("environment")?.as_str());
    let section = file
        .get("environments")
        .and_then(|all| all.get(named.unwrap_or("default")));
    if let (None, Some(name), true) = (section, named, file.contains_key("environments")) {
        return Err(format!("there is no environment {name}"));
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
