//! The connection strings that Go's drivers take in place of a URL, as goose's users write them.

use super::{Driver, Target, url};
use crate::Error;

impl Target {
    /// Reads a URL, or else what `driver`'s Go library would take: libpq's `host=db user=app`, go-sql-driver's
    /// `app:secret@tcp(db)/shop`, ClickHouse's `tcp://db:9000`, or the path of an SQLite file.
    ///
    /// ```
    /// use dunlin::{Driver, Target};
    ///
    /// let target = Target::from_connection_string(Driver::Postgres, "host=db user=app")?;
    /// assert!(target.has("user"));
    /// # Ok::<(), dunlin::Error>(())
    /// ```
    pub fn from_connection_string(driver: Driver, text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let scheme = text.split_once("://").map(|(scheme, _)| scheme);
        if scheme.is_some_and(|scheme| scheme.parse::<Driver>().is_ok())
            || text.starts_with("sqlite:")
            || text.starts_with("sqlite3:")
        {
            return text.parse();
        }
        let malformed = |form: &str| {
            Error::Settings(format!(
                "the connection string is neither a URL nor of the form {form}"
            ))
        };
        match (driver, scheme) {
            (Driver::Postgres, _) => {
                pairs(text).ok_or_else(|| malformed("host=db user=app password='a b'"))
            }
            (Driver::MySql, _) => go_sql_driver(text)
                .ok_or_else(|| malformed("user:password@tcp(host:port)/database")),
            (Driver::ClickHouse, Some("tcp")) => text.replacen("tcp", "clickhouse", 1).parse(),
            (Driver::ClickHouse, _) => format!("clickhouse+{text}").parse(),
            (Driver::Sqlite, _) => format!("sqlite://{text}").parse(),
        }
    }
}

fn pairs(mut text: &str) -> Option<Target> {
    let mut target = Target::new(Driver::Postgres);
    while !text.is_empty() {
        let (name, rest) = text.split_once('=')?;
        let name = name.trim_end();
        let rest = rest.trim_start();
        let quoted = rest.starts_with('\'');
        let mut value = String::new();
        let mut characters = rest[usize::from(quoted)..].chars();
        loop {
            match characters.next() {
                Some('\\') => value.push(characters.next()?),
                Some('\'') if quoted => break,
                Some(c) if quoted || !c.is_whitespace() => value.push(c),
                None if quoted => return None,
                _ => break,
            }
        }
        name.chars()
            .all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
            .then(|| target.set(name, &value))?;
        text = characters.as_str().trim_start();
    }
    Some(target)
}

/// The login ends at the last `@` before the last `/`, and is not encoded.
fn go_sql_driver(text: &str) -> Option<Target> {
    let (login, address) = text[..text.rfind('/')?]
        .rfind('@')
        .map_or(("", text), |at| (&text[..at], &text[at + 1..]));
    let mut target = url::parse(&format!("mysql://{address}")).ok()?;
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    target.set("user", user).set("password", password);
    Some(target)
}
