//! The files that the schema tools read and write.

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use dunlin::schema::Wanted;

use crate::cli::advice;
use crate::cli::failure::Failure;

/// `-` is standard input.
pub fn read(path: &Path) -> Result<String, Failure> {
    let mut bytes = Vec::new();
    let read = if path == Path::new("-") {
        io::stdin().read_to_end(&mut bytes)
    } else {
        fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    read.map_err(|cause| Failure::new(format!("cannot read {}: {cause}", path.display())))?;
    let (encoding, mark) =
        encoding_rs::Encoding::for_bom(&bytes).unwrap_or((encoding_rs::UTF_8, 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    text.map(Into::into).ok_or_else(|| {
        Failure::new(format!(
            "cannot read {}: it is not Unicode; save it as UTF-8",
            path.display()
        ))
    })
}

/// What `--to` names.
pub fn wanted(to: &str) -> Result<Wanted, Failure> {
    let path = match to.strip_prefix("file://").or(to.strip_prefix("file:")) {
        Some(path) => percent_encoding::percent_decode_str(path).decode_utf8_lossy(),
        // It is not shown: it may hold a password.
        None if to.contains("://") || to.contains(['@', '=']) => {
            return to.parse().map(Wanted::Database).map_err(|error| {
                Failure::new(format!("cannot read --to: {}", advice::error(&error)))
            });
        }
        None => to.into(),
    };
    let file = path.to_string();
    let text = read(Path::new(&*path))?;
    if text.trim().is_empty() {
        return Err(Failure::new(format!(
            "{file} is empty, which would drop everything. If that is meant, put a comment in it."
        )));
    }
    Ok(if file.to_lowercase().ends_with(".hcl") {
        Wanted::Hcl { file, text }
    } else {
        Wanted::Sql { file, text }
    })
}

/// A reader sees the old text or the new, and never a part.
pub fn replace(path: &Path, text: &str) -> Result<(), Failure> {
    let path = &fs::canonicalize(path).unwrap_or(path.into());
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let draft = path.with_file_name(format!(".{name}.{}.tmp", std::process::id()));
    let write =
        |path: &Path| fs::File::create(path).and_then(|mut file| file.write_all(text.as_bytes()));
    // A device, or a file that is mounted by itself, can only be written in place.
    let written = match fs::metadata(path) {
        Ok(found) if !found.is_file() => write(path),
        found => match write(&draft).and_then(|()| fs::rename(&draft, path)) {
            Err(cause) if found.is_ok() && cause.kind() != io::ErrorKind::StorageFull => {
                write(path)
            }
            written => written,
        },
    };
    let _ = fs::remove_file(&draft);
    written.map_err(|cause| Failure::new(format!("cannot write {}: {cause}", path.display())))
}

/// Creates all the files, or none.
pub fn create(directory: &Path, files: &[(String, String)]) -> Result<Vec<PathBuf>, Failure> {
    let mut written = Vec::new();
    for (name, text) in files {
        let path = directory.join(name);
        let file = fs::File::create_new(&path);
        written.extend(file.is_ok().then(|| path.clone()));
        if let Err(cause) = file.and_then(|mut file| file.write_all(text.as_bytes())) {
            written.iter().for_each(|path| drop(fs::remove_file(path)));
            return Err(Failure::new(format!(
                "cannot write {}: {cause}",
                path.display()
            )));
        }
    }
    Ok(written)
}
