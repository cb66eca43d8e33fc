//! Files in a bucket, on a git host or in an archive. Nothing is written to disk.

#![cfg_attr(
    not(feature = "sources"),
    allow(
        dead_code,
        unused,
        reason = "each scheme uses a part of what they share"
    )
)]

mod address;
#[cfg(any(feature = "git-host", feature = "https"))]
mod archive;
#[cfg(feature = "bitbucket")]
mod bitbucket;
#[cfg(feature = "bucket")]
mod bucket;
mod cache;
mod connector;
#[cfg(feature = "gcs")]
mod gcs;
#[cfg(feature = "git-host")]
mod git;
#[cfg(feature = "github")]
mod github;
#[cfg(feature = "gitlab")]
mod gitlab;
mod http;
#[cfg(feature = "https")]
mod https;
mod refusal;
#[cfg(feature = "s3")]
mod s3;

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;
use std::{fmt, io};

use async_trait::async_trait;

use super::{Content, Source};
use crate::Error;
use crate::source::{MOST_FILES, is_searched};
use address::Address;
use cache::Cache;

/// The most that is held in memory: of one answer, and of all files together.
const MOST_BYTES: usize = 512 << 20;

/// What a [`Remote`] needs beside its URL.
#[derive(Clone)]
#[non_exhaustive]
pub struct RemoteOptions {
    /// Variables under their usual names, such as `AWS_REGION`, `GOOGLE_APPLICATION_CREDENTIALS`, `HTTPS_PROXY` and
    /// `SSL_CERT_FILE`. Others are ignored, so this may be the whole environment.
    pub variables: HashMap<String, String>,
    /// The token for a git host or an archive, used when the URL holds none.
    pub token: Option<String>,
    /// How long to repeat a request that fails in a way that may pass. The default is a minute.
    pub timeout: Duration,
}

impl RemoteOptions {
    /// The first of these variables that is set and not empty.
    fn variable(&self, names: &[&str]) -> Option<&str> {
        names
            .iter()
            .find_map(|name| self.variables.get(*name).filter(|value| !value.is_empty()))
            .map(String::as_str)
    }
}

impl Default for RemoteOptions {
    fn default() -> Self {
        Self {
            variables: HashMap::new(),
            token: None,
            timeout: Duration::from_secs(60),
        }
    }
}

impl fmt::Debug for RemoteOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RemoteOptions")
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}

/// The files at an `s3://`, `gcs://`, `github://`, `github-ee://`, `gitlab://`, `bitbucket://` or `https://` URL.
///
/// Each scheme needs the Cargo feature of its name; `github` covers `github-ee`.
pub struct Remote {
    location: String,
    cache: Cache,
}

impl Remote {
    /// Lists the files. A git host is read from then on at the commit that the URL's ref names now.
    ///
    /// ```no_run
    /// use dunlin::Migrations;
    /// use dunlin::source::{Remote, RemoteOptions};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let mut options = RemoteOptions::default();
    /// options.variables = std::env::vars().collect();
    /// let source = Remote::open("s3://releases/shop/migrations", &options).await?;
    /// let migrations = Migrations::load(source).await?;
    /// # Ok(())
    /// # }
    /// ```
    pub async fn open(url: &str, options: &RemoteOptions) -> Result<Self, Error> {
        let address = Address::parse(url, options.token.as_deref())?;
        let location = address.to_string();
        let folder: io::Result<Folder> = match address.url.scheme() {
            #[cfg(feature = "bitbucket")]
            "bitbucket" => bitbucket::open(&address, options).await,
            #[cfg(feature = "gcs")]
            "gcs" | "gs" => gcs::open(&address, options).await,
            #[cfg(feature = "github")]
            "github" | "github-ee" => github::open(&address, options).await,
            #[cfg(feature = "gitlab")]
            "gitlab" => gitlab::open(&address, options).await,
            #[cfg(feature = "https")]
            "https" => https::open(&address, options).await,
            #[cfg(feature = "s3")]
            "s3" => s3::open(&address, options).await,
            scheme => {
                return Err(Error::Settings(format!(
                    "this build of Dunlin has no {scheme}:// source"
                )));
            }
        };
        let folder = folder.map_err(|cause| Error::Remote {
            location: location.clone(),
            cause,
        })?;
        let commit = folder
            .commit
            .as_ref()
            .map(|commit| format!(" (commit {commit})"))
            .unwrap_or_default();
        Ok(Self {
            location: location + &commit,
            cache: Cache::new(folder),
        })
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Remote").field(&self.location).finish()
    }
}

#[async_trait]
impl Source for Remote {
    fn location(&self) -> String {
        self.location.clone()
    }

    async fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.cache.names().await)
    }

    async fn folders(&self) -> io::Result<Vec<String>> {
        Ok(self.cache.folders().await)
    }

    async fn list_nested(&self, most: usize) -> io::Result<Vec<String>> {
        self.cache.nested_names(most).await
    }

    async fn fetch(&self, name: &str) -> io::Result<Content> {
        self.cache.fetch(name).await
    }
}

/// What a scheme makes of a URL.
struct Folder {
    listing: Listing,
    origin: Box<dyn Origin>,
    commit: Option<String>,
}

#[derive(Default)]
struct Listing {
    /// By their paths.
    files: BTreeMap<String, Listed>,
    folders: Vec<String>,
}

impl Listing {
    fn add(&mut self, name: &str, file: Listed) -> io::Result<()> {
        self.files.insert(name.to_owned(), file);
        if self.files.len() > MOST_FILES {
            return Err(too_many_files());
        }
        Ok(())
    }

    fn add_folder(&mut self, name: &str) {
        if is_searched(name) {
            self.folders.push(name.to_owned());
        }
    }
}

/// How much of a folder to list.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    Top,
    /// The folders in it too, until there are `most` files.
    Nested {
        most: usize,
    },
}

impl Depth {
    fn is_satisfied_by(self, listing: &Listing) -> bool {
        matches!(self, Self::Nested { most } if listing.files.len() >= most)
    }
}

/// What a listing says of a file.
#[derive(Clone, Default)]
struct Listed {
    size: Option<u64>,
    /// Git's id for the content.
    blob: Option<String>,
    /// A link that cannot be followed is listed all the same: a migration must fail to open, not vanish.
    is_link: bool,
}

/// Where the bytes of listed files come from.
#[async_trait]
trait Origin: Send + Sync {
    async fn download(&self, name: &str) -> io::Result<Content>;

    /// Lists the folder again, with what is below it. It may stop after `most` files.
    async fn list_nested(&self, most: usize) -> io::Result<Listing>;

    /// Those of the files that can be had in one request.
    async fn download_together(&self, _listing: &Listing) -> io::Result<HashMap<String, Content>> {
        Ok(HashMap::new())
    }
}

fn too_many_files() -> io::Error {
    let message =
        format!("it holds more than {MOST_FILES} files. Check that it is the right folder.");
    io::Error::new(io::ErrorKind::FileTooLarge, message)
}

fn too_large(what: &str, limit: usize) -> io::Error {
    io::Error::new(
        io::ErrorKind::FileTooLarge,
        format!("{what} larger than the limit of {} MiB", limit >> 20),
    )
}
