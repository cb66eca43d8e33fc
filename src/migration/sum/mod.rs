//! `atlas.sum`, which pins a directory's bytes, and conflicts in git when two branches both add a migration.

mod format;

use std::collections::HashMap;
use std::io::{self, Read};

use super::Migrations;
use crate::source::{Content, Source};
use crate::wording::list;
use crate::{Error, Warning};
use format::{Chain, Line};

/// A source's `atlas.sum` as it should be, byte for byte as Atlas writes it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AtlasSum {
    /// The whole file.
    pub text: String,
    /// Files whose bytes are not those that the source's present `atlas.sum` records, as far as that shows.
    pub changed: Vec<String>,
}

impl AtlasSum {
    /// The file's name.
    pub const FILE: &str = "atlas.sum";

    /// Hashes the files, which need not make a valid set of migrations.
    pub async fn of(source: &dyn Source) -> Result<Self, Error> {
        let names = source.list().await.map_err(|cause| Error::Source {
            location: source.location(),
            cause,
        })?;
        let recorded = recorded(source, &names)
            .await?
            .map(|(lines, _)| lines)
            .unwrap_or_default();
        let files = covered(&names, &recorded);
        let mut chain = Chain::default();
        let mut lines = Vec::new();
        for &file in &files {
            let hash = chain
                .add(file, fetch(source, file).await?.reader())
                .map_err(unreadable(file))?;
            lines.extend(hash.map(|hash| Line {
                file: file.into(),
                hash,
            }));
        }
        let Differences {
            edited,
            line_endings,
            final_newline,
            ..
        } = compare(source, &files, &recorded).await?;
        Ok(Self {
            text: format::write(&lines),
            changed: [line_endings, final_newline, Vec::from_iter(edited)].concat(),
        })
    }
}

impl Migrations {
    /// Checks the files against `atlas.sum`, if there is one. Differences that change no statement are warnings.
    pub(crate) async fn verify_sum(&self) -> Result<&[Warning], Error> {
        let verifying = async || {
            let mut names = self.inventory.directories[0].paths.clone();
            names.retain(|path| !path.contains('/'));
            if names.iter().any(|name| name == AtlasSum::FILE) {
                // The sum also covers a hook that is kept among the migrations.
                let source = self.inventory.main_source();
                names = source.list().await.unwrap_or(names);
            }
            verify(self.inventory.main_source(), &names).await
        };
        Ok(self.cache.sum_warnings.get_or_try_init(verifying).await?)
    }
}

async fn verify(source: &dyn Source, names: &[String]) -> Result<Vec<Warning>, Error> {
    let Some((recorded, problem)) = recorded(source, names).await? else {
        return Ok(Vec::new());
    };
    if let Some(problem) = problem {
        return Err(Error::Directory(format!(
            "atlas.sum {problem}.\nCheck that the migrations are in the right order, then run `dunlin hash`."
        )));
    }
    let found = compare(source, &covered(names, &recorded), &recorded).await?;
    let kinds = [
        ("changed", Vec::from_iter(found.edited)),
        ("added", found.added),
        ("removed", found.removed),
    ];
    let kinds = kinds.iter().filter(|(_, files)| !files.is_empty());
    let lines: String = kinds
        .map(|(kind, files)| format!("\n  {kind}: {}", list(files)))
        .collect();
    if !lines.is_empty() {
        return Err(Error::Directory(format!(
            "the files do not match atlas.sum:{lines}\nIf that is intended, run `dunlin hash`; otherwise restore them."
        )));
    }
    let line_endings = Some(found.line_endings).filter(|files| !files.is_empty());
    let final_newline = Some(found.final_newline).filter(|files| !files.is_empty());
    let line_endings = line_endings.map(|files| Warning::SumLineEndings { files });
    Ok(line_endings
        .into_iter()
        .chain(final_newline.map(|files| Warning::SumFinalNewline { files }))
        .collect())
}

async fn recorded(
    source: &dyn Source,
    names: &[String],
) -> Result<Option<(Vec<Line>, Option<&'static str>)>, Error> {
    if !names.iter().any(|name| name == AtlasSum::FILE) {
        return Ok(None);
    }
    let bytes = whole(&fetch(source, AtlasSum::FILE).await?).map_err(unreadable(AtlasSum::FILE))?;
    Ok(Some(format::read(
        &encoding_rs::UTF_8.decode(&bytes.unwrap_or_default()).0,
    )))
}

