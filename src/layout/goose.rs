//! goose: one annotated file for each migration, and a table that lists them in the order of applying.

use super::marker::{self, Marker, Markers};
use super::name::{self, FileName};
use super::table::{
    self, Change, ClickHouseTable, Engine, Revisions, Row, Table, TableName, VersionTable,
};
use super::{Layout, MissingDown, Rules};
use crate::Direction;
use crate::sql::{Dialect, Kind, Pace};
use crate::state::State;

pub(super) struct Goose;

impl Rules for Goose {
    fn name(&self) -> &'static str {
        "goose"
    }

    fn read_file_name<'a>(&self, name: &'a str) -> Option<FileName<'a>> {
        if name.to_ascii_lowercase().ends_with("_test.go") {
            return None;
        }
        name::numbered_sql(name).or_else(|| name::numbered_program(name, "go"))
    }

    fn reserves_version_zero(&self) -> bool {
        true
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        Some(&Self)
    }

    fn new_files(&self, stem: &str, up: &str, down: &str) -> Vec<(String, String)> {
        let text = format!(
            "-- +goose Up\n{}\n\n-- +goose Down\n{}\n",
            section(up),
            section(down)
        );
        vec![(format!("{stem}.sql"), text)]
    }

    fn missing_down(&self) -> MissingDown {
        MissingDown::NothingToRevert
    }

    fn wraps_file_in_transaction(&self) -> bool {
        true
    }

    /// goose sends one statement at a time, so those after a `COMMIT` of the file's own each commit by themselves.
    fn pace(&self, kinds: &[Kind]) -> Pace {
        match kinds
            .iter()
            .position(|kind| matches!(kind, Kind::End { .. }))
        {
            Some(end) if end + 1 < kinds.len() => {
                Pace::allowed_by(&kinds[..end]).max(Pace::Wrapped)
            }
            _ => Pace::allowed_by(kinds),
        }
    }

    fn version_table(&self) -> &'static dyn VersionTable {
        &Self
    }

    fn revisions(&self) -> Option<&'static dyn Revisions> {
        None
    }
}

/// goose itself ends a statement at any line that ends in a semicolon, unless told otherwise.
fn section(sql: &str) -> String {
    let sql = sql.trim_end();
    let has_body = sql.contains('$') || sql.to_ascii_uppercase().contains("BEGIN");
    if has_body {
        format!("-- +goose StatementBegin\n{sql}\n-- +goose StatementEnd")
    } else {
        sql.into()
    }
}

impl Markers for Goose {
    fn read(&self, line: &str) -> Option<Result<Marker, &'static str>> {
        let annotation = marker::comment(line)?
            .trim_start_matches('-')
            .strip_prefix("+goose")?;
        Some(match annotation.trim().to_ascii_lowercase().as_str() {
            "up" => Ok(Marker::Section {
                direction: Direction::Up,
                no_transaction: false,
            }),
            "down" => Ok(Marker::Section {
                direction: Direction::Down,
                no_transaction: false,
            }),
            "statementbegin" => Ok(Marker::BlockStart),
            "statementend" => Ok(Marker::BlockEnd),
            "no transaction" => Ok(Marker::NoTransaction),
            "envsub on" => Ok(Marker::Substitution(true)),
            "envsub off" => Ok(Marker::Substitution(false)),
            _ => Err(
                "goose's annotations are Up, Down, StatementBegin, StatementEnd, NO TRANSACTION, ENVSUB ON and \
                      ENVSUB OFF",
            ),
        })
    }

    fn near_miss(&self, line: &str) -> Option<&'static str> {
        let letters = marker::letters(line, "goose")?;
        let is_near = match marker::without_option(&letters) {
            "gooseup" | "goosedown" | "goosestatementbegin" | "goosestatementend" => true,
            // With an option it is `goose NO TRANSACTION`. The word alone is an ordinary comment.
            "goose" => letters != "goose",
            _ => false,
        };
        is_near.then_some(
            "write goose's annotations alone at the start of a line, as in `-- +goose Down`",
        )
    }

    fn allows_several_pairs(&self) -> bool {
        false
    }
}

impl VersionTable for Goose {
    fn owner(&self) -> Layout {
        Layout::Goose
    }

    fn default_name(&self) -> &'static str {
        "goose_db_version"
    }

    /// goose puts the name into its SQL as it is, so the server's rules for names apply.
    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName> {
        match dialect {
            Dialect::Postgres if name.starts_with('"') => TableName::quoted(name),
            Dialect::Postgres => Some(TableName::dotted(&name.to_ascii_lowercase())),
            Dialect::MySql | Dialect::ClickHouse => Some(TableName::dotted(name)),
            Dialect::Sqlite => Some(TableName::unqualified(name)),
        }
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> &'static str {
        match dialect {
            Dialect::Postgres => {
                "id integer primary key generated by default as identity, version_id bigint not null, \
                 is_applied boolean not null, tstamp timestamp not null default now()"
            }
            Dialect::MySql => {
                "id bigint unsigned not null auto_increment primary key, version_id bigint not null, \
                 is_applied boolean not null, tstamp timestamp null default now()"
            }
            Dialect::ClickHouse => {
                "version_id Int64, is_applied UInt8, date Date DEFAULT now(), tstamp DateTime DEFAULT now()"
            }
            Dialect::Sqlite => {
                "id integer primary key autoincrement, version_id integer not null, is_applied integer not null, \
                 tstamp timestamp default (datetime('now'))"
            }
        }
    }

    fn on_clickhouse(&self) -> ClickHouseTable {
        ClickHouseTable::Listed(Engine {
            family: "MergeTree",
            argument: "",
            key: "date",
            reverts_by_mutation: true,
        })
    }

    /// Inserts the row for version 0, without which goose considers the table broken.
    fn initialize(&self, table: &Table<'_>) -> Vec<String> {
        vec![insert(table, 0)]
    }

    fn select(&self, table: &str, dialect: Dialect) -> String {
        match dialect {
            Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => {
                format!("SELECT version_id, is_applied FROM {table} ORDER BY id")
            }
            // With no id to order them, goose goes by version here.
            Dialect::ClickHouse => {
                format!(
                    "SELECT toString(version_id), toString(is_applied) FROM {table} ORDER BY version_id, tstamp"
                )
            }
        }
    }

    /// Old versions of goose added a row for each rollback, with `is_applied` false.
    fn parse(&self, rows: &[Row]) -> Option<State> {
        let mut listed = table::applied_versions(rows);
        listed.retain(|row| row.version.get() > 0);
        Some(State {
            listed: Some(listed),
            ..State::default()
        })
    }

    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        match change {
            Change::Mark(_) => Vec::new(),
            Change::Applied(row) => vec![insert(table, row.version.get())],
            Change::Reverted(row) => vec![delete(table, row.version.get())],
        }
    }
}

fn insert(table: &Table<'_>, version: u64) -> String {
    let is_applied = match table.dialect {
        Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => "true",
        Dialect::ClickHouse => "1",
    };
    table.insert(&[
        ("version_id", &version.to_string()),
        ("is_applied", is_applied),
    ])
}

/// Today's goose counts any row as applied, so a reverted migration's rows have to go.
fn delete(table: &Table<'_>, version: u64) -> String {
    let name = table.name;
    match table.dialect {
        // The condition on `id` passes MySQL's `sql_safe_updates`.
        Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => {
            format!("DELETE FROM {name} WHERE version_id = {version} AND id >= 0")
        }
        Dialect::ClickHouse => format!("ALTER TABLE {name} DELETE WHERE version_id = {version}"),
    }
}
