//! `create`, which needs no database.

use std::fs;

use jiff::Timestamp;
use jiff::tz::{TimeZone, offset};

use crate::support::job::Job;

fn files_in(job: &Job, directory: &str) -> Vec<String> {
    let entries = fs::read_dir(job.path(directory)).unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

/// The version given to a new migration, between the moments before and after it was made.
fn stamp(options: &str) -> (Timestamp, String, Timestamp) {
    // The zone of the machine must make no difference.
    let job = Job::unconfigured().env("TZ", "Pacific/Auckland");
    let before = Timestamp::now();
    job.succeeds(&format!("create -ext sql -dir migrations {options} a"));
    let after = Timestamp::now();
    let files = files_in(&job, "migrations");
    let version = files[0].strip_suffix("_a.down.sql").unwrap();
    assert_eq!(files[1..], [format!("{version}_a.up.sql")]);
    (before, version.to_owned(), after)
}

#[track_caller]
fn assert_stamped(options: &str, zone: &TimeZone, strftime: &str) {
    let (before, version, after) = stamp(options);
    let candidates: Vec<_> = (before.as_second()..=after.as_second())
        .map(|second| Timestamp::from_second(second).unwrap())
        .map(|moment| {
            moment
                .to_zoned_datetime(zone.clone())
                .strftime(strftime)
                .to_string()
        })
        .collect();
    assert!(
        candidates.contains(&version),
        "{options}: {version} is not among {candidates:?}"
    );
}

#[test]
fn sequence_starts_at_one_with_empty_files_whose_paths_are_printed() {
    let job = Job::unconfigured();
    let created = job.succeeds("create -ext sql -dir db/new -seq add_users");
    let files = files_in(&job, "db/new");
    assert_eq!(
        files,
        ["000001_add_users.down.sql", "000001_add_users.up.sql"]
    );
    for name in files {
        let path = job.path("db/new").join(name).canonicalize().unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"");
        assert!(created.has(path.to_str().unwrap()), "{created}");
    }
}

#[test]
fn sequence_continues_from_the_highest_number() {
    let job = Job::unconfigured().tables([9, 10]).file("README.md", "");
    job.succeeds("create -dir migrations -seq=true -digits=3 next");
    assert_eq!(
        files_in(&job, "migrations")[..2],
        ["011_next.down.sql", "011_next.up.sql"]
    );
}

#[test]
fn extension_may_have_a_dot_and_the_directory_defaults_to_the_current_one() {
    for extension in ["psql", ".psql"] {
        let job = Job::unconfigured();
        job.succeeds(&format!("create -ext {extension} -seq -digits 1 a"));
        assert_eq!(
            files_in(&job, "."),
            ["1_a.down.psql", "1_a.up.psql", "migrations"]
        );
    }
}

#[test]
fn default_version_is_the_time_in_utc() {
    for options in ["", "-seq=false", "-tz UTC"] {
        assert_stamped(options, &TimeZone::UTC, "%Y%m%d%H%M%S");
    }
}

#[test]
fn format_is_a_go_time_layout() {
    for (layout, strftime) in [
        ("20060102", "%Y%m%d"),
        ("0601021504", "%y%m%d%H%M"),
        ("2006-01-02T15.04", "%Y-%m-%dT%H.%M"),
        ("2006002", "%Y%j"),
        ("2006_01_02_030405PM", "%Y_%m_%d_%I%M%S%p"),
        ("2006-1-2-3-4-5", "%Y-%-m-%-d-%-I-%-M-%-S"),
        ("2006Jan02Mon", "%Y%b%d%a"),
        ("2006January02Monday", "%Y%B%d%A"),
        ("unix", "%s"),
    ] {
        assert_stamped(&format!("-format {layout}"), &TimeZone::UTC, strftime);
    }
}

#[test]
fn unix_nano_counts_nanoseconds() {
    let (before, version, after) = stamp("-format unixNano");
    let moment = Timestamp::from_nanosecond(version.parse().unwrap()).unwrap();
    assert!((before..=after).contains(&moment), "{moment}");
}

#[test]
fn tz_chooses_the_zone() {
    let tokyo = TimeZone::fixed(offset(9));
    assert_stamped("-tz Asia/Tokyo", &tokyo, "%Y%m%d%H%M%S");
    assert_stamped("-tz Asia/Tokyo -format 15-0700", &tokyo, "%H%z");
}

#[test]
fn bad_requests_fail_and_create_nothing() {
    let job = Job::unconfigured().file("99_last.up.sql", "");
    for (arguments, complaint) in [
        ("-seq", "please specify name"),
        ("-seq -digits 0 a", "digits must be positive"),
        ("-seq -digits 2 a", "at most 2 digits"),
        ("-seq -format unix a", "mutually exclusive"),
        ("-format= a", "time format may not be empty"),
        ("-format 99 a", "duplicate migration version: 99"),
        ("-tz Nowhere/Land a", "Nowhere/Land"),
    ] {
        job.fails(&format!("create -ext sql -dir migrations {arguments}"))
            .says(complaint);
    }
    assert_eq!(files_in(&job, "migrations"), ["99_last.up.sql"]);
}
