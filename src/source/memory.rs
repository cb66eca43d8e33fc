//! Files that a program holds itself.

use std::collections::BTreeMap;
use std::io;

use async_trait::async_trait;

use super::{Content, Source};

/// Files in memory, collected from pairs of a name and its bytes.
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
        Ok(self.0.keys().cloned().collect())
    }

    async fn fetch(&self, name: &str) -> io::Result<Content> {
        self.0
            .get(name)
            .cloned()
            .ok_or_else(|| io::ErrorKind::NotFound.into())
    }
}
