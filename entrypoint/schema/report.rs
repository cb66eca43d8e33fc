//! What the schema tools say.

use dunlin::schema::{Difference, Script, Uncompared};
use serde_json::{Value, json};

use crate::cli::context::Context;
use crate::cli::output::Output;

pub fn change(context: &Context<'_>, to_do: &str, done: &str) {
    match context.is_dry_run() {
        true => context
            .output
            .say("dry_run", &format!("dry run: would {to_do}")),
        false => context.output.say("changed", done),
    }
}

pub fn warn_of(all: &[Uncompared], label: &str, output: &Output) {
    all.iter()
        .for_each(|uncompared| output.say("uncompared", &format!("{label}: {uncompared}")));
}

pub fn hazards(script: &Script, output: &Output) {
    script
        .destructive
        .iter()
        .for_each(|text| output.say("destructive", &format!("destructive: {text}")));
    script
        .cautions
        .iter()
        .for_each(|text| output.say("caution", &format!("caution: {text}")));
}

pub fn uncompared(all: &[Uncompared]) -> Value {
    all.iter()
        .map(|it| json!({ "kind": it.kind, "names": it.names }))
        .collect()
}

pub fn differences(all: &[Difference]) -> Value {
    all.iter()
        .map(|it| json!({ "object": it.object, "from": it.from, "to": it.to }))
        .collect()
}

pub fn script(script: &Script) -> Value {
    json!({ "sql": script.sql, "destructive": script.destructive, "cautions": script.cautions })
}

pub fn lines(all: &[Difference]) -> String {
    all.iter()
        .map(|difference| format!("{difference}\n"))
        .collect()
}
