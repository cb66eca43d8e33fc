use std::fs;

use super::{Setting, round_trip};
use crate::support::hosts::TOKEN;

#[test]
fn the_folder_is_found_however_the_archive_was_made() {
    let setting = Setting::new();
    for (make, fragment) in [
        ("tar -czf ../a.tgz -C db .", ""),
        ("tar -czf ../a.tgz ./db", ""),
        ("tar -czf ../a.tgz --format=pax .", "#/db/"),
        ("git archive -o ../a.tgz --prefix=shop-1.0/ HEAD", "#db"),
        (
            "git archive -o ../a.tgz --prefix=shop-1.0/ HEAD",
            "#shop-1.0/db",
        ),
        (": >._db; tar -czf ../a.tgz ._db db", ""),
        (
            "ln db/1_t1.up.sql db/0; mv db/2_t2.up.sql db/x; ln -s x db/2_t2.up.sql; tar --sort=name -czf ../a.tgz db",
            "",
        ),
    ] {
        setting.files.run(make);
        round_trip(&setting.on("https", &format!("a.tgz{fragment}")));
    }
}

#[test]
fn a_signature_in_the_query_is_sent_and_not_shown() {
    let setting = Setting::new();
    let url = format!(
        "https://{}/downloads/app.tar.gz?signature=",
        setting.mocks.host()
    );
    round_trip(&setting.job(&format!("{url}{TOKEN}")));
    setting
        .job(&format!("{url}wr0ng"))
        .fails("up")
        .says("401")
        .never_says("wr0ng");
}

#[test]
fn an_unusable_archive_runs_nothing() {
    let setting = Setting::new();
    let whole = fs::read(setting.files.path("app.tar.gz")).unwrap();
    let mut altered = whole.clone();
    altered[whole.len() - 6] ^= 1;
    for (bytes, message) in [
        (&whole[..whole.len() - 9], "damaged"),
        (&altered, "damaged"),
        (b"<html>Sign in</html>", "not a .tar.gz"),
        (b"", "not a .tar.gz"),
    ] {
        fs::write(setting.files.path("a.tgz"), bytes).unwrap();
        setting
            .on("https", "a.tgz")
            .fails("up")
            .ran("")
            .says(message);
    }
    setting
        .on("https", "app.tar.gz#other")
        .fails("up")
        .says("no files in other");
    setting.files.fault("app.tar.gz", "huge");
    setting
        .on("https", "app.tar.gz")
        .fails("up")
        .says("limit of 512 MiB");
    setting
        .files
        .run("truncate -s 600M db/9_big.up.sql; tar -Sczf ../a.tgz db; rm db/9_big.up.sql");
    setting
        .on("https", "a.tgz")
        .fails("up")
        .says("limit of 512 MiB");
    setting
        .files
        .run("ln -s ../1_t1.up.sql db/3_link.up.sql; tar -czf ../a.tgz db");
    setting
        .on("https", "a.tgz")
        .fails("up")
        .ran("")
        .says("3_link.up.sql: it is a link");
}
