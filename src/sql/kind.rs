//! What a statement means for the transaction and the session that it runs in.

use super::{Dialect, Syntax, Words, clickhouse, mysql, postgres, sqlite};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Opens a transaction and says nothing else, so the driver's own `BEGIN` can stand in for it.
    Begin,
    /// Opens a transaction with options, which the server must see.
    BeginWith,
    /// `SET TRANSACTION`, which must come before the transaction's first query.
    Characteristics,
    /// `COMMIT` or `ROLLBACK`; with `chain` another transaction opens at once.
    End {
        commit: bool,
        chain: bool,
    },
    /// Transaction control on MySQL, where only the server knows what ends a transaction. It is sent like any other.
    Control,
    /// SQLite's `SAVEPOINT`, which opens a transaction if none is open.
    Savepoint,
    /// Sets something in the session to a constant, so running it again in a new session rebuilds that state.
    Setting,
    /// Changes only the session, but to something that depends on the data at that moment.
    Session,
    /// MySQL's `LOCK TABLES` and `UNLOCK TABLES`.
    TableLock,
    /// Reads what the statement before it did, so nothing may run between the two.
    ReadsLastResult,
    /// A setting that empties the search path, as dumps do.
    BlankPath,
    /// SQLite's `PRAGMA foreign_keys`, which does nothing inside a transaction.
    ForeignKeys(bool),
    /// Would tell the server that the text is not UTF-8, which it is once decoded. Never sent.
    Encoding,
    /// `COPY ... FROM stdin`: rows follow in the file.
    Copy,
    /// Cannot run in a transaction.
    Alone,
    /// Cannot run in a transaction, and does no harm if it runs twice.
    Upkeep,
    Plain,
}

impl Kind {
    /// Classifies a statement. Fails, with the reason, for one that is not allowed in a migration.
    pub fn of(text: &str, syntax: Syntax) -> Result<Self, &'static str> {
        let words = Words::new(text, syntax);
        match syntax.dialect {
            Dialect::Postgres => postgres::classify(words),
            Dialect::MySql => Ok(mysql::classify(words)),
            Dialect::ClickHouse => Ok(clickhouse::classify(words)),
            Dialect::Sqlite => Ok(sqlite::classify(words)),
        }
    }

    pub fn opens_transaction(self) -> bool {
        matches!(
            self,
            Self::Begin | Self::BeginWith | Self::End { chain: true, .. }
        )
    }

    pub fn controls_transaction(self) -> bool {
        matches!(self, Self::Begin | Self::BeginWith | Self::End { .. })
    }

    /// Whether a driver leaves the statement out, because it does the same itself or must not do it.
    pub fn is_withheld(self) -> bool {
        matches!(self, Self::Begin | Self::End { .. } | Self::Encoding)
    }

    /// Whether running it again rebuilds what it did to the session.
    pub fn is_replayable(self) -> bool {
        matches!(
            self,
            Self::Setting | Self::BlankPath | Self::TableLock | Self::ForeignKeys(_)
        )
    }

    /// Whether it changes the session at most, and so leaves nothing in the database.
    pub fn is_session_only(self) -> bool {
        self.is_replayable() || matches!(self, Self::Session | Self::Encoding)
    }

    /// Whether it is safe to run again when an interrupted run cannot tell if it finished.
    pub fn is_repeatable(self) -> bool {
        self.is_session_only() || self == Self::Upkeep
    }
}

/// Reads a whole `COMMIT`, `END`, `ROLLBACK` or `ABORT`. Anything malformed is left for the server to reject.
pub(super) fn transaction_end(mut words: Words<'_>) -> Option<Kind> {
    let commit = words.eat_any(&["commit", "end"]);
    if !commit && !words.eat_any(&["rollback", "abort"]) {
        return None;
    }
    words.eat_any(&["work", "transaction"]);
    let chain = !words.eat("and no chain") && words.eat("and chain");
    words.is_empty().then_some(Kind::End { commit, chain })
}

/// Reads a switch as both PostgreSQL and SQLite spell it.
pub(super) fn switch(value: &str) -> Option<bool> {
    match value.to_ascii_lowercase().as_str() {
        "on" | "true" | "yes" | "1" => Some(true),
        "off" | "false" | "no" | "0" => Some(false),
        _ => None,
    }
}
