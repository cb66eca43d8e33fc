//! Dunlin's command line: arguments, environment, signals, prompts, output and exit codes.
//!
//! Unlike the rest of the library it reads the environment, prints and takes over SIGTERM and SIGINT. It uses nothing but
//! the library's public interface, and the list of remedies to which `advice` adds flags and variables.

mod advice;
mod annotations;
mod answer;
mod arguments;
mod commands;
mod config_file;
mod connection;
mod context;
mod create;
mod dotenv;
mod environment;
mod failure;
mod fleet;
mod flyway;
mod go_flags;
mod go_time;
mod goose;
mod invocation;
#[cfg(feature = "lint")]
mod lint;
mod on_exit;
mod output;
mod prompt;
#[cfg(feature = "schema")]
mod schema;
mod signals;
mod source;
mod sum;
mod task;
mod validate;
#[cfg(feature = "schema")]
mod verify;

use std::ffi::OsString;
use std::process::ExitCode;

use dunlin::source::Memory;
use dunlin::{Function, Stop};

use context::Context;
use failure::Failure;
use invocation::Invocation;
use output::Output;

/// The `dunlin` command, for a program to offer as its own.
///
/// ```
/// use std::process::ExitCode;
///
/// use dunlin::cli::Program;
/// use dunlin::source::Memory;
///
/// let files = Memory::from_iter([("1_users.up.sql", "CREATE TABLE users (id integer)")]);
/// // A real program passes `std::env::args_os()`.
/// let code = Program::default().files(files).run(["shop", "-database", "sqlite://:memory:", "up"]);
/// assert_eq!(code, ExitCode::SUCCESS);
/// ```
#[derive(Default)]
pub struct Program {
    files: Option<Memory>,
    functions: Vec<Function>,
}

impl Program {
    /// The migrations to use when the command line names none, such as those of `embed!`.
    #[must_use]
    pub fn files(self, files: Memory) -> Self {
        Self {
            files: Some(files),
            ..self
        }
    }

    /// Adds a migration written in Rust.
    #[must_use]
    pub fn function(mut self, function: Function) -> Self {
        self.functions.push(function);
        self
    }

    /// Carries out a command line, whose first word is the program's name, and blocks until it is done.
    pub fn run(self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
        let raw: Vec<_> = arguments.into_iter().map(Into::into).collect();
        let (output, result, urls) = match Invocation::read(raw.clone()) {
            Ok(invocation) => {
                let output = Output::new(&invocation);
                let result = self.execute(&invocation, &output);
                (output, result, invocation.arguments.options.on_exit_post)
            }
            Err(help @ Failure::Answer { .. }) => {
                return Output::default().finish(Err(help)).into();
            }
            Err(failure) => {
                let (urls, json) = on_exit::recover_options(raw);
                (Output::plain(json), Err(failure), urls)
            }
        };
        let code = output.finish(result);
        on_exit::notify(code, &urls, &output);
        code.into()
    }

    fn execute(&self, invocation: &Invocation, output: &Output) -> Result<(), Failure> {
        let work = || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build();
            let runtime =
                runtime.map_err(|cause| Failure::new(format!("cannot start: {cause}")))?;
            let result = runtime.block_on(async {
                let stop = Stop::default();
                signals::forward(&stop, output)?;
                commands::run(&Context {
                    program: self,
                    invocation,
                    output,
                    stop: &stop,
                    loaded: None.into(),
                })
                .await
            });
            // A name lookup or a prompt may still be waiting on its thread.
            runtime.shutdown_background();
            result
        };
        // A runtime cannot be started from inside the caller's.
        if tokio::runtime::Handle::try_current().is_err() {
            return work();
        }
        std::thread::scope(|scope| scope.spawn(work).join())
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
