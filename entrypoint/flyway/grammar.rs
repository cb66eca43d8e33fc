//! Rewrites Flyway's command line and settings as `dunlin OPTIONS flyway COMMAND...`.

use std::ffi::OsString;
use std::path::Path;

use clap::Parser;
use dunlin::Driver;

use super::jdbc::Url;
use super::settings::{Settings, list};
use crate::cli::arguments::Arguments;
use crate::cli::environment::Environment;
use crate::cli::failure::Failure;

const HELP: &str = "\
Usage: flyway [-SETTING=VALUE]... COMMAND...

Commands:
  migrate    Apply the pending migrations
  info       Say what is applied
  validate   Compare the files with the schema history
  baseline   Mark an existing schema as being at baselineVersion
  repair     Accept edited files, and clear failed migrations

Settings, also from FLYWAY_* variables, flyway.conf and flyway.toml:
  url, user, password, locations, schemas, defaultSchema, createSchemas, table, target, outOfOrder, group,
  baselineOnMigrate, baselineVersion, validateOnMigrate, ignoreMigrationPatterns, placeholders.NAME,
  placeholderReplacement, validateMigrationNaming, connectRetries, configFiles, environment, workingDirectory

Without a url, Dunlin's DB_* variables are used. Its own options work too, written as --dry-run or --grace=5.
";

const COMMANDS: &[&str] = &["migrate", "info", "validate", "baseline", "repair"];

