//! The differences that Dunlin makes on purpose. Each has a row in docs/exactness.md.
//!
//! None of them excuses a directory. Each changes how the reference sends one file, and the results must then be equal.

use crate::case::Case;
use crate::file::{File, Statement, Tool, with_line_ending};
use crate::reference::Failure;
use crate::servers::Engine;
use crate::trial::{DunlinRun, ReferenceRun};

/// Makes one more allowance, if any applies, and returns its name.
pub fn adjust(case: &mut Case, failure: Option<&Failure>) -> Option<&'static str> {
    let is_postgres = case.engine == Engine::Postgres;
    let files = &mut case.files;
    if files.iter_mut().any(crlf_line_endings) {
        return Some("crlf_line_endings");
    }
    if case.tool == Tool::Goose && files.iter_mut().any(carriage_return_in_goose_file) {
        return Some("carriage_return_in_goose_file");
    }
    if case.engine == Engine::Sqlite && files.iter_mut().any(foreign_keys_pragma) {
        return Some("foreign_keys_pragma");
    }
    if is_postgres && files.iter_mut().any(blanked_search_path) {
        return Some("blanked_search_path");
    }
    if is_postgres && case.tool == Tool::Dbmate && files.iter_mut().any(dbmate_without_transaction)
    {
        return Some("dbmate_without_transaction");
    }
    if is_postgres && files.iter_mut().any(block_with_commit) {
        return Some("block_with_commit");
    }
    if is_postgres
        && case.tool == Tool::GolangMigrate
        && files.iter_mut().any(statements_before_begin)
    {
        return Some("statements_before_begin");
    }
    if is_postgres && text_after_client_encoding(files) {
        return Some("text_after_client_encoding");
    }

    let failure = failure?;
    if needs_no_transaction(case, failure) {
        return Some("needs_no_transaction");
    }
    if is_postgres && late_syntax_error(case, failure) {
        return Some("late_syntax_error");
    }
    if is_postgres && case.tool == Tool::Goose && early_syntax_error(case, failure) {
        return Some("early_syntax_error");
    }
    if breaks_the_tools_bookkeeping(case, failure) {
        return Some("breaks_the_tools_bookkeeping");
    }
    None
}

/// The tool fails only because it runs the file as one transaction or one message.
fn needs_no_transaction(case: &mut Case, failure: &Failure) -> bool {
    let complaints = [
        "cannot run inside a transaction block",
        "cannot start a transaction within a transaction",
        "cannot VACUUM from within a transaction",
    ];
    let file = &mut case.files[failure.version - 1];
    if file.departure.one_by_one
        || !complaints
            .iter()
            .any(|complaint| failure.message.contains(complaint))
    {
        return false;
    }
    send_one_by_one(file);
    true
}

/// A `DO` block or a procedure whose source ends a transaction gets a message of its own, even if it never gets there.
fn block_with_commit(file: &mut File) -> bool {
    let may_commit = |statement: &Statement| {
        let text = String::from_utf8_lossy(&statement.text);
        let is_block =
            text.starts_with("DO $$") && (text.contains(" COMMIT;") || text.contains(" ROLLBACK;"));
        is_block || text.starts_with("CALL public.in_batches")
    };
    if file.departure.one_by_one || !file.statements.iter().any(may_commit) {
        return false;
    }
    send_one_by_one(file);
    true
}

fn send_one_by_one(file: &mut File) {
    // A file that starts by committing the tool's transaction has its own way out, and begins another at its end.
    let commits_first = file
        .statements
        .iter()
        .map(Statement::nesting)
        .find(|&nesting| nesting != 0)
        == Some(-1);
    if !commits_first {
        file.unwrapped = true;
    }
    file.departure.one_by_one = true;
}

/// dbmate sends a section with `transaction:false` as one message, which the server makes one transaction.
fn dbmate_without_transaction(file: &mut File) -> bool {
    if !file.unwrapped || file.departure.one_by_one {
        return false;
    }
    file.departure.one_by_one = true;
    true
}

/// In one message, statements join a transaction that begins after them, and its `ROLLBACK` undoes them too.
fn statements_before_begin(file: &mut File) -> bool {
    for index in 1..file.statements.len() {
        let statements = &file.statements;
        if statements[index].nesting() != 1 || statements[index - 1].nesting() != 0 {
            continue;
        }
        let end = statements[index..]
            .iter()
            .find(|statement| statement.nesting() == -1);
        if end.is_some_and(|end| end.text == b"ROLLBACK;") {
            file.statements.insert(
                index,
                Statement {
                    text: b"COMMIT;".to_vec(),
                    needs_next: false,
                },
            );
            return true;
        }
    }
    false
}

