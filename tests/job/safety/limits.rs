//! Input past a limit is refused, with the limit named.

use crate::support::job::Job;

#[test]
fn yaml_that_expands_without_end_is_refused() {
    let job = Job::unconfigured().tables([1]);
    let lists: String = (1..30)
        .map(|n| format!("l{n}: &l{n} [{}]\n", format!("*l{},", n - 1).repeat(9)))
        .collect();
    let merges: String = (1..30)
        .map(|n| format!("l{n}: &l{n} {{<<: [*l{0}, *l{0}, *l{0}]}}\n", n - 1))
        .collect();
    for text in [
        format!("l0: &l0 x\n{lists}"),
        format!("l0: &l0 {{a: b}}\n{merges}"),
        "- ".repeat(100_000),
    ] {
        job.put("environment.yaml", text);
        job.fails("status --env l29")
            .says("environment.yaml, line")
            .says("limit");
    }
}

#[test]
fn yaml_that_repeats_a_long_text_is_refused() {
    let job = Job::unconfigured().tables([1]);
    let uses: String = (0..200).map(|n| format!("  k{n}: *long\n")).collect();
    let long = "x".repeat(500_000);
    for text in [
        format!("long: &long {long}\nprod:\n{uses}"),
        format!("prod:\n  ? {long}\n  : {{a: b}}"),
    ] {
        job.put("environment.yaml", text);
        job.fails("status --env prod")
            .says("environment.yaml")
            .says("limit");
    }
}

#[test]
fn small_files_may_not_be_large() {
    let job = Job::unconfigured().tables([1]);
    job.put("large", "#".repeat((1 << 20) + 1));
    for line in [
        "status --env-file large",
        "status --config large",
        "status --targets large",
    ] {
        job.fails(line).says("large").says("limit of 1 MiB");
    }
    job.env("DB_URL_FILE", "large")
        .fails("status")
        .says("limit of 1 MiB");
}
