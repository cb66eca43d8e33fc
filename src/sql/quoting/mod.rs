//! Follows the statements of a file that change how the server reads the text after them.

mod expression;
mod mysql;
mod postgres;

pub(super) use mysql::declares_legacy_text;

use super::syntax::Mode;
use super::{Dialect, Statement, Syntax};

pub(super) struct Quoting {
    /// The rules for reading the next statement.
    syntax: Syntax,
    session: Session,
}

enum Session {
    Postgres(postgres::Session),
    MySql(mysql::Session),
    /// No statement changes the rules.
    Fixed,
}

impl Quoting {
    pub fn new(syntax: Syntax) -> Self {
        let session = match syntax.dialect {
            Dialect::Postgres => Session::Postgres(postgres::Session::new(syntax)),
            Dialect::MySql => Session::MySql(mysql::Session::default()),
            Dialect::ClickHouse | Dialect::Sqlite => Session::Fixed,
        };
        Self { syntax, session }
    }

    pub fn syntax(&self) -> Syntax {
        self.syntax
    }

    pub fn follow(&mut self, statement: &Statement) {
        match &mut self.session {
            Session::Postgres(session) => session.follow(statement, &mut self.syntax),
            Session::MySql(session) => session.follow(statement, &mut self.syntax),
            Session::Fixed => {}
        }
    }

    /// The rules for reading the next file, if this one ends here.
    pub fn syntax_after(&self) -> Syntax {
        let syntax = Syntax {
            is_raw: false,
            ..self.syntax
        };
        match &self.session {
            Session::Postgres(session) => session.at_end(syntax),
            Session::MySql(_) | Session::Fixed => syntax,
        }
    }

    /// If it is uncertain how the server will read the next statement: the possible rules, and the message to show if
    /// they disagree.
    pub fn doubt(&self) -> Option<(Vec<Syntax>, &'static str)> {
        const BOTH: Mode = Mode::ANSI_QUOTES.with(Mode::NO_BACKSLASH_ESCAPES);
        let (modes, problem): (&[Mode], _) = match &self.session {
            Session::Postgres(session) if !session.reads_by(self.syntax) => {
                (&[Mode::EMPTY, Mode::NO_BACKSLASH_ESCAPES], postgres::DOUBT)
            }
            Session::MySql(_) if !self.syntax.is_certain => (
                &[
                    Mode::EMPTY,
                    Mode::NO_BACKSLASH_ESCAPES,
                    Mode::ANSI_QUOTES,
                    BOTH,
                ],
                mysql::DOUBT,
            ),
            _ => return None,
        };
        Some((
            modes
                .iter()
                .map(|&mode| Syntax {
                    mode,
                    ..self.syntax
                })
                .collect(),
            problem,
        ))
    }
}

/// `None` is a mode that cannot be known before the run.
fn set_mode(syntax: &mut Syntax, mode: Option<Mode>) {
    syntax.is_certain = mode.is_some();
    syntax.mode = mode.unwrap_or(syntax.mode);
}

fn known_mode(syntax: Syntax) -> Option<Mode> {
    syntax.is_certain.then_some(syntax.mode)
}
