//! What a file's name says about it, in the parts that layouts share.

use std::collections::BTreeMap;

use crate::{Direction, Version};

/// What editors, merges and downloads leave beside a file. golang-migrate would take them for migrations.
const LEFTOVERS: &[&str] = &[
    "~",
    ".swp",
    ".swo",
    ".swn",
    ".orig",
    ".rej",
    ".bak",
    ".tmp",
    ".save",
    ":zone.identifier",
];

const SEPARATORS: [char; 4] = ['.', '_', '-', ' '];

/// The extensions of source code, which no server can run.
const PROGRAMS: &[&str] = &[
    "bash", "class", "cs", "go", "groovy", "java", "js", "kt", "php", "ps1", "py", "rb", "rs",
    "scala", "sh", "ts",
];

/// What a file's name says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FileName {
    /// The version as the tool's table would have it. Empty for a file that has none.
    pub version: String,
    pub title: String,
    pub role: Role,
}

impl FileName {
    pub(super) fn new(version: &str, title: &str, role: Role) -> Self {
        Self {
            version: version.into(),
            title: title.into(),
            role,
        }
    }
}

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The SQL for one direction.
    Half(Direction),
    /// All the SQL of a migration.
    Whole,
    /// Source code, which only a program that has it compiled in can run.
    Program,
    /// SQL that an empty database runs in place of the migrations up to its version.
    Baseline,
    /// SQL without a version.
    Extra(Moment),
    /// Settings for other files.
    Settings,
}

/// When a file without a version runs, in the order of running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Moment {
    /// First, if anything else is to run.
    BeforeWork,
    /// At the start of every run upwards.
    Start,
    /// As the first part of each migration.
    BeforeEach,
    /// As the last part of each migration.
    AfterEach,
    /// After the migrations, in every run upwards.
    AfterMigrations,
    /// Before the repeatable files, if any is to run.
    BeforeRepeatables,
    /// Whenever its text has changed.
    Repeatable,
    /// After the work, if there was any.
    AfterWork,
    /// At the end of every run upwards.
    End,
}

/// A file that a layout has recognised.
#[derive(Clone, Debug)]
pub(crate) struct Found {
    /// Within its directory.
    pub path: String,
    pub name: FileName,
    /// Its version, where that does not follow from the name.
    pub version: Option<Version>,
    pub options: FileOptions,
}

/// What a tool's settings say about one file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct FileOptions {
    pub no_transaction: bool,
    pub no_placeholders: bool,
    /// Whether it is meant to run even after later migrations have.
    pub may_run_late: bool,
    /// The version of a migration before it, if the tool passes over this one once that has been applied.
    pub passed_over_after: Option<Version>,
}

/// The texts of a directory's files of settings, by their paths.
pub(crate) type SettingsFiles = BTreeMap<String, String>;

/// Whether an editor or a merge has left the file behind.
pub(crate) fn is_leftover(name: &str) -> bool {
    let lower = name.to_ascii_lowercase();
    name.starts_with(['.', '#']) || LEFTOVERS.iter().any(|suffix| lower.ends_with(suffix))
}

/// Whether someone probably meant a name that is no migration's to be one.
pub(crate) fn is_near_miss(name: &str) -> bool {
    let lower = name.to_ascii_lowercase();
    let has_direction = lower
        .split(SEPARATORS)
        .any(|word| word == "up" || word == "down");
    let is_numbered = lower
        .trim_start_matches([' ', 'v'])
        .starts_with(|c: char| c.is_ascii_digit());
    let signs = [
        has_direction,
        is_numbered,
        lower.trim_end().ends_with(".sql"),
    ];
    signs.into_iter().filter(|&sign| sign).count() >= 2
}

/// Whether a file that is not run looks as if some tool would run it.
pub(crate) fn is_worth_naming(name: &str) -> bool {
    const DESCRIPTIONS: &[&str] = &["xml", "yaml", "yml"];
    let extension = extension(name);
    let is_numbered = split_number(name).is_some_and(|(_, rest)| rest.starts_with(SEPARATORS));
    extension == "sql"
        || (!name.ends_with("_test.go")
            && is_numbered
            && (is_program(name) || DESCRIPTIONS.contains(&extension.as_str())))
        || (is_numbered && find_direction(name).is_some())
}

pub(crate) fn is_program(name: &str) -> bool {
    PROGRAMS.contains(&extension(name).as_str())
}

