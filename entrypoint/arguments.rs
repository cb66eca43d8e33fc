//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use dunlin::{Ahead, OnEdit, OutOfOrder};

use crate::cli::annotations::Annotations;
use crate::cli::connection::Variables;
use crate::cli::fleet::Fleet;

const EXAMPLES: &str = "\
Examples:
  DB_HOST=db DB_NAME=shop DB_USER=app DB_PASSWORD=secret dunlin up
  dunlin -path db/migrations -database sqlite://app.db up
  dunlin status
  dunlin up --dry-run
  dunlin up --schemas 'tenant_*' --jobs 8
  dunlin down 1
  dunlin create -dir migrations -seq add_orders

Options take one dash or two, before or after the command. Each option --foo-bar that names no
variable of its own can be set with DUNLIN_FOO_BAR.
Exit codes: 0 done or no change, 1 failure, 2 usage.";

/// Waits for a database, applies the migrations in a directory, and exits.
#[derive(Parser)]
#[command(name = "dunlin", bin_name = "dunlin", version, after_help = EXAMPLES, args_override_self = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,

    #[command(flatten, next_help_heading = "Database")]
    pub database: Variables,

    #[command(flatten, next_help_heading = "Running")]
    pub options: Options,

    #[command(flatten, next_help_heading = "More files")]
    pub files: Files,

    #[command(flatten, next_help_heading = "Safety")]
    pub safety: Safety,

    #[command(flatten, next_help_heading = "Many targets")]
    pub fleet: Fleet,
}

#[derive(Args)]
pub struct Files {
    /// A further directory of migrations, in the same sequence; may be repeated
    #[arg(long, global = true, value_name = "DIR")]
    pub extra_path: Vec<PathBuf>,

    /// Take in the files in folders too
    #[arg(long, global = true)]
    pub recursive: bool,

    /// Files that run after the migrations, by name, whenever their text has changed; may be repeated
    #[arg(long, global = true, value_name = "DIR")]
    pub repeatable: Vec<PathBuf>,

    /// Run this first, in the same session, when there is work
    #[arg(long, global = true, value_name = "FILE")]
    pub before_sql: Option<PathBuf>,

    /// Run this after any work, in a later run if this one is cut short
    #[arg(long, global = true, value_name = "FILE")]
    pub after_sql: Option<PathBuf>,
}

#[derive(Args)]
pub struct Safety {
    /// Apply all the pending files or none
    #[arg(long, global = true)]
    pub single_transaction: bool,

    /// Revert a migration that has no file here with the down text that was stored when it was applied
    #[arg(long, global = true)]
    pub stored_down: bool,

    /// What to do with a file below the current version that never ran [default: fail]
    #[arg(long, global = true, value_name = "POLICY")]
    #[arg(value_parser = choice(&[("fail", OutOfOrder::Fail), ("apply", OutOfOrder::Apply), ("ignore", OutOfOrder::Ignore)]))]
    pub out_of_order: Option<OutOfOrder>,

    /// What to do when an applied file has been edited [default: warn]
    #[arg(long, global = true, value_name = "POLICY", value_parser = choice(&[("warn", OnEdit::Warn), ("fail", OnEdit::Fail)]))]
    pub on_edit: Option<OnEdit>,

    /// What to do when the database is ahead of the files [default: ok if the history shows them all applied]
    #[arg(long, global = true, value_name = "POLICY", value_parser = choice(&[("ok", Ahead::Ok), ("fail", Ahead::Fail)]))]
    pub ahead: Option<Ahead>,

    /// On PostgreSQL and MySQL, give way and try again after waiting this long for a table lock; 0 waits [default: 5]
    #[arg(long, global = true, value_name = "TIME", value_parser = duration)]
    pub ddl_lock_timeout: Option<Duration>,
}

fn choice<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    let value = |given: String| {
        choices
            .iter()
            .find(|(name, _)| *name == given)
            .map(|(_, value)| *value)
            .ok_or("not a choice")
    };
    PossibleValuesParser::new(choices.iter().map(|(name, _)| *name)).try_map(value)
}

#[derive(Args)]
pub struct Options {
    /// The directory of migrations [MIGRATIONS_DIR; default: migrations]
    #[arg(long, global = true, value_name = "DIR")]
    pub path: Option<PathBuf>,

