//! Files in a directory on disk.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io;
use std::path::{self, Component, Path, PathBuf};

use async_trait::async_trait;

use super::{Content, Source, is_searched};

/// The files in one directory, with links followed, as a mounted ConfigMap needs.
///
/// ```
/// use dunlin::Migrations;
/// use dunlin::source::Directory;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let folder = tempfile::tempdir()?;
/// std::fs::write(folder.path().join("1_users.up.sql"), "CREATE TABLE users (id integer)")?;
/// let migrations = Migrations::load(Directory::new(folder.path())).await?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Directory(PathBuf);

impl Directory {
    /// A relative path is resolved now, against the working directory.
    pub fn new(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        Self(path::absolute(path).unwrap_or_else(|_| path.to_owned()))
    }

    /// The files and the folders in the folder `prefix`, which is empty or ends in `/`. Their names start with it.
    fn read(&self, prefix: &str) -> io::Result<(Vec<String>, Vec<String>)> {
        let mut files = Vec::new();
        let mut folders = Vec::new();
        for entry in fs::read_dir(self.0.join(prefix))? {
            let entry = entry?;
            let kind = entry.file_type()?;
            let name = entry.file_name().to_string_lossy().into_owned();
            // A broken link counts as a file: a migration must fail to open, not vanish.
            if !(kind.is_dir() || (kind.is_symlink() && entry.path().is_dir())) {
                files.push(format!("{prefix}{name}"));
            } else if is_searched(&name) {
                folders.push(format!("{prefix}{name}"));
            }
        }
        Ok((files, folders))
    }
}

#[async_trait]
impl Source for Directory {
    fn location(&self) -> String {
        self.0.display().to_string()
    }

    fn is_at_hand(&self) -> bool {
        true
    }

    async fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.read("")?.0)
    }

    async fn folders(&self) -> io::Result<Vec<String>> {
        Ok(self.read("")?.1)
    }

    async fn list_nested(&self, most: usize) -> io::Result<Vec<String>> {
        let mut waiting = VecDeque::from(self.read("")?.1);
        let mut paths = Vec::new();
        let mut folders_read = 0;
        while let Some(folder) = waiting.pop_front().filter(|_| paths.len() < most) {
            folders_read += 1;
            if folders_read > most {
                return Err(io::Error::other(format!("it has more than {most} folders")));
            }
            let (files, folders) = self
                .read(&format!("{folder}/"))
                .map_err(|cause| io::Error::new(cause.kind(), format!("{folder}: {cause}")))?;
            paths.extend(files);
            waiting.extend(folders);
        }
        Ok(paths)
    }

    async fn fetch(&self, name: &str) -> io::Result<Content> {
        let mut parts = Path::new(name).components();
        if !parts.all(|part| matches!(part, Component::Normal(_))) {
            return Err(io::ErrorKind::NotFound.into());
        }
        let mut options = File::options();
        // Opening a pipe would otherwise wait without end.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK);
        let file = options.read(true).open(self.0.join(name))?;
        match file.metadata()? {
            metadata if metadata.is_file() => Content::of_length(file, metadata.len()),
            _ => Err(io::Error::new(
                io::ErrorKind::NotFound,
                "it is not a regular file",
            )),
        }
    }
}
