//! The version table and the history.
//!
//! Nothing writes two tables at once, so the history row is the commit. It goes first, with the `sequence` that the
//! version row will get, and a reader that finds the version table one row behind believes the history.

use std::time::SystemTime;

use super::link::Link;
use super::location::{Location, Presence};
use super::query_error::{QueryError, code};
use super::quote;
use crate::database::bookkeeping::{self, COLUMNS, Row, Spelling, Type, companion, longest_name};
use crate::database::{Fault, OtherTable, Record};
use crate::layout::table::{ClickHouseTable, Engine};
use crate::sql::Dialect;
use crate::state::{Entry, Mark, State};
use crate::{Error, Layout, Version};

pub(super) const LONGEST_NAME: usize = longest_name(Dialect::ClickHouse);

const READING: &str = "read the version table and the history";

/// Times are milliseconds since 1970: old servers have no finer type than seconds, and a number has no time zone.
static SPELLING: Spelling = Spelling {
    type_name: |kind| {
        if matches!(kind, Type::Text) {
            "String"
        } else {
            "Int64"
        }
    },
    text: quote::text,
    time: |time| time.as_millisecond().to_string(),
    epoch_ms: str::to_owned,
    dialect: Dialect::ClickHouse,
};

/// The version table's newest row.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Top {
    mark: Mark,
    /// 0 if there is no row.
    sequence: u64,
}

pub(super) struct Tables {
    pub location: Location,
    pub version: String,
    pub history: String,
    pub sql: bookkeeping::Tables,
    /// The presence of the version table and of the history, in that order.
    presence: [Presence; 2],
    top: Top,
    /// The `sequence` of the row before `top`.
    previous: u64,
    /// The revision of the newest history row.
    revision: u64,
    /// The version column is golang-migrate's old `UInt32`, in which -1 wraps round.
    is_narrow: bool,
}

impl Tables {
    pub fn new(location: Location, version: &str, layout: Layout) -> Self {
        let history = companion(version, "_history", LONGEST_NAME);
        let sql = bookkeeping::Tables {
            version: location.table(version),
            history: location.table(&history),
            // Rows are only ever added.
            clear: String::new(),
            version_table: layout.version_table(),
            spelling: &SPELLING,
        };
        Self {
            location,
            version: version.into(),
            history,
            sql,
            presence: [Presence::Missing; 2],
            top: Top::default(),
            previous: 0,
            revision: 0,
            is_narrow: false,
        }
    }

    /// The engine of a version table that has rows for each migration. `None` for one that has a `sequence`.
    fn listed_engine(&self) -> Option<Engine> {
        match self.sql.version_table.on_clickhouse() {
            Some(ClickHouseTable::Listed(engine)) => Some(engine),
            Some(ClickHouseTable::Sequenced) | None => None,
        }
    }

    /// With `mends`, also adds a version row that a killed runner left unwritten.
    pub async fn read(&mut self, link: &mut Link, mends: bool) -> Result<State, Fault> {
        self.presence = self
            .location
            .presence(link, [&self.version, &self.history])
            .await
            .map_err(unreadable)?;
        self.top = self.read_top(link).await?;
        let mut rows = self.read_history(link).await.map_err(unreadable)?;
        let number = |at: usize| {
            rows.last()
                .and_then(|row| row.get(COLUMNS.len() + at)?.as_ref()?.parse().ok())
        };
        let [revision, sequence, previous] = [0, 1, 2].map(|at| number(at).unwrap_or(0));
        rows.iter_mut().for_each(|row| row.truncate(COLUMNS.len()));
        let history = self.sql.parse_state(Vec::new(), rows)?.history;
        self.revision = revision;
        self.previous = previous;
        if self.listed_engine().is_some() {
            let rows = if self.presence[0] == Presence::Missing {
                Vec::new()
            } else {
                self.read_listed(link).await?
            };
            return Ok(self.sql.state_of(&rows, history)?);
        }
        if let Some(last) = history.last().filter(|_| sequence > self.top.sequence) {
            // Another runner may have written since the first read, so read again. If the version table is still more
            // than one row behind, someone has deleted rows, and the table is trusted over the history. The exception
            // is a cluster, where each node or shard may have its own version table.
            self.top = self.read_top(link).await?;
            let is_behind = self.top.sequence < sequence;
            let is_there = self.presence[0] != Presence::Missing;
            if (is_there && self.top.sequence >= previous) || self.location.is_on_cluster() {
                self.top = Top {
                    mark: last.mark(),
                    sequence,
                };
                if mends && is_behind && is_there {
                    // This needs no lock: it is the same row that the other runner would add, and any later row
                    // supersedes it.
                    self.write_top(link).await?;
                }
            }
        }
        Ok(State {
            marks: Some(self.top.mark)
                .filter(|&mark| mark != Mark::default())
                .into_iter()
                .collect(),
            history,
            ..State::default()
        })
    }