    /// The migrations, as a URL: file://, s3://, gcs://, github://, github-ee://, gitlab://, bitbucket:// or https://
    #[arg(long, global = true, value_name = "URL")]
    pub source: Option<String>,

    /// Repeat a failed request to a remote source for this long [default: 60]
    #[arg(long, global = true, value_name = "TIME", value_parser = duration)]
    pub source_timeout: Option<Duration>,

    /// golang-migrate, goose, dbmate, plain, flyway, prisma, drizzle, sqlx, diesel, refinery, supabase or sql-migrate
    /// [default: by the files, and then by the database]
    #[arg(long, global = true, value_name = "NAME")]
    pub layout: Option<dunlin::Layout>,

    /// The version table, as x-migrations-table names it
    #[arg(long, global = true, value_name = "NAME")]
    pub table: Option<String>,

    /// Read variables from this file [default: .env, if present]
    #[arg(long, global = true, value_name = "FILE")]
    pub env_file: Option<PathBuf>,

    /// Read variables from a section of this YAML file [default: environment.yaml]
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// The section of that file
    #[arg(long, global = true, value_name = "NAME")]
    pub env: Option<String>,

    /// Read APP_DB_HOST and APP_ENV, say, in place of DB_HOST and --env
    #[arg(long, global = true, value_name = "APP_")]
    pub env_prefix: Option<String>,

    /// Show what would be done, and change nothing
    #[arg(long, global = true)]
    pub dry_run: bool,

    /// Print answers as JSON, and progress as JSON lines
    #[arg(long, global = true)]
    pub json: bool,

    /// Replace ${NAME} and ${NAME:-default} in statements with the variables' values
    #[arg(long, global = true)]
    pub substitute: bool,

    /// POST to this URL before exiting, to tell a sidecar to quit; may be repeated
    #[arg(long, global = true, value_name = "URL")]
    pub on_exit_post: Vec<crate::cli::on_exit::Sidecars>,

    /// After migrating, write the schema to this file as `schema dump` does
    #[cfg(feature = "schema")]
    #[arg(long, global = true, value_name = "FILE", conflicts_with_all = ["schemas", "databases", "targets"])]
    pub dump_schema: Option<PathBuf>,

    /// Create the database, and the schema that is named, if they are missing
    #[arg(long, global = true)]
    pub create_database: bool,

    /// Fail after waiting this long for another runner [default: no limit]
    #[arg(long, global = true, value_name = "TIME", value_parser = duration)]
    pub lock_timeout: Option<Duration>,

    /// After SIGTERM, let a statement that cannot be rolled back run this long [default: 20]
    #[arg(long, global = true, value_name = "TIME", value_parser = duration)]
    pub grace: Option<Duration>,

    /// The code page of the files that are not Unicode, such as windows-1252
    #[arg(long, global = true, value_name = "NAME")]
    pub encoding: Option<dunlin::CodePage>,

    /// Say more
    #[arg(long, global = true)]
    pub verbose: bool,

    /// Accepted for golang-migrate's sake: every pending file is read before the first one runs
    #[arg(long, global = true, value_name = "N", hide = true)]
    pub prefetch: Option<u64>,
}

// Numbers are taken as text because golang-migrate exits with 1, not 2, when it cannot read one.
#[derive(Subcommand)]
pub enum Command {
    /// Apply all pending migrations, or the next N
    Up {
        #[arg(value_name = "N")]
        count: Option<String>,
    },

    /// Revert the last N migrations, or all of them
    Down {
        #[arg(value_name = "N")]
        count: Vec<String>,
        /// Revert all of them without asking
        #[arg(long)]
        all: bool,
    },

    /// Migrate up or down to version V
    #[command(visible_alias = "toVersion", alias = "to-version")]
    Goto {
        #[arg(value_name = "V")]
        target: Option<String>,
    },

    /// Apply N migrations, or revert that many if N is negative
    Steps {
        #[arg(value_name = "N", allow_negative_numbers = true)]
        count: i64,
    },

    /// Revert the last migration and apply it again
    Redo,

    /// List each migration and whether it is applied
    Status {
        /// Exit 1 unless everything is applied
        #[arg(long)]
        check: bool,
    },

    /// List every attempt that was made
    History,

    /// Wait until the database answers
    Wait {
        /// Wait until it also holds every migration here
        #[arg(long)]
        migrated: bool,
    },

    /// Check the files, with no database
    Validate(Annotations),

    /// Write atlas.sum, against which the files are checked from then on
    Hash,