/// The files that the sum covers, in Atlas's order. Atlas covers only the up files when it is told that a directory is
/// golang-migrate's, and otherwise every `.sql` file. An existing sum shows which it was.
fn covered<'a>(names: &'a [String], recorded: &[Line]) -> Vec<&'a str> {
    let is_up = |name: &str| name.ends_with(".up.sql");
    let is_numbered = |name: &str| {
        name.split_once('_')
            .is_some_and(|(number, _)| number.parse::<u64>().is_ok())
    };
    let only_up = names.iter().any(|name| is_up(name) && is_numbered(name))
        && recorded.iter().all(|line| is_up(&line.file));
    let suffix = if only_up { ".up.sql" } else { ".sql" };
    let mut files: Vec<_> = names
        .iter()
        .map(String::as_str)
        .filter(|name| name.ends_with(suffix))
        .collect();
    files.sort_unstable();
    files
}

#[derive(Default)]
struct Differences {
    /// Each hash depends on all files before it, so only the first edit can be found.
    edited: Option<String>,
    added: Vec<String>,
    removed: Vec<String>,
    line_endings: Vec<String>,
    final_newline: Vec<String>,
}

async fn compare(
    source: &dyn Source,
    files: &[&str],
    recorded: &[Line],
) -> Result<Differences, Error> {
    let hashes: HashMap<_, _> = recorded
        .iter()
        .map(|line| (line.file.as_str(), line.hash.clone()))
        .collect();
    let removed = recorded
        .iter()
        .map(|line| line.file.clone())
        .filter(|file| files.binary_search(&&**file).is_err());
    let mut found = Differences {
        removed: removed.collect(),
        ..Differences::default()
    };
    let mut chain = Chain::default();
    for &file in files {
        let content = fetch(source, file).await?;
        let wanted = hashes.get(file);
        let is_traceable = found.edited.is_none()
            && found
                .removed
                .first()
                .is_none_or(|gone| file < gone.as_str());
        if wanted.is_some() && !is_traceable {
            continue;
        }
        match follow(&mut chain, file, &content, wanted).map_err(unreadable(file))? {
            Some(Likeness::Same) => {}
            Some(Likeness::LineEndings) => found.line_endings.push(file.into()),
            Some(Likeness::FinalNewline) => found.final_newline.push(file.into()),
            None if wanted.is_some() => found.edited = Some(file.into()),
            None => found.added.push(file.into()),
        }
    }
    Ok(found)
}

enum Likeness {
    Same,
    LineEndings,
    FinalNewline,
}

/// Adds the file to the chain in the form that has the `wanted` hash, if there is such a form.
fn follow(
    chain: &mut Chain,
    file: &str,
    content: &Content,
    wanted: Option<&String>,
) -> io::Result<Option<Likeness>> {
    let mut fits = |bytes: &mut dyn Read| {
        let mut next = chain.clone();
        let fits = next.add(file, bytes)?.as_ref() == wanted;
        if fits {
            *chain = next;
        }
        io::Result::Ok(fits)
    };
    if fits(&mut content.reader())? {
        return Ok(Some(Likeness::Same));
    }
    let Some(bytes) = whole(content)? else {
        return Ok(None);
    };
    let lines: Vec<_> = bytes
        .split(|&byte| byte == b'\n')
        .map(|line| line.strip_suffix(b"\r").unwrap_or(line))
        .collect();
    for newline in [&b"\n"[..], b"\r\n"] {
        let converted = lines.join(newline);
        if fits(&mut &converted[..])? {
            return Ok(Some(Likeness::LineEndings));
        }
        // A YAML block keeps one final newline or none, however many there were.
        let kept = converted
            .iter()
            .rposition(|byte| !b"\r\n".contains(byte))
            .map_or(0, |last| last + 1);
        for count in 0..=3 {
            if fits(&mut converted[..kept].chain(&newline.repeat(count)[..]))? {
                return Ok(Some(if converted == bytes {
                    Likeness::FinalNewline
                } else {
                    Likeness::LineEndings
                }));
            }
        }
    }
    Ok(None)
}

/// `None` for a file too large to hold.
fn whole(content: &Content) -> io::Result<Option<Vec<u8>>> {
    const LARGEST: usize = 32 << 20;
    let mut bytes = Vec::new();
    content
        .reader()
        .take(LARGEST as u64 + 1)
        .read_to_end(&mut bytes)?;
    Ok((bytes.len() <= LARGEST).then_some(bytes))
}

async fn fetch(source: &dyn Source, file: &str) -> Result<Content, Error> {
    source.fetch(file).await.map_err(unreadable(file))
}

fn unreadable(file: &str) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Read {
        file: file.into(),
        cause,
    }
}
