//! Reads database URLs, including those that no standard parser takes: go-sql-driver's `@tcp(host:port)` and URLs into
//! which a password was pasted without encoding.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use super::{Driver, Target};
use crate::error::phrase::ENCODE_LOGIN;

/// The error completes the sentence "the database URL ...".
pub(super) fn parse(url: &str) -> Result<Target, String> {
    let schemes = "must start with postgres://, mysql://, clickhouse:// or sqlite://";
    let (scheme, rest) = url.trim().split_once(':').ok_or(schemes)?;
    let mut target = Target::new(scheme.parse().map_err(|_| schemes)?);
    match (target.driver, rest.strip_prefix("//")) {
        (Driver::Sqlite, stripped) => file(&mut target, stripped.unwrap_or(rest))?,
        (_, Some(rest)) => server(&mut target, rest)?,
        (_, None) => return Err(schemes.into()),
    }
    if let Some((_, protocol)) = scheme.split_once('+') {
        target.set("protocol", &protocol.to_ascii_lowercase());
    }
    Ok(target)
}

fn file(target: &mut Target, rest: &str) -> Result<(), String> {
    let (path, parameters) = rest.split_once('?').unwrap_or((rest, ""));
    target.set(
        "dbname",
        &decoded(path.strip_prefix("file:").unwrap_or(path)),
    );
    for (name, value) in
        query(parameters).ok_or("has parameters that are not of the form name=value&name=value")?
    {
        target.set(&name, &value);
    }
    Ok(())
}

fn server(target: &mut Target, rest: &str) -> Result<(), String> {
    let (login, address, repaired) = divide(rest)?;
    if let Some(login) = login {
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        for (name, raw) in [("user", user), ("password", password)] {
            let value = match (decoded(raw), address.go_style) {
                // The login was not fully encoded, so `%41` in it could be either literal text or an escape.
                (Cow::Owned(_), false) if repaired => {
                    return Err(format!("can be read in more than one way; {ENCODE_LOGIN}"));
                }
                // golang-migrate reads these as it reads a query.
                (_, true) => decoded(&raw.replace('+', " ")).into_owned(),
                (value, _) => value.into_owned(),
            };
            target.set(name, &value);
        }
    }
    let (hosts, ports): (Vec<_>, Vec<_>) = address.hosts.into_iter().unzip();
    target
        .set("host", &hosts.join(","))
        .set("dbname", &decoded(address.database));
    if ports.iter().any(|port| !port.is_empty()) {
        target.set("port", &ports.join(","));
    }
    for (name, value) in address.parameters {
        target.set(&name, &value);
    }
    Ok(())
}

/// Splits the login from the address at an `@`. The flag is true if the standard reading failed, and the split assumes
/// an unencoded password.
fn divide(rest: &str) -> Result<(Option<&str>, Address<'_>, bool), String> {
    const MOST_AT_SIGNS: usize = 100;
    let authority = &rest[..rest.find(['/', '?', '#']).unwrap_or(rest.len())];
    let at = authority.rfind('@');
    let login = at.map(|at| &rest[..at]);
    let standard = Address::parse(&rest[at.map_or(0, |at| at + 1)..]);
    let standard = match standard {
        Some(address) if address.is_ordinary() => return Ok((login, address, false)),
        unusual => unusual,
    };
    let later = rest
        .match_indices('@')
        .map(|(at, _)| at)
        .filter(|&at| at > authority.len())
        .take(MOST_AT_SIGNS);
    let mut repairs: Vec<_> = later
        .filter_map(|at| Some((&rest[..at], Address::parse(&rest[at + 1..])?)))
        .filter(|(login, address)| login.contains(':') && address.is_ordinary())
        .collect();
    match (repairs.pop(), standard) {
        (None, Some(address))
            if !address.has_fragment || !rest[authority.len()..].contains('@') =>
        {
            Ok((login, address, false))
        }
        (None, _) => Err(format!(
            "is not of the form scheme://user:password@host:port/database?name=value; {ENCODE_LOGIN}"
        )),
        // An `@` in a database's name is valid, and stays one.
        (Some((_, repair)), Some(address))
            if repair.database.is_empty()
                && !address.has_fragment
                && login.is_some_and(|login| login.contains(':')) =>
        {
            Ok((login, address, false))
        }
        (Some((login, address)), _) if repairs.is_empty() => Ok((Some(login), address, true)),
        (Some(_), _) => Err(format!("can be read in more than one way; {ENCODE_LOGIN}")),
    }
}

/// What follows the login.
struct Address<'a> {
    /// Each with its port, which may be empty.
    hosts: Vec<(String, &'a str)>,
    database: &'a str,
    parameters: Vec<(String, String)>,
    go_style: bool,
    has_fragment: bool,
}

impl<'a> Address<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (text, has_fragment) = text
            .split_once('#')
            .map_or((text, false), |(text, _)| (text, true));
        let (text, parameters) = text.split_once('?').unwrap_or((text, ""));
        let enclosed = ["tcp(", "unix(", "("]
            .iter()
            .find_map(|start| text.strip_prefix(start)?.rsplit_once(')'));
        let (hosts, database) = match enclosed {
            Some((inside, "")) => (inside, ""),
            Some((inside, after)) => (inside, after.strip_prefix('/')?),
            None => text.split_once('/').unwrap_or((text, "")),
        };
        let hosts = match hosts {
            socket if text.starts_with("unix(") => vec![(socket.to_owned(), "")],
            list => list.split(',').map(host_and_port).collect::<Option<_>>()?,
        };
        Some(Self {
            hosts,
            database,
            parameters: query(parameters)?,
            go_style: enclosed.is_some(),
            has_fragment,
        })
    }

    /// Whether nothing in it looks like the remains of a password.
    fn is_ordinary(&self) -> bool {
        !self.has_fragment && !self.database.contains(['@', '/'])
    }
}

fn host_and_port(text: &str) -> Option<(String, &str)> {
    let (host, port) = match text.strip_prefix('[') {
        Some(bracketed) => {
            let (host, after) = bracketed.split_once(']')?;
            (
                host,
                if after.is_empty() {
                    after
                } else {
                    after.strip_prefix(':')?
                },
            )
        }
        None => text.split_once(':').unwrap_or((text, "")),
    };
    let host_fits = host
        .chars()
        .all(|c| c.is_alphanumeric() || "-._~%:".contains(c));
    let port_fits = port.is_empty()
        || (port.bytes().all(|byte| byte.is_ascii_digit()) && port.parse::<u16>().is_ok());
    (host_fits && port_fits).then(|| (decoded(host).into_owned(), port))
}

/// Reads `a=1&b=2`, with `+` for a space as in Go.
pub(super) fn query(text: &str) -> Option<Vec<(String, String)>> {
    let pair = |pair: &str| {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        let fits = !name.is_empty()
            && name
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        fits.then(|| {
            (
                name.to_owned(),
                decoded(&value.replace('+', " ")).into_owned(),
            )
        })
    };
    text.split('&')
        .filter(|pair| !pair.is_empty())
        .map(pair)
        .collect()
}

/// Text with a `%` that starts no escape was evidently never encoded, and is taken as it is.
fn decoded(text: &str) -> Cow<'_, str> {
    let is_escape = |after: &str| {
        after
            .get(..2)
            .is_some_and(|hex| hex.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    let encoded = text.split('%').skip(1).all(is_escape);
    percent_decode_str(text)
        .decode_utf8()
        .ok()
        .filter(|_| encoded)
        .unwrap_or(Cow::Borrowed(text))
}
