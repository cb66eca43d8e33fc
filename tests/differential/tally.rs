//! The counts that a run prints.

use std::collections::BTreeMap;
use std::fmt;

use crate::verdict::Verdict;

#[derive(Default)]
pub struct Tally {
    pub both_succeed: usize,
    both_fail: usize,
    refused: Seeds,
    stopped: Seeds,
    deliberate: Seeds,
    pub unexplained: Vec<u64>,
}

/// The seeds for each reason.
type Seeds = BTreeMap<String, Vec<u64>>;

impl Tally {
    pub fn add(&mut self, seed: u64, verdict: &Verdict) {
        match verdict {
            Verdict::BothSucceed => self.both_succeed += 1,
            Verdict::BothFail => self.both_fail += 1,
            Verdict::Refused(error) => self.refused.entry(gist(error)).or_default().push(seed),
            Verdict::Stopped(error) => self.stopped.entry(gist(error)).or_default().push(seed),
            Verdict::Deliberate(names) => self
                .deliberate
                .entry(names.join(" and "))
                .or_default()
                .push(seed),
            Verdict::Unexplained(_) => self.unexplained.push(seed),
        }
    }
}

/// The start of a message, without what differs from one directory to the next.
fn gist(error: &str) -> String {
    let prose = error
        .lines()
        .filter(|line| !line.contains('|'))
        .flat_map(str::split_whitespace);
    let words = prose
        .filter(|word| *word != "error:" && !word.contains(|letter: char| letter.is_ascii_digit()));
    words.take(20).collect::<Vec<_>>().join(" ")
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:6} equal, and both succeed", self.both_succeed)?;
        writeln!(f, "{:6} equal, and both fail", self.both_fail)?;
        let groups = [
            ("refused before the run", &self.refused),
            ("stopped after an interruption", &self.stopped),
            ("deliberate", &self.deliberate),
        ];
        for (heading, reasons) in groups {
            writeln!(
                f,
                "{:6} {heading}",
                reasons.values().map(Vec::len).sum::<usize>()
            )?;
            for (reason, seeds) in reasons {
                writeln!(f, "{:12} {reason} (such as seed {})", seeds.len(), seeds[0])?;
            }
        }
        writeln!(
            f,
            "{:6} unexplained {:?}",
            self.unexplained.len(),
            self.unexplained
        )
    }
}
