//! Downloads files ahead of need, because a run asks for them one at a time.

use std::collections::{BTreeSet, HashMap};
use std::io;

use futures_util::{FutureExt, StreamExt, stream};
use tokio::sync::Mutex;

use super::{Folder, Listed, Listing, MOST_BYTES, Origin, too_large};
use crate::source::{Content, is_nested};

/// Below GitHub's limit on concurrent requests, even with eight runners.
const AT_ONCE: usize = 12;

/// A larger file is downloaded only when it is asked for.
const MOST_AHEAD: u64 = 1 << 20;

pub(super) struct Cache {
    origin: Box<dyn Origin>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    listing: Listing,
    held: HashMap<String, Content>,
    bytes: usize,
    /// Files that may still be downloaded ahead of need.
    waiting: BTreeSet<String>,
    tried_together: bool,
    /// Why the files come one by one, which is what uses up a rate limit.
    not_together: Option<io::Error>,
}

impl Cache {
    pub fn new(folder: Folder) -> Self {
        let mut state = State::default();
        state.listing.folders = folder.listing.folders;
        for (name, file) in folder.listing.files {
            state.add(name, file);
        }
        Self {
            origin: folder.origin,
            state: Mutex::new(state),
        }
    }

    pub async fn names(&self) -> Vec<String> {
        let state = self.state.lock().await;
        let names = state.listing.files.keys();
        names.filter(|name| !name.contains('/')).cloned().collect()
    }

    pub async fn folders(&self) -> Vec<String> {
        self.state.lock().await.listing.folders.clone()
    }

    pub async fn nested_names(&self, most: usize) -> io::Result<Vec<String>> {
        let mut state = self.state.lock().await;
        let mut paths = Vec::new();
        if !state.listing.folders.is_empty() {
            // The listing counts the files at the top too.
            let most = most.saturating_add(state.listing.files.len());
            for (path, file) in self.origin.list_nested(most).await?.files {
                if is_nested(&path) {
                    paths.push(path.clone());
                    state.add(path, file);
                }
            }
        }
        Ok(paths)
    }

    pub async fn fetch(&self, name: &str) -> io::Result<Content> {
        let origin = &self.origin;
        let mut state = self.state.lock().await;
        let listed = state.listing.files.get(name);
        let listed = listed.ok_or(io::ErrorKind::NotFound)?;
        if listed.is_link {
            return Err(io::Error::other(
                "it is a link, which this source cannot follow. Replace it with the file.",
            ));
        }
        if listed.size > Some(MOST_BYTES as u64) {
            return Err(too_large("it is", MOST_BYTES));
        }
        if !state.tried_together {
            match origin.download_together(&state.listing).await {
                Ok(files) => files
                    .into_iter()
                    .try_for_each(|(name, content)| state.keep(&name, content))?,
                Err(cause) => state.not_together = Some(cause),
            }
            state.tried_together = true;
        }
        if state.waiting.contains(name) {
            self.download_like(name, &mut state).await?;
        }
        if let Some(content) = state.held.get(name) {
            return Ok(content.clone());
        }
        let content = origin
            .download(name)
            .await
            .map_err(|cause| state.explain(cause))?;
        state.keep(name, content.clone())?;
        Ok(content)
    }

    /// Downloads `wanted` and the waiting files of its kind. Another file's failure only ends the batch: that file
    /// may never be needed.
    async fn download_like(&self, wanted: &str, state: &mut State) -> io::Result<()> {
        let others = state
            .waiting
            .iter()
            .filter(|name| *name != wanted && kind(name) == kind(wanted));
        let names: Vec<_> = [wanted.to_owned()]
            .into_iter()
            .chain(others.cloned())
            .collect();
        let downloads = names
            .iter()
            .map(|name| self.origin.download(name).map(move |result| (name, result)));
        let mut downloads = stream::iter(downloads.collect::<Vec<_>>()).buffer_unordered(AT_ONCE);
        while let Some((name, result)) = downloads.next().await {
            state.waiting.remove(name);
            match result {
                Ok(content) => state.keep(name, content)?,
                Err(cause) if name == wanted => return Err(state.explain(cause)),
                Err(_) => break,
            }
        }
        Ok(())
    }
}

impl State {
    fn add(&mut self, name: String, file: Listed) {
        if !file.is_link && file.size <= Some(MOST_AHEAD) && !self.held.contains_key(&name) {
            self.waiting.insert(name.clone());
        }
        self.listing.files.insert(name, file);
    }

    fn keep(&mut self, name: &str, content: Content) -> io::Result<()> {
        let bytes = self.bytes + content.held().map_or(0, <[u8]>::len);
        if bytes > MOST_BYTES {
            return Err(too_large("the source's files are together", MOST_BYTES));
        }
        self.bytes = bytes;
        self.waiting.remove(name);
        self.held.insert(name.to_owned(), content);
        Ok(())
    }

    fn explain(&self, cause: io::Error) -> io::Error {
        match &self.not_together {
            Some(why) => io::Error::new(
                cause.kind(),
                format!("{cause}\nThe archive could not be used either: {why}"),
            ),
            None => cause,
        }
    }
}

/// Files of one kind are needed together. A run needs no README and none of a tool's snapshots, and in most layouts it
/// needs nothing from the folders.
fn kind(name: &str) -> (Option<&str>, bool, bool, bool) {
    (
        name.rsplit_once('.').map(|(_, extension)| extension),
        name.contains("down."),
        name.contains('/'),
        name.contains("snapshot."),
    )
}
