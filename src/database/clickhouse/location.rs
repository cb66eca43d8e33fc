//! Where our tables live, and how they must be made so that every node sees the same.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::link::Link;
use super::query_error::{QueryError, code};
use super::quote;
use super::settings::Settings;
use crate::database::{ConnectOptions, Fault};
use crate::{Error, Event};

/// Braces stay in a cluster's name, where they are a macro that the server expands.
const IN_CLUSTER_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'{').remove(b'}');
const IN_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_');

#[derive(Clone)]
pub(super) struct Location {
    pub name: String,
    /// The database's engine replicates whatever is created in it.
    pub replicates: bool,
    cluster: Option<String>,
    /// The server's major version.
    pub major: u64,
}

/// One of our tables, as this node has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Presence {
    Missing,
    Local,
    Replicated,
}

impl Location {
    /// Finds a database, or creates it if the options allow. Returns `None` if it is missing and was not created.
    pub async fn find(
        link: &mut Link,
        name: &str,
        major: u64,
        settings: &Settings,
        options: &ConnectOptions,
    ) -> Result<Option<Self>, Fault> {
        let query = format!(
            "SELECT engine FROM system.databases WHERE name = {}",
            quote::text(name)
        );
        let found = link
            .cells(&query)
            .await
            .map_err(|error| error.fault("look for the database"))?;
        let replicates = found
            .iter()
            .any(|[engine]| engine == "Replicated" || engine == "Shared");
        let location = Self {
            name: name.into(),
            replicates,
            cluster: settings.cluster.clone(),
            major,
        };
        if found.is_empty() && !options.creates {
            return Ok(None);
        }
        if found.is_empty() {
            match link
                .ask(&format!(
                    "CREATE DATABASE IF NOT EXISTS {}{}",
                    quote::name(name),
                    location.on_cluster()
                ))
                .await
            {
                Err(error) if !error.is(code::DATABASE_ALREADY_EXISTS) => {
                    return Err(error.fault("create the database"));
                }
                _ => options.events.emit(Event::Created {
                    what: format!("database {name}"),
                }),
            }
        }
        Ok(Some(location))
    }

    /// Whether our tables are shared by several nodes.
    pub fn is_shared(&self) -> bool {
        self.replicates || self.cluster.is_some()
    }

    /// An expression that differs between the nodes that share our tables.
    pub fn node(&self) -> &'static str {
        if self.is_on_cluster() {
            "(SELECT arrayStringConcat(groupArray(substitution), ' ') FROM system.macros WHERE macro IN ('shard', 'replica'))"
        } else if self.replicates {
            "hostName()"
        } else {
            "''"
        }
    }

    pub fn is_on_cluster(&self) -> bool {
        !self.replicates && self.cluster.is_some()
    }

    fn on_cluster(&self) -> String {
        let cluster = self.cluster.as_deref().filter(|_| !self.replicates);
        cluster
            .map(|cluster| format!(" ON CLUSTER {}", quote::text(cluster)))
            .unwrap_or_default()
    }

    pub fn table(&self, name: &str) -> String {
        quote::table(&self.name, name)
    }

    pub async fn presence<const N: usize>(
        &self,
        link: &mut Link,
        names: [&str; N],
    ) -> Result<[Presence; N], QueryError> {
        let database = quote::text(&self.name);
        let list = names.map(quote::text).join(", ");
        let query = format!(
            "SELECT name, engine FROM system.tables WHERE database = {database} AND name IN ({list})"
        );
        let found = link.cells(&query).await?;
        Ok(
            names.map(|name| match found.iter().find(|[known, _]| known == name) {
                None => Presence::Missing,
                Some([_, engine])
                    if engine.starts_with("Replicated") || engine.starts_with("Shared") =>
                {
                    Presence::Replicated
                }
                Some(_) => Presence::Local,
            }),
        )
    }

    /// The engine `family` with its `argument`, replicated to every node of every shard if there are several.
    pub async fn engine(
        &self,
        link: &mut Link,
        table: &str,
        family: &str,
        argument: &str,
    ) -> Result<String, Fault> {
        const DOING: &str = "look at the cluster";
        if self.replicates {
            let query = format!(
                "SELECT toString(uniq(shard_num)) FROM system.clusters WHERE cluster = {}",
                quote::text(&self.name)
            );
            let shards = link.cells(&query).await.unwrap_or_default();
            if shards.iter().any(|[count]| count != "0" && count != "1") {
                return Err(Error::Unfit(format!(
                    "the Replicated database {} has several shards, and each would keep a version of its own.\n\
                     Keep the version in an ordinary database, with x-migrations-table=database.table and x-cluster-name.",
                    self.name
                ))
                .into());
            }
            return Ok(format!("Replicated{family}({argument})"));
        }
        let Some(cluster) = &self.cluster else {
            return Ok(format!("{family}({argument})"));
        };
        let macros = link
            .cells("SELECT macro FROM system.macros")
            .await
            .map_err(|error| error.fault(DOING))?;
        let replica = match ["shard", "replica"]
            .map(|name| macros.iter().any(|[known]| known == name))
        {
            [true, true] => "{shard}-{replica}",
            [false, true] => "{replica}",
            [_, false] => {
                return Err(Error::Unfit(
                    "x-cluster-name needs replicated tables, and this server has no `replica` macro to name them by.\n\
                     Define it under <macros> on every node, or remove x-cluster-name."
                        .into(),
                )
                .into());
            }
        };
        let [database, table] =
            [self.name.as_str(), table].map(|name| utf8_percent_encode(name, IN_NAME));
        let path = format!(
            "/clickhouse/dunlin/{}/{database}/{table}",
            utf8_percent_encode(cluster, IN_CLUSTER_NAME)
        );
        let comma = if argument.is_empty() { "" } else { ", " };
        Ok(format!(
            "Replicated{family}('{path}', '{replica}'{comma}{argument})"
        ))
    }

    pub async fn create(
        &self,
        link: &mut Link,
        table: &str,
        columns: &str,
        engine: &str,
    ) -> Result<(), QueryError> {
        let table = self.table(table);
        let on_cluster = self.on_cluster();
        match link
            .ask(&format!(
                "CREATE TABLE IF NOT EXISTS {table}{on_cluster} ({columns}) ENGINE = {engine}"
            ))
            .await
        {
            Err(error) if !error.is(code::TABLE_ALREADY_EXISTS) => Err(error),
            _ => Ok(()),
        }
    }

    /// Without `SYNC` a new server keeps a replicated table's place in Keeper for minutes, and its name cannot be reused.
    pub async fn remove(&self, link: &mut Link, kind: &str, name: &str) -> Result<(), QueryError> {
        let sync = if self.major >= 21 { " SYNC" } else { "" };
        link.ask(&format!(
            "DROP {kind} IF EXISTS {}{}{sync}",
            self.table(name),
            self.on_cluster()
        ))
        .await
        .map(drop)
    }

    /// Waits until this node has every row that any node has acknowledged.
    pub async fn catch_up(
        &self,
        link: &mut Link,
        table: &str,
        presence: Presence,
    ) -> Result<(), QueryError> {
        if presence == Presence::Replicated {
            let without_merges = if self.major >= 24 { " LIGHTWEIGHT" } else { "" };
            link.ask(&format!(
                "SYSTEM SYNC REPLICA {}{without_merges}",
                self.table(table)
            ))
            .await?;
        }
        Ok(())
    }
}
