//! Replacing a file so that a full disk or a kill leaves the earlier one whole.

use crate::error::{Error, Result};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Replaces the file at `path` by `bytes`, or else leaves it as it was.
///
/// The bytes reach the disk before the name points to them. A symbolic link is followed, and a
/// device or a pipe is written to, not replaced.
pub fn write_atomic(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    let path = path.as_ref();
    replace(path, bytes).map_err(|error| unwritable(path, error))
}

/// Tries whether [`write_atomic`] could write `path`, and changes nothing.
pub fn check_writable(path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    let probe = || match target(path)? {
        Some(target) => draft(&target, b"\n").map(drop),
        None => Ok(()),
    };
    probe().map_err(|error| unwritable(path, error))
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::new(path, format!("cannot be written: {error}"))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let Some(target) = target(path)? else {
        return File::options().write(true).open(path)?.write_all(bytes);
    };
    let draft = draft(&target, bytes)?;
    draft.as_file().sync_all()?;
    draft.persist(&target).map_err(|failure| failure.error)?;
    // Not every system can sync a folder, and the file is in place either way.
    let _ = File::open(folder(&target)).and_then(|folder| folder.sync_all());
    Ok(())
}

/// The regular file behind `path`, which need not exist; `None` for a device or a pipe.
fn target(path: &Path) -> io::Result<Option<PathBuf>> {
    let refuse = |cause: &str| Err(io::Error::other(cause));
    match fs::metadata(path) {
        Ok(found) if found.is_dir() => refuse("it is a folder; name a file"),
        Ok(found) if !found.is_file() => Ok(None),
        Ok(found) if found.permissions().readonly() => refuse("it is read-only"),
        Ok(_) => fs::canonicalize(path).map(Some),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        Err(_) if path.to_string_lossy().ends_with(std::path::is_separator) => {
            refuse("it names a folder; name a file")
        }
        Err(_) if !folder(path).is_dir() => refuse("its folder does not exist"),
        Err(_) => match fs::read_link(path) {
            Ok(linked) => target(&folder(path).join(linked)),
            Err(_) => Ok(Some(path.to_owned())),
        },
    }
}

fn folder(path: &Path) -> &Path {
    let parent = path.parent().filter(|p| !p.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// A hidden file beside `target`, with the permissions that `target` has or would get.
fn draft(target: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    let create = |path: &Path| File::create_new(path);
    let mut draft = builder
        .prefix(".dissipa-")
        .suffix(".tmp")
        .make_in(folder(target), create)?;
    if let Ok(earlier) = fs::metadata(target) {
        // Some file systems have no permissions to set.
        let _ = draft.as_file().set_permissions(earlier.permissions());
    }
    draft.as_file_mut().write_all(bytes)?;
    Ok(draft)
}
