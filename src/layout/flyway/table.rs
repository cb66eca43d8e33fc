//! `flyway_schema_history`: a log of what was applied, failed, undone or declared deleted.

use std::io;

use super::Flyway;
use crate::layout::table::{
    self, Change, ClickHouseTable, Engine, Row, Table, TableName, VersionTable, boolean, cell,
};
use crate::source::Content;
use crate::sql::Dialect;
use crate::state::{Listed, RowKind, State};
use crate::{Layout, Version};

const BASELINE: &str = "<< Flyway Baseline >>";

/// Java's `String.hashCode()`.
fn hash_code(text: &str) -> i32 {
    text.encode_utf16().fold(0, |hash: i32, unit| {
        hash.wrapping_mul(31).wrapping_add(unit.into())
    })
}

impl VersionTable for Flyway {
    fn owner(&self) -> Layout {
        Layout::Flyway
    }

    fn default_name(&self) -> &'static str {
        "flyway_schema_history"
    }

    fn has_keys(&self) -> bool {
        true
    }

    /// Numbers of any size with dots between them. Leading zeros, and parts of 0 at the end, do not count.
    fn parse_version(&self, text: &str) -> Option<Version> {
        let mut parts = Vec::new();
        for part in text.split('.') {
            let is_number = !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
            parts.push(is_number.then(|| part.trim_start_matches('0'))?);
        }
        while parts.len() > 1 && parts.last() == Some(&"") {
            parts.pop();
        }
        let (number, rest) = match format!("0{}", parts[0]).parse::<Version>() {
            Ok(whole) if parts.len() == 1 => return Some(whole),
            Ok(first) => (first.get(), &parts[1..]),
            Err(_) => (u64::MAX, &parts[..]),
        };
        let mut order = Vec::new();
        for part in rest {
            order.push(u8::try_from(part.len()).ok()?);
            order.extend(part.bytes());
        }
        Some(Version::with_key(text, number, order))
    }

    fn row_name(&self, title: &str) -> String {
        let description = title.replace('_', " ");
        let units: Vec<_> = description.encode_utf16().collect();
        if units.len() > 200 {
            String::from_utf16_lossy(&units[..197]) + "..."
        } else {
            description
        }
    }

    /// A signed CRC-32 of the lines, without their endings or a byte-order mark.
    fn checksums(&self, _: &Listed, content: &Content) -> io::Result<Vec<String>> {
        let mut hasher = crc32fast::Hasher::new();
        let mut is_first = true;
        table::each_piece(content, |mut piece| {
            if is_first {
                piece = piece.strip_prefix("\u{feff}".as_bytes()).unwrap_or(piece);
                is_first = false;
            }
            for line in piece.split(|&byte| byte == b'\n' || byte == b'\r') {
                hasher.update(line);
            }
        })?;
        Ok(vec![hasher.finalize().cast_signed().to_string()])
    }

    fn has_baseline_row(&self) -> bool {
        true
    }

    /// The bytes of "Flyway", plus the hash of the table's quoted name.
    fn postgres_lock(&self, _: &str, schema: &str, table: &str) -> Option<i64> {
        let [schema, table] = [schema, table].map(|name| name.replace('"', "\"\""));
        Some(0x466c_7977_6179 + i64::from(hash_code(&format!("\"{schema}\".\"{table}\""))))
    }

    fn mysql_lock(&self, database: &str, table: &str) -> Option<String> {
        Some(format!(
            "Flyway-{}",
            hash_code(&format!("`{database}`.`{table}`"))
        ))
    }

    fn parse_name(&self, name: &str, _: Dialect) -> Option<TableName> {
        Some(TableName::unqualified(name))
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        Some(match dialect {
            Dialect::Postgres => {
                "installed_rank int not null, version varchar(50), description varchar(200) not null, \
                 type varchar(20) not null, script varchar(1000) not null, checksum integer, \
                 installed_by varchar(100) not null, installed_on timestamp not null default now(), \
                 execution_time integer not null, success boolean not null"
            }
            Dialect::MySql => {
                "installed_rank int not null primary key, version varchar(50), description varchar(200) not null, \
                 type varchar(20) not null, script varchar(1000) not null, checksum int, \
                 installed_by varchar(100) not null, installed_on timestamp not null default current_timestamp, \
                 execution_time int not null, success bool not null"
            }
            Dialect::Sqlite => {
                "installed_rank int not null primary key, version varchar(50), description varchar(200) not null, \
                 type varchar(20) not null, script varchar(1000) not null, checksum int, \
                 installed_by varchar(100) not null, \
                 installed_on text not null default (strftime('%Y-%m-%d %H:%M:%f','now')), \
                 execution_time int not null, success boolean not null"
            }
            Dialect::ClickHouse => {
                "installed_rank Int32, version Nullable(String), description String, type String, script String, \
                 checksum Nullable(Int32), installed_by String, installed_on DateTime DEFAULT now(), \
                 execution_time Int32, success UInt8"
            }
        })
    }

    fn on_clickhouse(&self) -> Option<ClickHouseTable> {
        Some(ClickHouseTable::Listed(Engine {
            family: "MergeTree",
            argument: "",
            key: "script",
            reverts_by_mutation: true,
        }))
    }

    fn initialize(&self, table: &Table<'_>) -> Vec<String> {
        let name = table.name;
        let [key, index] = ["_pk", "_s_idx"].map(|suffix| table.name_with(suffix));
        match table.dialect {
            Dialect::Postgres => vec![
                format!("ALTER TABLE {name} ADD CONSTRAINT {key} PRIMARY KEY (installed_rank)"),
                format!("CREATE INDEX {index} ON {name} (success)"),
            ],
            Dialect::MySql => vec![format!("CREATE INDEX {index} ON {name} (success)")],
            Dialect::Sqlite => {
                let name = name.trim_start_matches("main.");
                vec![format!("CREATE INDEX main.{index} ON {name} (success)")]
            }
            Dialect::ClickHouse => Vec::new(),
        }
    }

    fn select(&self, table: &str, dialect: Dialect) -> String {
        let columns = match dialect {
            Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => {
                "installed_rank, version, description, type, checksum, success"
            }
            Dialect::ClickHouse => {
                "toString(installed_rank), version, description, type, toString(checksum), toString(success)"
            }
        };
        format!("SELECT {columns} FROM {table} ORDER BY installed_rank")
    }

    fn parse(&self, rows: &[Row]) -> Option<State> {
        let mut applied = Vec::new();
        let mut state = State::default();
        for row in rows {
            state.last_rank = cell(row, 0).parse().ok()?;
            let kind = cell(row, 3);
            if kind == "SCHEMA" {
                continue;
            }
            let listed = self.read_row(row)?;
            if !boolean(cell(row, 5))? {
                state.failed.push(listed);
                continue;
            }
            let is_repeatable = listed.kind == RowKind::Repeatable;
            let list = if is_repeatable {
                &mut state.repeated
            } else {
                &mut applied
            };
            list.retain(|earlier| {
                earlier.version != listed.version || (is_repeatable && earlier.name != listed.name)
            });
            if kind != "DELETE" && !kind.starts_with("UNDO_") {
                list.push(listed);
            }
        }
        state.listed = Some(applied);
        Some(state)
    }

    /// A reverted migration's rows are deleted, since Flyway's free edition fails on a row that says `UNDO_SQL`.
    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        let [no, yes] = match table.dialect {
            Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => ["false", "true"],
            Dialect::ClickHouse => ["0", "1"],
        };
        let is = |row: &Listed| match row.kind {
            RowKind::Repeatable => format!(
                "version IS NULL AND {}",
                table.equals("description", &row.name)
            ),
            _ => table.equals("version", &row.digits),
        };
        vec![match change {
            Change::Mark(_) => return Vec::new(),
            Change::Applied(row) => insert(table, row, yes),
            Change::Reverted(row) => table.delete(&is(row)),
            Change::Cleared(row) => table.delete(&format!("success = {no} AND {}", is(row))),
            Change::Repaired(row) => {
                let name = table.text(&row.name);
                let checksum = row.checksum.as_deref().unwrap_or("NULL");
                table.update(
                    &format!("description = {name}, checksum = {checksum}"),
                    &format!("type = 'SQL' AND {}", is(row)),
                )
            }
        }]
    }
}

