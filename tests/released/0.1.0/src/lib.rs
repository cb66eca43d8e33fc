//! Uses each public item of Dunlin 0.1.0, by the list that rustdoc gave for it. It is compiled and never run.
//!
//! If it stops compiling, so do the programs of users. Change the library, not this.

#![allow(dead_code, deprecated)]

use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};

use dunlin::source::{Content, Memory, Source};

macro_rules! implements {
    ($type:ty: $($traits:tt)+) => {
        const _: () = {
            const fn check<T: $($traits)+>() {}
            check::<$type>();
        };
    };
}

mod cli;
mod root;
mod schema;
mod source;

trait AutoTraits: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}

impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> AutoTraits for T {}

fn any<T>() -> T {
    unreachable!("this program is never run")
}

fn is<T>(_: &T) {}

/// A program may hand the future to `tokio::spawn`.
fn sendable<F: Future + Send>(future: F) -> F {
    future
}

fn embedded() -> Memory {
    dunlin::embed!("$CARGO_MANIFEST_DIR/migrations")
}

/// Has only the methods that it must have.
struct Empty;

#[async_trait::async_trait]
impl Source for Empty {
    fn location(&self) -> String {
        "nowhere".into()
    }

    async fn list(&self) -> io::Result<Vec<String>> {
        Ok(Vec::new())
    }

    async fn fetch(&self, _name: &str) -> io::Result<Content> {
        Err(io::ErrorKind::NotFound.into())
    }
}

struct Wrapper(Box<dyn Source>);

#[async_trait::async_trait]
impl Source for Wrapper {
    fn location(&self) -> String {
        self.0.location()
    }

    async fn list(&self) -> io::Result<Vec<String>> {
        self.0.list().await
    }

    async fn fetch(&self, name: &str) -> io::Result<Content> {
        self.0.fetch(name).await
    }

    fn is_at_hand(&self) -> bool {
        self.0.is_at_hand()
    }
}
