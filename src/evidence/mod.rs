//! Settles a statement that was cut off, from what the catalog said before it and what it says now. Pure.
//!
//! [`Changes::of`] reads what a statement changes, and gives up on anything that it does not wholly understand. A driver
//! looks those objects up, and a [`Snapshot`] of the answer is stored before the statement runs. The next run looks
//! again, and [`judge`] compares the two. Each comparison errs towards "different", which leaves the statement in doubt.

mod changes;
mod compare;
mod definition;
mod judge;
mod parse;
mod prediction;
mod snapshot;
mod spelling;

pub(crate) use changes::{Changes, Object, ObjectKind, PartKind};
#[cfg(feature = "clickhouse")]
pub(crate) use compare::is_same_text;
pub(crate) use definition::{Definition, Part};
pub(crate) use judge::{Fate, Finding, judge};
pub(crate) use snapshot::{Catalog, Look, Snapshot};