    pub async fn read_other(
        &self,
        link: &mut Link,
        table: &OtherTable<'_>,
    ) -> Result<Vec<Row>, Fault> {
        let name = &table.name.table;
        let mut location = self.location.clone();
        if let Some(database) = &table.name.schema {
            location.name.clone_from(database);
        }
        let [presence] = location.presence(link, [name]).await.map_err(unreadable)?;
        if presence == Presence::Missing {
            return Ok(Vec::new());
        }
        link.ask(&(table.select)(&location.table(name)))
            .await
            .map_err(|error| error.fault(table.doing))
    }

    pub async fn read_names(&self, link: &mut Link) -> Result<Vec<Row>, Fault> {
        let database = quote::text(&self.location.name);
        let query =
            format!("SELECT name FROM system.tables WHERE database = {database} ORDER BY name");
        let names = link
            .cells(&query)
            .await
            .map_err(|error| error.fault("list the tables"))?;
        Ok(names
            .into_iter()
            .map(|[name]| vec![None, Some(name)])
            .collect())
    }

    async fn read_top(&mut self, link: &mut Link) -> Result<Top, Fault> {
        if self.presence[0] == Presence::Missing {
            return Ok(Top::default());
        }
        self.location
            .catch_up(link, &self.version, self.presence[0])
            .await
            .map_err(unreadable)?;
        if self.listed_engine().is_some() {
            return Ok(Top::default());
        }
        let query = format!(
            "SELECT toString(argMax(version, sequence)), toString(argMax(dirty, sequence)), toString(max(sequence)), \
             toTypeName(any(version)), toString(count()) FROM {}",
            self.sql.version
        );
        let [version, dirty, sequence, type_name, count] = match link.cells(&query).await {
            Err(error) if error.is(code::UNKNOWN_IDENTIFIER) => {
                return Err(self.sql.foreign_version_table().into());
            }
            rows => rows.map_err(unreadable)?.pop().unwrap_or_default(),
        };
        self.is_narrow = type_name == "UInt32";
        if count.is_empty() || count == "0" {
            return Ok(Top::default());
        }
        let version = if self.is_narrow && version == u32::MAX.to_string() {
            "-1".into()
        } else {
            version
        };
        let mark = self
            .sql
            .parse_state(vec![vec![Some(version), Some(dirty)]], Vec::new())?
            .marks[0];
        Ok(Top {
            mark,
            sequence: sequence
                .parse()
                .map_err(|_| self.sql.foreign_version_table())?,
        })
    }

    async fn read_history(&self, link: &mut Link) -> Result<Vec<Row>, QueryError> {
        if self.presence[1] == Presence::Missing {
            return Ok(Vec::new());
        }
        self.location
            .catch_up(link, &self.history, self.presence[1])
            .await?;
        let columns = history_columns()
            .map(|name| format!("toString({name})"))
            .collect::<Vec<_>>()
            .join(", ");
        let newest = format!(
            "SELECT * FROM {} ORDER BY id, revision DESC LIMIT 1 BY id",
            self.sql.history
        );
        link.ask(&format!("SELECT {columns} FROM ({newest}) ORDER BY id"))
            .await
    }

    /// Gives the reason if the history cannot be created.
    pub async fn create(
        &mut self,
        link: &mut Link,
        engine: Option<&str>,
    ) -> Result<Option<String>, Fault> {
        let was_missing = self.presence.contains(&Presence::Missing);
        let known = (self.top, self.revision);
        if self.presence[0] == Presence::Missing
            && let Some(usual) = self.listed_engine()
        {
            self.create_listed(link, usual, engine).await?;
        } else if self.presence[0] == Presence::Missing {
            let engine = match engine {
                Some(engine) => engine.into(),
                None if self.location.is_shared() => {
                    self.location
                        .engine(link, &self.version, "MergeTree", "")
                        .await?
                }
                None => "TinyLog".to_owned(),
            };
            let columns = self.sql.version_columns();
            let created = self
                .location
                .create(link, &self.version, columns, &with_key(&engine, "sequence"))
                .await;
            created.map_err(|error| error.fault("create the version table"))?;
        }
        let mut obstacle = None;
        if self.presence[1] == Presence::Missing {
            let engine = self
                .location
                .engine(link, &self.history, "ReplacingMergeTree", "revision")
                .await?;
            match self
                .location
                .create(
                    link,
                    &self.history,
                    &self.history_definition(),
                    &format!("{engine} ORDER BY id"),
                )
                .await
            {
                Err(error) if error.is(code::ACCESS_DENIED) => obstacle = Some(error.to_string()),
                created => created.map_err(|error| error.fault("create the history table"))?,
            }
        }
        if was_missing {
            self.read(link, true).await?;
            if (self.top, self.revision) != known {
                return Err(Fault::Unavailable(
                    "this node has only now received the cluster's records".into(),
                ));
            }
        }
        self.require_quorum(link).await?;
        Ok(obstacle)
    }

