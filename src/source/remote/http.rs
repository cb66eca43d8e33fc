//! The HTTP client of every remote source: bounded answers, retries, and redirects that take no credentials along.

use std::error::Error;
use std::io;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Body;
use hyper::header::{ACCEPT, AUTHORIZATION, HeaderName, HeaderValue, LOCATION, USER_AGENT};
use hyper::{Request, Response};
use hyper_util::client::legacy;
use hyper_util::rt::TokioExecutor;
use secrecy::{ExposeSecret, SecretString};
use tokio::time::{Instant, sleep, timeout};
use url::{Position, Url};

use super::address::{Address, web_url};
use super::connector::{Connector, root_cause};
use super::{RemoteOptions, refusal, too_large};
use crate::error::phrase::{GIVE_TOKEN, WAIT_FOR_SOURCE};
use crate::net::retry::Pauses;

const MOST_REDIRECTS: usize = 10;

/// A refusal is explained in far less than this.
const MOST_REFUSAL: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(super) struct Client {
    pool: legacy::Client<Connector, Full<Bytes>>,
    /// How long a request is repeated.
    pub patience: Duration,
    /// How long a server may say nothing.
    pub silence: Duration,
}

/// Why a request got no answer.
enum RequestError {
    Transient(String),
    Permanent(io::Error),
}

impl Client {
    pub fn new(options: &RemoteOptions, roots: Option<&str>, verify: bool) -> io::Result<Self> {
        let pool = legacy::Client::builder(TokioExecutor::new())
            .build(Connector::new(options, roots, verify)?);
        Ok(Self {
            pool,
            patience: options.timeout,
            silence: Duration::from_secs(30),
        })
    }

    /// The whole answer, whatever its status, once that is final or patience has run out.
    pub async fn send(
        &self,
        request: &Request<Bytes>,
        limit: usize,
    ) -> io::Result<Response<Vec<u8>>> {
        let started = Instant::now();
        let mut pauses = Pauses::new(Duration::from_millis(100), Duration::from_secs(5));
        let server = request.uri().authority().map_or("", |server| {
            server.as_str().rsplit('@').next().unwrap_or("")
        });
        loop {
            let (last, asked) = match self.attempt(request, limit).await {
                Ok(answer) => match refusal::wait(&answer) {
                    Some(asked) => (Ok(answer), asked),
                    None => return Ok(answer),
                },
                Err(RequestError::Permanent(cause)) => return Err(cause),
                Err(RequestError::Transient(cause)) => {
                    let message = format!(
                        "no answer from {server}: {cause}.\nCheck the address, {WAIT_FOR_SOURCE}"
                    );
                    (Err(io::Error::other(message)), Duration::ZERO)
                }
            };
            let pause = pauses.next().saturating_add(asked);
            if started.elapsed().saturating_add(pause) > self.patience {
                return last;
            }
            sleep(pause).await;
        }
    }

    async fn attempt(
        &self,
        request: &Request<Bytes>,
        limit: usize,
    ) -> Result<Response<Vec<u8>>, RequestError> {
        let silent =
            |_| RequestError::Transient(format!("nothing came for {} s", self.silence.as_secs()));
        let mut request = request.clone().map(Full::new);
        let agent = HeaderValue::from_static(concat!("dunlin/", env!("CARGO_PKG_VERSION")));
        request.headers_mut().insert(USER_AGENT, agent);
        let answer = timeout(self.silence, self.pool.request(request))
            .await
            .map_err(silent)?;
        let (head, mut body) = answer.map_err(|error| broken(&error))?.into_parts();
        let limit = if head.status.is_success() {
            limit
        } else {
            MOST_REFUSAL
        };
        let mut bytes = Vec::new();
        while body.size_hint().lower().saturating_add(bytes.len() as u64) <= limit as u64 {
            let Some(frame) = timeout(self.silence, body.frame()).await.map_err(silent)? else {
                return Ok(Response::from_parts(head, bytes));
            };
            bytes.extend_from_slice(
                &frame
                    .map_err(|error| broken(&error))?
                    .into_data()
                    .unwrap_or_default(),
            );
        }
        Err(RequestError::Permanent(too_large(
            "the server's answer is",
            limit,
        )))
    }
}

