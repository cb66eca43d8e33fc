//! Server processes that do not outlive the test process.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use super::process::{output, tool};
use super::{scratch, wait};

/// Runs a server until standard input closes. The signal is repeated because a background process
/// ignores some signals until it has installed its own handlers.
const SUPERVISOR: &str = r#"
"$@" >&2 &
server=$!
read -r _
while kill -s "$0" "$server" 2>/dev/null; do sleep 0.05; done
"#;

/// The user and group to become, because servers refuse to run as root.
static ACCOUNT: LazyLock<Option<(u32, u32)>> = LazyLock::new(|| {
    let ours = fs::metadata(scratch::directory()).expect("our own directory");
    let id = |kind| output(tool("id").args([kind, "nobody"])).parse();
    (ours.uid() == 0).then(|| (id("-u").expect("a user"), id("-g").expect("a group")))
});

/// A command run by the user that servers run as.
pub fn unprivileged(program: impl AsRef<OsStr>) -> Command {
    let mut command = tool(program);
    command.stdout(scratch::keep_alive());
    if let Some((user, group)) = *ACCOUNT {
        command.uid(user).gid(group);
    }
    command
}

/// Gives a file or directory to the user that servers run as.
pub fn hand_over(path: &Path) {
    if let Some((user, group)) = *ACCOUNT {
        chown(path, Some(user), Some(group)).expect("a file of ours");
    }
}

/// A running server, which stops when this is dropped or the process ends.
pub struct Daemon {
    supervisor: Child,
    log: PathBuf,
}

impl Daemon {
    /// Takes the program and arguments of `server`. `stop_signal` is a name such as `QUIT`.
    pub fn start(server: &Command, stop_signal: &str, log: &Path) -> Self {
        let supervisor = unprivileged("sh")
            .args(["-c", SUPERVISOR, stop_signal])
            .arg(server.get_program())
            .args(server.get_args())
            .stdin(Stdio::piped())
            .stderr(File::create(log).expect("a log file"))
            // Out of reach of the Ctrl-C that ends the tests.
            .process_group(0)
            .spawn()
            .expect("a shell");
        Self {
            supervisor,
            log: log.to_owned(),
        }
    }

    /// Waits for `probe` to exit 0.
    pub fn wait_until_ready(&self, probe: &mut Command) {
        assert!(
            wait::eventually(|| probe.output().is_ok_and(|done| done.status.success())),
            "the server did not start:\n{}",
            fs::read_to_string(&self.log).unwrap_or_default()
        );
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // Waiting closes standard input first.
        let _ = self.supervisor.wait();
    }
}
