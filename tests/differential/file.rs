//! A migration file, and how each tool spells it.

use std::mem;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tool {
    GolangMigrate,
    Goose,
    Dbmate,
}

impl Tool {
    pub fn name(self) -> &'static str {
        match self {
            Self::GolangMigrate => "golang-migrate",
            Self::Goose => "goose",
            Self::Dbmate => "dbmate",
        }
    }

    pub fn file_name(self, version: usize) -> String {
        match self {
            Self::GolangMigrate => format!("{version}_step.up.sql"),
            Self::Goose | Self::Dbmate => format!("{version}_step.sql"),
        }
    }
}

#[derive(Clone)]
pub struct Statement {
    /// With its semicolon.
    pub text: Vec<u8>,
    pub needs_next: bool,
}

impl Statement {
    /// 1 if it begins a transaction, -1 if it ends one, and otherwise 0.
    pub fn nesting(&self) -> i32 {
        let text = String::from_utf8_lossy(&self.text);
        if ["COMMIT;", "END;", "ROLLBACK;"].contains(&&*text) {
            return -1;
        }
        let begins = text.starts_with("BEGIN") || text.starts_with("START TRANSACTION");
        i32::from(begins && !text.starts_with("BEGIN NOT ATOMIC"))
    }
}

#[derive(Clone, Default)]
pub struct File {
    pub statements: Vec<Statement>,
    /// The tool puts no transaction around it.
    pub unwrapped: bool,
    pub crlf: bool,
    pub departure: Departure,
}

/// How the reference departs from the tool, to do what Dunlin does on purpose. Only `deliberate` sets it.
#[derive(Clone, Default)]
pub struct Departure {
    pub one_by_one: bool,
    pub unrecorded: bool,
    pub keeps_carriage_returns: bool,
    pub before: Vec<String>,
    pub after: Vec<String>,
}

impl File {
    /// Cuts what a grammar produced into files.
    pub fn all_in(mut text: &[u8]) -> Vec<Self> {
        let mut files = Vec::new();
        let mut file = Self::default();
        while let Some(end) = text
            .windows(2)
            .position(|pair| matches!(pair, b";;" | b";&" | b";|"))
        {
            let mark = text[end + 1];
            match text[..end].trim_ascii() {
                b"" => {}
                b"NO TRANSACTION" => file.unwrapped = true,
                b"CRLF" => file.crlf = true,
                statement => {
                    file.statements.push(Statement {
                        text: [statement, b";"].concat(),
                        needs_next: mark == b'&',
                    });
                }
            }
            if mark == b'|' {
                files.push(mem::take(&mut file));
            }
            text = &text[end + 2..];
        }
        files
    }

    pub fn mentions(&self, words: &str) -> bool {
        self.statements
            .iter()
            .any(|statement| contains(&statement.text, words.as_bytes()))
    }

    pub fn contents(&self, tool: Tool) -> Vec<u8> {
        let mut lines: Vec<&[u8]> = Vec::new();
        match (tool, self.unwrapped) {
            (Tool::GolangMigrate, _) => {}
            (Tool::Goose, false) => lines.push(b"-- +goose Up"),
            (Tool::Goose, true) => lines.push(b"-- +goose NO TRANSACTION\n-- +goose Up"),
            (Tool::Dbmate, false) => lines.push(b"-- migrate:up"),
            (Tool::Dbmate, true) => lines.push(b"-- migrate:up transaction:false"),
        }
        for statement in &self.statements {
            let semicolons = statement.text.iter().filter(|&&byte| byte == b';').count();
            if tool == Tool::Goose && semicolons > 1 {
                lines.extend([
                    b"-- +goose StatementBegin",
                    &statement.text[..],
                    b"-- +goose StatementEnd",
                ]);
            } else {
                lines.push(&statement.text);
            }
        }
        if tool == Tool::Dbmate {
            lines.push(b"-- migrate:down");
        }
        lines.push(b"");
        let text = lines.join(&b'\n');
        if self.crlf {
            with_line_ending(&text, b"\r\n")
        } else {
            text
        }
    }

    /// What the tool sends, message by message.
    pub fn messages(&self, tool: Tool) -> Vec<Vec<u8>> {
        if tool == Tool::Goose && !self.departure.keeps_carriage_returns {
            // goose reads a file line by line, which drops every carriage return at the end of a line.
            return self
                .statements
                .iter()
                .map(|statement| with_line_ending(&statement.text, b"\n"))
                .collect();
        }
        if tool == Tool::Goose || self.departure.one_by_one {
            return self
                .statements
                .iter()
                .map(|statement| statement.text.clone())
                .collect();
        }
        vec![self.contents(Tool::GolangMigrate)]
    }
}

pub fn with_line_ending(text: &[u8], ending: &[u8]) -> Vec<u8> {
    let lines = text
        .split(|&byte| byte == b'\n')
        .map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    lines.collect::<Vec<_>>().join(ending)
}

pub fn contains(text: &[u8], part: &[u8]) -> bool {
    text.windows(part.len()).any(|window| window == part)
}