/// Whether a word after the extension says that the file should not run, as in `2_b.up.sql.disabled`. Any further word
/// says so if it `is_unusual` in this directory to have one.
pub(crate) fn is_set_aside(name: &str, is_unusual: bool) -> bool {
    const WORDS: &[&str] = &[
        "backup",
        "bk",
        "bkp",
        "broken",
        "copy",
        "deleted",
        "deprecated",
        "disable",
        "disabled",
        "draft",
        "example",
        "hold",
        "ignore",
        "ignored",
        "off",
        "old",
        "removed",
        "sample",
        "skip",
        "skipped",
        "todo",
        "unused",
        "wip",
    ];
    let lower = name.to_ascii_lowercase();
    let Some((at, direction)) = find_direction(&lower) else {
        return false;
    };
    let extension = &lower[at + direction.to_string().len() + 2..];
    let mut words = extension.split(SEPARATORS);
    words.clone().any(|word| WORDS.contains(&word))
        || (is_unusual
            && !extension.ends_with("sql")
            && words.any(|word| word.starts_with("sql"))
            && extension.contains(SEPARATORS))
}

/// The part of a path after its last slash.
pub(crate) fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The folder and the name of a file that is exactly one folder down.
pub(super) fn in_one_folder(path: &str) -> Option<(&str, &str)> {
    path.split_once('/').filter(|(_, name)| !name.contains('/'))
}

/// In lower case.
pub(crate) fn extension(name: &str) -> String {
    let (_, extension) = name.rsplit_once('.').unwrap_or_default();
    extension.to_ascii_lowercase()
}

/// Whether the last word before the extension is `up` or `down`, so that the file may be a misnamed half of a pair.
pub(crate) fn ends_in_direction(name: &str) -> bool {
    let last_word = name.rsplit(SEPARATORS).nth(1).unwrap_or_default();
    last_word.eq_ignore_ascii_case("up") || last_word.eq_ignore_ascii_case("down")
}

/// The digits that a name starts with, and the rest.
pub(super) fn split_number(name: &str) -> Option<(&str, &str)> {
    let digits = name.bytes().take_while(u8::is_ascii_digit).count();
    (digits > 0).then(|| name.split_at(digits))
}

/// Where the last `.up.` or `.down.` is.
pub(super) fn find_direction(name: &str) -> Option<(usize, Direction)> {
    let lower = name.to_ascii_lowercase();
    let up = lower.rfind(".up.").map(|at| (at, Direction::Up));
    let down = lower.rfind(".down.").map(|at| (at, Direction::Down));
    up.into_iter().chain(down).max_by_key(|(at, _)| *at)
}

/// Reads `1_title.sql`, `1-title.sql` or `1.sql`.
pub(super) fn numbered_sql(name: &str) -> Option<FileName> {
    numbered(name, "sql", Role::Whole)
}

/// Reads `1_title.EXTENSION`.
pub(crate) fn numbered_program(name: &str, extension: &str) -> Option<FileName> {
    let (_, rest) = split_number(name)?;
    if rest.starts_with('_') {
        numbered(name, extension, Role::Program)
    } else {
        None
    }
}

fn numbered(name: &str, extension: &str, role: Role) -> Option<FileName> {
    let (version, rest) = split_number(name)?;
    let (title, found) = rest.rsplit_once('.')?;
    if !found.eq_ignore_ascii_case(extension) || find_direction(rest).is_some() {
        return None;
    }
    let title = title.trim_start_matches(['_', '-']);
    Some(FileName::new(version, title, role))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Layout;

    #[test]
    fn names_are_read_as_golang_migrate_reads_them() {
        for (name, version, direction, title) in [
            ("1_a.up.sql", "1", Direction::Up, "a"),
            (
                "0030_2.0.0_schema.down.sql",
                "0030",
                Direction::Down,
                "2.0.0_schema",
            ),
            ("0_.up.", "0", Direction::Up, ""),
            (
                "7_set.up.keys.down.pgsql",
                "7",
                Direction::Down,
                "set.up.keys",
            ),
            ("3_Café.UP.SQL", "3", Direction::Up, "Café"),
        ] {
            assert_eq!(
                Layout::Pairs.rules().read_file_name(name),
                Some(FileName::new(version, title, Role::Half(direction)))
            );
        }
    }

    #[test]
    fn names_that_only_look_like_migrations_are_near_misses() {
        for name in [
            "3.up.sql",
            "3-a.up.sql",
            "a.up.sql",
            "V3__a.sql",
            "3_a.up",
            " 3_a.up.sql",
        ] {
            assert_eq!(Layout::Pairs.rules().read_file_name(name), None);
            assert!(is_near_miss(name), "{name}");
        }
    }

    #[test]
    fn leftovers_and_other_files_are_unrelated() {
        for name in [
            "1_a.up.sql~",
            "1_a.up.sql.ORIG",
            ".1_a.up.sql.swp",
            "._1_a.up.sql",
            "README.md",
            "schema.sql",
        ] {
            assert!(is_leftover(name) || !is_near_miss(name), "{name}");
        }
    }
}
