//! The differences that Dunlin makes on purpose. Each has a row in docs/exactness.md.
//!
//! None of them excuses a directory. Each changes how the reference sends one file, and the results must then be equal.

use crate::case::Case;
use crate::file::{File, Statement, with_line_ending};
use crate::reference::Failure;
use crate::servers::Engine;
use crate::trial::{DunlinRun, ReferenceRun};

/// Makes one more allowance, if any applies, and returns its name.
pub fn adjust(case: &mut Case, failure: Option<&Failure>) -> Option<&'static str> {
    if let Some(failure) = failure {
        if needs_no_transaction(case, failure) {
            return Some("needs_no_transaction");
        }
        if breaks_the_tools_bookkeeping(case, failure) {
            return Some("breaks_the_tools_bookkeeping");
        }
    }
    if case.files.iter_mut().any(blanked_search_path) {
        return Some("blanked_search_path");
    }
    if case.engine == Engine::Sqlite && case.files.iter_mut().any(foreign_keys_pragma) {
        return Some("foreign_keys_pragma");
    }
    if case.files.iter_mut().any(crlf_line_endings) {
        return Some("crlf_line_endings");
    }
    None
}

/// The tool fails only because it runs the file as one transaction or one message.
fn needs_no_transaction(case: &mut Case, failure: &Failure) -> bool {
    let complaints = [
        "cannot run inside a transaction block",
        "invalid transaction termination",
        "cannot start a transaction within a transaction",
        "cannot VACUUM from within a transaction",
    ];
    let file = &mut case.files[failure.version - 1];
    if file.departure.one_by_one || !complaints.iter().any(|complaint| failure.message.contains(complaint)) {
        return false;
    }
    // A file that starts by committing the tool's transaction has its own way out, and begins another at its end.
    let commits_first = file.statements.iter().map(Statement::nesting).find(|&nesting| nesting != 0) == Some(-1);
    if !commits_first {
        file.unwrapped = true;
    }
    file.departure.one_by_one = true;
    true
}

/// Every statement of the file succeeds, but it leaves a session in which the tool cannot write its version.
fn breaks_the_tools_bookkeeping(case: &mut Case, failure: &Failure) -> bool {
    let file = &mut case.files[failure.version - 1];
    if !failure.in_bookkeeping || file.departure.unrecorded {
        return false;
    }
    file.departure.unrecorded = true;
    if case.engine.is_mysql_family() {
        file.departure.after.push("COMMIT; UNLOCK TABLES".into());
    }
    true
}

/// The search path that a dump blanks is restored for the next file.
fn blanked_search_path(file: &mut File) -> bool {
    if !file.mentions("set_config('search_path', '', false)") || !file.departure.before.is_empty() {
        return false;
    }
    file.departure.before.push("SELECT set_config('reference.path', current_setting('search_path'), false)".into());
    file.departure.after.push("SELECT set_config('search_path', current_setting('reference.path'), false)".into());
    true
}

/// `PRAGMA foreign_keys` at the start of a wrapped file takes effect, for that file.
fn foreign_keys_pragma(file: &mut File) -> bool {
    let first = String::from_utf8_lossy(&file.statements[0].text);
    if file.unwrapped || !first.starts_with("PRAGMA foreign_keys") || !file.departure.before.is_empty() {
        return false;
    }
    file.departure.before.push(first.into_owned());
    file.departure.after.push("PRAGMA foreign_keys = OFF".into());
    true
}

/// A file in which every line ends in CRLF is sent with LF.
fn crlf_line_endings(file: &mut File) -> bool {
    if !file.crlf {
        return false;
    }
    file.crlf = false;
    for statement in &mut file.statements {
        statement.text = with_line_ending(&statement.text, b"\n");
    }
    true
}

/// Work that an interruption rolled back has used up values of sequences.
pub fn sequence_gaps(reference: &ReferenceRun, dunlin: &DunlinRun) -> bool {
    dunlin.was_interrupted && reference.dump.without_sequence_values() == dunlin.dump.without_sequence_values()
}

/// After an interruption Dunlin may stop, if it says that a statement is in doubt or that the session is lost.
pub fn is_stop_after_interruption(error: &str) -> bool {
    let reasons = ["`resume --retry`", "was lost, and with it", "session state that cannot be rebuilt"];
    reasons.iter().any(|reason| error.contains(reason))
}
