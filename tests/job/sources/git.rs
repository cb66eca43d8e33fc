use super::{Setting, round_trip};
use crate::support::database::TestDatabase;
use crate::support::hosts::TOKEN;

const HOSTS: [&str; 4] = ["github", "github-ee", "gitlab", "bitbucket"];

#[test]
fn a_ref_is_a_branch_a_tag_or_a_commit() {
    let setting = Setting::new();
    setting.files.run("git branch release/1; git tag v1");
    setting
        .files
        .put("db/3_later.up.sql", "CREATE TABLE later (id int);")
        .commit();
    for host in HOSTS {
        for name in ["release/1", "v1", &setting.commit] {
            round_trip(&setting.on(host, &format!("db#{name}")))
                .says(&format!("(commit {})", setting.commit));
        }
    }
}

#[test]
fn a_push_during_the_run_is_not_seen() {
    let setting = Setting::new();
    let later = setting
        .files
        .put("db/2_t2.up.sql", "broken")
        .put("db/3_t3.up.sql", "broken")
        .commit();
    for host in HOSTS {
        setting.files.run(&format!(
            "git update-ref refs/heads/main {}",
            setting.commit
        ));
        setting.files.fault("/commits", &format!("push {later}"));
        setting.on(host, "db#main").succeeds("up").ran("1/u 2/u");
        assert_eq!(setting.files.run("git rev-parse main"), later);
        setting
            .on(host, &format!("db#{}", setting.commit))
            .succeeds("down -all");
    }
}

#[test]
fn files_that_the_archive_leaves_out_or_changes_run_as_committed() {
    let setting = Setting::new();
    setting
        .files
        .put(".gitattributes", "1_* export-ignore\n2_* export-subst\n");
    setting
        .files
        .put(
            "db/2_t2.up.sql",
            "CREATE TABLE t2 AS SELECT '$Format:%H$' AS text;",
        )
        .commit();
    for host in HOSTS {
        let job = setting.on(host, "db");
        job.succeeds("up").ran("1/u 2/u");
        assert_eq!(setting.database.sql("SELECT text FROM t2"), "$Format:%H$");
        job.succeeds("down -all");
    }
}

#[test]
fn files_come_one_by_one_when_the_archive_is_refused_or_too_large() {
    let setting = Setting::new();
    for (host, archive, fault) in [
        ("github", "/codeload", "huge"),
        ("gitlab", "/archive", "429"),
        ("bitbucket", "/get/", "403"),
    ] {
        let before = setting.requests("2_t2.up.sql").len();
        setting.files.fault(archive, fault);
        round_trip(&setting.on(host, "db"));
        assert_eq!(setting.requests("2_t2.up.sql").len(), before + 1, "{host}");
    }
}

#[test]
fn nothing_runs_unless_every_pending_file_arrives() {
    let setting = Setting::new();
    setting
        .files
        .fault("/tarball", "404")
        .fault("2_t2.up", "404")
        .fault("2_t2.up", "404");
    setting
        .on("github", "db")
        .fails("up")
        .ran("")
        .says("cannot read 2_t2.up.sql")
        .says("archive could not be used");
    assert!(!setting.database.all_tables().contains(&"t1".into()));
}

#[test]
fn a_link_is_refused_and_not_run_as_text() {
    let setting = Setting::new();
    setting.files.run("ln -s 2_t2.down.sql db/3_link.up.sql");
    setting.files.commit();
    for host in ["gitlab", "bitbucket"] {
        setting
            .on(host, "db")
            .fails("up")
            .ran("")
            .says("3_link.up.sql: it is a link");
    }
}

#[test]
fn the_root_of_a_repository_is_a_folder_too() {
    let setting = Setting::new();
    setting.files.run("mv db/* .");
    setting.files.commit();
    for host in HOSTS {
        round_trip(&setting.on(host, ""));
    }
    round_trip(&setting.job(&format!(
        "gitlab://:{TOKEN}@{}/acme%2Fshop",
        setting.mocks.host()
    )));
    round_trip(&setting.job(&format!("bitbucket://x-token-auth:{TOKEN}@acme/shop")));
}

#[test]
fn a_wrong_token_ref_or_path_fails_at_the_first_answer() {
    let setting = Setting::new();
    for host in HOSTS {
        let before = setting.files.requests().len();
        let job = setting.job(&setting.mocks.url(host, "db").replace(TOKEN, "wr0ng"));
        job.fails("up")
            .says("401")
            .says("Check the token")
            .never_says("wr0ng");
        assert_eq!(setting.files.requests().len(), before + 1);
        setting
            .on(host, "db#nosuch")
            .fails("up")
            .says("the repository and its ref")
            .says("404")
            .never_says(TOKEN);
        setting
            .on(host, "nosuch")
            .fails("up")
            .says("/nosuch: ")
            .says("Check")
            .never_says(TOKEN);
    }
    setting
        .job("github://acme")
        .fails("up")
        .says("github://OWNER/REPO/PATH#REF");
}
