//! What a server means by an answer that is no success.

use std::time::{Duration, SystemTime};

use hyper::Response;
use serde_json::Value;

use crate::error::phrase::WAIT_FOR_SOURCE;

type Answer = Response<Vec<u8>>;

pub(super) fn header<'a>(answer: &'a Answer, name: &str) -> Option<&'a str> {
    answer.headers().get(name)?.to_str().ok()
}

/// How long the server asks to be left alone, if it is worth asking again.
pub(super) fn wait(answer: &Answer) -> Option<Duration> {
    let seconds = |name| {
        header(answer, name)?
            .trim()
            .parse()
            .ok()
            .map(Duration::from_secs)
    };
    let is_used_up = header(answer, "x-ratelimit-remaining") == Some("0");
    let reset = seconds("x-ratelimit-reset").filter(|_| is_used_up);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let asked = seconds("retry-after").or(reset.map(|reset| reset.saturating_sub(now)));
    match answer.status().as_u16() {
        408 | 429 | 500 | 502..=504 => Some(asked.unwrap_or_default()),
        // GitHub reports its rate limits this way.
        403 => asked,
        _ => None,
    }
}

/// The advice for a refusal that may pass.
pub(super) fn later(answer: &Answer) -> String {
    let when = match wait(answer).unwrap_or_default().as_secs() {
        0 => "later".into(),
        seconds => format!("in {seconds} s"),
    };
    format!("It is busy, or its rate limit is used up. Run again {when}, {WAIT_FOR_SOURCE}")
}

/// The server's own words. Nothing else of the body is shown: S3's repeats the request's session token.
pub(super) fn reason<'a>(
    answer: &Answer,
    secrets: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    const LONGEST: usize = 300;
    let body = String::from_utf8_lossy(answer.body());
    let element = |name| Some(body.split_once(&format!("<{name}>"))?.1.split_once('<')?.0);
    let words = match serde_json::from_str::<Value>(&body) {
        Ok(json) => ["/message", "/error/message", "/error_description", "/error"]
            .into_iter()
            .find_map(|path| json.pointer(path)?.as_str())?
            .to_owned(),
        Err(_) => [element("Code")?]
            .into_iter()
            .chain(element("Message"))
            .collect::<Vec<_>>()
            .join(": "),
    };
    let words = secrets
        .into_iter()
        .filter(|secret| !secret.is_empty())
        .fold(words, |words, secret| words.replace(secret, "***"));
    Some(
        words
            .trim_end_matches('.')
            .chars()
            .filter(|c| !c.is_control())
            .take(LONGEST)
            .collect(),
    )
}
