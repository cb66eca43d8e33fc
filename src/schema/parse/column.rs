//! The definition of a column: its name, its type, and clauses such as `NOT NULL`.

use super::{Piece, pieces, span};
use crate::sql::Dialect;

/// Words after which a keyword goes on with the same clause.
const CONTINUATIONS: &[&str] = &[
    "always",
    "by",
    "collate",
    "constraint",
    "default",
    "not",
    "references",
    "set",
];

pub(in crate::schema) struct Column<'a> {
    pub name: &'a str,
    pub type_name: &'a str,
    /// Together with the name and the type, they hold every token of the definition.
    pub clauses: Vec<Clause<'a>>,
}

pub(in crate::schema) struct Clause<'a> {
    /// In lower case, and past any `CONSTRAINT name`.
    pub keyword: String,
    /// What follows the keyword.
    pub rest: &'a str,
    /// `CONSTRAINT name`, or nothing.
    pub label: &'a str,
    pub text: &'a str,
}

impl<'a> Column<'a> {
    /// Parses a definition as the server prints it.
    pub fn read(text: &'a str, dialect: Dialect) -> Self {
        let keywords = dialect.schema().column_keywords();
        match pieces(text, dialect).split_first() {
            Some((name, rest)) => Self::from_pieces(text, name.text, rest, keywords),
            None => Self::from_pieces(text, "", &[], keywords),
        }
    }

    /// `pieces` are those of `text` after the name. Each of `keywords` starts a clause, and the first ends the type.
    pub(super) fn from_pieces(
        text: &'a str,
        name: &'a str,
        pieces: &[Piece<'a>],
        keywords: &[&str],
    ) -> Self {
        let mut bounds: Vec<_> = (0..pieces.len())
            .filter(|&at| starts_clause(pieces, at, keywords))
            .collect();
        bounds.push(pieces.len());
        Self {
            name,
            type_name: span(text, &pieces[..bounds[0]]),
            clauses: bounds
                .windows(2)
                .map(|ends| Clause::new(text, &pieces[ends[0]..ends[1]]))
                .collect(),
        }
    }

    pub fn clause(&self, keyword: &str) -> Option<&Clause<'a>> {
        self.clauses.iter().find(|clause| clause.keyword == keyword)
    }

    pub fn rest(&self, keyword: &str) -> Option<&'a str> {
        self.clause(keyword).map(|clause| clause.rest)
    }

    pub fn is_required(&self) -> bool {
        self.clause("not").is_some()
    }

    /// `ALWAYS AS IDENTITY ...` or `BY DEFAULT AS IDENTITY ...`.
    pub fn identity(&self) -> Option<&'a str> {
        let is_identity = |rest: &&str| {
            ["ALWAYS", "BY DEFAULT"]
                .iter()
                .any(|when| rest.starts_with(&format!("{when} AS IDENTITY")))
        };
        self.rest("generated").filter(is_identity)
    }

    /// The clause by which the server works the value out from the rest of the row.
    pub fn formula(&self) -> Option<&'a str> {
        let clause = ["generated", "as", "alias"]
            .iter()
            .find_map(|keyword| self.clause(keyword));
        clause
            .filter(|_| self.identity().is_none())
            .map(|clause| clause.text)
    }
}

impl<'a> Clause<'a> {
    fn new(text: &'a str, pieces: &[Piece<'_>]) -> Self {
        let has_label = pieces[0].is("constraint") && pieces.len() > 2;
        let (label, body) = pieces.split_at(if has_label { 2 } else { 0 });
        Self {
            keyword: body[0].text.to_ascii_lowercase(),
            rest: span(text, &body[1..]),
            label: span(text, label),
            text: span(text, pieces),
        }
    }
}

fn starts_clause(pieces: &[Piece<'_>], at: usize, keywords: &[&str]) -> bool {
    let (before, rest) = pieces.split_at(at);
    let is_next = |phrase: &str| {
        let mut words = phrase.split(' ').enumerate();
        words.all(|(index, word)| rest.get(index).is_some_and(|piece| piece.is(word)))
    };
    let continues_clause = match before {
        // CONSTRAINT name belongs to the clause that follows it.
        [.., first, _] if first.is("constraint") => true,
        // ON DELETE SET DEFAULT is complete, whereas DEFAULT alone is followed by a value.
        [.., first, last] if first.is("set") && last.is("default") => false,
        [.., last] => last.is_any(CONTINUATIONS),
        [] => false,
    };
    !continues_clause
        && !is_next("not deferrable")
        && keywords.iter().any(|keyword| is_next(keyword))
}

#[test]
fn keywords_inside_a_clause_do_not_start_another() {
    let text = "a decimal(3, 2) CONSTRAINT k REFERENCES comment ON DELETE SET DEFAULT NOT DEFERRABLE DEFAULT NULL NOT NULL";
    let column = Column::read(text, Dialect::Sqlite);
    let clauses: Vec<_> = column
        .clauses
        .iter()
        .map(|clause| (&*clause.keyword, clause.rest))
        .collect();
    assert_eq!(column.type_name, "decimal(3, 2)");
    assert_eq!(
        clauses,
        [
            ("references", "comment ON DELETE SET DEFAULT NOT DEFERRABLE"),
            ("default", "NULL"),
            ("not", "NULL")
        ]
    );
}