    /// Sets an insert quorum, so that a record survives the loss of the node that took it. Readers sync before they
    /// read, so while most replicas are down the live ones are enough.
    async fn require_quorum(&self, link: &mut Link) -> Result<(), Fault> {
        if self.presence.contains(&Presence::Replicated) {
            let [database, version, history] =
                [&self.location.name, &self.version, &self.history].map(|name| quote::text(name));
            let query = format!(
                "SELECT toString(min(least(intDiv(total_replicas, 2) + 1, active_replicas))) FROM system.replicas \
                 WHERE database = {database} AND table IN ({version}, {history})"
            );
            let rows = link
                .cells(&query)
                .await
                .map_err(|error| error.fault("count the replicas"))?;
            link.pin(
                "insert_quorum",
                rows.first()
                    .and_then(|[quorum]| quorum.parse().ok())
                    .unwrap_or(0),
            );
        }
        Ok(())
    }

    pub async fn write(&mut self, link: &mut Link, record: &Record) -> Result<(), Fault> {
        let mut mark = record.mark;
        if let Some(engine) = self.listed_engine() {
            self.write_listed(link, engine, record).await?;
            mark = None;
        }
        if let Some(mark) = mark {
            self.check_width(mark)?;
            let now = SystemTime::UNIX_EPOCH
                .elapsed()
                .map_or(0, |since| since.as_nanos() as u64);
            self.previous = self.top.sequence;
            self.top = Top {
                mark,
                sequence: now.max(self.previous.saturating_add(1)),
            };
        }
        if let Some(entry) = &record.entry {
            self.write_entry(link, entry).await?;
        }
        if mark.is_some() {
            self.write_top(link).await
        } else {
            Ok(())
        }
    }

    fn check_width(&self, mark: Mark) -> Result<(), Error> {
        match mark
            .version
            .filter(|version| self.is_narrow && version.get() >= u32::MAX.into())
        {
            None => Ok(()),
            Some(version) => Err(Error::Unfit(format!(
                "version {version} does not fit in {}, whose `version` column is a UInt32.\n\
                 Copy its rows to a table with `version Int64`, and rename that one in its place.",
                self.sql.version
            ))),
        }
    }

    async fn write_entry(&mut self, link: &mut Link, entry: &Entry) -> Result<(), Fault> {
        self.revision += 1;
        let sequence = if entry.mark() == self.top.mark {
            self.top.sequence
        } else {
            0
        };
        let ours = [self.revision, sequence, self.previous].map(|number| number.to_string());
        let values = self
            .sql
            .columns(entry, "0")
            .chain(OUR_COLUMNS.into_iter().zip(ours));
        link.run("write the history", &insert(&self.sql.history, values))
            .await
    }

    fn history_definition(&self) -> String {
        let shared = self
            .sql
            .column_types()
            .map(|(name, kind, nullable)| match nullable {
                true => format!("{name} Nullable({kind})"),
                false => format!("{name} {kind}"),
            });
        let ours = OUR_COLUMNS.map(|name| format!("{name} UInt64"));
        shared.chain(ours).collect::<Vec<_>>().join(", ")
    }

    async fn write_top(&self, link: &mut Link) -> Result<(), Fault> {
        let Top { mark, sequence } = self.top;
        let values = [
            ("version", Version::stored(mark.version)),
            ("dirty", u8::from(mark.dirty).to_string()),
            ("sequence", sequence.to_string()),
        ];
        link.run(
            "write the version table",
            &insert(&self.sql.version, values),
        )
        .await
    }
}

/// Builds an `INSERT ... SELECT`, which unlike `VALUES` works the same on both transports and on all server versions.
pub(super) fn insert<'a>(
    table: &str,
    values: impl IntoIterator<Item = (&'a str, String)>,
) -> String {
    let (names, values): (Vec<_>, Vec<_>) = values
        .into_iter()
        .map(|(name, value)| (name, format!("{value} AS {}", quote::name(name))))
        .unzip();
    format!(
        "INSERT INTO {table} ({}) SELECT {}",
        names.join(", "),
        values.join(", ")
    )
}

const OUR_COLUMNS: [&str; 3] = ["revision", "sequence", "previous_sequence"];

fn history_columns() -> impl Iterator<Item = &'static str> {
    COLUMNS.iter().map(|(name, ..)| *name).chain(OUR_COLUMNS)
}

/// Adds the key that a MergeTree engine needs, unless the user has given one.
pub(super) fn with_key(engine: &str, key: &str) -> String {
    let words = crate::sql::Words::new(engine, Dialect::ClickHouse.into());
    let is_tree = words
        .clone()
        .next()
        .is_some_and(|family| family.text.ends_with("Tree"));
    if !is_tree || words.contains("order by") || words.contains("primary key") {
        return engine.into();
    }
    let settings = words
        .clone()
        .find(|token| token.is("settings"))
        .map_or(engine.len(), |token| token.start);
    format!(
        "{} ORDER BY {key} {}",
        &engine[..settings],
        &engine[settings..]
    )
}

/// A table can go between being listed and being read, when another runner drops everything.
pub(super) fn unreadable(error: QueryError) -> Fault {
    if error.is(code::UNKNOWN_TABLE) || error.is(code::TABLE_IS_DROPPED) {
        return Fault::Unavailable(error.to_string());
    }
    error.fault(READING)
}