    /// Find changes that lose data, block a busy table or break the running release
    #[cfg(feature = "lint")]
    Lint {
        /// Only the migrations after version V
        #[arg(long, value_name = "V")]
        since: Option<String>,
        #[command(flatten)]
        annotations: Annotations,
    },

    /// Take each migration up, down and up again on a scratch database, and name the down files that do not work
    #[cfg(feature = "schema")]
    Verify(crate::cli::verify::Verify),

    /// Print the current version
    Version,

    /// Finish a file that stopped at a statement whose effect is unknown
    #[command(group = clap::ArgGroup::new("verdict").required(true))]
    Resume {
        /// The statement did not take effect: run it again
        #[arg(long, group = "verdict")]
        retry: bool,
        /// The statement took effect: go on after it
        #[arg(long, group = "verdict")]
        skip: bool,
    },

    /// Set the version to V and clear the dirty flag, running nothing; -1 means no version
    Force {
        #[arg(value_name = "V", allow_negative_numbers = true)]
        target: Option<String>,
    },

    /// Mark the migrations up to V as applied, running nothing
    Baseline {
        #[arg(value_name = "V")]
        target: String,
    },

    /// Mark the one migration V as applied, running nothing
    Skip {
        #[arg(value_name = "V")]
        target: String,
    },

    /// Accept the edits that were made to applied files, and clear the failures that another tool has recorded
    Repair,

    /// Remove everything in the target schema
    Drop {
        /// Do not ask
        #[arg(short = 'f', long)]
        force: bool,
    },

    /// Create an empty migration, in the layout of those beside it
    Create(Create),

    /// The same, from a sentence
    CreateMigration {
        /// What the migration does, such as "Add orders"
        #[arg(long, value_name = "TEXT")]
        description: String,
        /// Where to put the files [default: the directory of migrations]
        #[arg(long, value_name = "DIR")]
        output_directory: Option<PathBuf>,
    },

    /// goose's command line; see `dunlin goose -h`
    Goose(crate::cli::goose::Goose),

    /// Flyway's command line; see `dunlin flyway -h`
    Flyway(crate::cli::flyway::Flyway),

    /// Dump, load, inspect, compare and plan schemas
    #[cfg(feature = "schema")]
    #[command(subcommand)]
    Schema(crate::cli::schema::Command),

    /// Replace the migrations up to V by one
    #[cfg(feature = "schema")]
    Squash {
        #[arg(value_name = "V")]
        target: dunlin::Version,
        #[command(flatten)]
        dev: crate::cli::schema::Dev,
    },

    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Create {
    /// What the migration does, such as add_orders
    pub name: Option<String>,

    /// The files' extension; `rs` writes a migration in Rust
    #[arg(long, value_name = "E", default_value = "sql")]
    pub ext: String,

    /// Where to put them [default: -path or MIGRATIONS_DIR if given, else the working directory]
    #[arg(long, value_name = "DIR")]
    pub dir: Option<PathBuf>,

    /// Number them in sequence, not by the time
    #[arg(long)]
    pub seq: bool,

    /// The width of a sequence number [default: 6 for up and down files, else as the last one]
    #[arg(long, value_name = "N")]
    pub digits: Option<i32>,

    /// A Go time layout, `unix` or `unixNano`
    #[arg(long, value_name = "F", default_value = crate::cli::go_time::DEFAULT_LAYOUT)]
    pub format: String,

    /// The time zone for the time
    #[arg(long, value_name = "ZONE", default_value = "UTC")]
    pub tz: String,
}

impl Create {
    pub fn described(description: &str, directory: PathBuf) -> Self {
        let words: Vec<_> = description
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .collect();
        let name = Some(words.join("_").to_lowercase());
        let format = crate::cli::go_time::DEFAULT_LAYOUT.into();
        Self {
            name,
            ext: "sql".into(),
            dir: Some(directory),
            seq: false,
            digits: None,
            format,
            tz: "UTC".into(),
        }
    }
}

/// Reads a number of seconds, or a time with units.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);
    let duration = match text.trim().parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => text
            .trim()
            .parse::<jiff::SignedDuration>()
            .ok()
            .and_then(|time| time.try_into().ok()),
    };
    duration
        .map(|duration| duration.min(LONGEST))
        .ok_or("give a number of seconds, or a time such as 500ms, 2m or 1h30m")
}
