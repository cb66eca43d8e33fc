//! Directories that do not outlive the test process.
//!
//! Destructors do not run for statics, nor when the process is killed. So a shell removes the root
//! once nobody holds the other end of its standard input, which the kernel sees to.

use std::fs::{self, Permissions};
use std::io::{self, PipeWriter};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::sync::LazyLock;

use tempfile::TempDir;

use super::process::tool;

struct Root {
    path: PathBuf,
    in_use: PipeWriter,
    _sweeper: Child,
}

static ROOT: LazyLock<Root> = LazyLock::new(|| {
    let path = tempfile::Builder::new()
        .prefix("dunlin-test-")
        .tempdir()
        .expect("a temporary directory")
        .keep();
    // Servers may run as another user, who has to pass through.
    fs::set_permissions(&path, Permissions::from_mode(0o711)).expect("our own directory");
    let (released, in_use) = io::pipe().expect("a pipe");
    let sweeper = tool("sh")
        .args(["-c", r#"cat; rm -rf "$0""#])
        .arg(&path)
        .stdin(released)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        // Out of reach of the Ctrl-C that ends the tests.
        .process_group(0)
        .spawn()
        .expect("a shell");
    Root {
        path,
        in_use,
        _sweeper: sweeper,
    }
});

pub fn directory() -> TempDir {
    TempDir::new_in(&ROOT.path).expect("a temporary directory")
}

/// A standard output that discards text, and delays the sweep until its process has ended.
pub fn keep_alive() -> Stdio {
    ROOT.in_use.try_clone().expect("a file descriptor").into()
}
