//! The schema tools' part of the command line.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};

#[derive(Subcommand)]
pub enum Command {
    /// Print SQL that builds the database's schema
    Dump {
        /// Write it to this file
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        /// Include owners, grants and default privileges (PostgreSQL)
        #[arg(long)]
        privileges: bool,
        #[command(flatten)]
        scope: Scope,
    },

    /// Build an empty database from a dump, and record the dump's version
    Load {
        /// The dump, or - for standard input
        #[arg(value_name = "FILE", default_value = "schema.sql")]
        file: PathBuf,
        #[command(flatten)]
        scope: Scope,
    },

    /// Describe the database's schema
    Inspect {
        /// [default: hcl, or json with --json]
        #[arg(long, value_enum)]
        format: Option<Format>,
        #[command(flatten)]
        scope: Scope,
    },

    /// Write the migration that leads to the wanted schema
    Diff {
        /// What the migration does, such as add_orders
        #[arg(required_unless_present = "check")]
        name: Option<String>,
        /// The wanted schema: file://schema.sql, file://schema.hcl or a database's URL
        #[arg(long, value_name = "URL", required_unless_present = "check")]
        to: Option<String>,
        /// Write nothing, and exit 1 if the database has drifted from the migrations
        #[arg(long, conflicts_with = "name")]
        check: bool,
        #[command(flatten)]
        planning: Planning,
    },

    /// Add to the database what the wanted schema has and it lacks
    Apply {
        /// The wanted schema: file://schema.sql, file://schema.hcl or a database's URL
        #[arg(long, value_name = "URL")]
        to: String,
        /// Also drop and retype, which can lose data
        #[arg(long)]
        allow_destructive: bool,
        #[command(flatten)]
        planning: Planning,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Hcl,
    Sql,
    Json,
    Mermaid,
}

#[derive(Args)]
pub struct Scope {
    /// Leave out the objects and schemas whose name matches; may be repeated
    #[arg(long, value_name = "GLOB", value_delimiter = ',')]
    pub exclude: Vec<String>,
}

#[derive(Args)]
pub struct Dev {
    /// A server on which to make scratch databases [default: the database's own]
    #[arg(long, value_name = "URL")]
    pub dev_url: Option<String>,
    /// Compare and plan owners, grants and default privileges too (PostgreSQL)
    #[arg(long)]
    pub privileges: bool,
}

#[derive(Args)]
pub struct Planning {
    /// Rename a table (users=people), a column (users.name=full_name) or an enum's label (mood.sad=low); may be repeated
    #[arg(long, value_name = "OLD=NEW", value_delimiter = ',', value_parser = pair)]
    pub rename: Vec<(String, String)>,
    /// The value of a variable in the HCL file; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = variable)]
    pub var: Vec<(String, String)>,
    /// Write the recipes that spare a busy table, and flag the changes that have none (PostgreSQL, MySQL)
    #[arg(long)]
    pub online: bool,
    #[command(flatten)]
    pub dev: Dev,
    /// Let statements change roles and other databases on the server of --dev-url
    #[arg(long)]
    pub dev_is_disposable: bool,
    #[command(flatten)]
    pub scope: Scope,
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let pair = text
        .split_once('=')
        .filter(|(old, new)| !old.is_empty() && !new.is_empty());
    pair.map(|(old, new)| (old.into(), new.into()))
        .ok_or("write it as users=people or users.name=full_name")
}

fn variable(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as tenant=acme")?;
    Ok((name.into(), value.into()))
}
