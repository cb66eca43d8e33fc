//! The lock: an operating-system lock on a file beside the database, which ends with its process.
//!
//! SQLite's own locks last for one transaction. The database file itself is left alone, because closing any handle to
//! it would drop the locks that SQLite holds in this process.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub(super) struct LockFile {
    path: PathBuf,
    _open: File,
}

pub(super) fn path_beside(database: &Path) -> PathBuf {
    let mut path = fs::canonicalize(database)
        .unwrap_or_else(|_| database.to_owned())
        .into_os_string();
    path.push("-dunlin-lock");
    path.into()
}

impl LockFile {
    /// The lock, or else a description of its holder.
    pub fn try_take(path: PathBuf, holder: &str) -> io::Result<Result<Self, String>> {
        loop {
            // Another user's runner may have died and left a file that we can only read, which is enough to lock it.
            let writable = File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(&path);
            let mut file = writable.or_else(|error| File::open(&path).map_err(|_| error))?;
            match file.try_lock() {
                // The last holder removed the file after we opened it.
                Ok(()) if !is_still_at(&file, &path)? => {}
                Ok(()) => {
                    let _ = file
                        .set_len(0)
                        .and_then(|()| file.write_all(holder.as_bytes()));
                    return Ok(Ok(Self { path, _open: file }));
                }
                Err(TryLockError::WouldBlock) => {
                    let named = fs::read_to_string(&path)
                        .ok()
                        .filter(|name| !name.is_empty());
                    return Ok(Err(named.unwrap_or_else(|| "another runner".into())));
                }
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
    }
}

#[cfg(unix)]
fn is_still_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let open = file.metadata()?;
    Ok(
        fs::metadata(path)
            .is_ok_and(|named| (named.dev(), named.ino()) == (open.dev(), open.ino())),
    )
}

#[cfg(not(unix))]
fn is_still_at(_: &File, _: &Path) -> io::Result<bool> {
    Ok(true)
}

impl Drop for LockFile {
    fn drop(&mut self) {
        // Remove the file only on Unix, where `is_still_at` can detect that. A file that stays behind is harmless.
        if cfg!(unix) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