/// The line in Dunlin's grammar, or `None` if it is not one of Flyway's.
pub fn translate(raw: &[OsString]) -> Result<Option<Vec<OsString>>, Failure> {
    let mut words: Vec<_> = raw
        .iter()
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let is_called_so = words
        .first()
        .is_some_and(|program| Path::new(program).file_stem() == Some("flyway".as_ref()));
    if !is_called_so && words.get(1).is_none_or(|word| word != "flyway") {
        return Ok(None);
    }
    let mut own = Vec::new();
    let mut arguments = Vec::new();
    let mut commands = Vec::new();
    for word in words.split_off(if is_called_so { 1 } else { 2 }) {
        match word.as_str() {
            "-?" | "-h" | "-help" | "--help" | "help" => {
                return Err(Failure::Answer {
                    text: HELP.into(),
                    on_stderr: false,
                });
            }
            "-v" | "--version" | "version" => {
                return Ok(Some(["dunlin", "--version"].map(OsString::from).into()));
            }
            "-X" => own.push("--verbose".to_owned()),
            "-q" | "-n" | "-community" => {}
            _ if word.starts_with("--") => own.push(word),
            _ if let Some(setting) = word.strip_prefix('-') => {
                let (name, value) = setting.split_once('=').unwrap_or((setting, "true"));
                arguments.push((name.to_owned(), value.to_owned()));
            }
            _ if COMMANDS.contains(&word.as_str()) => commands.push(word),
            "clean" | "undo" => {
                let instead = if word == "clean" { "drop" } else { "down 1" };
                return Err(Failure::Usage(format!(
                    "error: `{word}` is not supported; use `dunlin {instead}`\n"
                )));
            }
            // The word is not shown, since it may be the rest of an unquoted password.
            _ => {
                return Err(Failure::Usage(format!(
                    "error: one of the arguments is not a command\n{HELP}"
                )));
            }
        }
    }
    if commands.is_empty() {
        return Err(Failure::Usage(HELP.into()));
    }

    let env_file = own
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
    let mut settings = Settings::read(&arguments, &environment)?;
    let mut line = vec![
        "dunlin".to_owned(),
        "flyway".into(),
        "--layout=flyway".into(),
    ];
    line.extend(connection(&mut settings)?);
    line.extend(locations(&mut settings, &environment)?);
    line.extend(behaviour(&mut settings)?);
    settings.refuse_the_rest()?;
    Ok(Some(
        line.into_iter()
            .chain(own)
            .chain(commands)
            .map(OsString::from)
            .collect(),
    ))
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// The options for the database, its schemas and its table. Also sets the placeholders that name those.
fn connection(settings: &mut Settings) -> Result<Vec<String>, Failure> {
    let mut options = Vec::new();
    let schemas = settings.take("schemas").unwrap_or_default();
    let mut schemas = list(&schemas);
    let default_schema = settings.take("defaultschema");
    let default_schema = default_schema.as_deref().or(schemas.first().copied());
    schemas.extend(default_schema.filter(|schema| !schemas.contains(schema)));
    let creates_schemas = settings.take_switch("createschemas", true)?;
    let table = settings
        .take("table")
        .unwrap_or_else(|| "flyway_schema_history".into());
    let user = settings.take("user");
    let mut names = vec![
        ("table", Some(table.clone())),
        ("defaultschema", default_schema.map(Into::into)),
    ];

    match settings
        .take("url")
        .as_deref()
        .map(Url::parse)
        .transpose()?
    {
        None if default_schema.is_some() => {
            return Err(Failure::new(
                "schemas and defaultSchema need a url. With DB_* variables, set DB_SCHEMA instead.",
            ));
        }
        None => options.push(format!("--table={table}")),
        Some(mut url) => {
            let mut database = url.database().map(str::to_owned);
            match (url.driver, default_schema) {
                (Driver::Postgres, Some(schema)) => {
                    let rest = url
                        .get("search_path")
                        .unwrap_or_else(|| "\"$user\",public".into());
                    url.set("search_path", &format!("{},{rest}", quoted(schema)));
                    url.set(
                        "x-migrations-table",
                        &format!("{}.{}", quoted(schema), quoted(&table)),
                    );
                    url.set("x-migrations-table-quoted", "true");
                    if creates_schemas {
                        url.set(
                            "x-create-schemas",
                            &schemas
                                .iter()
                                .map(|name| quoted(name))
                                .collect::<Vec<_>>()
                                .join(","),
                        );
                    }
                }
                (Driver::MySql | Driver::ClickHouse, Some(schema)) if schemas.len() == 1 => {
                    url.set("dbname", schema);
                    url.creates_database |= creates_schemas;
                    database = Some(schema.into());
                }
                (_, None) | (Driver::Sqlite, Some("main")) => {}
                _ => {
                    return Err(Failure::new(
                        "schemas may name only the one database that is migrated",
                    ));
                }
            }
            // Naming the usual table would keep the database's own from choosing the layout.
            if url.get("x-migrations-table").is_none() && table != "flyway_schema_history" {
                url.set("x-migrations-table", &table);
            }
            if matches!(url.driver, Driver::MySql | Driver::ClickHouse) {
                names.push(("defaultschema", database.clone()));
            }
            if url.driver == Driver::Sqlite {
                names.push(("defaultschema", Some("main".into())));
            }
            names.extend([
                ("database", database),
                ("user", url.get("user").or(user.clone())),
            ]);
            options.push(format!("--database={}", url.text()));
            options.extend(url.creates_database.then(|| "--create-database".into()));
        }
    }
    options.extend(user.map(|user| format!("--db-user={user}")));
    options.extend(
        settings
            .take("password")
            .map(|password| format!("--db-password={password}")),
    );
    options.extend(waiting_time(settings)?.map(|seconds| format!("--db-timeout={seconds}")));

    let now = jiff::Timestamp::now()
        .strftime("%Y-%m-%d %H:%M:%S")
        .to_string();
    for (name, value) in names.into_iter().chain([("timestamp", Some(now))]) {
        settings
            .placeholders
            .extend(value.map(|value| (format!("flyway:{name}"), value)));
    }
    Ok(options)
}

/// How long Flyway would try to connect, if that is longer than our own default. It doubles its pause each time.
fn waiting_time(settings: &mut Settings) -> Result<Option<u64>, Failure> {
    let mut number = |key, default: u64| match settings.take(key) {
        Some(text) => text
            .parse::<u32>()
            .map(u64::from)
            .map_err(|_| Failure::new("connectRetries and its interval are whole numbers")),
        None => Ok(default),
    };
    let retries = number("connectretries", 0)?;
    let longest = number("connectretriesinterval", 120)?;
    let doubling: u64 = (0..retries.min(32))
        .map(|power| longest.min(1 << power))
        .sum();
    let seconds = doubling.saturating_add(retries.saturating_sub(32) * longest);
    Ok((seconds > 60).then_some(seconds))
}

fn locations(settings: &mut Settings, environment: &Environment) -> Result<Vec<String>, Failure> {
    let working = settings.take("workingdirectory").unwrap_or_default();
    let Some(locations) = settings.take("locations") else {
        if environment
            .first_of(&["DUNLIN_SOURCE", "MIGRATIONS_DIR", "DUNLIN_PATH"])
            .is_some()
        {
            return Ok(Vec::new());
        }
        let usual = Path::new(&working).join("sql");
        let path = if usual.is_dir() {
            &usual
        } else {
            Path::new("/flyway/sql")
        };
        return Ok(vec![format!("--path={}", path.display())]);
    };
    let mut options = Vec::new();
    for location in list(&locations) {
        let option = if options.is_empty() {
            "path"
        } else {
            "extra-path"
        };
        let place = match location
            .split_once(':')
            .filter(|_| !location.contains(['*', '?']))
        {
            Some(("filesystem", path)) => {
                // Flyway's image starts in /flyway, and ours in the root.
                let here = Path::new(&working).join(path);
                let there = Path::new("/flyway").join(&here);
                if !here.exists() && there.exists() {
                    there
                } else {
                    here
                }
                .display()
                .to_string()
            }
            Some((scheme @ ("s3" | "gcs"), path)) => format!("{scheme}://{path}"),
            _ => {
                return Err(Failure::new(format!(
                    "the location {location} is not supported. Write filesystem:DIRECTORY, s3:BUCKET or gcs:BUCKET, with no wildcards."
                )));
            }
        };
        options.push(format!("--{option}={place}"));
    }
    Ok(options)
}

fn behaviour(settings: &mut Settings) -> Result<Vec<String>, Failure> {
    let patterns = settings
        .take("ignoremigrationpatterns")
        .unwrap_or_else(|| "*:future".into())
        .to_lowercase();
    let patterns = list(&patterns);
    let validates = settings.take_switch("validateonmigrate", true)?;
    let ignores = |state: &str| {
        let mut states = patterns.iter().filter_map(|pattern| {
            pattern
                .strip_prefix("*:")
                .or(pattern.strip_prefix("versioned:"))
        });
        !validates || states.any(|known| known == state || known == "*")
    };
    let out_of_order = match settings.take_switch("outoforder", false)? {
        true => "apply",
        false if ignores("ignored") => "ignore",
        false => "fail",
    };
    let mut options = vec![
        format!("--out-of-order={out_of_order}"),
        format!("--on-edit={}", if validates { "fail" } else { "warn" }),
        format!("--ahead={}", if ignores("future") { "ok" } else { "fail" }),
    ];
    options.extend(
        patterns
            .iter()
            .map(|pattern| format!("--flyway-ignore={pattern}")),
    );
    for (key, default, option) in [
        ("group", false, "--single-transaction"),
        ("baselineonmigrate", false, "--flyway-baseline-on-migrate"),
        ("validatemigrationnaming", false, "--flyway-validate-names"),
        ("placeholderreplacement", true, "--flyway-no-placeholders"),
    ] {
        if settings.take_switch(key, default)? != default {
            options.push(option.into());
        }
    }
    options.extend(
        settings
            .take("target")
            .map(|target| format!("--flyway-target={target}")),
    );
    options.extend(
        settings
            .take("baselineversion")
            .map(|version| format!("--flyway-baseline-version={version}")),
    );
    let placeholders = settings.placeholders.iter();
    options
        .extend(placeholders.map(|(name, value)| format!("--flyway-placeholder={name}={value}")));
    Ok(options)
}
