//! Joins the command line and the environment into what the user asked for.

use std::ffi::OsString;
use std::path::Path;

use clap::error::ErrorKind;
use clap::{Arg, Command, CommandFactory, FromArgMatches};

use crate::cli::arguments::Arguments;
use crate::cli::environment::Environment;
use crate::cli::failure::Failure;
use crate::cli::go_flags::{self, Rewritten};
use crate::cli::{flyway, goose};

/// Options that must be typed: they confirm a loss, or give a verdict on one statement.
const NEVER_FROM_VARIABLES: &[&str] = &["all", "allow-destructive", "force", "retry", "skip"];

/// Options whose variable may name several directories, with colons between them.
const DIRECTORY_LISTS: &[&str] = &["extra-path", "repeatable"];

pub struct Invocation {
    /// The values of `-path` that a later one has replaced.
    pub replaced_paths: Vec<String>,
    pub arguments: Arguments,
    pub environment: Environment,
    /// Whether the binary was called as `migrate`, and must keep to golang-migrate's streams.
    pub as_migrate: bool,
}

impl Invocation {
    pub fn read(raw: Vec<OsString>) -> Result<Self, Failure> {
        let as_migrate = raw
            .first()
            .and_then(|program| Path::new(program).file_stem())
            .is_some_and(|name| name == "migrate");
        let mut grammar = Arguments::command();
        let translated = match flyway::translate(&raw)? {
            Some(line) => Some(line),
            None => goose::translate(&grammar, &raw)?,
        };
        let mut line = go_flags::rewrite(&grammar, translated.unwrap_or(raw));
        let mut replaced_paths: Vec<_> = line.arguments[..line.end_of_options]
            .iter()
            .filter_map(|word| Some(word.to_str()?.strip_prefix("--path=")?.to_owned()))
            .collect();
        let last = replaced_paths.pop();
        // A URL may hold a token.
        replaced_paths.retain(|path| Some(path) != last.as_ref() && !path.contains("://"));
        let settable = settable_options(&grammar, &line);
        let mut parse = |line: &Rewritten| {
            let matches = grammar.try_get_matches_from_mut(&line.arguments);
            let arguments =
                matches.and_then(|mut matches| Arguments::from_arg_matches_mut(&mut matches));
            arguments.map_err(|error| refusal(&error, line, as_migrate))
        };
        let typed = parse(&line)?;
        let environment = Environment::load(&typed.options)?;
        let added = from_variables(settable, &environment)?;
        if added.is_empty() {
            return Ok(Self {
                replaced_paths,
                arguments: typed,
                environment,
                as_migrate,
            });
        }
        let names: Vec<_> = added.iter().map(|(name, _)| name.clone()).collect();
        line.arguments.splice(
            line.end_of_options..line.end_of_options,
            added.into_iter().map(|(_, option)| option.into()),
        );
        match parse(&line) {
            Ok(arguments) => Ok(Self {
                replaced_paths,
                arguments,
                environment,
                as_migrate,
            }),
            Err(Failure::Usage(text)) => Err(Failure::Usage(format!(
                "{text}It was set by a variable: {}.\n",
                names.join(", ")
            ))),
            Err(other) => Err(other),
        }
    }
}

/// The long names of the options that a `DUNLIN_` variable may still set, and whether each takes a value.
fn settable_options(grammar: &Command, line: &Rewritten) -> Vec<(String, bool)> {
    let settable = |option: &Arg| {
        let long = option.get_long()?;
        let has_own_variable = option.get_help_heading() == Some("Database")
            || ["path", "source", "env"].contains(&long)
            || long.starts_with("flyway-");
        let wanted = !has_own_variable
            && !line.given.contains(long)
            && !NEVER_FROM_VARIABLES.contains(&long);
        wanted.then(|| (long.to_owned(), go_flags::takes_value(option)))
    };
    go_flags::options(grammar, &line.commands)
        .filter_map(settable)
        .collect()
}

/// For each of the options whose variable is set, that variable and the option.
fn from_variables(
    options: Vec<(String, bool)>,
    environment: &Environment,
) -> Result<Vec<(String, String)>, Failure> {
    let mut added = Vec::new();
    for (long, takes_value) in options {
        let name = format!("DUNLIN_{}", long.to_ascii_uppercase().replace('-', "_"));
        match environment
            .get(&name)
            .map(|value| (value, go_flags::switch(value)))
        {
            Some((value, _))
                if DIRECTORY_LISTS.contains(&long.as_str()) && !value.contains("://") =>
            {
                let paths = value.split(':').filter(|path| !path.is_empty());
                added.extend(paths.map(|path| (name.clone(), format!("--{long}={path}"))));
            }
            Some((value, _)) if takes_value => added.push((name, format!("--{long}={value}"))),
            Some((_, Some(true))) => added.push((name, format!("--{long}"))),
            Some((_, None)) => {
                return Err(Failure::Usage(format!(
                    "error: {name} must be true or false\n"
                )));
            }
            Some((_, Some(false))) | None => {}
        }
    }
    Ok(added)
}

fn refusal(error: &clap::Error, line: &Rewritten, as_migrate: bool) -> Failure {
    let text = error.render().to_string();
    if matches!(
        error.kind(),
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion
    ) {
        return Failure::Answer {
            text,
            on_stderr: as_migrate,
        };
    }
    // clap quotes what it does not expect, which may be a URL in the wrong place or the rest of an unquoted password.
    let words: Vec<_> = line
        .arguments
        .iter()
        .map(|word| word.to_string_lossy())
        .collect();
    let is_secret = |at: usize| {
        words[at].contains(['@', ':'])
            || words[at].contains("password=")
            || words[at - 1].starts_with("--db-password=")
    };
    let secrets = (1..words.len()).filter(|&at| is_secret(at));
    let values = secrets.map(|at| {
        words[at]
            .strip_prefix("--")
            .and_then(|flag| flag.split_once('='))
            .map_or(&*words[at], |(_, value)| value)
    });
    Failure::Usage(values.fold(text, |text, secret| {
        text.replace(
            &format!("'{secret}'"),
            "(not shown: it may hold a password)",
        )
    }))
}
