//! `create`: the files of a new migration, in the layout of those beside it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};

use dunlin::source::Directory;
use dunlin::{Error, Layout, Migrations};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::cli::arguments::Create;
use crate::cli::context::Context;
use crate::cli::failure::Failure;
use crate::cli::{advice, go_time, sum};

/// A version of this many digits is taken for a time.
const TIME_DIGITS: usize = 10;

pub async fn files(wanted: &Create, context: &Context<'_>) -> Result<(), Failure> {
    let name = wanted
        .name
        .as_deref()
        .filter(|name| !name.is_empty())
        .ok_or_else(|| Failure::new("please specify name"))?;
    let extension = wanted.ext.strip_prefix('.').unwrap_or(&wanted.ext);
    if extension.is_empty() {
        return Err(Failure::new("-ext must not be empty"));
    }
    let named = if wanted.dir.is_some() {
        wanted.dir.clone()
    } else {
        context.directory()?
    };
    // The image starts in the root, where new files would vanish with the container.
    let in_image = || std::env::current_dir().is_ok_and(|here| here.parent().is_none());
    let directory = named
        .or_else(|| in_image().then(|| "migrations".into()))
        .unwrap_or_default();
    let place = Place::survey(&directory, extension, context).await?;
    // refinery's table has no room for a time.
    let version = if wanted.seq || place.layout == Layout::Refinery {
        place.next_in_sequence(wanted)?
    } else {
        time_version(wanted)?
    };
    if place
        .taken
        .iter()
        .any(|known| known.trim_start_matches('0') == version.trim_start_matches('0'))
    {
        return Err(Failure::new(format!(
            "duplicate migration version: {version}"
        )));
    }
    if let Err(why) = version
        .split('_')
        .next()
        .unwrap_or_default()
        .parse::<dunlin::Version>()
    {
        context.output.say(
            "warning",
            &format!("warning: these files cannot be run as they are named: {why}"),
        );
    }
    refuse_slash(&format!("{version}{name}{extension}"))?;
    let files = match (extension, place.layout) {
        ("rs", _) => vec![(
            format!("{version}_{name}.rs"),
            rust_skeleton(&version, name),
        )],
        ("go", Layout::Goose) => vec![(format!("{version}_{name}.go"), go_skeleton(&version))],
        (_, Layout::Pairs) => ["up", "down"]
            .map(|half| {
                (
                    format!("{version}_{name}.{half}.{extension}"),
                    String::new(),
                )
            })
            .into(),
        (_, layout) => layout.files(&version, name, "", ""),
    };
    place.write(files, context).await.map(drop)
}

/// Writes the next migration with these texts, numbered as the last one is, and gives the paths.
#[cfg(feature = "schema")]
pub async fn next(
    directory: &Path,
    name: &str,
    up: &str,
    down: &str,
    context: &Context<'_>,
) -> Result<Vec<PathBuf>, Failure> {
    let place = Place::survey(directory, "sql", context).await?;
    refuse_slash(name)?;
    let (last, width) = place.last(|_| true).unwrap_or((0, 6));
    let now = go_time::format(
        go_time::DEFAULT_LAYOUT,
        &Timestamp::now().to_zoned_datetime(TimeZone::UTC),
    );
    let now = now.parse().ok().filter(|_| width == now.len()).unwrap_or(0);
    place
        .write(
            place
                .layout
                .files(&format!("{:0width$}", (last + 1).max(now)), name, up, down),
            context,
        )
        .await
}

/// A directory that a migration is to be added to.
struct Place {
    path: PathBuf,
    layout: Layout,
    /// The digits at the start of its files' names.
    taken: Vec<String>,
}

impl Place {
    async fn survey(
        directory: &Path,
        extension: &str,
        context: &Context<'_>,
    ) -> Result<Self, Failure> {
        let path = Path::new(".").join(directory);
        let path = path::absolute(&path).unwrap_or(path);
        let loaded = Migrations::load(Directory::new(&path)).await;
        let layout = match (context.invocation.arguments.options.layout, &loaded) {
            // sqlx takes pairs and plain files alike, so the new ones follow the old.
            (Some(Layout::Sqlx), Ok(migrations)) | (None, Ok(migrations)) => migrations.layout(),
            (Some(layout), _) => layout,
            (None, Err(mixed @ Error::Directory(_))) => {
                return Err(Failure::new(advice::error(mixed)));
            }
            (None, Err(_)) => Layout::default(),
        };
        let names = match fs::read_dir(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries.and_then(|entries| {
                entries
                    .map(|entry| Ok(entry?.file_name().to_string_lossy().to_lowercase()))
                    .collect()
            }),
        };
        let names = names.map_err(|cause| cannot("read", &path, &cause))?;
        let suffixes = [extension, "sql", "go", "rs"];
        let is_migration = |name: &&String| {
            suffixes
                .iter()
                .any(|suffix| name.ends_with(&format!(".{suffix}").to_lowercase()))
        };
        let digits = |name: &String| {
            Some(
                name.chars()
                    .take_while(char::is_ascii_digit)
                    .collect::<String>(),
            )
            .filter(|digits| !digits.is_empty())
        };
        let mut taken: Vec<_> = names
            .iter()
            .filter(is_migration)
            .filter_map(digits)
            .collect();
        // In some layouts a version starts with a letter, or is a folder's.
        if let Ok(migrations) = &loaded {
            taken.extend(
                migrations
                    .written_versions()
                    .filter_map(|version| digits(&version.to_owned())),
            );
        }
        Ok(Self {
            path,
            layout,
            taken,
        })
    }

