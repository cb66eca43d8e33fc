//! The definition of a key, a check or an index, which all four servers print much alike.

use super::{Piece, items, name_parts, pieces, span, unquote};
use crate::sql::Dialect;

/// A primary key, a unique or foreign key, a check or an index.
#[derive(Default)]
pub(in crate::schema) struct Key<'a> {
    /// Those before the first brackets, in lower case.
    pub words: Vec<String>,
    /// What the first brackets hold.
    pub inside: &'a str,
    /// The parts of the referenced table's name, and its columns.
    pub target: Option<(Vec<String>, Vec<String>)>,
    pub on_delete: Option<String>,
    pub on_update: Option<String>,
    pub predicate: Option<&'a str>,
    /// Whatever else it says.
    pub rest: &'a str,
}

impl<'a> Key<'a> {
    pub fn read(text: &'a str, dialect: Dialect) -> Self {
        let pieces = pieces(text, dialect);
        let Some((at, inside)) = pieces
            .iter()
            .enumerate()
            .find_map(|(at, piece)| Some((at, piece.inside()?)))
        else {
            return Self {
                rest: text,
                ..Self::default()
            };
        };
        let words = pieces[..at]
            .iter()
            .map(|piece| piece.text.to_ascii_lowercase())
            .collect();
        let mut key = Self {
            words,
            inside,
            ..Self::default()
        };
        let mut rest = &pieces[at + 1..];
        if rest.first().is_some_and(|first| first.is("references")) {
            // REFERENCES and a name, which has one more part after each dot.
            let dots = rest
                .iter()
                .skip(2)
                .step_by(2)
                .take_while(|piece| piece.is("."))
                .count();
            let length = 2 + 2 * dots;
            let (name, after) = rest.split_at(length.min(rest.len()));
            let columns = after.first().and_then(Piece::inside);
            let names = items(columns.unwrap_or_default(), dialect)
                .into_iter()
                .map(unquote)
                .collect();
            key.target = Some((name_parts(span(text, &name[1..]), dialect), names));
            rest = if columns.is_some() {
                &after[1..]
            } else {
                after
            };
        }
        while let [on, event, first, ..] = rest
            && on.is("on")
            && event.is_any(&["delete", "update"])
        {
            // SET NULL, SET DEFAULT and NO ACTION are two words. The other actions are one.
            let length = if first.is_any(&["set", "no"]) { 4 } else { 3 };
            let (action, after) = rest.split_at(length.min(rest.len()));
            let words: Vec<_> = action[2..]
                .iter()
                .map(|word| word.text.to_ascii_uppercase())
                .collect();
            if event.is("delete") {
                key.on_delete = Some(words.join(" "));
            } else {
                key.on_update = Some(words.join(" "));
            }
            rest = after;
        }
        if let Some(at) = rest.iter().position(|piece| piece.is("where")) {
            key.predicate = Some(span(text, &rest[at + 1..]));
            rest = &rest[..at];
        }
        Self {
            rest: span(text, rest),
            ..key
        }
    }

    pub fn is_unique(&self) -> bool {
        self.words.iter().take(3).any(|word| word == "unique")
    }

    /// The first word of each item, which is its column unless it is an expression.
    pub fn columns(&self, dialect: Dialect) -> Vec<String> {
        items(self.inside, dialect)
            .iter()
            .filter_map(|item| Some(unquote(pieces(item, dialect).first()?.text)))
            .collect()
    }
}
