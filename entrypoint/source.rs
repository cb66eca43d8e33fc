//! Where the migrations are: `-source`, `-path`, or their variables.

use std::path::{Path, PathBuf};

use dunlin::Migrations;
use dunlin::source::{Directory, Source};

use crate::cli::arguments::Arguments;
use crate::cli::context::Context;
use crate::cli::failure::Failure;
use crate::cli::invocation::Invocation;

enum Named {
    Directory(PathBuf),
    /// It is never shown: it may hold a token, or be a database's URL in the wrong place.
    Url(String),
}

fn named(invocation: &Invocation) -> Option<Named> {
    let options = &invocation.arguments.options;
    let variable =
        invocation
            .environment
            .first_of(&["DUNLIN_SOURCE", "MIGRATIONS_DIR", "DUNLIN_PATH"]);
    let path = options
        .source
        .as_ref()
        .map(PathBuf::from)
        .or(options.path.clone());
    let path = path.or(variable.map(|(_, value)| value.into()))?;
    Some(
        match path.to_str().map(|text| {
            (
                text.strip_prefix("file://").or(text.strip_prefix("file:")),
                text,
            )
        }) {
            Some((Some(rest), _)) => Named::Directory(
                PathBuf::from(".")
                    .join(&*percent_encoding::percent_decode_str(rest).decode_utf8_lossy()),
            ),
            Some((None, text)) if text.contains("://") => Named::Url(text.to_owned()),
            _ => Named::Directory(path),
        },
    )
}

/// The directory of migrations, if one was named, for a command that writes to it.
pub fn directory(invocation: &Invocation) -> Result<Option<PathBuf>, Failure> {
    match named(invocation) {
        Some(Named::Url(_)) => Err(Failure::new(
            "this command writes files, so the source must be a directory or a file:// URL",
        )),
        Some(Named::Directory(path)) => Ok(Some(path)),
        None => Ok(None),
    }
}

pub async fn load(context: &Context<'_>) -> Result<Migrations, Failure> {
    let named = named(context.invocation);
    if let (None, Some(files)) = (&named, &context.program.files) {
        return load_from(files.clone(), context).await;
    }
    match named.unwrap_or_else(|| Named::Directory("migrations".into())) {
        Named::Directory(path) => load_from(Directory::new(path), context).await,
        Named::Url(url) => tokio::select! {
            loaded = remote(&url, context) => loaded,
            () = context.stop.requested() => Err(Failure::new("stopped on request while reading the source. Nothing was changed.")),
        },
    }
}

async fn load_from(
    source: impl Source + 'static,
    context: &Context<'_>,
) -> Result<Migrations, Failure> {
    let Arguments { options, files, .. } = &context.invocation.arguments;
    let mut loader = Migrations::loader(source).functions(context.program.functions.clone());
    if let Some(layout) = options.layout {
        loader = loader.layout(layout);
    }
    if files.recursive {
        loader = loader.recursive();
    }
    for path in &files.extra_path {
        loader = loader.extra(local(path)?);
    }
    for path in &files.repeatable {
        loader = loader.repeatable(local(path)?);
    }
    if let Some(path) = &files.before_sql {
        let (directory, name) = local_file(path)?;
        loader = loader.before(directory, &name);
    }
    if let Some(path) = &files.after_sql {
        let (directory, name) = local_file(path)?;
        loader = loader.after(directory, &name);
    }
    Ok(loader.load().await?)
}

/// A URL is not shown, since it may hold a token.
fn local(path: &Path) -> Result<Directory, Failure> {
    if path.to_string_lossy().contains("://") {
        return Err(Failure::new(
            "--extra-path, --repeatable, --before-sql and --after-sql take paths on this machine, and no URL",
        ));
    }
    Ok(Directory::new(path))
}

fn local_file(path: &Path) -> Result<(Directory, String), Failure> {
    local(path)?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let directory = Path::new(".").join(path.parent().unwrap_or(path));
    Ok((Directory::new(directory), name.into_owned()))
}

#[cfg(feature = "remote")]
async fn remote(url: &str, context: &Context<'_>) -> Result<Migrations, Failure> {
    use dunlin::source::{Remote, RemoteOptions};

    let Invocation {
        arguments,
        environment,
        ..
    } = context.invocation;
    let mut options = RemoteOptions::default();
    options.variables = environment.all().collect();
    options.timeout = arguments.options.source_timeout.unwrap_or(options.timeout);
    options.token =
        match environment.first_of(&["DUNLIN_SOURCE_TOKEN", "DUNLIN_SOURCE_TOKEN_FILE"]) {
            Some((name @ "DUNLIN_SOURCE_TOKEN_FILE", path)) => Some(
                crate::cli::environment::read_text(path.as_ref()).map_err(|cause| {
                    Failure::new(format!("cannot read the file that {name} names: {cause}"))
                })?,
            ),
            token => token.map(|(_, token)| token.to_owned()),
        }
        .map(|token| token.trim().to_owned());
    let source = Remote::open(url, &options).await?;
    context.output.name_source(source.location());
    load_from(source, context).await
}

#[cfg(not(feature = "remote"))]
async fn remote(_: &str, _: &Context<'_>) -> Result<Migrations, Failure> {
    Err(Failure::new(
        "the source must be a directory or a file:// URL: this build of Dunlin has no remote sources",
    ))
}
