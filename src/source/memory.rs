//! Files that a program holds itself.

use std::collections::BTreeMap;
use std::io;

use async_trait::async_trait;

use super::{Content, Source, is_nested, top_folders};

/// Files in memory, collected from pairs of a name and its bytes. A `/` in a name puts the file in a folder.
///
/// ```
/// use dunlin::source::{Memory, Source};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let files = Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
/// assert_eq!(files.list().await?, ["1_users.up.sql"]);
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Memory(BTreeMap<String, Content>);

impl<Name: Into<String>, Bytes: Into<Vec<u8>>> FromIterator<(Name, Bytes)> for Memory {
    fn from_iter<Files: IntoIterator<Item = (Name, Bytes)>>(files: Files) -> Self {
        Self(
            files
                .into_iter()
                .map(|(name, bytes)| (name.into(), bytes.into().into()))
                .collect(),
        )
    }
}

#[async_trait]
impl Source for Memory {
    fn location(&self) -> String {
        "the program's own files".into()
    }

    async fn list(&self) -> io::Result<Vec<String>> {
        let names = self.0.keys().filter(|name| !name.contains('/'));
        Ok(names.cloned().collect())
    }

    async fn folders(&self) -> io::Result<Vec<String>> {
        Ok(top_folders(self.0.keys()))
    }

    async fn list_nested(&self, _: usize) -> io::Result<Vec<String>> {
        let paths = self.0.keys().filter(|path| is_nested(path));
        Ok(paths.cloned().collect())
    }

    async fn fetch(&self, name: &str) -> io::Result<Content> {
        self.0
            .get(name)
            .cloned()
            .ok_or_else(|| io::ErrorKind::NotFound.into())
    }
}
