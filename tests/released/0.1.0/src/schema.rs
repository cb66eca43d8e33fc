//! The items in `dunlin::schema`.

use std::fmt::{Debug, Display};

use dunlin::schema::lint;
use dunlin::{Driver, Error, Migrations, Migrator, Place, Target, Version, schema};

use crate::{AutoTraits, any, is, sendable};

implements!(schema::Applied: AutoTraits + Clone + Debug + Default);

fn applied_fields(value: &schema::Applied) {
    is::<schema::Script>(&value.script);
    is::<schema::Comparison>(&value.remaining);
}

implements!(schema::Comparison: AutoTraits + Clone + Debug + Default);

fn comparison_fields(value: &schema::Comparison) {
    is::<Vec<schema::Difference>>(&value.differences);
    is::<Vec<schema::Uncompared>>(&value.uncompared);
}

implements!(schema::Description: AutoTraits + Clone + Debug);

fn description_fields(value: &schema::Description) {
    is::<String>(&value.text);
    is::<Option<Version>>(&value.version);
    is::<Vec<schema::Uncompared>>(&value.left_out);
}

implements!(schema::Difference: AutoTraits + Clone + Debug + PartialEq + Eq + Display);

fn difference_fields(value: &schema::Difference) {
    is::<String>(&value.object);
    is::<Option<String>>(&value.from);
    is::<Option<String>>(&value.to);
}

implements!(schema::Format: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);

fn format_variants() -> Vec<schema::Format> {
    vec![
        schema::Format::Sql,
        schema::Format::Hcl,
        schema::Format::Json,
        schema::Format::Mermaid,
    ]
}

implements!(schema::Proposal: AutoTraits + Clone + Debug + Default);

fn proposal_fields(value: &schema::Proposal) {
    is::<schema::Script>(&value.up);
    is::<schema::Script>(&value.down);
    is::<schema::Comparison>(&value.comparison);
}

implements!(schema::Script: AutoTraits + Clone + Debug + Default + PartialEq + Eq);

fn script_fields(value: &schema::Script) {
    is::<String>(&value.sql);
    is::<Vec<String>>(&value.destructive);
    is::<Vec<String>>(&value.cautions);
}

implements!(schema::Squash: AutoTraits + Clone + Debug);

fn squash_fields(value: &schema::Squash) {
    is::<&'static str>(&value.name);
    is::<schema::Script>(&value.up);
    is::<schema::Script>(&value.down);
    is::<Vec<String>>(&value.replaces);
}

implements!(schema::Tools: Send + Sync + Unpin + Clone);

async fn tools_apply(
    this: &schema::Tools,
    wanted: &schema::Wanted,
    allow_destructive: bool,
) -> Result<schema::Applied, Error> {
    sendable(schema::Tools::apply(this, wanted, allow_destructive)).await
}

async fn tools_diff(
    this: &schema::Tools,
    migrations: Option<&Migrations>,
    wanted: &schema::Wanted,
) -> Result<schema::Proposal, Error> {
    sendable(schema::Tools::diff(this, migrations, wanted)).await
}

async fn tools_drift(
    this: &schema::Tools,
    migrations: &Migrations,
) -> Result<(schema::Comparison, Option<Version>), Error> {
    sendable(schema::Tools::drift(this, migrations)).await
}

async fn tools_inspect(
    this: &schema::Tools,
    format: schema::Format,
) -> Result<schema::Description, Error> {
    sendable(schema::Tools::inspect(this, format)).await
}

async fn tools_load(
    this: &schema::Tools,
    file: &str,
    sql: &str,
    migrations: Option<&Migrations>,
) -> Result<Option<Version>, Error> {
    sendable(schema::Tools::load(this, file, sql, migrations)).await
}

async fn tools_squash(
    this: &schema::Tools,
    migrations: &Migrations,
    version: Version,
) -> Result<schema::Squash, Error> {
    sendable(schema::Tools::squash(this, migrations, version)).await
}

fn tools_new(migrator: Migrator) -> schema::Tools {
    schema::Tools::new(migrator)
}

fn tools_dev_server(this: schema::Tools, target: Target) -> schema::Tools {
    schema::Tools::dev_server(this, target)
}

fn tools_disposable_dev_server(this: schema::Tools, target: Target) -> schema::Tools {
    schema::Tools::disposable_dev_server(this, target)
}

fn tools_exclude(this: schema::Tools, glob: &str) -> schema::Tools {
    schema::Tools::exclude(this, glob)
}

fn tools_rename(this: schema::Tools, old: &str, new: &str) -> schema::Tools {
    schema::Tools::rename(this, old, new)
}

implements!(schema::Uncompared: AutoTraits + Clone + Debug + PartialEq + Eq + Display);

fn uncompared_fields(value: &schema::Uncompared) {
    is::<String>(&value.kind);
    is::<Vec<String>>(&value.names);
    is::<bool>(&value.is_structure);
}

implements!(schema::Wanted: AutoTraits + Clone + Debug);

fn wanted_variants() -> Vec<schema::Wanted> {
    vec![
        schema::Wanted::Sql {
            file: any::<String>(),
            text: any::<String>(),
        },
        schema::Wanted::Hcl {
            file: any::<String>(),
            text: any::<String>(),
        },
        schema::Wanted::Database(any::<Target>()),
    ]
}

implements!(lint::Finding: AutoTraits + Clone + Debug + Display);

fn finding_fields(value: &lint::Finding) {
    is::<&'static str>(&value.rule);
    is::<Version>(&value.version);
    is::<Place>(&value.place);
    is::<String>(&value.message);
    is::<String>(&value.recipe);
}

implements!(lint::Report: AutoTraits + Clone + Debug + Default);

fn report_fields(value: &lint::Report) {
    is::<usize>(&value.files);
    is::<Vec<lint::Finding>>(&value.findings);
    is::<Vec<Place>>(&value.unchecked);
}

async fn check(
    migrations: &Migrations,
    driver: Driver,
    since: Option<Version>,
) -> Result<lint::Report, Error> {
    sendable(lint::check(migrations, driver, since)).await
}
