//! Files that are never left half written.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::Path;

use crate::error::{Error, Result};

/// Writes a file's contents, which need never be in memory at once.
pub(crate) type Contents<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

/// Replaces a file whole or not at all, whoever else is doing the same.
pub(crate) fn write_atomically(path: &Path, contents: Contents) -> Result<()> {
    // Process ids repeat across the machines of a cluster. A hasher's keys are random, and new at each call.
    let tag = RandomState::new().hash_one(std::process::id());
    let temporary = path.with_file_name(format!(".gmkf-{tag:016x}.tmp"));
    replace(path, &temporary, contents)
}

/// Writes `temporary`, syncs it, and renames it to `path`.
pub(crate) fn replace(path: &Path, temporary: &Path, contents: Contents) -> Result<()> {
    let written = File::create(temporary)
        .and_then(|mut file| contents(&mut file).and_then(|()| file.sync_all()))
        .and_then(|()| fs::rename(temporary, path));
    if let Err(cause) = written {
        let _ = fs::remove_file(temporary);
        return Err(Error::write(path, cause));
    }
    // Makes the rename itself durable, on systems that can open a folder.
    let parent = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let _ = File::open(parent).and_then(|folder| folder.sync_all());
    Ok(())
}
