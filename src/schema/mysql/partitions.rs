//! Changes how a table is partitioned. No plan deletes a row: it moves to another partition, or the statement fails.

use super::read::options;
use crate::schema::model::Object;
use crate::schema::parse::{items, pieces, span, unquote};
use crate::sql::Dialect::MySql;

/// What follows a table's options.
pub(super) struct Partitioning<'a> {
    /// MariaDB's `WITH SYSTEM VERSIONING`, or nothing.
    pub versioning: &'a str,
    /// All from `PARTITION BY` on. Empty if the table has no partitions.
    pub text: &'a str,
    /// The same, without the list of partitions.
    scheme: &'a str,
    partitions: Vec<Partition<'a>>,
}

#[derive(PartialEq)]
struct Partition<'a> {
    name: &'a str,
    /// `VALUES LESS THAN (5)` or `VALUES IN (1, 2)`. Empty for a hash or default partition.
    bound: &'a str,
    text: &'a str,
}

pub(super) enum Repartition {
    /// A clause that ends the table's `ALTER`, so that keys and columns can change with it. It copies every row.
    Whole(String),
    /// Clauses that each need an `ALTER` of their own. They touch only the partitions that they name.
    Parts(Vec<String>),
}

impl<'a> Partitioning<'a> {
    pub fn of(table: &'a Object) -> Self {
        let (_, rest) = options(&table.definition);
        let words = pieces(rest, MySql);
        let start = words.iter().position(|word| word.is("partition"));
        let (versioning, clause) = words.split_at(start.unwrap_or(words.len()));
        let list = clause
            .last()
            .and_then(|last| last.inside())
            .filter(|list| list.starts_with("PARTITION "));
        Self {
            versioning: span(rest, versioning),
            text: span(rest, clause),
            scheme: span(rest, &clause[..clause.len() - usize::from(list.is_some())]),
            partitions: items(list.unwrap_or_default(), MySql)
                .into_iter()
                .map(Partition::read)
                .collect(),
        }
    }

    pub fn change_to(&self, new: &Self) -> Repartition {
        if self.text == new.text {
            return Repartition::Parts(Vec::new());
        }
        if new.text.is_empty() {
            return Repartition::Whole("REMOVE PARTITIONING".into());
        }
        match self.partial_change(new) {
            Some(clauses) => Repartition::Parts(clauses),
            None => Repartition::Whole(new.text.into()),
        }
    }

    /// The names of the partitions that `new` lacks.
    pub fn removed_in(&self, new: &Self) -> Vec<String> {
        let removed = self
            .partitions
            .iter()
            .filter(|old| !old.is_named_in(&new.partitions));
        removed.map(|partition| unquote(partition.name)).collect()
    }

    /// Whether there may be rows that none of its partitions takes.
    pub fn may_reject_rows(&self) -> bool {
        let takes_the_rest = |partition: &Partition<'_>| {
            [
                "",
                "VALUES LESS THAN MAXVALUE",
                "VALUES LESS THAN (MAXVALUE)",
            ]
            .contains(&partition.bound)
        };
        !self.partitions.is_empty() && !self.partitions.iter().any(takes_the_rest)
    }

    fn partial_change(&self, new: &Self) -> Option<Vec<String>> {
        let mut all = self.partitions.iter().chain(&new.partitions);
        if self.scheme != new.scheme
            || self.partitions.is_empty()
            || all.any(|partition| partition.bound.is_empty())
        {
            return None;
        }
        let mut clauses = Vec::new();
        let mut old_rest = self.partitions.as_slice();
        let mut new_rest = new.partitions.as_slice();
        // A run of ranges that ends at the same bound on both sides holds the same rows.
        while !old_rest.is_empty() {
            let (old_end, new_end) = old_rest.iter().enumerate().find_map(|(at, old)| {
                let same = new_rest.iter().position(|new| new.bound == old.bound)?;
                Some((at + 1, same + 1))
            })?;
            let (from, old_later) = old_rest.split_at(old_end);
            let (into, new_later) = new_rest.split_at(new_end);
            if from != into {
                // Reorganizing lists deletes, without a word, the rows that are in none of the new ones.
                let is_range = from[0].bound.starts_with("VALUES LESS");
                if !is_range || into.iter().any(|new| new.is_named_in(old_later)) {
                    return None;
                }
                let names: Vec<_> = from.iter().map(|partition| partition.name).collect();
                clauses.push(format!(
                    "REORGANIZE PARTITION {} INTO {}",
                    names.join(", "),
                    listed(into)
                ));
            }
            old_rest = old_later;
            new_rest = new_later;
        }
        if !new_rest.is_empty() {
            clauses.push(format!("ADD PARTITION {}", listed(new_rest)));
        }
        Some(clauses)
    }
}

impl<'a> Partition<'a> {
    fn read(text: &'a str) -> Self {
        let words = pieces(text, MySql);
        let bound = match &words[..] {
            [_, _, _, less, _, _, ..] if less.is("less") => &words[2..6],
            [_, _, values, _, _, ..] if values.is("values") => &words[2..5],
            _ => &[],
        };
        Self {
            name: words.get(1).map_or("", |name| name.text),
            bound: span(text, bound),
            text,
        }
    }

    fn is_named_in(&self, others: &[Self]) -> bool {
        others
            .iter()
            .any(|other| other.name.eq_ignore_ascii_case(self.name))
    }
}

fn listed(partitions: &[Partition<'_>]) -> String {
    let texts: Vec<_> = partitions.iter().map(|partition| partition.text).collect();
    format!("({})", texts.join(",\n    "))
}
