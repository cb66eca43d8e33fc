//! `gcs://BUCKET/PREFIX`.

use std::io;

use object_store::gcp::GoogleCloudStorageBuilder;

use super::address::Address;
use super::bucket::{self, Transport, checked, checked_endpoint, checked_name};
use super::http::Client;
use super::{Folder, RemoteOptions};

const ADVICE: &str = "Set GOOGLE_APPLICATION_CREDENTIALS or give the job a service account; \
                      for a public bucket, set GOOGLE_SKIP_SIGNATURE=true.";

pub(super) async fn open(address: &Address, options: &RemoteOptions) -> io::Result<Folder> {
    let variable = |name: &str| options.variable(&[name]);
    let mut builder = GoogleCloudStorageBuilder::new()
        .with_bucket_name(checked_name("a bucket's name", address.authority())?)
        .with_http_connector(Transport {
            client: Client::new(options, None, true)?,
            advice: ADVICE,
        })
        .with_retry(bucket::no_retries());
    let mut is_anonymous =
        variable("GOOGLE_SKIP_SIGNATURE").is_some_and(|value| value.eq_ignore_ascii_case("true"));
    if let Some(host) = variable("STORAGE_EMULATOR_HOST") {
        let url = if host.contains("://") {
            host.to_owned()
        } else {
            format!("http://{host}")
        };
        builder = builder.with_base_url(&checked_endpoint("STORAGE_EMULATOR_HOST", &url)?);
        is_anonymous = true;
    } else if let Some(url) = variable("GOOGLE_BASE_URL") {
        builder = builder.with_base_url(&checked_endpoint("GOOGLE_BASE_URL", url)?);
    }
    builder = if is_anonymous {
        // With a token, even an unused one, no file of credentials is read.
        builder.with_skip_signature(true).with_bearer_token("")
    } else if let Some(token) = variable("GOOGLE_OAUTH_ACCESS_TOKEN") {
        builder.with_bearer_token(checked("GOOGLE_OAUTH_ACCESS_TOKEN", token)?)
    } else if let Some(key) = variable("GOOGLE_SERVICE_ACCOUNT_KEY") {
        builder.with_service_account_key(key)
    } else if let Some(path) = variable("GOOGLE_APPLICATION_CREDENTIALS") {
        builder.with_application_credentials(path)
    } else {
        builder
    };
    bucket::open(builder.build().map_err(unusable)?, address).await
}

/// The parser's own message may quote the key.
fn unusable(error: object_store::Error) -> io::Error {
    io::Error::other(match super::connector::root_cause(&error).downcast_ref::<io::Error>() {
        Some(cause) => format!("cannot read the file of credentials: {cause}.\nCheck GOOGLE_APPLICATION_CREDENTIALS."),
        None => "the credentials are not the JSON of a service account's key or of an authorized user.\n\
                 With any other kind, put an access token in GOOGLE_OAUTH_ACCESS_TOKEN."
            .into(),
    })
}
