//! Advice that names a command, a flag or a variable. The library's messages name none, so it is all added here.

use dunlin::{
    Direction, Error, Failure, Obstacle, Refusal, Remains, Step, StepKind, Unfinished, Version,
    Warning,
};

use crate::error::phrase;

/// The library's remedies, each with what the command line says in its place.
const REMEDIES: &[(&str, &str)] = &[
    (
        phrase::CHECK_HOST,
        "Check the host and the port, or allow more time with DB_TIMEOUT.",
    ),
    (
        phrase::CHECK_DATABASE_NAME,
        "Check its name, or pass --create-database.",
    ),
    (
        phrase::CREATE_SCHEMA,
        "Create it, or pass --create-database.",
    ),
    (
        phrase::NAME_TABLE,
        "name a different table with --table or the URL parameter x-migrations-table.",
    ),
    (
        phrase::CHECK_JOB,
        "Look at the migration job, or allow more time with DB_TIMEOUT.",
    ),
    (
        phrase::CHECK_DIRECTORY,
        "Check that its directory exists (--create-database makes it), and that this user may write there.",
    ),
    (
        phrase::WAIT_FOR_LOCK,
        "Run again once that has finished, or raise -lock-timeout.",
    ),
    (
        phrase::NAME_SCHEMA,
        "is a system schema; set DB_SCHEMA to the one to empty",
    ),
    (
        phrase::CHOOSE_LAYOUT,
        "Give the directory with -path, or choose the table with --layout.",
    ),
    (
        phrase::SKIP_QUEUED,
        "Once every node has run it, use `resume --skip`",
    ),
    (phrase::NAME_LAYOUT, "say so with --layout."),
    (
        phrase::SEARCH_FOLDERS,
        "Pass --recursive to search the folders too.",
    ),
    (
        phrase::GIVE_PLACEHOLDER,
        "set FLYWAY_PLACEHOLDERS_ and its name, or FLYWAY_PLACEHOLDER_REPLACEMENT=false",
    ),
    (
        phrase::OWN_TABLE,
        "give the version table another name with --table",
    ),
    (phrase::NO_USER, "no database user: set DB_USER"),
    (
        phrase::NO_PASSWORD,
        "the server wants a password. Set DB_PASSWORD or DB_PASSWORD_FILE.",
    ),
    (
        phrase::NO_DATABASE_NAME,
        "no database name: put it after the / in the URL, or set DB_NAME",
    ),
    (
        phrase::NO_SQLITE_FILE,
        "no SQLite file: use a URL such as sqlite://app.db, or set DB_NAME to its path",
    ),
    (
        phrase::ENCODE_LOGIN,
        "percent-encode the user and the password, or give them in DB_USER and DB_PASSWORD",
    ),
    (
        phrase::USE_HTTP,
        "Start the URL with clickhouse+http:// or clickhouse+https://, or set DB_PARAMS=protocol=http",
    ),
    (
        phrase::TLS_MODES,
        "disable, allow, prefer, require, verify-ca or verify-full (it is also set by DB_SSLMODE)",
    ),
    (
        phrase::TLS_CONFLICT,
        "sslmode (or DB_SSLMODE) and the URL's `secure` or scheme disagree about TLS",
    ),
    (
        phrase::POSTGRES_WITHOUT_TLS,
        "To connect without it, add sslmode=disable to the URL or set DB_SSLMODE=disable.",
    ),
    (
        phrase::MYSQL_WITHOUT_TLS,
        "To connect without it, put tls=false in the URL or set DB_SSLMODE=disable.",
    ),
    (
        phrase::MYSQL_WITH_TLS,
        "tls=true in the URL, or set DB_SSLMODE to require or stricter.",
    ),
    (
        phrase::CLICKHOUSE_WITH_TLS,
        "Add secure=true to the URL, or set DB_SSLMODE=verify-full.",
    ),
    (
        phrase::GIVE_AUTHORITY,
        "Give the certificate of the authority that signed it in DB_SSLROOTCERT or sslrootcert.",
    ),
    (
        phrase::GIVE_CLIENT_CERTIFICATE,
        "If the server asks for a client certificate, give one in DB_SSLCERT and DB_SSLKEY.",
    ),
    (
        phrase::KEY_WITHOUT_CERTIFICATE,
        "a client key needs its certificate: set DB_SSLCERT or sslcert",
    ),
    (
        phrase::CERTIFICATE_WITHOUT_KEY,
        "no key that can be used: set DB_SSLKEY or sslkey",
    ),
    (
        phrase::WAIT_FOR_SOURCE,
        "or allow more time with --source-timeout.",
    ),
    (
        phrase::COMPLETE_TOKEN,
        "Write USER:TOKEN@, or set DUNLIN_SOURCE_TOKEN.",
    ),
    (
        phrase::GIVE_TOKEN,
        "Give a token in the URL, as USER:TOKEN@, or in DUNLIN_SOURCE_TOKEN.",
    ),
];

