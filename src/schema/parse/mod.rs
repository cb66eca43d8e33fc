//! Parses names, lists, columns and keys. The planner uses it on what a server prints, and lint on migration files.

mod column;
#[cfg(feature = "lint")]
mod cursor;
mod key;
mod list;
mod name;

pub(super) use column::Column;
#[cfg(feature = "lint")]
pub(super) use cursor::Cursor;
pub(super) use key::Key;
pub(super) use list::{Piece, body_and_tail, items, pieces, span};
pub(super) use name::{name_parts, split_name, unquote};
