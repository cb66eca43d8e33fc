//! Rewrites a command line in the spelling of Go's `flag` package into the one that clap reads.

use std::collections::HashSet;
use std::ffi::OsString;

use clap::{Arg, ArgAction, Command};

pub struct Rewritten {
    pub arguments: Vec<OsString>,
    /// The long names of the options that were given, including switches given as false.
    pub given: HashSet<String>,
    /// The names of the commands, outermost first.
    pub commands: Vec<String>,
    /// Where more options can go: before any `--`.
    pub end_of_options: usize,
}

/// The options that can stand after `commands`.
pub fn options<'a>(root: &'a Command, commands: &'a [String]) -> impl Iterator<Item = &'a Arg> {
    let nested = commands.iter().scan(root, |command, name| {
        *command = command.find_subcommand(name)?;
        Some(*command)
    });
    std::iter::once(root)
        .chain(nested)
        .flat_map(Command::get_arguments)
        .filter(|option| option.get_long().is_some())
}

pub fn takes_value(option: &Arg) -> bool {
    option.get_action().takes_values()
}

/// Reads a switch's value as Go does, and the words that people put in variables.
pub fn switch(value: &str) -> Option<bool> {
    match value.to_ascii_lowercase().as_str() {
        "1" | "t" | "true" | "yes" | "on" => Some(true),
        "0" | "f" | "false" | "no" | "off" => Some(false),
        _ => None,
    }
}

pub fn rewrite(root: &Command, arguments: Vec<OsString>) -> Rewritten {
    let mut rest = arguments.into_iter();
    let mut arguments = Vec::from_iter(rest.next());
    let mut given = HashSet::new();
    let mut commands = Vec::new();
    let mut command = root;
    let mut ending = Vec::new();
    let mut lists = Vec::new();
    while let Some(argument) = rest.next() {
        let text = argument.to_string_lossy().into_owned();
        let flag = text.strip_prefix("--").or(text.strip_prefix('-'));
        let Some(flag) = flag.filter(|flag| flag.starts_with(|c: char| c.is_ascii_alphabetic()))
        else {
            if text == "--" && !commands.is_empty() {
                ending = std::iter::once(argument).chain(rest).collect();
                break;
            }
            if let Some(inner) = command.find_subcommand(&text) {
                command = inner;
                commands.push(text.clone());
            }
            arguments.extend((text != "--").then_some(argument));
            continue;
        };
        let (name, value) = flag
            .split_once('=')
            .map_or((flag, None), |(name, value)| (name, Some(value)));
        let is_named = |option: &&Arg| {
            option.get_long() == Some(name)
                || option.get_short().is_some_and(|c| name == c.to_string())
        };
        let Some(option) = options(root, &commands).find(is_named) else {
            arguments.push(
                if name.len() == 1 {
                    format!("-{name}")
                } else {
                    format!("--{name}")
                }
                .into(),
            );
            continue;
        };
        let long = option.get_long().unwrap_or(name);
        given.insert(long.to_owned());
        let mut spelled = OsString::from(format!("--{long}"));
        let value = match value {
            Some(value) if !takes_value(option) && switch(value) == Some(false) => continue,
            Some(value) if !takes_value(option) && switch(value) == Some(true) => None,
            None if takes_value(option) => rest.next(),
            value => value.map(OsString::from),
        };
        // As in Go, the next word is the value even if it starts with a dash. An empty one counts as none.
        match value {
            Some(value) if value.is_empty() && option.is_global_set() => {
                given.remove(long);
                continue;
            }
            Some(value) => spelled.extend(["=".as_ref(), value.as_os_str()]),
            None => {}
        }
        // clap would keep only the values on one side of the command.
        if option.is_global_set() && matches!(option.get_action(), ArgAction::Append) {
            lists.push(spelled);
        } else {
            arguments.push(spelled);
        }
    }
    arguments.append(&mut lists);
    let end_of_options = arguments.len();
    arguments.append(&mut ending);
    Rewritten {
        arguments,
        given,
        commands,
        end_of_options,
    }
}
