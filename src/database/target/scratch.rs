//! What the schema tools need to know of a target, and the targets of their scratch databases.

use super::{Driver, Target};
use crate::Layout;
use crate::database::bookkeeping::{companion, longest_name};

/// The parameters that change what a directory's files do, and that a scratch database therefore shares.
const SHAPING: &[&str] = &["search_path", "schema", "x-multi-statement", "x-no-tx-wrap"];

impl Target {
    pub(crate) fn database_name(&self) -> Option<&str> {
        self.parameters().get("dbname")
    }

    pub(crate) fn has_search_path(&self) -> bool {
        let in_options = self
            .parameters()
            .get("options")
            .is_some_and(|options| options.contains("search_path"));
        self.driver == Driver::Postgres
            && (self.has("search_path") || self.has("schema") || in_options)
    }

    /// The database `name` on this target's server, set up as `live` is. No parameter may point at another database.
    pub(crate) fn for_scratch(&self, name: &str, live: &Self) -> Self {
        let mut scratch = self.clone();
        let is_kept = |name: &str| match self.driver {
            Driver::Sqlite => false,
            _ => !name.starts_with("x-") || name.starts_with("x-tls-") || SHAPING.contains(&name),
        };
        scratch.parameters.retain(|(name, _)| is_kept(name));
        let table: &[_] = if self.driver == Driver::ClickHouse {
            &[]
        } else {
            &["x-migrations-table", "x-migrations-table-quoted"]
        };
        for name in SHAPING.iter().chain(table) {
            if let Some(value) = live.parameters().get(name) {
                scratch.set(name, value);
            }
        }
        scratch.set("dbname", name);
        scratch
    }

    /// The tables in which this tool and those that it replaces keep their records.
    pub(crate) fn own_tables(&self) -> Vec<String> {
        let parameters = self.parameters();
        let named = self
            .version_table()
            .unwrap_or(Layout::default().version_table().default_name());
        let bare = named
            .rsplit('.')
            .next()
            .unwrap_or(named)
            .trim_matches(['"', '`', '\'', '[', ']']);
        let limit = longest_name(self.driver.dialect());
        let with_companions = |table: &str| {
            [
                table.into(),
                companion(table, "_history", limit),
                companion(table, "_lock", limit),
            ]
        };
        let mut names = vec![named, bare];
        for layout in Layout::ALL {
            names.push(layout.version_table().default_name());
            names.extend(
                layout
                    .rules()
                    .revisions()
                    .map(|revisions| revisions.table_name()),
            );
        }
        let mut tables: Vec<_> = names.into_iter().flat_map(with_companions).collect();
        if parameters.get("x-lock-strategy") == Some("table") {
            tables.push(
                parameters
                    .get("x-lock-table")
                    .unwrap_or("schema_lock")
                    .into(),
            );
        }
        tables
    }
}
