//! Whether Dunlin did with a case what its own tool does.

use std::path::Path;

use crate::case::Case;
use crate::deliberate;
use crate::servers::Server;
use crate::trial::{self, DunlinRun, ReferenceRun};

pub enum Verdict {
    BothSucceed,
    /// In the same file, and with the same left behind.
    BothFail,
    /// Before the run, for this reason.
    Refused(String),
    /// After an interruption, for this reason.
    Stopped(String),
    Deliberate(Vec<&'static str>),
    Unexplained(Difference),
}

pub struct Difference {
    reference_error: Option<String>,
    exit_code: Option<i32>,
    allowances: usize,
    pub description: String,
}

impl Difference {
    /// Keeps shrinking from drifting to a broken file, which differs for another reason.
    pub fn is_like(&self, original: &Self) -> bool {
        let is_same_error =
            self.reference_error.is_none() || self.reference_error == original.reference_error;
        is_same_error
            && self.exit_code == original.exit_code
            && self.allowances <= original.allowances
    }
}

pub fn judge(server: &mut dyn Server, case: &Case, binary: &Path) -> Verdict {
    let setup = case.setup();
    let dunlin = trial::under_dunlin(server, case, &setup, binary);
    if dunlin.log.exit_code == Some(1) {
        if dunlin.was_interrupted && deliberate::is_stop_after_interruption(&dunlin.log.error) {
            return Verdict::Stopped(dunlin.log.error);
        }
        // The cut can hit a query of Dunlin's own that looks like the file's statement, before the files are read.
        let is_refusal = !dunlin.was_interrupted || dunlin.log.error.contains("cannot be run");
        if is_refusal && !dunlin.log.has_started_a_file {
            let untouched = trial::under_reference(
                server,
                &Case {
                    files: Vec::new(),
                    ..case.clone()
                },
                &setup,
            );
            if untouched.dump == dunlin.dump {
                return Verdict::Refused(dunlin.log.error);
            }
        }
    }

    let mut case = case.clone();
    let mut reference = trial::under_reference(server, &case, &setup);
    let mut reasons = Vec::new();
    loop {
        if end_alike(&reference, &dunlin) {
            if reference.dump == dunlin.dump {
                break;
            }
            if deliberate::sequence_gaps(&reference, &dunlin) {
                reasons.push("sequence_gaps");
                break;
            }
        }
        let Some(reason) = deliberate::adjust(&mut case, reference.failure.as_ref()) else {
            return Verdict::Unexplained(describe(&reference, &dunlin, &reasons));
        };
        let adjusted = trial::under_reference(server, &case, &setup);
        if adjusted != reference {
            reasons.push(reason);
        }
        reference = adjusted;
    }

    if !reasons.is_empty() {
        reasons.sort_unstable();
        reasons.dedup();
        Verdict::Deliberate(reasons)
    } else if reference.failure.is_some() {
        Verdict::BothFail
    } else {
        Verdict::BothSucceed
    }
}

fn end_alike(reference: &ReferenceRun, dunlin: &DunlinRun) -> bool {
    match &reference.failure {
        None => dunlin.log.exit_code == Some(0) && dunlin.is_recorded,
        Some(failure) => {
            dunlin.log.exit_code == Some(1)
                && !dunlin.is_recorded
                && dunlin.log.last_finished + 1 == failure.version
        }
    }
}

fn describe(reference: &ReferenceRun, dunlin: &DunlinRun, reasons: &[&str]) -> Difference {
    let mut text = match &reference.failure {
        None => "  The reference succeeded".to_owned(),
        Some(failure) => format!(
            "  The reference failed in file {}: {}",
            failure.version, failure.message
        ),
    };
    if !reasons.is_empty() {
        text += &format!(" (allowing for {})", reasons.join(", "));
    }
    text += &match dunlin.log.exit_code {
        Some(0) if dunlin.is_recorded => "\n  Dunlin succeeded\n".to_owned(),
        Some(0) => "\n  Dunlin exited 0, but its version table is wrong\n".to_owned(),
        Some(code) => format!(
            "\n  Dunlin exited {code}: {}\n",
            dunlin.log.error.replace('\n', "\n    ")
        ),
        None => "\n  Dunlin hung or was killed\n".to_owned(),
    };
    text += &reference.dump.diff(&dunlin.dump);
    Difference {
        reference_error: reference
            .failure
            .as_ref()
            .map(|failure| failure.message.clone()),
        exit_code: dunlin.log.exit_code,
        allowances: reasons.len(),
        description: text,
    }
}
