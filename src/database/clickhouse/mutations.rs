//! What an `ALTER TABLE` goes on doing after its query has ended: replicas catch up, and mutations rewrite parts.

use super::ClickHouse;
use super::evidence::{MODERN, Trace, is_table, refusal};
use super::quote;
use crate::database::Fault;
use crate::evidence::{Changes, Fate, Object};
use crate::sql::Statement;

impl ClickHouse {
    /// Checks for work that the `ALTER` still has pending on `table`. `None` means that there is none, so the catalog
    /// shows its whole effect.
    pub(super) async fn fate_of_alter(
        &mut self,
        alter: &Statement,
        table: &Object,
        database: &str,
        trace: &Trace,
        settings: &[Statement],
    ) -> Result<Option<Fate>, Fault> {
        let words = alter.words();
        if !words.starts_with_any(&["alter", "create index", "drop index"]) {
            return Ok(None);
        }
        let database = table.qualifier.as_deref().unwrap_or(database);
        let is_it = |column| is_table(table, &quote::text(database), column);
        let query = format!("SELECT engine FROM system.tables WHERE {}", is_it("name"));
        let [engine] = match self.link.cells(&query).await {
            Ok(mut rows) => rows.pop().unwrap_or_default(),
            Err(error) => return Ok(Some(Fate::Unknown(refusal(error)?))),
        };
        let changes_rows = words.contains("update")
            || words.contains("delete where")
            || words.contains("delete in");
        if changes_rows
            && (!engine.ends_with("Tree") || self.may_update_in_place(alter, settings).await)
        {
            return Ok(Some(Fate::Unknown(
                "the server keeps no record of such a change to rows".into(),
            )));
        }
        if engine.starts_with("Replicated") || engine.starts_with("Shared") {
            let sync = format!(
                "SYSTEM SYNC REPLICA {}",
                quote::table(database, &table.name)
            );
            if let Err(error) = self.link.ask(&sync).await {
                let why = format!("this replica may not have caught up: {}", refusal(error)?);
                return Ok(Some(Fate::Unknown(why)));
            }
        }
        let failure = if self.database.major >= MODERN {
            "latest_fail_reason"
        } else {
            "''"
        };
        let query = format!(
            "SELECT mutation_id, toString(parts_to_do), {failure} FROM system.mutations \
             WHERE {} AND NOT is_done AND toUInt32(create_time) >= {}",
            is_it("table"),
            trace.time
        );
        Ok(match self.link.cells(&query).await {
            Ok(mut rows) => rows
                .pop()
                .map(|[id, parts, failure]| match failure.as_str() {
                    "" => {
                        Fate::Running(format!("{id} of {table} has {parts} parts left to rewrite"))
                    }
                    _ => Fate::Unconfirmed(format!("{id} of {table} keeps failing: {failure}")),
                }),
            Err(error) => {
                refusal(error)?;
                // The other actions that are understood can rewrite parts too, but cannot fail on a value.
                let computes_values = changes_rows || words.contains("ttl");
                if !computes_values
                    && self
                        .can_read_columns(alter, &quote::table(database, &table.name))
                        .await
                {
                    return Ok(None);
                }
                let why = "its mutation may have failed; GRANT SELECT ON system.mutations would show that";
                Some(Fate::Unconfirmed(why.into()))
            }
        })
    }

    /// Whether every value of the columns that `alter` redefines can be read. Until its mutation has rewritten a part, the
    /// server converts the values as it reads them, so this fails if the mutation will.
    async fn can_read_columns(&mut self, alter: &Statement, table: &str) -> bool {
        let columns = Changes::of(alter).map(|changes| changes.modified_columns());
        let names: Vec<_> = columns
            .iter()
            .flatten()
            .map(|name| quote::name(name))
            .collect();
        let query = format!(
            "SELECT toString(max(byteSize({}))) FROM {table}",
            names.join(", ")
        );
        names.is_empty() || self.link.ask(&query).await.is_ok()
    }

    /// Whether `alter_update_mode` may allow a lightweight update, which writes its changes itself and creates no
    /// mutation.
    async fn may_update_in_place(&mut self, alter: &Statement, settings: &[Statement]) -> bool {
        const SETTING: &str = "alter_update_mode";
        let query = format!(
            "SELECT value FROM system.settings WHERE name = '{SETTING}' AND value != 'heavy'"
        );
        let usual = self.link.ask(&query).await;
        !usual.is_ok_and(|rows| rows.is_empty())
            || self
                .settings
                .session
                .iter()
                .any(|(name, _)| name == SETTING)
            || settings
                .iter()
                .chain([alter])
                .any(|it| it.words().mentions(SETTING) || it.words().contains("set profile"))
    }
}
