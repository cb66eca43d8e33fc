//! What a file's name says about it, in the parts that layouts share.

use super::Layout;
use crate::Direction;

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

/// The name of a migration's file, in parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileName<'a> {
    /// The version as it is written in the name.
    pub version: &'a str,
    pub title: &'a str,
    pub role: Role,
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
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Meaning<'a> {
    /// A migration's file. Holds every layout that accepts the name (at least one), and the name as the first of them
    /// reads it.
    Migration(Vec<Layout>, FileName<'a>),
    /// The source of a migration in Rust, which can stand in any layout.
    Rust(FileName<'a>),
    /// Not a migration, though whoever named it probably meant one.
    NearMiss,
    Unrelated,
}

pub(crate) fn meaning(name: &str) -> Meaning<'_> {
    let lower = name.to_ascii_lowercase();
    if name.starts_with(['.', '#']) || LEFTOVERS.iter().any(|suffix| lower.ends_with(suffix)) {
        return Meaning::Unrelated;
    }
    let mut layouts = Vec::new();
    let mut first = None;
    for layout in Layout::ALL {
        if let Some(parts) = layout.rules().read_file_name(name) {
            layouts.push(layout);
            first.get_or_insert(parts);
        }
    }
    if let Some(parts) = first {
        return Meaning::Migration(layouts, parts);
    }
    if let Some(parts) = numbered_program(name, "rs") {
        return Meaning::Rust(parts);
    }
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
    if signs.into_iter().filter(|&sign| sign).count() >= 2 {
        Meaning::NearMiss
    } else {
        Meaning::Unrelated
    }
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
pub(super) fn numbered_sql(name: &str) -> Option<FileName<'_>> {
    numbered(name, "sql", Role::Whole)
}

/// Reads `1_title.EXTENSION`.
pub(super) fn numbered_program<'a>(name: &'a str, extension: &str) -> Option<FileName<'a>> {
    let (_, rest) = split_number(name)?;
    if rest.starts_with('_') {
        numbered(name, extension, Role::Program)
    } else {
        None
    }
}

fn numbered<'a>(name: &'a str, extension: &str, role: Role) -> Option<FileName<'a>> {
    let (version, rest) = split_number(name)?;
    let (title, found) = rest.rsplit_once('.')?;
    if !found.eq_ignore_ascii_case(extension) || find_direction(rest).is_some() {
        return None;
    }
    Some(FileName {
        version,
        title: title.trim_start_matches(['_', '-']),
        role,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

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
            let parts = FileName {
                version,
                title,
                role: Role::Half(direction),
            };
            assert_eq!(
                meaning(name),
                Meaning::Migration(vec![Layout::Pairs], parts)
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
            assert_eq!(meaning(name), Meaning::NearMiss, "{name}");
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
            assert_eq!(meaning(name), Meaning::Unrelated, "{name}");
        }
    }
}
