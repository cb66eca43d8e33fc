//! What S3 and Google Cloud Storage share: `object_store`, on our HTTP client.

use std::io;
use std::time::Duration;

use async_trait::async_trait;
use hyper::Request;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::path::Path;
use object_store::{ClientConfigKey, ClientOptions, GetOptions, ObjectStore, RetryConfig};

use super::address::Address;
use super::connector::root_cause;
use super::http::Client;
use super::{
    Depth, Folder, Listed, Listing, MOST_BYTES, MOST_FILES, Origin, refusal, too_many_files,
};
use crate::source::Content;

/// The store is no trait object, so that the linker can drop the code that writes.
pub(super) async fn open(
    store: impl ObjectStore + PaginatedListStore,
    address: &Address,
) -> io::Result<Folder> {
    let prefix: String = address
        .segments()
        .into_iter()
        .map(|part| part + "/")
        .collect();
    let bucket = Bucket { store, prefix };
    Ok(Folder {
        listing: bucket.list(Depth::Top).await?,
        origin: Box::new(bucket),
        commit: None,
    })
}

struct Bucket<Store> {
    store: Store,
    prefix: String,
}

impl<Store: PaginatedListStore> Bucket<Store> {
    async fn list(&self, depth: Depth) -> io::Result<Listing> {
        let prefix = self.prefix.as_str();
        let mut listing = Listing::default();
        let mut page_token = None;
        for _ in 0..MOST_FILES {
            let options = PaginatedListOptions {
                delimiter: (depth == Depth::Top).then(|| "/".into()),
                page_token,
                ..Default::default()
            };
            let listed = Some(prefix).filter(|prefix| !prefix.is_empty());
            let page = self.store.list_paginated(listed, options).await;
            let page = page.map_err(plain)?;
            for folder in &page.result.common_prefixes {
                if let Some(name) = folder.as_ref().strip_prefix(prefix) {
                    listing.add_folder(name);
                }
            }
            for object in page.result.objects {
                // The empty object that a console makes for a folder has lost its slash.
                let is_folder = object.size == 0 && object.location.extension().is_none();
                if let Some(name) = object.location.as_ref().strip_prefix(prefix)
                    && !is_folder
                {
                    let file = Listed {
                        size: Some(object.size),
                        ..Listed::default()
                    };
                    listing.add(name, file)?;
                }
            }
            page_token = page.page_token.filter(|token| !token.is_empty());
            if page_token.is_none() || depth.is_satisfied_by(&listing) {
                return Ok(listing);
            }
        }
        Err(too_many_files())
    }
}

#[async_trait]
impl<Store: ObjectStore + PaginatedListStore> Origin for Bucket<Store> {
    async fn list_nested(&self, most: usize) -> io::Result<Listing> {
        self.list(Depth::Nested { most }).await
    }

    async fn download(&self, name: &str) -> io::Result<Content> {
        let path = Path::parse(format!("{}{name}", self.prefix)).map_err(io::Error::other)?;
        let object = self
            .store
            .get_opts(&path, GetOptions::default())
            .await
            .map_err(plain)?;
        Ok(Vec::from(object.bytes().await.map_err(plain)?).into())
    }
}

pub(super) fn plain(error: object_store::Error) -> io::Error {
    io::Error::other(root_cause(&error).to_string())
}

