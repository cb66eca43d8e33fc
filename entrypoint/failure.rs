//! The ways in which the command ends early.

use crate::cli::advice;

#[derive(Debug)]
pub enum Failure {
    /// The command did not do what was asked.
    Error(String),
    /// The command line makes no sense. The text is complete.
    Usage(String),
    /// Help or the version was asked for, which is no failure, but ends the command all the same.
    Answer { text: String, on_stderr: bool },
}

impl Failure {
    /// The same message, as a mistake in the command line.
    pub fn into_usage(self) -> Self {
        match self {
            Self::Error(message) => Self::Usage(format!("error: {message}\n")),
            other => other,
        }
    }

    pub fn new(message: impl Into<String>) -> Self {
        Self::Error(message.into())
    }
}

impl From<dunlin::Error> for Failure {
    fn from(error: dunlin::Error) -> Self {
        Self::Error(advice::error(&error))
    }
}
