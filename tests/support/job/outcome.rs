//! What a run of the binary printed, and assertions on it.

use std::fmt;
use std::process::ExitStatus;

pub struct Outcome {
    pub command: String,
    /// `None` while it is running.
    pub status: Option<ExitStatus>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Whether either stream holds `text`.
    pub fn has(&self, text: &str) -> bool {
        self.stdout.contains(text) || self.stderr.contains(text)
    }

    /// Asserts that standard error, where all progress and errors belong, holds `text`.
    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.stderr.contains(text), "expected {text:?}\n{self}");
        self
    }

    #[track_caller]
    pub fn says_once(&self, text: &str) -> &Self {
        let times = self.stderr.matches(text).count();
        assert!(times == 1, "expected {text:?} exactly once\n{self}");
        self
    }

    #[track_caller]
    pub fn never_says(&self, text: &str) -> &Self {
        assert!(!self.has(text), "did not expect {text:?}\n{self}");
        self
    }

    /// Standard output, as one JSON value.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|why| panic!("expected JSON: {why}\n{self}"))
    }

    /// The steps in progress lines such as `1/u users (6.5ms)`, as `["1/u", ...]`.
    pub fn steps(&self) -> Vec<&str> {
        let is_step = |word: &&str| word.ends_with("/u") || word.ends_with("/d");
        let finished = self.stderr.lines().filter(|line| line.ends_with("s)"));
        let first_words = finished.filter_map(|line| line.split(' ').next());
        first_words.filter(is_step).collect()
    }

    /// Asserts that exactly these steps were reported, given as `1/u 2/u`.
    #[track_caller]
    pub fn ran(&self, steps: &str) -> &Self {
        let actual = self.steps().join(" ");
        assert!(actual == steps, "expected the steps {steps:?}\n{self}");
        self
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "$ {}", self.command)?;
        match self.status {
            Some(status) => writeln!(f, "{status}")?,
            None => writeln!(f, "still running")?,
        }
        write!(f, "-- stdout\n{}-- stderr\n{}", self.stdout, self.stderr)
    }
}
