//! A run of the binary that has not ended yet.

use std::fs::{self, File};
use std::process::{Child, Command};
use std::sync::Arc;

use tempfile::TempDir;

use super::super::process::{output, tool};
use super::super::{scratch, wait};
use super::Outcome;

/// Killed when dropped, so that a failed test leaves nothing running.
#[must_use]
pub struct Running {
    child: Child,
    description: String,
    /// Files rather than pipes: they never fill up, and can be read while the job runs.
    streams: TempDir,
    _working_directory: Arc<TempDir>,
}

impl Running {
    pub(super) fn start(
        mut command: Command,
        input: &str,
        working_directory: Arc<TempDir>,
    ) -> Self {
        let streams = scratch::directory();
        let stream = |name| streams.path().join(name);
        fs::write(stream("stdin"), input).expect("a new file");
        let child = command
            .stdin(File::open(stream("stdin")).expect("a file of ours"))
            .stdout(File::create(stream("stdout")).expect("a new file"))
            .stderr(File::create(stream("stderr")).expect("a new file"))
            .spawn()
            .expect("the binary");
        Self {
            child,
            description: format!("{command:?}"),
            streams,
            _working_directory: working_directory,
        }
    }

    /// Sends the signal with this name, such as `TERM`.
    pub fn signal(&self, name: &str) {
        let id = self.child.id().to_string();
        output(tool("sh").args(["-c", r#"kill -s "$0" "$1""#, name, &id]));
    }

    /// SIGKILL, without the delay of `signal`.
    pub fn kill(&mut self) {
        self.child.kill().expect("our own child");
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().expect("our own child").is_some()
    }

    /// Waits for `condition`, which must come to hold while the job is still running.
    #[track_caller]
    pub fn until(&mut self, what: &str, mut condition: impl FnMut(&Outcome) -> bool) {
        let held = wait::eventually(|| self.has_ended() || condition(&self.so_far()));
        assert!(
            held && !self.has_ended(),
            "expected it to run until {what}\n{}",
            self.so_far()
        );
    }

    #[track_caller]
    pub fn until_it_says(&mut self, text: &str) {
        self.until(&format!("it said {text:?}"), |so_far| so_far.has(text));
    }

    #[track_caller]
    pub fn finish(mut self) -> Outcome {
        let ended = wait::eventually(|| self.has_ended());
        assert!(ended, "it hangs\n{}", self.so_far());
        self.so_far()
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Outcome {
        let outcome = self.finish();
        let actual = outcome.status.and_then(|status| status.code());
        assert!(actual == Some(code), "expected exit {code}\n{outcome}");
        outcome
    }

    #[track_caller]
    pub fn succeeds(self) -> Outcome {
        self.exits(0)
    }

    #[track_caller]
    pub fn fails(self) -> Outcome {
        self.exits(1)
    }

    pub fn so_far(&mut self) -> Outcome {
        let read = |name| {
            let bytes = fs::read(self.streams.path().join(name)).expect("a file of ours");
            String::from_utf8_lossy(&bytes).into_owned()
        };
        Outcome {
            command: self.description.clone(),
            status: self.child.try_wait().expect("our own child"),
            stdout: read("stdout"),
            stderr: read("stderr"),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