impl Flyway {
    fn read_row(&self, row: &Row) -> Option<Listed> {
        let (version, kind) = match (cell(row, 1), cell(row, 3)) {
            ("", _) => (Version::ZERO, RowKind::Repeatable),
            (text, "SQL" | "DELETE") => (self.parse_version(text)?, RowKind::Sql),
            (text, kind) if kind.ends_with("BASELINE") => {
                (self.parse_version(text)?, RowKind::Baseline)
            }
            (text, _) => (self.parse_version(text)?, RowKind::Program),
        };
        let has_checksum = matches!(kind, RowKind::Sql | RowKind::Repeatable);
        Some(Listed {
            kind,
            name: cell(row, 2).into(),
            checksum: row.get(4).cloned().flatten().filter(|_| has_checksum),
            ..Listed::new(version, cell(row, 1))
        })
    }
}

fn insert(table: &Table<'_>, row: &Listed, success: &str) -> String {
    let (kind, name, script) = match row.kind {
        RowKind::Baseline if row.path.is_empty() => ("BASELINE", BASELINE, BASELINE),
        RowKind::Baseline => ("SQL_BASELINE", &*row.name, &*row.path),
        RowKind::Program => ("JDBC", &*row.name, &*row.path),
        RowKind::Sql | RowKind::Implied | RowKind::Repeatable => ("SQL", &*row.name, &*row.path),
    };
    let user: String = table.stamp.user.chars().take(100).collect();
    let mut values = vec![
        ("installed_rank", row.rank.to_string()),
        ("description", table.text(name)),
        ("type", table.text(kind)),
        ("script", table.text(script)),
        ("installed_by", table.text(&user)),
        ("execution_time", table.stamp.duration_ms()),
        ("success", success.into()),
    ];
    if row.kind != RowKind::Repeatable {
        values.push(("version", table.text(&row.digits)));
    }
    values.extend(row.checksum.clone().map(|checksum| ("checksum", checksum)));
    let values: Vec<_> = values
        .iter()
        .map(|(column, value)| (*column, value.as_str()))
        .collect();
    table.insert(&values)
}
