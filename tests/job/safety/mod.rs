//! Seeing what will run, catching what should not, and reading files as people save them.

mod amending;
mod boundaries;
mod config_file;
mod defaults;
mod dry_run;
mod limits;
mod names;
mod progress;
mod restarts;
mod saved;
mod schemas;
mod status;
mod substitution;
mod validate;

use crate::support::job::Job;

/// What `status` says of each version, as `1:applied 2:pending`.
#[track_caller]
fn states(job: &Job) -> String {
    let status = job.succeeds("status --json").json();
    let all = status["migrations"].as_array().expect("a list").iter();
    all.map(|one| format!("{}:{}", one["version"], one["state"].as_str().unwrap()))
        .collect::<Vec<_>>()
        .join(" ")
}
