//! An SQLite target's parameters, in the spellings of both of golang-migrate's SQLite drivers.

use std::path::PathBuf;
use std::time::Duration;

use crate::database::{ConnectOptions, Target};
use crate::error::phrase::NO_SQLITE_FILE;
use crate::sql::Pace;
use crate::{Error, Layout, Warning};

/// The URL parameters that set each pragma, and the pragma's name.
const PRAGMAS: &[(&[&str], &str)] = &[
    (&["_foreign_keys", "_fk"], "foreign_keys"),
    (&["_auto_vacuum", "_vacuum"], "auto_vacuum"),
    (&["_journal_mode", "_journal"], "journal_mode"),
    (&["_synchronous", "_sync"], "synchronous"),
    (&["_case_sensitive_like", "_cslike"], "case_sensitive_like"),
    (&["_ignore_check_constraints"], "ignore_check_constraints"),
    (&["_recursive_triggers", "_rt"], "recursive_triggers"),
    (&["_secure_delete"], "secure_delete"),
    (&["_cache_size"], "cache_size"),
];

/// These change only how a Go program sees its connection.
const WITHOUT_EFFECT: &[&str] = &["cache", "_txlock", "_loc", "_mutex", "_time_format"];

#[derive(Clone)]
pub(super) struct Settings {
    pub path: PathBuf,
    pub may_create: bool,
    pub layout: Layout,
    pub table: String,
    pub pace: Pace,
    pub busy_timeout: Option<Duration>,
    /// Names and values.
    pub pragmas: Vec<(String, String)>,
}

impl Settings {
    pub fn new(target: &Target, options: &ConnectOptions) -> Result<Self, Error> {
        let mut parameters = target.parameters();
        let mode = parameters.take("mode");
        let path = parameters
            .take("dbname")
            .ok_or_else(|| Error::Settings(NO_SQLITE_FILE.into()))?;
        if mode == Some("ro") && options.writes {
            return Err(Error::Settings(
                "mode=ro makes the database read-only; remove it from the URL".into(),
            ));
        }
        let busy_timeout = [
            parameters.take_as("_busy_timeout", "a whole number", |value| {
                value.parse::<u32>().ok()
            })?,
            parameters.take_as("_timeout", "a whole number", |value| value.parse().ok())?,
        ];
        let mut settings = Self {
            path: if mode == Some("memory") {
                ":memory:"
            } else {
                path
            }
            .into(),
            may_create: mode != Some("rw"),
            layout: options.layout,
            table: parameters
                .take("x-migrations-table")
                .unwrap_or(options.layout.version_table().default_name())
                .into(),
            pace: if parameters.take_flag("x-no-tx-wrap")? == Some(true) {
                Pace::Bare
            } else {
                Pace::Together
            },
            busy_timeout: busy_timeout
                .into_iter()
                .flatten()
                .next()
                .map(|ms| Duration::from_millis(ms.into())),
            pragmas: Vec::new(),
        };
        for (name, value) in parameters
            .rest()
            .filter(|(name, _)| !WITHOUT_EFFECT.contains(name))
        {
            match PRAGMAS.iter().find(|(names, _)| names.contains(&name)) {
                Some((_, pragma)) => settings.pragmas.push(checked(name, pragma, value)?),
                None if name == "_pragma" => settings.pragmas.push(spelled_out(value)?),
                None => options
                    .events
                    .warn(Warning::IgnoredParameter { name: name.into() }),
            }
        }
        Ok(settings)
    }

    pub fn is_in_memory(&self) -> bool {
        self.path.as_os_str() == ":memory:"
    }
}

/// Reads `name(value)` or `name=value`.
fn spelled_out(text: &str) -> Result<(String, String), Error> {
    let parts = text
        .strip_suffix(')')
        .and_then(|text| text.split_once('('))
        .or(text.split_once('='));
    let (name, value) = parts.ok_or_else(|| {
        Error::Settings("the parameter _pragma must be of the form name(value)".into())
    })?;
    checked(
        "_pragma",
        &name.trim().to_ascii_lowercase(),
        value.trim().trim_matches(['\'', '"']),
    )
}

/// Validates a pragma's value, because SQLite would ignore an unknown value or treat it as "off".
fn checked(parameter: &str, pragma: &str, value: &str) -> Result<(String, String), Error> {
    const SWITCH: &[&str] = &["on", "off", "true", "false", "yes", "no", "1", "0"];
    let choices = match pragma {
        "journal_mode" => &["delete", "truncate", "persist", "memory", "wal", "off"][..],
        "synchronous" => &["off", "normal", "full", "extra", "0", "1", "2", "3"],
        "auto_vacuum" => &["none", "full", "incremental", "0", "1", "2"],
        "secure_delete" if value.eq_ignore_ascii_case("fast") => &[],
        "foreign_keys"
        | "case_sensitive_like"
        | "ignore_check_constraints"
        | "recursive_triggers"
        | "secure_delete" => SWITCH,
        _ => &[],
    };
    if choices.is_empty() || choices.contains(&value.to_ascii_lowercase().as_str()) {
        return Ok((pragma.into(), value.into()));
    }
    Err(Error::Settings(format!(
        "the database parameter {parameter} must set {pragma} to one of {}",
        choices.join(", ")
    )))
}
