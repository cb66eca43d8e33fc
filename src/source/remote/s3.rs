//! `s3://BUCKET/PREFIX`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};

use super::address::Address;
use super::bucket::{self, Transport, checked, checked_endpoint, checked_name};
use super::http::Client;
use super::{Folder, RemoteOptions};

const ADVICE: &str = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or give the job a role; \
                      for a public bucket, set AWS_SKIP_SIGNATURE=true.";

const KEYS: &[(&str, Key)] = &[
    ("AWS_ACCESS_KEY_ID", Key::AccessKeyId),
    ("AWS_SECRET_ACCESS_KEY", Key::SecretAccessKey),
    ("AWS_SESSION_TOKEN", Key::Token),
];

const SETTINGS: &[(&str, Key)] = &[
    ("AWS_WEB_IDENTITY_TOKEN_FILE", Key::WebIdentityTokenFile),
    ("AWS_ROLE_ARN", Key::RoleArn),
    ("AWS_ROLE_SESSION_NAME", Key::RoleSessionName),
    (
        "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
        Key::ContainerCredentialsRelativeUri,
    ),
    (
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        Key::ContainerCredentialsFullUri,
    ),
    (
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
        Key::ContainerAuthorizationTokenFile,
    ),
    ("AWS_SKIP_SIGNATURE", Key::SkipSignature),
    (
        "AWS_VIRTUAL_HOSTED_STYLE_REQUEST",
        Key::VirtualHostedStyleRequest,
    ),
    ("AWS_REQUEST_PAYER", Key::RequestPayer),
];

/// The more particular variable comes later, and wins.
const ENDPOINTS: &[(&str, Key)] = &[
    ("AWS_ENDPOINT", Key::Endpoint),
    ("AWS_ENDPOINT_URL", Key::Endpoint),
    ("AWS_ENDPOINT_URL_S3", Key::Endpoint),
    ("AWS_ENDPOINT_URL_STS", Key::StsEndpoint),
    ("AWS_EC2_METADATA_SERVICE_ENDPOINT", Key::MetadataEndpoint),
];

pub(super) async fn open(address: &Address, options: &RemoteOptions) -> io::Result<Folder> {
    let variable = |name: &str| options.variable(&[name]);
    let is_true = |name| variable(name).is_some_and(|value| value.eq_ignore_ascii_case("true"));
    let client = Client::new(options, variable("AWS_CA_BUNDLE"), true)?;
    let mut builder = AmazonS3Builder::new()
        .with_bucket_name(checked_name("a bucket's name", address.authority())?)
        .with_http_connector(Transport {
            client,
            advice: ADVICE,
        })
        .with_retry(bucket::no_retries());
    for (name, key) in SETTINGS {
        if let Some(value) = variable(name) {
            builder = builder.with_config(*key, value);
        }
    }
    for (name, key) in ENDPOINTS {
        if let Some(value) = variable(name) {
            builder = builder.with_config(*key, checked_endpoint(name, value)?);
        }
    }

    let profile = profile(options);
    let region = options
        .variable(&["AWS_REGION", "AWS_DEFAULT_REGION"])
        .or(profile.get("region").map(String::as_str));
    if let Some(region) = region {
        builder = builder.with_region(checked_name("AWS_REGION", region)?);
    }
    // As in AWS's own clients, variables and a web identity come before a profile.
    let in_variables = KEYS[..2].iter().any(|(name, _)| variable(name).is_some())
        || variable("AWS_WEB_IDENTITY_TOKEN_FILE").is_some();
    if variable(KEYS[0].0).is_some() != variable(KEYS[1].0).is_some()
        && !is_true("AWS_SKIP_SIGNATURE")
    {
        return Err(io::Error::other(format!(
            "only one half of the access key is set.\n{ADVICE}"
        )));
    }
    let in_profile = profile.contains_key("aws_access_key_id");
    if let Some(name) = variable("AWS_PROFILE").filter(|_| !in_variables && !in_profile) {
        return Err(io::Error::other(format!(
            "the profile {name} in AWS_PROFILE has no access key.\n\
             For single sign-on or a role, set the variables that `aws configure export-credentials --format env` prints."
        )));
    }
    for (name, key) in KEYS {
        let value = if in_variables {
            variable(name)
        } else {
            profile.get(&name.to_lowercase()).map(String::as_str)
        };
        if let Some(value) = value {
            builder = builder.with_config(*key, checked(name, value)?);
        }
    }

    let in_container = [
        "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
    ];
    let is_settled = in_variables || in_profile || options.variable(&in_container).is_some();
    if is_true("AWS_EC2_METADATA_DISABLED") && !is_settled && !is_true("AWS_SKIP_SIGNATURE") {
        return Err(io::Error::other(format!(
            "no credentials were found.\n{ADVICE}"
        )));
    }
    bucket::open(builder.build().map_err(bucket::plain)?, address).await
}

/// The settings of the chosen profile in AWS's two shared files, which need not exist.
fn profile(options: &RemoteOptions) -> HashMap<String, String> {
    let wanted = options.variable(&["AWS_PROFILE"]).unwrap_or("default");
    let home = options
        .variable(&["HOME", "USERPROFILE"])
        .map(|home| Path::new(home).join(".aws"));
    let mut settings = HashMap::new();
    for (variable, usual) in [
        ("AWS_CONFIG_FILE", "config"),
        ("AWS_SHARED_CREDENTIALS_FILE", "credentials"),
    ] {
        let path = options
            .variable(&[variable])
            .map(PathBuf::from)
            .or(home.as_ref().map(|home| home.join(usual)));
        let bytes = path
            .and_then(|path| fs::read(path).ok())
            .unwrap_or_default();
        let mut is_wanted = false;
        for line in encoding_rs::UTF_8.decode(&bytes).0.lines().map(str::trim) {
            if let Some((section, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']'))
            {
                is_wanted = section.trim().trim_start_matches("profile ").trim() == wanted;
            } else if let Some((name, value)) = line.split_once('=').filter(|_| is_wanted) {
                settings.insert(name.trim().to_lowercase(), value.trim().to_owned());
            }
        }
    }
    settings
}
