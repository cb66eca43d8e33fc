//! Flyway: versioned, undo, baseline and repeatable files, callbacks, and a file of settings beside any of them.

mod callback;
mod table;

use std::cmp::Ordering;

use super::marker::Markers;
use super::name::{self, FileName, FileOptions, Found, Moment, Role, SettingsFiles};
use super::table::{Revisions, VersionTable};
use super::{Layout, MissingDown, Rules};
use crate::Direction;
use crate::sql::{Dialect, Kind, Pace, Statement};

pub(super) struct Flyway;

impl Rules for Flyway {
    fn name(&self) -> &'static str {
        "flyway"
    }

    fn read_file_name(&self, path: &str) -> Option<FileName> {
        let file = name::base_name(path);
        if let Some(script) = file.strip_suffix(".conf") {
            let name = self.read_file_name(script)?;
            return Some(FileName::new("", &name.title, Role::Settings));
        }
        let (stem, extension) = file.rsplit_once('.')?;
        let (head, title) = stem.split_once("__").unwrap_or((stem, ""));
        let is_sql = extension.eq_ignore_ascii_case("sql");
        if !is_sql && !name::is_program(file) {
            return None;
        }
        if head == "R" {
            return Some(FileName::new("", title, Role::Extra(Moment::Repeatable)));
        }
        if let Some(moment) = callback::moment(head) {
            return Some(FileName::new("", stem, Role::Extra(moment)));
        }
        let version = head.get(1..)?.replace('_', ".");
        self.parse_version(&version)?;
        let role = match (&head[..1], is_sql) {
            ("V", true) => Role::Half(Direction::Up),
            ("U", true) => Role::Half(Direction::Down),
            ("B", true) => Role::Baseline,
            ("V", false) => Role::Program,
            _ => return None,
        };
        Some(FileName::new(&version, title, role))
    }

    fn has_folders(&self) -> bool {
        true
    }

    fn is_shown_by(&self, paths: &[&str]) -> bool {
        let role = |path: &str| Some(self.read_file_name(path)?.role);
        let has = |wanted: Role| paths.iter().any(|path| role(path) == Some(wanted));
        let mut sql = paths.iter().filter(|path| name::extension(path) == "sql");
        has(Role::Half(Direction::Up))
            || has(Role::Baseline)
            || (has(Role::Extra(Moment::Repeatable)) && sql.all(|path| role(path).is_some()))
    }

    fn look_alikes(&self) -> &'static [Layout] {
        &[Layout::Refinery]
    }

    fn configure(&self, files: &mut Vec<Found>, settings: &SettingsFiles) -> Result<(), String> {
        let mut kept = Vec::new();
        for mut file in files.drain(..) {
            callback::check(&file)?;
            let path = format!("{}.conf", file.path);
            let runs = match settings.get(&path) {
                Some(text) => read_settings(text, &mut file.options)
                    .map_err(|why| format!("{path} {why}."))?,
                None => true,
            };
            if runs {
                kept.push(file);
            }
        }
        *files = kept;
        Ok(())
    }

    fn order_extras(&self, moment: Moment, first: &str, second: &str) -> Ordering {
        callback::order(moment, first).cmp(&callback::order(moment, second))
    }

    fn has_placeholders(&self) -> bool {
        true
    }

    fn needs_empty_schema(&self) -> bool {
        true
    }

    fn counts_every_object(&self) -> bool {
        true
    }

    /// The JDBC driver gives the session the JVM's zone, which is UTC in Flyway's image.
    fn connection_defaults(&self, dialect: Dialect) -> &'static [(&'static str, &'static str)] {
        match dialect {
            Dialect::Postgres => &[("TimeZone", "UTC")],
            Dialect::MySql | Dialect::Sqlite | Dialect::ClickHouse => &[],
        }
    }

    fn reset_session(
        &self,
        dialect: Dialect,
        settings: &[Statement],
        database: Option<&str>,
    ) -> String {
        let mut sql = String::new();
        match dialect {
            Dialect::Postgres => sql += "RESET ROLE; RESET search_path;",
            Dialect::MySql => {
                for variable in ["foreign_key_checks", "sql_safe_updates"] {
                    if settings
                        .iter()
                        .any(|setting| setting.words().mentions(variable))
                    {
                        sql += &format!("SET {variable} = DEFAULT;");
                    }
                }
                sql.extend(database.map(|name| format!("USE `{}`;", name.replace('`', "``"))));
            }
            Dialect::Sqlite | Dialect::ClickHouse => {}
        }
        sql
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        None
    }

    fn new_files(&self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)> {
        let mut files = vec![(format!("V{version}__{name}.sql"), up.into())];
        if !down.is_empty() {
            files.push((format!("U{version}__{name}.sql"), down.into()));
        }
        files
    }

    fn missing_down(&self) -> MissingDown {
        MissingDown::Irreversible
    }

    fn wraps_file_in_transaction(&self) -> bool {
        true
    }

    /// Flyway knows that SQLite ignores the foreign-key pragma in a transaction, and opens none for such a file.
    fn pace(&self, kinds: &[Kind]) -> Pace {
        if kinds
            .iter()
            .any(|kind| matches!(kind, Kind::ForeignKeys(_)))
        {
            return Pace::Bare;
        }
        Pace::allowed_by(kinds)
    }

    fn version_table(&self) -> &'static dyn VersionTable {
        &Self
    }

    fn revisions(&self) -> Option<&'static dyn Revisions> {
        None
    }
}

/// Reads a script's `.conf` file into `options`, and says whether the script is to run at all.
fn read_settings(text: &str, options: &mut FileOptions) -> Result<bool, String> {
    let mut runs = true;
    let lines = text.lines().map(str::trim);
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with(['#', '!'])) {
        let (key, value) = line.split_once(['=', ':']).unwrap_or((line, ""));
        let key = key.trim();
        match (key, value.trim().to_ascii_lowercase().as_str()) {
            ("executeInTransaction", value @ ("true" | "false")) => {
                options.no_transaction = value == "false"
            }
            ("placeholderReplacement", value @ ("true" | "false")) => {
                options.no_placeholders = value == "false"
            }
            ("shouldExecute", value @ ("true" | "false")) => runs = value == "true",
            ("encoding", "utf-8" | "utf8") => {}
            _ => {
                return Err(format!(
                    "sets {key} in a way that Dunlin does not support. It takes executeInTransaction, \
                     placeholderReplacement and shouldExecute as true or false, and encoding as UTF-8"
                ));
            }
        }
    }
    Ok(runs)
}