fn broken(error: &(dyn Error + 'static)) -> RequestError {
    let cause = root_cause(error);
    let message = match cause
        .downcast_ref()
        .and_then(io::Error::get_ref)
        .and_then(|inner| inner.downcast_ref())
    {
        Some(rustls::Error::InvalidCertificate(problem)) => format!(
            "the server's certificate is not trusted ({problem}).\n\
             Check the host's name, or give the certificate of the authority that signed it in SSL_CERT_FILE."
        ),
        Some(other) => {
            format!("the TLS handshake failed: {other}.\nCheck that the port speaks HTTPS.")
        }
        None => return RequestError::Transient(cause.to_string()),
    };
    RequestError::Permanent(io::Error::other(message))
}

/// How a service takes a token.
#[derive(Clone, Copy)]
pub(super) enum Login {
    Bearer,
    /// With the URL's user, or as a bearer token if there is none.
    Basic,
    Header(&'static str),
}

/// A client with a token, and the servers that may see it.
#[derive(Clone)]
pub(super) struct Site {
    pub client: Client,
    trusted: Vec<url::Origin>,
    credentials: Option<(HeaderName, HeaderValue)>,
    token: Option<SecretString>,
}

impl Site {
    pub fn new(
        address: &Address,
        options: &RemoteOptions,
        login: Login,
        trusted: &[&Url],
    ) -> io::Result<Self> {
        let header = |token: &str| {
            let (name, value) = match (login, address.user.as_str()) {
                (Login::Bearer, _) | (Login::Basic, "") => {
                    (AUTHORIZATION, format!("Bearer {token}"))
                }
                (Login::Basic, user) => (
                    AUTHORIZATION,
                    format!(
                        "Basic {}",
                        BASE64_STANDARD.encode(format!("{user}:{token}"))
                    ),
                ),
                (Login::Header(name), _) => (HeaderName::from_static(name), token.to_owned()),
            };
            let value = value
                .parse()
                .map_err(|_| io::Error::other("the token holds a control character"));
            value.map(|value| (name, value))
        };
        Ok(Self {
            credentials: address
                .token
                .as_ref()
                .map(|token| header(token.expose_secret()))
                .transpose()?,
            client: Client::new(options, None, address.verifies_tls())?,
            trusted: trusted.iter().map(|url| url.origin()).collect(),
            token: address.token.clone(),
        })
    }

    /// A successful answer of at most `limit` bytes.
    pub async fn get(
        &self,
        url: &str,
        accept: &str,
        limit: usize,
    ) -> io::Result<Response<Vec<u8>>> {
        let mut url = web_url(url)?;
        for _ in 0..=MOST_REDIRECTS {
            let target = format!(
                "{}{}",
                url.origin().ascii_serialization(),
                &url[Position::BeforePath..Position::AfterQuery]
            );
            let mut request = Request::get(target).header(ACCEPT, accept);
            if let Some((name, value)) = self
                .credentials
                .as_ref()
                .filter(|_| self.trusted.contains(&url.origin()))
            {
                request = request.header(name, value);
            }
            let answer = self
                .client
                .send(
                    &request.body(Bytes::new()).map_err(io::Error::other)?,
                    limit,
                )
                .await?;
            if answer.status().is_success() {
                return Ok(answer);
            }
            let location = refusal::header(&answer, LOCATION.as_str())
                .filter(|_| answer.status().is_redirection());
            let Some(next) = location.and_then(|location| url.join(location).ok()) else {
                return Err(self.refused(&url, &answer));
            };
            if next.scheme() != "https" && next.scheme() != url.scheme() {
                return Err(io::Error::other(
                    "the server redirects to an address without TLS, which is not followed",
                ));
            }
            url = next;
        }
        Err(io::Error::other(format!(
            "the server redirects more than {MOST_REDIRECTS} times"
        )))
    }

    fn refused(&self, url: &Url, answer: &Response<Vec<u8>>) -> io::Error {
        let values: Vec<_> = url.query_pairs().map(|(_, value)| value).collect();
        let token = self.token.as_ref().map(ExposeSecret::expose_secret);
        let sent = self
            .credentials
            .as_ref()
            .and_then(|(_, value)| value.to_str().ok());
        let secrets = values
            .iter()
            .map(AsRef::as_ref)
            .filter(|value: &&str| value.len() >= 16)
            .chain(sent)
            .chain(token);
        let advice = match (answer.status().as_u16(), token) {
            _ if refusal::wait(answer).is_some() => refusal::later(answer),
            (401 | 403, Some(_)) => "Check the token, and that it may read this.".into(),
            (401 | 403, None) => GIVE_TOKEN.into(),
            (_, Some(_)) => "Check each part of the URL, and that the token may read this.".into(),
            (_, None) => "Check each part of the URL. What is private needs a token.".into(),
        };
        let reason = refusal::reason(answer, secrets)
            .map(|reason| format!(" ({reason})"))
            .unwrap_or_default();
        let server = &url[Position::BeforeHost..Position::AfterPort];
        io::Error::other(format!(
            "{server} answered {}{reason}.\n{advice}",
            answer.status()
        ))
    }
}