/// The error's message, with the advice. A message already holds its cause, so `source()` is not printed.
pub fn error(error: &Error) -> String {
    let advice = match error {
        Error::Refused(refusal) => after_refusal(refusal),
        Error::Migration(failure) => after_failure(failure),
        _ => String::new(),
    };
    reword(&error.to_string()) + &advice
}

/// The warning's message, with the advice.
pub fn warning(warning: &Warning) -> String {
    match warning {
        Warning::Edited { .. } => {
            format!("{warning}; restore it, or run `repair` to accept the edit")
        }
        Warning::LeftOut { .. } => format!(
            "{warning}; --recursive takes in the migrations in folders, and --repeatable DIR takes SQL that has no version"
        ),
        Warning::ForcedWithoutFile { version, .. } => format!(
            "version {version} has no file here, so `up` cannot go on from it; `force -1` means that nothing is applied"
        ),
        Warning::NoHistory { cause, .. } => format!(
            "going on without the history table, so edits and late files go unnoticed and a half-run file needs \
             `force`: {cause}"
        ),
        _ => warning.to_string(),
    }
}

/// Puts the command line's remedies in place of the library's.
pub fn reword(message: &str) -> String {
    let mut message = message.to_owned();
    for (general, specific) in REMEDIES {
        message = message.replace(general, specific);
    }
    message
}

fn after_refusal(refusal: &Refusal) -> String {
    match refusal {
        Refusal::Dirty {
            version, up, down, ..
        } => {
            let mut advice = String::new();
            let keep = force(*version);
            if let Some((file, previous)) = up {
                let file = file.as_deref().unwrap_or("that migration");
                advice += &format!("\n  If all of {file} is applied, run {keep}.");
                advice += &format!("\n  If none of it is applied, run {}.", force(*previous));
            }
            if let Some((file, next)) = down {
                let undo = force(Some(*next));
                advice += &format!(
                    "\n  If {file} was running instead: {keep} if all of it ran, {undo} if none."
                );
            }
            advice
        }
        Refusal::Unfinished(unfinished) => after_unfinished(unfinished),
        Refusal::SeveralVersions { .. } => {
            "\nRun `force` with the version that the schema is at.".into()
        }
        Refusal::CurrentVersionHasNoFile { .. } => {
            "\nRestore its file, or run `force` with the version that the schema is at \
             (`force -1` if nothing is applied). --stored-down reverts it without the file, but only if Dunlin applied \
             it and could store its down text."
                .into()
        }
        Refusal::Ahead { .. } => {
            " If the application was rolled back on purpose, `up --ahead ok` accepts this.\n\
             To revert the newer migrations with the down text that Dunlin stored when it applied them, if it could, \
             pass --stored-down to `goto` or `down`."
                .into()
        }
        Refusal::Replaced { .. } => {
            "\nIf two services share this database, give each its own --table. If a merge renumbered the files, give \
             this one a new number.\nIf it really is the migration that was applied, run `repair`."
                .into()
        }
        Refusal::Renamed { version, .. } => format!(
            "\nGive it its old name again, or run `skip {version}`. If it is another migration, restore the missing file."
        ),
        Refusal::Program { .. } => " If that is done, `skip` its version.".into(),
        Refusal::OtherToolsTable { version, current, .. } => format!(
            "\nIf the files up to version {version} are applied, run `baseline {version}`. If the table is that of one of \
             Dunlin's layouts, pass its --layout or --table.\nIf it is about other files, run {} once.",
            force(*current)
        ),
        Refusal::NotEmpty { .. } => {
            "\nRun `baseline` with the version that the schema is at, or `force -1` if none of the files has run.".into()
        }
        Refusal::FailedRow { version, .. } => {
            let skip = version.map(|version| format!("\n  If all of it is applied, run `skip {version}`."));
            skip.unwrap_or_default() + "\n  If none of it is, or once you have undone it, run `repair`."
        }
        Refusal::Missed { .. } => {
            "\nGive them higher numbers, or pass `--out-of-order apply` to run them now \
             or `--out-of-order ignore` to go on."
                .into()
        }
        Refusal::Edited { .. } => "\nRestore them, or run `repair` to accept the edits.".into(),
        Refusal::BaselineBehind { version, .. } => {
            format!("\nIf the schema really is at {version}, run `force {version}`.")
        }
        Refusal::Irreversible { .. } => {
            "\nRevert it by hand and run `force`, or write a new migration.".into()
        }
        Refusal::SkippedByAtlas { version, .. } => format!(
            "\nApply them with Atlas or give them higher numbers, or run `force {version}` to count them as applied."
        ),
        _ => String::new(),
    }
}

