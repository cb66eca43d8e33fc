//! Logical replication: a subscriber that keeps up under golang-migrate must keep up under Dunlin.
//!
//! It may lack the history table, or have rows of its own there, and either would halt it. So a history that would be
//! published is made unlogged, which is the only way to leave a table out of `FOR ALL TABLES`. A crash empties
//! such a table, so a comment, which is logged and not published, says which file is unfinished.

use super::Postgres;
use super::connection::literal;
use crate::checksum::Fingerprint;
use crate::database::bookkeeping::cell;
use crate::database::{Fault, Record};
use crate::state::{Entry, Outcome};
use crate::{Direction, Error, Version};

const UNFINISHED: &str = "Unfinished: ";

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Publication {
    pub covers_history: bool,
    /// Whether to empty the version table as golang-migrate does. A `DELETE` needs a key, and leaves a subscriber's own
    /// row in the way of the new one.
    pub truncates: bool,
}

impl Postgres {
    /// The version table must exist.
    pub(super) async fn read_publications(&mut self) -> Result<(), Fault> {
        let covers_schema = match self.info.version {
            150_000.. => format!(
                "EXISTS (SELECT FROM pg_catalog.pg_publication_namespace p \
                 JOIN pg_catalog.pg_namespace n ON n.oid = p.pnnspid WHERE n.nspname = {}::name)",
                literal(&self.location()?.schema)
            ),
            _ => "false".into(),
        };
        let sql = format!(
            "SELECT pg_catalog.bool_or(puballtables) OR {covers_schema}, \
             pg_catalog.count(*) > 0 AND pg_catalog.has_table_privilege({}, 'TRUNCATE') FROM pg_catalog.pg_publication",
            literal(&self.tables()?.version)
        );
        let row = self
            .connection
            .rows("look at the publications", &self.own(&sql))
            .await?
            .pop()
            .unwrap_or_default();
        self.publication = Publication {
            covers_history: cell(&row, 0) == "t",
            truncates: cell(&row, 1) == "t",
        };
        Ok(())
    }

    /// Takes the history out of publications after a file has changed them. A file that adds every table but the
    /// version table adds the history too.
    pub(super) async fn unpublish_history(&mut self) -> Result<(), Fault> {
        const DOING: &str = "keep the history out of the publications";
        let history = self.tables()?.history;
        let sql = format!(
            "SELECT pg_catalog.quote_ident(pubname) FROM pg_catalog.pg_publication p \
             JOIN pg_catalog.pg_publication_rel r ON r.prpubid = p.oid \
             WHERE r.prrelid = {}::pg_catalog.regclass AND pg_catalog.pg_has_role(pubowner, 'USAGE')",
            literal(&history)
        );
        for row in self.connection.rows(DOING, &self.own(&sql)).await? {
            let sql = format!("ALTER PUBLICATION {} DROP TABLE {history}", cell(&row, 0));
            self.connection.rows(DOING, &self.own(&sql)).await?;
        }
        self.read_publications().await?;
        if self.publication.covers_history {
            // Flush now: once the history is unlogged, updating it would flush nothing.
            self.touch_history().await?;
        }
        self.keep_history_unpublished().await.map(drop)
    }

    /// The statement that keeps the comment in step with a record, if the history is unlogged.
    pub(super) fn note_unfinished_file(&self, record: &Record) -> Result<Option<String>, Error> {
        let (Some(entry), true) = (&record.entry, self.location()?.is_history_unlogged) else {
            return Ok(None);
        };
        let comment = match (entry.direction, entry.mark().dirty) {
            (Some(direction), true) => {
                let [version, after] = [entry.version, entry.version_after]
                    .map(|version| Version::stored(version).replace(' ', "%20"));
                literal(&format!(
                    "{UNFINISHED}{version} {direction} {after} {}",
                    entry.name
                ))
            }
            _ => "NULL".into(),
        };
        let history = self.tables()?.history;
        Ok(self
            .location()?
            .owns_history
            .then(|| format!("COMMENT ON COLUMN {history}.id IS {comment}")))
    }

    /// Rebuilds the entry for an unfinished file, after a crash has emptied the unlogged history at version `current`.
    /// If the comment names a file, all of its statements are in doubt. Otherwise there is no entry.
    pub(super) async fn recover_history(
        &self,
        current: Option<Version>,
    ) -> Result<Vec<Entry>, Fault> {
        let history = literal(&self.tables()?.history);
        let sql = format!("SELECT pg_catalog.col_description({history}::pg_catalog.regclass, 1)");
        let comment = self
            .connection
            .value("read the history's comment", &self.own(&sql))
            .await?
            .unwrap_or_default();
        let words: Vec<_> = comment
            .strip_prefix(UNFINISHED)
            .unwrap_or_default()
            .splitn(4, ' ')
            .collect();
        let [version, direction, after, name] = words[..] else {
            return Ok(Vec::new());
        };
        let read = |text: &str| match text {
            "-1" => None,
            _ => self.settings().layout.version(&text.replace("%20", " ")),
        };
        let unfinished = Entry {
            id: 2,
            name: name.into(),
            direction: Some(if direction == "down" {
                Direction::Down
            } else {
                Direction::Up
            }),
            doubt_checksum: Some(Fingerprint::OPEN_ENDED),
            version_after: read(after),
            ..Entry::new(Outcome::InDoubt, read(version))
        };
        Ok(vec![
            Entry {
                id: 1,
                ..Entry::new(Outcome::Adopted, current)
            },
            unfinished,
        ])
    }

    /// Makes an existing history unlogged, or logged again. Gives the reason if it must not be written to.
    pub(super) async fn keep_history_unpublished(&mut self) -> Result<Option<String>, Fault> {
        let unlogged = self.publication.covers_history;
        if self.location()?.is_history_unlogged == unlogged {
            return Ok(None);
        }
        let sql = format!(
            "ALTER TABLE {} SET {}",
            self.tables()?.history,
            if unlogged { "UNLOGGED" } else { "LOGGED" }
        );
        match self
            .connection
            .rows("keep the history out of the publications", &self.own(&sql))
            .await
        {
            Ok(_) => self
                .location
                .iter_mut()
                .for_each(|location| location.is_history_unlogged = unlogged),
            Err(Fault::Fatal(Error::Database { error, .. })) => {
                return Ok(unlogged
                    .then(|| format!("it is published, and `{sql}` failed: {}", error.message)));
            }
            Err(fault) => return Err(fault),
        }
        Ok(None)
    }
}
