//! The URL of a remote source, with its secrets taken out.

use std::{fmt, io};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use secrecy::SecretString;
use url::Url;

use crate::Error;
use crate::error::phrase::COMPLETE_TOKEN;

const SCHEMES: &[&str] = &[
    "s3",
    "gcs",
    "gs",
    "github",
    "github-ee",
    "gitlab",
    "bitbucket",
    "https",
];

pub(super) struct Address {
    /// Without the user and the token. Its query may still hold a signature.
    pub url: Url,
    /// Empty if there is none.
    pub user: String,
    pub token: Option<SecretString>,
}

impl Address {
    /// No error shows the text: it may hold a token, or be a database's URL in the wrong place.
    pub fn parse(text: &str, token: Option<&str>) -> Result<Self, Error> {
        let (scheme, rest) = text.trim().split_once("://").unwrap_or_default();
        let scheme = scheme.to_ascii_lowercase();
        if !SCHEMES.contains(&scheme.as_str()) {
            return Err(Error::Settings(
                "the source must be a directory or a URL that starts with file://, s3://, gcs://, github://, \
                 github-ee://, gitlab://, bitbucket:// or https://"
                    .into(),
            ));
        }
        let invalid = |why: &dyn fmt::Display| {
            Error::Settings(format!(
                "the source's URL is not valid: {why}.\n\
                 In a token or a path, write / as %2F, # as %23, ? as %3F and @ as %40."
            ))
        };
        let (authority, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        // A token with a bare delimiter ends the authority early, and would be shown as part of the path.
        let path = rest
            .split(['?', '#'])
            .next()
            .filter(|path| !path.is_empty())
            .unwrap_or(rest);
        if authority.contains(':') && path.contains('@') {
            return Err(invalid(&"it is not clear where its token ends"));
        }
        let has_host = !authority.is_empty() && !authority.ends_with('@');
        let host = match (has_host, scheme.as_str()) {
            (true, _) => "",
            (false, "gitlab") => "gitlab.com",
            (false, _) => return Err(invalid(&"nothing stands between its // and its path")),
        };
        let mut url = Url::parse(&format!("{scheme}://{authority}{host}{rest}"))
            .map_err(|why| invalid(&why))?;
        if url.port().is_some() && !["github-ee", "gitlab", "https"].contains(&scheme.as_str()) {
            return Err(invalid(&format_args!("{scheme}:// takes no port")));
        }
        let user = decoded(url.username());
        let password = url.password().map(decoded);
        let token = password
            .or(token.map(str::to_owned))
            .filter(|token| !token.is_empty());
        if !user.is_empty() && ["s3", "gcs", "gs"].contains(&scheme.as_str()) {
            return Err(Error::Settings(format!(
                "{scheme}:// takes its credentials from variables, not from the URL"
            )));
        }
        if !user.is_empty() && token.is_none() {
            return Err(Error::Settings(format!(
                "the source's URL has a user and no token.\n{COMPLETE_TOKEN}"
            )));
        }
        url.set_username("")
            .and(url.set_password(None))
            .map_err(|()| invalid(&"it has no host"))?;
        Ok(Self {
            url,
            user,
            token: token.map(Into::into),
        })
    }

    /// The bucket, the owner, or the host with its port.
    pub fn authority(&self) -> &str {
        self.url.authority()
    }

    /// The parts of the path, decoded.
    pub fn segments(&self) -> Vec<String> {
        self.url
            .path()
            .split('/')
            .filter(|part| !part.is_empty())
            .map(decoded)
            .collect()
    }

    pub fn fragment(&self) -> Option<String> {
        self.url
            .fragment()
            .filter(|text| !text.is_empty())
            .map(decoded)
    }

    /// As in golang-migrate, only a value that Go reads as false turns the check off.
    pub fn verifies_tls(&self) -> bool {
        let is_off = |value: &str| ["0", "f", "F", "false", "False", "FALSE"].contains(&value);
        !(["github-ee", "gitlab"].contains(&self.url.scheme())
            && self
                .url
                .query_pairs()
                .any(|(name, value)| name == "verify-tls" && is_off(&value)))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}://{}{}",
            self.url.scheme(),
            self.authority(),
            self.url.path()
        )?;
        self.url
            .fragment()
            .map_or(Ok(()), |fragment| write!(f, "#{fragment}"))
    }
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// Text as one segment of a path, or as a value in a query.
pub(super) fn encoded(text: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~');
    utf8_percent_encode(text, RESERVED).to_string()
}

/// Text as a path, whose slashes stay.
pub(super) fn encoded_path(text: &str) -> String {
    text.split('/').map(encoded).collect::<Vec<_>>().join("/")
}

pub(super) fn web_url(text: &str) -> io::Result<Url> {
    let url = Url::parse(text)
        .ok()
        .filter(|url| ["http", "https"].contains(&url.scheme()));
    url.ok_or_else(|| {
        io::Error::other("the server's address is not a valid http:// or https:// URL")
    })
}

#[cfg(test)]
mod tests {
    use secrecy::ExposeSecret;

    use super::*;

    #[test]
    fn credentials_and_queries_are_not_shown() {
        for (text, shown, user, token) in [
            (
                "github://u:t%2Fk@Owner/repo/db#release/1",
                "github://Owner/repo/db#release/1",
                "u",
                "t/k",
            ),
            ("github://u:t@o/r#pkg@1.0", "github://o/r#pkg@1.0", "u", "t"),
            (
                "bitbucket://a@b.example:t=@o/r",
                "bitbucket://o/r",
                "a@b.example",
                "t=",
            ),
            ("gitlab://:t@/12/db", "gitlab://gitlab.com/12/db", "", "t"),
            (
                "gitlab://u@h:8443/g%2Fp",
                "gitlab://h:8443/g%2Fp",
                "u",
                "given",
            ),
            (
                " HTTPS://h/a.tgz?signature=s#db\n",
                "https://h/a.tgz#db",
                "",
                "given",
            ),
        ] {
            let address = Address::parse(text, Some("given")).unwrap();
            assert_eq!(
                (address.to_string().as_str(), address.user.as_str()),
                (shown, user)
            );
            assert_eq!(address.token.unwrap().expose_secret(), token);
        }
    }

    #[test]
    fn urls_that_could_show_a_token_are_refused_without_showing_it() {
        for text in [
            "github://u:se/cret@o/r",
            "gitlab://u:12/cret@h/1",
            "gitlab://u:12#cret@h/1",
            "https://u:a@cret/x@h/a.tgz",
            "github://cret@o/r",
            "github://u:cret@/r",
            "s3://key:cret@bucket/db",
            "postgres://u:cret@h/d",
            "http://h/cret.tgz",
        ] {
            let message = Address::parse(text, None).err().expect(text).to_string();
            assert!(!message.contains("cret"), "{message}");
        }
    }
}
