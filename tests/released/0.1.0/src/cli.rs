//! The items in `dunlin::cli`.

use std::ffi::OsString;
use std::process::ExitCode;

use dunlin::{Function, cli, source};

implements!(cli::Program: Send + Sync + Unpin + Default);

fn program_files(this: cli::Program, files: source::Memory) -> cli::Program {
    cli::Program::files(this, files)
}

fn program_function(this: cli::Program, function: Function) -> cli::Program {
    cli::Program::function(this, function)
}

fn program_run(
    this: cli::Program,
    arguments: impl IntoIterator<Item = impl Into<OsString>>,
) -> ExitCode {
    cli::Program::run(this, arguments)
}
