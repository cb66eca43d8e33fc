//! Where migration files come from. A source knows names and bytes, and no SQL.

mod directory;
#[cfg(feature = "embed")]
mod embedded;
mod memory;
#[cfg(feature = "remote")]
mod remote;
#[cfg(test)]
mod suite;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;

pub use directory::Directory;
#[cfg(feature = "embed")]
#[doc(hidden)]
pub use include_dir;
pub use memory::Memory;
#[cfg(feature = "remote")]
pub use remote::{Remote, RemoteOptions};

pub(crate) const MOST_FILES: usize = 100_000;

/// A collection of named files, which may have folders.
///
/// ```
/// use std::io;
///
/// use dunlin::source::{Content, Source};
///
/// struct OneFile;
///
/// #[async_trait::async_trait]
/// impl Source for OneFile {
///     fn location(&self) -> String {
///         "the example".into()
///     }
///
///     async fn list(&self) -> io::Result<Vec<String>> {
///         Ok(vec!["1_users.up.sql".into()])
///     }
///
///     async fn fetch(&self, name: &str) -> io::Result<Content> {
///         match name {
///             "1_users.up.sql" => Ok(b"CREATE TABLE users (id integer)".to_vec().into()),
///             _ => Err(io::ErrorKind::NotFound.into()),
///         }
///     }
/// }
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let migrations = dunlin::Migrations::load(OneFile).await?;
/// # Ok(())
/// # }
/// ```
#[async_trait]
pub trait Source: Send + Sync {
    /// Where the files are, for messages. It must hold no secret.
    fn location(&self) -> String;

    /// The name of every file, each once, in any order. Folders and what is in them are left out.
    async fn list(&self) -> io::Result<Vec<String>>;

    /// The names of the folders beside those files. Hidden ones, whose names start with a dot, are left out.
    async fn folders(&self) -> io::Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// The files in those folders and below, by their paths with `/` between the parts. It may stop after `most`.
    async fn list_nested(&self, most: usize) -> io::Result<Vec<String>> {
        let _ = most;
        Ok(Vec::new())
    }

    /// One of the listed files. Any other name gives [`io::ErrorKind::NotFound`].
    async fn fetch(&self, name: &str) -> io::Result<Content>;

    /// Whether a file costs so little to fetch that it may be fetched before it is known to be needed.
    fn is_at_hand(&self) -> bool {
        false
    }
}

/// Whether a folder may hold migrations. Kubernetes keeps a second copy of a ConfigMap in a hidden folder, and only root
/// can read a volume's `lost+found`.
fn is_searched(folder: &str) -> bool {
    !folder.starts_with('.') && folder != "lost+found"
}

/// Whether the path is that of a file in a folder, and all its folders are searched.
fn is_nested(path: &str) -> bool {
    path.rsplit_once('/')
        .is_some_and(|(folders, _)| folders.split('/').all(is_searched))
}

/// The outermost folders of these paths, each once.
fn top_folders<'a>(paths: impl Iterator<Item = &'a String>) -> Vec<String> {
    let folders: BTreeSet<_> = paths
        .filter(|path| is_nested(path))
        .filter_map(|path| Some(path.split_once('/')?.0))
        .collect();
    folders.into_iter().map(str::to_owned).collect()
}

/// A file's bytes, which can be read any number of times.
#[derive(Clone, Debug)]
pub struct Content(Bytes);

#[derive(Clone, Debug)]
enum Bytes {
    Held(Arc<[u8]>),
    /// Kept open, so that replacing the file, as Kubernetes does with a ConfigMap, changes nothing here.
    Open(Arc<Mutex<File>>),
}

impl Content {
    /// Larger files stay on disk and are streamed.
    const MOST_HELD: u64 = 1 << 20;

    /// Takes the content of an open file, without holding a large one in memory.
    pub fn from_file(file: File) -> io::Result<Self> {
        let length = file.metadata()?.len();
        Self::of_length(file, length)
    }

    /// `length` is what the file system last said.
    fn of_length(mut file: File, length: u64) -> io::Result<Self> {
        if length > Self::MOST_HELD {
            return Ok(Self(Bytes::Open(Arc::new(Mutex::new(file)))));
        }
        // A read that has room for one more byte, and gives the expected length, has met the end.
        let mut bytes = vec![0; length as usize + 1];
        let count = file.read(&mut bytes).unwrap_or_default();
        bytes.truncate(count);
        if count == 0 || count as u64 != length {
            file.read_to_end(&mut bytes)?;
        }
        Ok(bytes.into())
    }

    /// The bytes, if they are in memory.
    pub(crate) fn held(&self) -> Option<&[u8]> {
        match &self.0 {
            Bytes::Held(bytes) => Some(bytes),
            Bytes::Open(_) => None,
        }
    }

    /// Reads from the first byte.
    pub(crate) fn reader(&self) -> Box<dyn Read + Send> {
        match &self.0 {
            Bytes::Held(bytes) => Box::new(io::Cursor::new(Arc::clone(bytes))),
            Bytes::Open(file) => Box::new(SharedFile {
                file: Arc::clone(file),
                offset: 0,
            }),
        }
    }
}

impl From<Vec<u8>> for Content {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Bytes::Held(bytes.into()))
    }
}

struct SharedFile {
    file: Arc<Mutex<File>>,
    offset: u64,
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.offset))?;
        let count = file.read(buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}
