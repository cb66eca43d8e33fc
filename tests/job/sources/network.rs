use super::{Setting, round_trip};
use crate::support::hosts::TOKEN;
use crate::support::port::Port;
use crate::support::wait;

#[test]
fn failures_that_may_pass_are_retried() {
    let setting = Setting::new();
    setting
        .files
        .fault("/commits", "503")
        .fault("/commits", "cut")
        .fault("/trees", "429")
        .fault("/trees", "limit 0");
    setting.on("github", "db").succeeds("up").ran("1/u 2/u");
    assert_eq!(
        (
            setting.requests("/commits").len(),
            setting.requests("/trees").len()
        ),
        (3, 4)
    );
    setting
        .files
        .fault("list-type", "500")
        .fault("t1%2Edown", "cut");
    setting.on("gcs", "db").succeeds("down -all").ran("2/d 1/d");
    assert_eq!(
        (
            setting.requests("list-type").len(),
            setting.requests("t1%2Edown").len()
        ),
        (2, 2)
    );
}

#[test]
fn retries_end_with_the_timeout() {
    let setting = Setting::new();
    setting.files.fault("/commits", "limit 3000");
    setting
        .on("github", "db")
        .fails("up")
        .says("API rate limit exceeded")
        .says("Run again in ");
    assert_eq!(setting.files.requests().len(), 1);
    let closed = Port::reserve();
    let job = setting.job(&format!("https://127.0.0.1:{}/a.tgz", closed.number()));
    job.fails("up --source-timeout 200ms")
        .says("no answer from 127.0.0.1")
        .says("--source-timeout");
}

#[test]
fn a_token_follows_a_redirect_only_within_its_origin() {
    let setting = Setting::new();
    round_trip(&setting.on("github", "db"));
    assert_eq!(
        setting.requests("/codeload")[0],
        format!("GET /codeload/{}?token=temporary", setting.commit)
    );

    setting
        .files
        .fault("moved", "redirect /downloads/app.tar.gz");
    setting.on("https", "moved").succeeds("up");
    setting.files.fault(
        "/commits",
        &format!("redirect https://{}/elsewhere", setting.mocks.other_host()),
    );
    setting.on("gitlab", "db").fails("up");
    assert_eq!(setting.requests("/elsewhere"), ["GET /elsewhere"]);
}

#[test]
fn redirects_out_of_tls_or_without_end_are_refused() {
    let setting = Setting::new();
    setting.files.fault(
        "moved",
        &format!("redirect http://{}/plain", setting.mocks.plain_host()),
    );
    setting.on("https", "moved").fails("up").says("without TLS");
    assert_eq!(setting.requests("/plain"), [""; 0]);
    for _ in 0..20 {
        setting.files.fault("moved", "redirect moved");
    }
    setting
        .on("https", "moved")
        .fails("up")
        .says("more than 10 times");
}

#[test]
fn a_token_that_the_server_repeats_is_not_shown() {
    let setting = Setting::new();
    for scheme in ["github", "github-ee", "gcs"] {
        setting.files.fault("/", "400");
        setting
            .on(scheme, "db")
            .fails("up")
            .says("(refused ")
            .says("***")
            .never_says(TOKEN);
    }
}

#[test]
fn a_certificate_must_be_trusted_unless_the_url_says_otherwise() {
    let setting = Setting::new();
    setting
        .on("github-ee", "db")
        .env("SSL_CERT_FILE", "")
        .fails("up")
        .says("not trusted")
        .says("SSL_CERT_FILE");
    assert_eq!(setting.files.requests(), [""; 0]);
    round_trip(
        &setting
            .on("github-ee", "db?verify-tls=false#main")
            .env("SSL_CERT_FILE", ""),
    );
    setting
        .job(&format!("https://{}/a.tgz", setting.mocks.plain_host()))
        .fails("up")
        .says("TLS handshake");
}

#[test]
fn a_proxy_is_used_unless_the_host_is_excepted() {
    let setting = Setting::new();
    let job = setting.on("https", "app.tar.gz").env(
        "HTTPS_PROXY",
        format!("http://a:b@{}", setting.mocks.plain_host()),
    );
    job.env("NO_PROXY", "127.0.0.1").succeeds("up 1");
    assert_eq!(setting.requests("CONNECT"), [""; 0]);
    job.succeeds("up").ran("2/u");
    assert_eq!(
        setting.requests("CONNECT"),
        [format!("CONNECT {} [Basic YTpi]", setting.mocks.host())]
    );
}

#[test]
fn a_signal_ends_a_download() {
    let setting = Setting::new();
    for text in ["/commits", "/tarball"] {
        setting.files.fault(text, "hang");
        let running = setting.on("github", "db").start("up");
        wait::until("the request is made", || !setting.requests(text).is_empty());
        running.signal("TERM");
        running.fails().ran("").says("stopped on request");
        assert_eq!(setting.requests("/contents"), [""; 0]);
    }
}
