//! Running the tools that tests depend on.

use std::env;
use std::ffi::OsStr;
use std::process::Command;

/// A command that the developer's own variables, such as `PGHOST`, cannot steer.
pub fn tool(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_clear().current_dir("/");
    command.envs(env::var_os("PATH").map(|path| ("PATH", path)));
    command
}

/// What a tool printed, without the last newline. A tool that fails or is missing fails the test.
#[track_caller]
pub fn output(command: &mut Command) -> String {
    let done = match command.output() {
        Ok(done) => done,
        Err(error) => panic!("cannot run {:?}: {error}", command.get_program()),
    };
    assert!(
        done.status.success(),
        "{command:?} failed: {}",
        String::from_utf8_lossy(&done.stderr)
    );
    let text = String::from_utf8_lossy(&done.stdout);
    text.trim_end_matches('\n').to_owned()
}
