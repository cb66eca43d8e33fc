//! What the process does last, however the command ended: it tells Kubernetes why, and its sidecars to quit.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::str::FromStr;
use std::time::Duration;

use clap::CommandFactory;
use url::{Position, Url};

use crate::cli::arguments::Arguments;
use crate::cli::go_flags;
use crate::cli::output::Output;

const TERMINATION_LOG: &str = "/dev/termination-log";

/// Kubernetes keeps no more of a message than this, and drops its start.
const LONGEST_MESSAGE: usize = 4000;

const TIMEOUT: Duration = Duration::from_secs(3);

/// A sidecar may start later than a job that fails at once.
const ATTEMPTS: u32 = 10;

/// URLs with commas between them.
#[derive(Clone)]
pub struct Sidecars(Vec<Url>);

impl FromStr for Sidecars {
    type Err = &'static str;

    fn from_str(list: &str) -> Result<Self, Self::Err> {
        let is_plain = |url: &Url| {
            url.scheme() == "http" && url.username().is_empty() && url.password().is_none()
        };
        // A comma separates two URLs only if a URL follows it. Otherwise it belongs to the URL before it.
        let is_separator = |&at: &usize| {
            list[at + 1..]
                .split(',')
                .next()
                .is_some_and(|next| next.contains("://"))
        };
        let mut urls = Vec::new();
        let mut start = 0;
        for end in list
            .match_indices(',')
            .map(|(at, _)| at)
            .filter(is_separator)
            .chain([list.len()])
        {
            let url = Url::parse(&list[start..end]).ok().filter(is_plain);
            urls.push(
                url.ok_or("give a plain http:// URL without a login, such as http://127.0.0.1:15020/quitquitquit")?,
            );
            start = end + 1;
        }
        Ok(Self(urls))
    }
}

/// Picks `--on-exit-post` and `--json` out of a command line that has an error. The sidecars must still be told to
/// quit, or the pod would never end.
pub fn recover_options(raw: Vec<OsString>) -> (Vec<Sidecars>, bool) {
    let arguments = go_flags::rewrite(&Arguments::command(), raw).arguments;
    let typed: Vec<_> = arguments
        .iter()
        .filter_map(|word| Some(word.to_str()?.strip_prefix("--on-exit-post=")?.to_owned()))
        .collect();
    let lists = if typed.is_empty() {
        Vec::from_iter(std::env::var("DUNLIN_ON_EXIT_POST"))
    } else {
        typed
    };
    let json = arguments.iter().any(|word| word == "--json")
        || std::env::var("DUNLIN_JSON").is_ok_and(|value| go_flags::switch(&value) == Some(true));
    (
        lists.iter().filter_map(|list| list.parse().ok()).collect(),
        json,
    )
}

/// Writes the termination log, and posts to each sidecar.
pub fn notify(code: u8, sidecars: &[Sidecars], output: &Output) {
    let last = output.outcome();
    let message = if code == 0 {
        format!("succeeded: {last}")
    } else {
        last
    };
    // Opened without `create`: outside Kubernetes there is no such file, and none should appear.
    if let Ok(mut log) = File::options()
        .write(true)
        .truncate(true)
        .open(TERMINATION_LOG)
    {
        let _ = writeln!(
            log,
            "{}",
            &message[..message.floor_char_boundary(LONGEST_MESSAGE)]
        );
    }
    for url in sidecars.iter().flat_map(|Sidecars(urls)| urls) {
        if let Err(cause) = post(url) {
            // The query may hold a token.
            output.say(
                "warning",
                &format!(
                    "warning: the POST to {} failed: {cause}",
                    &url[..Position::AfterPath]
                ),
            );
        }
    }
}

/// No proxy is used and no redirect is followed, so nothing is called but the URL itself.
fn post(url: &Url) -> io::Result<()> {
    let mut stream = connect(url)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    let path = &url[Position::BeforePath..Position::AfterQuery];
    let host = &url[Position::BeforeHost..Position::AfterPort];
    stream.write_all(
        format!(
            "POST {path} HTTP/1.1\r\nHost: {host}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
        )
        .as_bytes(),
    )?;
    let mut status = String::new();
    match BufReader::new(stream.take(1024)).read_line(&mut status) {
        // A sidecar may quit before it answers.
        Err(cause) if cause.kind() != io::ErrorKind::ConnectionReset => {
            Err(io::Error::other(format!("no answer ({cause})")))
        }
        _ => match status.split(' ').nth(1) {
            Some(code) if !code.starts_with('2') => {
                Err(io::Error::other(format!("status {}", code.trim())))
            }
            _ => Ok(()),
        },
    }
}

fn connect(url: &Url) -> io::Result<TcpStream> {
    let addresses = url.socket_addrs(|| None)?;
    let mut error = io::Error::from(io::ErrorKind::ConnectionRefused);
    for _ in 0..ATTEMPTS {
        for address in &addresses {
            match TcpStream::connect_timeout(address, TIMEOUT) {
                Ok(stream) => return Ok(stream),
                Err(latest) => error = latest,
            }
        }
        if error.kind() != io::ErrorKind::ConnectionRefused {
            break;
        }
        std::thread::sleep(TIMEOUT / ATTEMPTS);
    }
    Err(error)
}
