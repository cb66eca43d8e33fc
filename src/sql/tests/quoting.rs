use proptest::prelude::*;
use proptest::sample::select;

use crate::sql::syntax::Mode;
use crate::sql::{Dialect, Splitter, Syntax, raw};

/// The names of the modes that the text leaves in force, or `?` if they cannot be known.
fn mode_after(text: &str, syntax: Syntax) -> String {
    let mut splitter = Splitter::new(syntax, false);
    splitter.push(text);
    splitter.finish();
    while splitter.next_item().unwrap().is_some() {}
    let after = splitter.syntax_after();
    if after.is_certain() {
        after.mode.list()
    } else {
        "?".into()
    }
}

#[test]
fn mysql_mode_is_worked_out_or_known_to_be_unknown() {
    let syntax = Syntax::mysql(
        "ANSI_QUOTES,STRICT_ALL_TABLES",
        "NO_BACKSLASH_ESCAPES",
        "utf8mb4",
        "8.4.3",
    );
    for (text, mode) in [
        ("SET sql_mode = ''", ""),
        ("SET sql_mode = 0", ""),
        ("SET sql_mode = 4", "?"),
        ("SET sql_mode = DEFAULT", "NO_BACKSLASH_ESCAPES"),
        ("SET sql_mode = @@global.sql_mode", "NO_BACKSLASH_ESCAPES"),
        (
            "SET GLOBAL max_connections = 9, sql_mode = ''",
            "ANSI_QUOTES",
        ),
        ("SET @@global.max_connections = 9, sql_mode = ''", ""),
        ("SET GLOBAL sql_mode = ''; SET sql_mode = DEFAULT", ""),
        ("SET STATEMENT sql_mode = '' FOR SELECT 1", "ANSI_QUOTES"),
        (
            "SET sql_mode = (SELECT REPLACE(@@sql_mode, 'ONLY_FULL_GROUP_BY,', ''))",
            "ANSI_QUOTES",
        ),
        ("SET sql_mode = REPLACE(@@sql_mode, 'ANSI_QUOTES', '')", ""),
        (
            "SET sql_mode = REPLACE(@@sql_mode, 'ANSI_QUOTES,', '')",
            "?",
        ),
        (
            "SET sql_mode = sys.list_drop(@@sql_mode, 'ANSI_QUOTES')",
            "",
        ),
        (
            "SELECT @@sql_mode INTO @old; SET sql_mode = ''; SET sql_mode = IFNULL(@OLD, '')",
            "ANSI_QUOTES",
        ),
        (
            "SET @old = ''; SELECT m INTO @old FROM t; SET sql_mode = @old",
            "?",
        ),
        (
            "SET @old = ''; UPDATE t SET a = (@old := b); SET sql_mode = @old",
            "?",
        ),
        ("SET sql_mode = @never_set", "?"),
        ("SET sql_mode = '${MODE}'", "?"),
        ("PREPARE s FROM 'SET sql_mode = 0'; EXECUTE s", "?"),
        ("PREPARE s FROM 'SELECT 1'; EXECUTE s", "ANSI_QUOTES"),
        ("/*!90000 SET sql_mode = '' */", "ANSI_QUOTES"),
        ("CREATE PROCEDURE p() SET sql_mode = ''", "ANSI_QUOTES"),
    ] {
        assert_eq!(mode_after(text, syntax), mode, "{text}");
    }
}

#[test]
fn postgres_setting_is_worked_out_or_known_to_be_unknown() {
    let on = Mode::NO_BACKSLASH_ESCAPES.list();
    let off = "";
    for (text, mode) in [
        ("SET SESSION NAME TO 'f'", off),
        ("SELECT pg_catalog.set_config('NAME', 'off', false)", off),
        ("SELECT set_config('NAME', 'off', true)", &on),
        ("SELECT set_config('NAME', v, false) FROM t", "?"),
        ("SELECT current_setting('NAME')", &on),
        (
            "UPDATE pg_settings SET setting = 'off' WHERE name = 'NAME'",
            "?",
        ),
        ("BEGIN; SET NAME = off; SET LOCAL NAME = on; COMMIT", off),
        (
            "BEGIN; SET NAME = off; SAVEPOINT a; RESET ALL; ROLLBACK TO SAVEPOINT A; COMMIT",
            off,
        ),
        (
            "BEGIN; SAVEPOINT a; SET NAME = off; RELEASE a; COMMIT AND CHAIN; RESET ALL; ROLLBACK",
            off,
        ),
        ("SET NAME = off; ROLLBACK", "?"),
        ("ALTER ROLE r SET NAME = off", &on),
    ] {
        let text = text.replace("NAME", "standard_conforming_strings");
        assert_eq!(mode_after(&text, Dialect::Postgres.into()), mode, "{text}");
    }
}

const PIECES: &[&[u8]] = &[
    b"a",
    b"\0",
    b"\xff",
    b"\xc3",
    b"\xa9",
    b"\xf4\x8f",
    b"\xbc\x80",
    b"\xbf\xbf",
];

proptest! {
    #![proptest_config(crate::seeded::cases(500))]

    #[test]
    fn escaped_bytes_come_back(pieces in prop::collection::vec(select(PIECES), 0..12)) {
        let bytes = pieces.concat();
        let text = raw::escape(&bytes);
        prop_assert_eq!(&*raw::unescape(&text), &bytes[..]);
    }
}
