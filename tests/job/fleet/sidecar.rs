//! `--on-exit-post`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::thread;

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::port::Port;
use crate::support::{postgres, sqlite};

struct Sidecar {
    url: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Sidecar {
    fn answering(answer: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let answer = answer.to_owned();
        let sidecar = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            requests: Arc::default(),
        };
        let requests = Arc::clone(&sidecar.requests);
        thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let head = BufReader::new(&stream)
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|line| !line.is_empty());
                requests
                    .lock()
                    .unwrap()
                    .extend(head.collect::<Vec<_>>().into_iter().take(1));
                let _ = stream.write_all(answer.as_bytes());
            }
        });
        sidecar
    }

    fn new() -> Self {
        Self::answering("HTTP/1.1 200 OK\r\n\r\n")
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }
}

const QUIT: [&str; 1] = ["POST /quitquitquit HTTP/1.1"];

#[test]
fn sidecar_is_told_however_the_command_ends_and_the_exit_code_is_kept() {
    let db = sqlite::Database::new();
    let sidecar = Sidecar::new();
    let job = Job::on(&db).tables([1]).file("2_bad.up.sql", "SELEC 1;");
    let url = format!("{}/quitquitquit", sidecar.url);
    for (line, code) in [
        ("up 1", 0),
        ("up", 1),
        ("up -path absent", 1),
        ("up --env-file absent", 1),
        ("up --nonsense", 2),
    ] {
        job.start(&format!("-on-exit-post {url} {line}"))
            .exits(code);
        assert_eq!(sidecar.take(), QUIT, "{line}");
        job.env("DUNLIN_ON_EXIT_POST", &url)
            .start(&line.replace("up 1", "status"))
            .exits(code);
        assert_eq!(sidecar.take(), QUIT, "{line}");
    }
    job.succeeds(&format!("--help --on-exit-post {url}"));
    job.succeeds("status");
    assert_eq!(sidecar.take(), [""; 0]);
}

#[test]
fn sidecar_is_told_after_a_signal_and_not_before_the_work_has_ended() {
    let db = postgres::Database::new();
    let sidecar = Sidecar::new();
    let job = Job::on(&db).file("1_a.up.sql", db.shut_gate());
    let running = db.run_to_gate(
        &job,
        &format!("up --on-exit-post {}/quitquitquit", sidecar.url),
    );
    assert_eq!(sidecar.take(), [""; 0]);
    running.signal("TERM");
    running.fails();
    assert_eq!(
        (sidecar.take(), db.version()),
        (QUIT.map(String::from).into(), "none".into())
    );
}

#[test]
fn each_url_is_called_as_given_and_no_other() {
    let db = sqlite::Database::new();
    let other = Sidecar::new();
    let closed = Port::reserve();
    let redirecting = Sidecar::answering(&format!(
        "HTTP/1.1 307 Moved\r\nLocation: {}/\r\n\r\n",
        other.url
    ));
    let abrupt = Sidecar::answering("");
    let urls = [
        format!("http://127.0.0.1:{}/?token=hush", closed.number()),
        format!("{}/a", redirecting.url),
        format!("{}/b?parts=1,2", abrupt.url),
    ];
    let job = Job::on(&db)
        .tables([1])
        .env("http_proxy", &other.url)
        .env("HTTP_PROXY", &other.url);
    let options = urls.map(|url| format!("--on-exit-post {url}")).join(" ");
    let outcome = job.succeeds(&format!("up {options}"));
    assert_eq!(
        outcome
            .says("refused")
            .says("status 307")
            .never_says("hush")
            .stderr
            .matches("warning")
            .count(),
        2
    );
    assert_eq!(
        [redirecting.take(), abrupt.take()].concat(),
        ["POST /a HTTP/1.1", "POST /b?parts=1,2 HTTP/1.1"]
    );
    job.env(
        "DUNLIN_ON_EXIT_POST",
        format!("{0}/c?a,b,{0}/d", abrupt.url),
    )
    .succeeds("up");
    assert_eq!(abrupt.take(), ["POST /c?a,b HTTP/1.1", "POST /d HTTP/1.1"]);
    assert_eq!(other.take(), [""; 0]);
}

#[test]
fn url_that_cannot_be_called_is_refused_before_anything_runs() {
    let db = sqlite::Database::new();
    for url in [
        "127.0.0.1:1/quit",
        "https://127.0.0.1:1/",
        "http://u:hush@127.0.0.1:1/",
    ] {
        Job::on(&db)
            .tables([1])
            .start(&format!("up --on-exit-post {url}"))
            .exits(2)
            .says("http://")
            .never_says("hush");
    }
    assert!(!db.path().exists());
}