/// The transport repeats requests itself.
pub(super) fn no_retries() -> RetryConfig {
    RetryConfig {
        max_retries: 0,
        ..RetryConfig::default()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Transport {
    pub client: Client,
    /// Says how to give credentials.
    pub advice: &'static str,
}

impl HttpConnector for Transport {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let wait =
            |options: &ClientOptions| options.get_config_value(&ClientConfigKey::ConnectTimeout);
        let mut transport = self.clone();
        // The client for the metadata service can be told only by its shorter timeout. Outside a cloud, that service
        // never answers.
        let is_for_metadata = wait(options) != wait(&ClientOptions::default());
        if is_for_metadata {
            transport.client.silence = Duration::from_secs(3);
            transport.client.patience = transport.client.patience.min(Duration::from_secs(5));
        }
        Ok(HttpClient::new(Service {
            transport,
            is_for_metadata,
        }))
    }
}

#[derive(Debug)]
struct Service {
    transport: Transport,
    is_for_metadata: bool,
}

impl Service {
    /// Refusals become errors here, because `object_store` would quote their bodies.
    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse, String> {
        let Transport { client, advice } = &self.transport;
        let request: Request<_> = request.map(|body| body.as_bytes().cloned().unwrap_or_default());
        let no_credentials = |cause: &str| {
            format!("no credentials were found: the metadata service {cause}.\n{advice}")
        };
        let answer = match client.send(&request, MOST_BYTES).await {
            Ok(answer) if answer.status().is_success() => return Ok(answer.map(Into::into)),
            Ok(answer) if self.is_for_metadata => {
                return Err(no_credentials(&format!("says {}", answer.status())));
            }
            Ok(answer) => answer,
            Err(_) if self.is_for_metadata => return Err(no_credentials("does not answer")),
            Err(cause) => return Err(cause.to_string()),
        };
        let signed_for = |region: &str| {
            let signature = request
                .headers()
                .get("authorization")
                .and_then(|value| value.to_str().ok());
            signature.is_some_and(|signature| signature.contains(&format!("/{region}/")))
        };
        let advice = match (
            answer.status().as_u16(),
            refusal::header(&answer, "x-amz-bucket-region"),
        ) {
            _ if refusal::wait(&answer).is_some() => refusal::later(&answer),
            (301 | 307 | 400, Some(region)) if !signed_for(region) => {
                format!("Set AWS_REGION to {region}.")
            }
            (404, _) => "Check the bucket's name and the path.".into(),
            _ => format!("Check that the credentials may list and read the bucket. {advice}"),
        };
        let headers = ["authorization", "x-amz-security-token"]
            .map(|name| request.headers().get(name)?.to_str().ok());
        let identity = request
            .uri()
            .query()
            .and_then(|query| query.split_once("WebIdentityToken="));
        let secrets = headers
            .into_iter()
            .flatten()
            .map(|value| value.trim_start_matches("Bearer "));
        let reason = refusal::reason(&answer, secrets.chain(identity.map(|(_, token)| token)));
        let reason = reason
            .map(|reason| format!(" ({reason})"))
            .unwrap_or_default();
        Err(format!(
            "{} answered {}{reason}.\n{advice}",
            request.uri().host().unwrap_or_default(),
            answer.status()
        ))
    }
}

#[async_trait]
impl HttpService for Service {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        self.exchange(request)
            .await
            .map_err(|message| HttpError::new_boxed(HttpErrorKind::Unknown, message.into()))
    }
}

/// `object_store` panics when it signs a request whose address or headers hold what HTTP does not allow.
pub(super) fn checked<'a>(name: &str, value: &'a str) -> io::Result<&'a str> {
    let value = value.trim();
    match value.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => Ok(value),
        false => Err(io::Error::other(format!(
            "{name} holds a space, a line break or a character outside ASCII"
        ))),
    }
}

/// For what becomes part of a host's name or of a path.
pub(super) fn checked_name<'a>(name: &str, value: &'a str) -> io::Result<&'a str> {
    let value = value.trim();
    match value
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
    {
        true => Ok(value),
        false => Err(io::Error::other(format!(
            "{name} may hold only letters, digits, dots, hyphens and underscores"
        ))),
    }
}

pub(super) fn checked_endpoint(name: &str, value: &str) -> io::Result<String> {
    let url = super::address::web_url(value)
        .ok()
        .filter(|url| url.as_str().parse::<hyper::Uri>().is_ok());
    let url =
        url.ok_or_else(|| io::Error::other(format!("{name} must be an http:// or https:// URL")))?;
    Ok(format!(
        "{}{}",
        url.origin().ascii_serialization(),
        url.path().trim_end_matches('/')
    ))
}
