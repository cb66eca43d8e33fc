//! Rewrites goose's command line as `dunlin OPTIONS goose COMMAND`.

use std::ffi::OsString;
use std::path::Path;

use clap::{Command, Parser};

use crate::cli::arguments::Arguments;
use crate::cli::environment::Environment;
use crate::cli::failure::Failure;
use crate::cli::go_flags;

const HELP: &str = "\
Usage: goose [OPTIONS] DRIVER DBSTRING COMMAND
       goose [OPTIONS] COMMAND      with GOOSE_DRIVER and GOOSE_DBSTRING, or Dunlin's DB_* variables

Drivers: postgres, mysql, clickhouse, sqlite3

Commands:
  up, up-by-one, up-to VERSION     Apply all pending migrations, the next one, or those up to VERSION
  down, down-to VERSION, reset     Revert the last migration, those above VERSION, or all
  redo                             Revert the last migration and apply it again
  status, version                  Say what is applied
  create NAME [sql|go]             Create a migration
  fix                              Renumber timestamped migrations in sequence
  validate                         Check the files, with no database

Options:
  -dir DIR         The migrations [GOOSE_MIGRATION_DIR; default: .]
  -table NAME      The version table [GOOSE_TABLE; default: goose_db_version]
  -s               Number a new migration in sequence
  -allow-missing   Apply migrations that are out of order
  -no-versioning   Run the files without reading or writing a version table
  -env FILE        Read variables from this file, or from none [default: .env]
  -certfile, -ssl-cert, -ssl-key, -timeout, -no-color, -v

Dunlin's own options, such as --dry-run and --json, work too.
";

const COMMANDS: &[&str] = &[
    "up",
    "up-by-one",
    "up-to",
    "down",
    "down-to",
    "redo",
    "reset",
    "status",
    "version",
    "create",
    "fix",
    "validate",
];

/// goose's options that Dunlin has under another name, and whether each takes a value.
const RENAMED: &[(&str, &str, bool)] = &[
    ("dir", "path", true),
    ("env", "env-file", true),
    ("certfile", "ssl-root-cert", true),
    ("s", "sequential", false),
    ("v", "verbose", false),
    ("allow-missing", "out-of-order=apply", false),
    ("no-versioning", "no-versioning", false),
    ("no-color", "no-color", false),
    ("timeout", "timeout", true),
];

/// The line in Dunlin's grammar, or `None` if it is not one of goose's.
pub fn translate(grammar: &Command, raw: &[OsString]) -> Result<Option<Vec<OsString>>, Failure> {
    let as_goose = raw
        .first()
        .and_then(|program| Path::new(program).file_stem())
        .is_some_and(|name| name == "goose");
    let mut options = Vec::new();
    let mut words = Vec::new();
    let mut rest = raw
        .iter()
        .skip(1)
        .map(|word| word.to_string_lossy().into_owned());
    while let Some(word) = rest.next() {
        let Some(flag) = word
            .strip_prefix("--")
            .or(word.strip_prefix('-'))
            .filter(|flag| flag.starts_with(char::is_alphabetic))
        else {
            words.push(word);
            continue;
        };
        let (name, value) = flag
            .split_once('=')
            .map_or((flag, None), |(name, value)| (name, Some(value.to_owned())));
        let own = || {
            grammar
                .get_arguments()
                .any(|option| option.get_long() == Some(name) && go_flags::takes_value(option))
        };
        let (name, takes_value) = RENAMED
            .iter()
            .find(|(known, ..)| *known == name)
            .map_or_else(|| (name, own()), |(_, new, takes)| (*new, *takes));
        match if takes_value {
            value.or_else(|| rest.next())
        } else {
            value
        } {
            Some(value) if name == "env-file" && value == "none" => {
                options.push("--env-file=/dev/null".into())
            }
            Some(value) if takes_value => options.push(format!("--{name}={value}")),
            Some(value) if go_flags::switch(&value) == Some(false) => {}
            _ => options.push(format!("--{name}")),
        }
    }
    if !as_goose && (words.is_empty() || words.remove(0) != "goose") {
        return Ok(None);
    }
    if options
        .iter()
        .any(|option| ["--h", "--help"].contains(&option.as_str()))
    {
        return Err(Failure::Answer {
            text: HELP.into(),
            on_stderr: false,
        });
    }
    if options.iter().any(|option| option == "--version") {
        return Ok(Some(["dunlin", "--version"].map(OsString::from).into()));
    }
    let at = words
        .iter()
        .take(3)
        .position(|word| COMMANDS.contains(&word.as_str()))
        .ok_or_else(|| Failure::Usage(HELP.into()))?;
    let command = words.split_off(at);
    let settings = settings(words, &options)?;
    let line = ["dunlin".into(), "--layout=goose".into()]
        .into_iter()
        .chain(settings)
        .chain(["goose".into()])
        .chain(options)
        .chain(command);
    Ok(Some(line.map(OsString::from).collect()))
}

/// The options that the words before the command, and goose's variables, stand for.
fn settings(mut words: Vec<String>, options: &[String]) -> Result<Vec<String>, Failure> {
    let env_file = options
        .iter()
        .filter(|option| option.starts_with("--env-file="))
        .map(String::as_str);
    let for_variables =
        Arguments::try_parse_from(["dunlin", "version"].into_iter().chain(env_file));
    let environment = Environment::load(
        &for_variables
            .map_err(|error| Failure::Usage(error.to_string()))?
            .options,
    )?;
    let variable = |name| environment.get(name).map(str::to_owned);
    // A single word is the driver or the connection string: whichever is not set by a variable.
    let (driver, string) = match (words.pop(), words.pop(), variable("GOOSE_DRIVER")) {
        (string @ Some(_), driver @ Some(_), _) | (string @ Some(_), None, driver @ Some(_)) => {
            (driver, string)
        }
        (driver @ Some(_), None, None) | (None, _, driver) => (driver, variable("GOOSE_DBSTRING")),
    };
    let driver = driver.map(|driver| {
        if driver == "tidb" {
            "mysql".into()
        } else {
            driver
        }
    });
    // goose's PostgreSQL driver prefers TLS where golang-migrate's requires it.
    let prefers_tls = driver
        .as_deref()
        .is_some_and(|driver| driver.starts_with('p'))
        && variable("PGSSLMODE").is_none();
    let parameters = prefers_tls.then(|| {
        format!(
            "sslmode=prefer&{}",
            variable("DB_PARAMS").unwrap_or_default()
        )
    });
    let has_directory = options
        .iter()
        .any(|option| option.starts_with("--path=") || option.starts_with("--source="));
    let directory = variable("GOOSE_MIGRATION_DIR")
        .or(variable("MIGRATIONS_DIR"))
        .unwrap_or_else(|| ".".into());
    let all = [
        ("db-driver", driver),
        ("database", string),
        ("db-params", parameters),
        ("path", Some(directory).filter(|_| !has_directory)),
    ];
    Ok(all
        .into_iter()
        .filter_map(|(name, value)| Some(format!("--{name}={}", value?)))
        .collect())
}