    /// The highest version among those whose width is `wanted`, and its width.
    fn last(&self, wanted: impl Fn(usize) -> bool) -> Option<(u128, usize)> {
        let versions = self.taken.iter().filter(|digits| wanted(digits.len()));
        versions
            .filter_map(|digits| Some((digits.parse::<u64>().ok()?.into(), digits.len())))
            .max()
    }

    fn next_in_sequence(&self, wanted: &Create) -> Result<String, Failure> {
        if wanted.format != go_time::DEFAULT_LAYOUT {
            return Err(Failure::new(
                "the seq and format options are mutually exclusive",
            ));
        }
        // goose lets times stand beside a sequence until `fix` renumbers them.
        let last = self.last(|width| self.layout != Layout::Goose || width < TIME_DIGITS);
        let next = last.map_or(0, |(last, _)| last) + 1;
        let digits = match (wanted.digits, self.layout, last) {
            (Some(digits), ..) => u8::try_from(digits)
                .ok()
                .filter(|&digits| digits > 0)
                .map(usize::from),
            (None, Layout::Pairs, _) => Some(6),
            (None, _, last) => Some(
                last.map_or(
                    if matches!(self.layout, Layout::Flyway | Layout::Refinery) {
                        1
                    } else {
                        5
                    },
                    |(_, width)| width,
                )
                .max(next.to_string().len()),
            ),
        };
        let digits =
            digits.ok_or_else(|| Failure::new("digits must be positive, and below 256"))?;
        match format!("{next:0digits$}") {
            next if next.len() > digits => Err(Failure::new(format!(
                "next sequence number {next} too large, at most {digits} digits are allowed; raise -digits"
            ))),
            next => Ok(next),
        }
    }

    async fn write(
        &self,
        files: Vec<(String, String)>,
        context: &Context<'_>,
    ) -> Result<Vec<PathBuf>, Failure> {
        if files.is_empty() {
            return Err(Failure::new(format!(
                "only its own tool can add a migration to a directory in the {} layout",
                self.layout
            )));
        }
        let mut paths = Vec::new();
        for (name, text) in files {
            let path = self.path.join(name);
            if context.is_dry_run() {
                context.output.say(
                    "dry_run",
                    &format!("dry run: would create {}", path.display()),
                );
            } else {
                let created = fs::create_dir_all(path.parent().unwrap_or(&self.path))
                    .and_then(|()| File::create_new(&path)?.write_all(text.as_bytes()));
                created.map_err(|cause| cannot("create", &path, &cause))?;
                context.output.say("created", &path.display().to_string());
            }
            paths.push(path);
        }
        sum::refresh(&self.path, context).await?;
        Ok(paths)
    }
}

fn refuse_slash(name: &str) -> Result<(), Failure> {
    if name.contains(path::is_separator) {
        return Err(Failure::new(
            "a migration's name cannot hold a slash; give the directory with -dir",
        ));
    }
    Ok(())
}

fn cannot(doing: &str, path: &Path, cause: &io::Error) -> Failure {
    Failure::new(format!("cannot {doing} {}: {cause}", path.display()))
}

fn time_version(wanted: &Create) -> Result<String, Failure> {
    let zone = match wanted.tz.as_str() {
        "" | "UTC" => TimeZone::UTC,
        "Local" => TimeZone::system(),
        name => TimeZone::get(name).map_err(|_| {
            Failure::new(format!(
                "unknown time zone {name}; use a name such as Europe/Paris"
            ))
        })?,
    };
    let now = Timestamp::now();
    match wanted.format.as_str() {
        "" => Err(Failure::new("time format may not be empty")),
        "unix" => Ok(now.as_second().to_string()),
        "unixNano" => Ok(now.as_nanosecond().to_string()),
        layout => Ok(go_time::format(layout, &now.to_zoned_datetime(zone))),
    }
}

fn rust_skeleton(version: &str, name: &str) -> String {
    let number = version.parse::<u64>().unwrap_or_default();
    format!(
        r#"//! Name this file in a `#[path]` module, and give `migration()` to `Migrations::load_with`.

use dunlin::{{Db, Function, FunctionResult}};

pub fn migration() -> Function {{
    Function::new({number}, {name:?}, up).down(down)
}}

async fn up(db: Db) -> FunctionResult {{
    db.execute("SELECT 1", &[]).await?;
    Ok(())
}}

async fn down(db: Db) -> FunctionResult {{
    db.execute("SELECT 1", &[]).await?;
    Ok(())
}}
"#
    )
}

fn go_skeleton(version: &str) -> String {
    let half = |name| {
        format!(
            "\nfunc {name}{version}(ctx context.Context, tx *sql.Tx) error {{\n\treturn nil\n}}\n"
        )
    };
    format!(
        "package migrations\n\nimport (\n\t\"context\"\n\t\"database/sql\"\n\n\t\"github.com/pressly/goose/v3\"\n)\n\n\
         func init() {{\n\tgoose.AddMigrationContext(apply{version}, revert{version})\n}}\n{}{}",
        half("apply"),
        half("revert")
    )
}