fn after_unfinished(unfinished: &Unfinished) -> String {
    let step = &unfinished.step;
    let advice = match unfinished.obstacle {
        Obstacle::InDoubt { .. } => {
            return "\nLook at the database. If it did not take effect, run `resume --retry`.\n\
                    If it did, run `resume --skip`."
                .into();
        }
        Obstacle::Unsettled { .. } => {
            "\nLook at the database and undo what they left, then run `resume --retry`."
        }
        Obstacle::StatementEdited => {
            " Restore it, or run `resume --retry` to go on with the file as it is now."
        }
        Obstacle::OtherGoal if step.direction == Direction::Up => {
            "\nFinish it first: `up` resumes it, or says what it needs."
        }
        Obstacle::OtherGoal => "\nFinish it first: `down 1` resumes it, or says what it needs.",
        _ => "",
    };
    if step.kind != StepKind::Migration {
        return format!("{advice}\nOr edit its first statement, and it runs again from its start.");
    }
    format!("{advice}\nOr finish {}", by_hand(step))
}

fn after_failure(failure: &Failure) -> String {
    let file = failure.step.file.as_deref().unwrap_or_default();
    match failure.remains {
        Remains::InDoubt { .. } => {
            "\nLook at the database, then run `resume --retry` to run it again or `resume --skip` to go on after it."
                .into()
        }
        Remains::Unsettled { .. } => {
            "\nLook at the database and undo what they left, then run `resume --retry` to run them again.".into()
        }
        Remains::Unrecorded if !matches!(failure.step.kind, StepKind::Migration) => {
            "\nFix the file and run again: it runs from its start.".into()
        }
        Remains::Unrecorded => format!("\nFinish {}", by_hand(&failure.step)),
        _ if file.starts_with(phrase::STORED_DOWN) => {
            "\nA down file of that version, put in the directory, runs in place of the stored text.".into()
        }
        _ => String::new(),
    }
}

/// Completes a sentence that starts with "Finish".
fn by_hand(step: &Step) -> String {
    format!(
        "it by hand and run {}, or undo it by hand and run {}.",
        force(step.to),
        force(step.from)
    )
}

fn force(version: Option<Version>) -> String {
    match version {
        Some(version) => format!("`force {version}`"),
        None => "`force -1`".into(),
    }
}

#[test]
fn no_remedy_rewords_another() {
    for (general, specific) in REMEDIES {
        assert_eq!(reword(general), *specific);
    }
}
