//! Recognises the files of tools that have no layout here, so that they are refused by name and never misread.

use super::name;
use crate::error::phrase::NAME_LAYOUT;

/// Explains a directory that cannot be read, if its paths show whose it is.
pub(crate) fn explain(paths: &[&str]) -> Option<String> {
    let has = |is_sign: &dyn Fn(&str) -> bool| {
        paths
            .iter()
            .any(|path| is_sign(&name::base_name(path).to_ascii_lowercase()))
    };
    let is_changelog = |name: &str| {
        let is_description =
            ["xml", "yaml", "yml", "json"].contains(&name::extension(name).as_str());
        name == "liquibase.properties" || (name.contains("changelog") && is_description)
    };
    let tool = if has(&|name| name == "sqitch.plan" || name == "sqitch.conf") {
        "Sqitch"
    } else if has(&is_changelog) {
        "Liquibase"
    } else if has(&|name| name.ends_with(".rollback.sql") || name == "yoyo.ini") {
        "yoyo"
    } else if has(&|name| name.contains(".undo.")) {
        "Postgrator"
    } else if has(&|name| name == "tern.conf") {
        "tern"
    } else if is_hasura(paths) {
        "Hasura"
    } else if is_drizzle_1(paths) {
        "Drizzle 1.0"
    } else {
        return None;
    };
    let otherwise = if tool == "Hasura" {
        format!("\nIf they are Diesel's, {NAME_LAYOUT}")
    } else {
        String::new()
    };
    Some(format!(
        "these look like the files of {tool}, which Dunlin cannot read or continue.\n\
         To switch, copy each migration to VERSION_NAME.up.sql and VERSION_NAME.down.sql, and mark those that have run \
         with a baseline.{otherwise}"
    ))
}

/// Hasura's folders are like Diesel's, but start with a time in milliseconds.
pub(super) fn is_hasura(paths: &[&str]) -> bool {
    paths.iter().any(|path| {
        let mut parts = path.rsplit('/');
        let is_up = matches!(parts.next(), Some("up.sql" | "up.yaml"));
        let folder = parts.next().and_then(name::split_number);
        is_up && folder.is_some_and(|(digits, rest)| digits.len() == 13 && rest.starts_with('_'))
    })
}

/// Drizzle 1.0's folders are like Prisma's, with a snapshot in each.
pub(super) fn is_drizzle_1(paths: &[&str]) -> bool {
    let mut files = paths.iter().filter_map(|path| name::in_one_folder(path));
    files.any(|(_, name)| name == "snapshot.json")
}

/// Follows the comments of SQL that runs on the way up, to notice a down section in it.
#[derive(Default)]
pub(crate) struct DownSection {
    has_up_heading: bool,
}

impl DownSection {
    /// The tool whose down section starts at this comment, if it is such a marker.
    pub fn starts_at(&mut self, comment: &str) -> Option<&'static str> {
        let letters: String = comment
            .chars()
            .filter(|c| c.is_alphanumeric())
            .map(|c| c.to_ascii_lowercase())
            .collect();
        self.has_up_heading |= letters.starts_with("upmigration");
        Some(
            match letters
                .trim_end_matches("transactionfalse")
                .trim_end_matches("notransaction")
            {
                _ if comment.contains("!Downs") => "Play",
                _ if comment.contains("@UNDO") && comment.contains("//") => "MyBatis",
                "downmigration" | "downmigrations" => "node-pg-migrate",
                text if self.has_up_heading && text.starts_with("downmigration") => {
                    "node-pg-migrate"
                }
                "createabovedropbelow" => "tern",
                "goosedown" => "goose",
                "migratedown" if comment.contains('+') => "sql-migrate",
                "migratedown" => "dbmate",
                "down" if comment.contains("==") => "shmig",
                "down" | "downs" | "migrationdown" | "namedown" | "downsql" | "migdown" => {
                    "another tool"
                }
                _ => return None,
            },
        )
    }
}

/// The tool that this comment at the start of a plain file shows it to be written for.
pub(crate) fn tool_of_header(comment: &str) -> Option<&'static str> {
    let lower = comment.to_ascii_lowercase();
    if lower.contains("liquibase formatted sql") {
        Some("Liquibase")
    } else {
        (comment.starts_with('#') && comment.contains("!Ups")).then_some("Play")
    }
}