/// A file's text is UTF-8, whatever `client_encoding` has been set to. Escapes mean the same in every encoding.
fn text_after_client_encoding(files: &mut [File]) -> bool {
    let later_files = files
        .iter_mut()
        .skip_while(|file| !file.mentions("client_encoding = 'LATIN1'"));
    let mut has_changed = false;
    for statement in later_files.flat_map(|file| &mut file.statements) {
        if !statement.text.is_ascii() {
            let text = String::from_utf8_lossy(&statement.text);
            let mut pieces: Vec<_> = text.split('\'').map(str::to_owned).collect();
            let string = pieces
                .iter()
                .position(|piece| !piece.is_ascii())
                .expect("the text is not ASCII");
            pieces[string - 1].push('E');
            pieces[string] = pieces[string]
                .chars()
                .map(|letter| format!("\\U{:08x}", u32::from(letter)))
                .collect();
            statement.text = pieces.join("'").into_bytes();
            has_changed = true;
        }
    }
    has_changed
}

/// The server parses a whole message before it runs any of it. Dunlin sends a file's transactions one at a time, so a
/// syntax error strikes when its turn comes, like any other error.
fn late_syntax_error(case: &mut Case, failure: &Failure) -> bool {
    const STAND_IN: &[u8] = b"SELECT 1 / 0 AS late;";
    let statements = &mut case.files[failure.version - 1].statements;
    let mut texts = statements.iter().map(|statement| &statement.text);
    let Some(wrong) = texts.position(|text| text == b"SELEC 1;" || text == STAND_IN) else {
        return false;
    };
    let mut earlier = statements[..wrong].iter();
    let Some(last_end) = earlier.rposition(|earlier| earlier.nesting() == -1) else {
        return false;
    };
    if statements[wrong].text == STAND_IN {
        // The statements since that end share the error's message, so they do not run, and take no sequence values.
        statements[last_end + 1..=wrong].rotate_right(1);
        return wrong > last_end + 1;
    }
    if !failure.message.contains("syntax error") {
        return false;
    }
    statements[wrong].text = STAND_IN.to_vec();
    true
}

/// goose sends one statement at a time, so those before a syntax error run, and take sequence values that the rollback
/// does not give back. Dunlin sends them in one message, of which the server runs nothing.
fn early_syntax_error(case: &mut Case, failure: &Failure) -> bool {
    let statements = &mut case.files[failure.version - 1].statements;
    let mut texts = statements.iter().map(|statement| &statement.text);
    match texts.position(|text| text == b"SELEC 1;") {
        Some(wrong @ 1..) if failure.message.contains("syntax error") => {
            statements[..=wrong].rotate_right(1);
            true
        }
        _ => false,
    }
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
    file.departure
        .before
        .push("SELECT set_config('reference.path', current_setting('search_path'), false)".into());
    file.departure
        .after
        .push("SELECT set_config('search_path', current_setting('reference.path'), false)".into());
    true
}

/// `PRAGMA foreign_keys` at the start of a wrapped file takes effect, for that file.
fn foreign_keys_pragma(file: &mut File) -> bool {
    let first = String::from_utf8_lossy(&file.statements[0].text);
    if file.unwrapped
        || !first.starts_with("PRAGMA foreign_keys")
        || !file.departure.before.is_empty()
    {
        return false;
    }
    file.departure.before.push(first.into_owned());
    file.departure
        .after
        .push("PRAGMA foreign_keys = OFF".into());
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

/// In a file whose line endings are mixed, a carriage return inside a string is kept. goose drops it.
fn carriage_return_in_goose_file(file: &mut File) -> bool {
    if file.departure.keeps_carriage_returns || !file.mentions("\r\n") {
        return false;
    }
    file.departure.keeps_carriage_returns = true;
    true
}

/// Work that an interruption rolled back has used up values of sequences.
pub fn sequence_gaps(reference: &ReferenceRun, dunlin: &DunlinRun) -> bool {
    dunlin.was_interrupted
        && reference.dump.without_sequence_values() == dunlin.dump.without_sequence_values()
}

/// After an interruption Dunlin may stop, if it says that a statement is in doubt or that the session is lost.
pub fn is_stop_after_interruption(error: &str) -> bool {
    let reasons = [
        "`resume --retry`",
        "was lost, and with it",
        "session state that cannot be rebuilt",
    ];
    reasons.iter().any(|reason| error.contains(reason))
}
