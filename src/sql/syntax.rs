//! The settings of a session that change how a server reads text.

use super::Dialect;

/// A dialect, with the session settings that change how its text is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Syntax {
    pub dialect: Dialect,
    pub(super) mode: Mode,
    /// False once the mode has been set to something that only the server can work out. `mode` is then the last known.
    pub(super) is_certain: bool,
    /// What `RESET` and `DEFAULT` go back to.
    pub(super) default_mode: Option<Mode>,
    pub(super) charset: Charset,
    /// `None` when files are read without a MySQL server.
    pub(super) server: Option<MySqlVersion>,
    /// Whether the text holds bytes that [`raw`](super::raw) has escaped.
    pub(super) is_raw: bool,
}

impl From<Dialect> for Syntax {
    fn from(dialect: Dialect) -> Self {
        let mode = match dialect {
            Dialect::MySql | Dialect::ClickHouse => Mode::EMPTY,
            Dialect::Postgres | Dialect::Sqlite => Mode::NO_BACKSLASH_ESCAPES,
        };
        Self {
            dialect,
            mode,
            is_certain: true,
            default_mode: Some(mode),
            charset: Charset::Utf8,
            server: None,
            is_raw: false,
        }
    }
}

impl Syntax {
    /// The syntax of a new PostgreSQL session. `backslash_escapes` is true when `standard_conforming_strings` is off.
    pub fn postgres(backslash_escapes: bool) -> Self {
        let mode = if backslash_escapes {
            Mode::EMPTY
        } else {
            Mode::NO_BACKSLASH_ESCAPES
        };
        Self {
            mode,
            default_mode: Some(mode),
            ..Dialect::Postgres.into()
        }
    }

    /// The syntax of a new MySQL session, from `@@sql_mode`, `@@global.sql_mode`, `@@character_set_client` and
    /// `@@version`.
    pub fn mysql(session_mode: &str, global_mode: &str, charset: &str, version: &str) -> Self {
        Self {
            mode: Mode::parse(session_mode),
            default_mode: Some(Mode::parse(global_mode)),
            charset: Charset::named(charset),
            server: Some(MySqlVersion::parse(version)),
            ..Dialect::MySql.into()
        }
    }

    /// The same rules, for text that [`raw::escape`](super::raw::escape) has made.
    pub fn for_raw_text(self) -> Self {
        Self {
            is_raw: true,
            ..self
        }
    }

    /// Whether a backslash escapes the next character in an ordinary string.
    pub fn backslash_escapes(self) -> bool {
        !self.mode.has(Mode::NO_BACKSLASH_ESCAPES)
    }

    /// Whether the server is MySQL 8 or later, which undoes the whole of a `DROP` or a change of accounts that fails.
    #[cfg(feature = "mysql")]
    pub fn has_atomic_ddl(self) -> bool {
        self.server
            .is_some_and(|server| !server.is_mariadb && server.number >= 80000)
    }

    pub fn is_certain(self) -> bool {
        self.is_certain
    }

    pub fn charset(self) -> Charset {
        self.charset
    }

    /// Whether `AS $$ ... $$` is a string, as it is since MySQL 8.1.
    pub(super) fn has_dollar_bodies(self) -> bool {
        self.dialect == Dialect::MySql
            && self
                .server
                .is_none_or(|server| !server.is_mariadb && server.number >= 80100)
    }
}

/// The parts of MySQL's `sql_mode` that change how text is read. PostgreSQL has only the one about backslashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Mode(u8);

impl Mode {
    pub const EMPTY: Self = Self(0);
    pub const NO_BACKSLASH_ESCAPES: Self = Self(1);
    pub const ANSI_QUOTES: Self = Self(2);
    pub const MSSQL: Self = Self(4);
    pub const ORACLE: Self = Self(8);

    /// Each mode's name. All but the first two are combination modes, which also turn `ANSI_QUOTES` on.
    const NAMES: [(&str, Self); 8] = [
        ("NO_BACKSLASH_ESCAPES", Self::NO_BACKSLASH_ESCAPES),
        ("ANSI_QUOTES", Self::ANSI_QUOTES),
        ("MSSQL", Self::MSSQL),
        ("ORACLE", Self::ORACLE),
        ("ANSI", Self(16)),
        ("DB2", Self(32)),
        ("MAXDB", Self(64)),
        ("POSTGRESQL", Self(128)),
    ];

    /// Reads names that commas separate.
    pub fn parse(list: &str) -> Self {
        let mut mode = Self::EMPTY;
        for (name, part) in Self::NAMES {
            if !list
                .split(',')
                .any(|item| item.trim().eq_ignore_ascii_case(name))
            {
                continue;
            }
            mode = mode.with(part);
            if part != Self::NO_BACKSLASH_ESCAPES {
                mode = mode.with(Self::ANSI_QUOTES);
            }
        }
        mode
    }

    /// The reverse of `parse`.
    pub fn list(self) -> String {
        let names: Vec<_> = Self::NAMES
            .iter()
            .filter(|(_, part)| self.has(*part))
            .map(|(name, _)| *name)
            .collect();
        names.join(",")
    }

    pub fn has(self, part: Self) -> bool {
        self.0 & part.0 != 0
    }

    pub const fn with(self, part: Self) -> Self {
        Self(self.0 | part.0)
    }
}

/// What a MySQL server takes the client's text to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Charset {
    Utf8,
    /// One such as `latin1` or `binary`, in which an ASCII byte is never part of another character.
    Legacy,
    /// One such as `sjis`, in which a character may end in the byte of a backslash, or one that is not known.
    Other,
}

impl Charset {
    pub(super) fn named(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "utf8" | "utf8mb3" | "utf8mb4" => Self::Utf8,
            "big5" | "cp932" | "gb18030" | "gbk" | "sjis" | "default" => Self::Other,
            _ => Self::Legacy,
        }
    }

    /// A name for which `named` gives this.
    pub(super) fn example(self) -> &'static str {
        match self {
            Self::Utf8 => "utf8mb4",
            Self::Legacy => "latin1",
            Self::Other => "sjis",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct MySqlVersion {
    pub is_mariadb: bool,
    /// As version comments write it: 80100 for 8.1.0.
    pub number: u32,
}

impl MySqlVersion {
    fn parse(version: &str) -> Self {
        let mut parts = version.split(|c: char| !c.is_ascii_digit());
        let mut number = 0;
        for _ in 0..3 {
            let part: u8 = parts.next().and_then(|part| part.parse().ok()).unwrap_or(0);
            number = number * 100 + u32::from(part);
        }
        Self {
            is_mariadb: version.contains("MariaDB"),
            number,
        }
    }

    /// Whether the server runs the inside of a comment that opens with, say, `/*!50003` or `/*M!100100`.
    pub fn runs(self, opening: &str) -> bool {
        let needed: u32 = opening
            .trim_start_matches(['/', '*', 'M', '!'])
            .parse()
            .unwrap_or(0);
        if opening.starts_with("/*M") {
            return self.is_mariadb && needed <= self.number;
        }
        let is_only_for_mysql = (50700..100_000).contains(&needed);
        needed <= self.number && !(self.is_mariadb && is_only_for_mysql)
    }
}
