//! The items in `dunlin::source`.

use std::collections::HashMap;
use std::fmt::Debug;
use std::fs::File;
use std::path::Path;
use std::time::Duration;

use dunlin::{Error, source};

use crate::{AutoTraits, is, sendable};

implements!(source::Content: AutoTraits + Clone + Debug + From<Vec<u8>>);

fn content_from_file(file: File) -> std::io::Result<source::Content> {
    source::Content::from_file(file)
}

implements!(source::Directory: AutoTraits + Clone + Debug + source::Source);

fn directory_new(path: impl AsRef<Path>) -> source::Directory {
    source::Directory::new(path)
}

implements!(source::Memory: AutoTraits + Clone + Debug + Default + source::Source);

fn memory_from_iterator<Name: Into<String>, Bytes: Into<Vec<u8>>>(
    items: Vec<(Name, Bytes)>,
) -> source::Memory {
    source::Memory::from_iter(items)
}

implements!(source::Remote: Send + Sync + Unpin + Debug + source::Source);

async fn remote_open(url: &str, options: &source::RemoteOptions) -> Result<source::Remote, Error> {
    sendable(source::Remote::open(url, options)).await
}

implements!(source::RemoteOptions: AutoTraits + Clone + Default + Debug);

fn remote_options_fields(value: &source::RemoteOptions) {
    is::<HashMap<String, String>>(&value.variables);
    is::<Option<String>>(&value.token);
    is::<Duration>(&value.timeout);
}
