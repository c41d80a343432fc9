//! Files that are never left half written.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{ErrorKind, Write};
use std::path::Path;

use gmkf::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) const REPORT: &str = "report.html";

/// Replaces a file whole or not at all. `gmkf report` takes no lock, so each call has a draft of its own.
pub(crate) fn replace(path: &Path, contents: &str) -> Result<()> {
    // Process ids repeat across the machines of a cluster. A hasher's keys are random, and new at each call.
    let tag = RandomState::new().hash_one(std::process::id());
    let draft = path.with_file_name(format!(".gmkf-{tag:016x}.tmp"));
    let write = || {
        let mut file = File::create(&draft)?;
        file.write_all(contents.as_bytes())?;
        file.sync_all()?;
        fs::rename(&draft, path)
    };
    write().map_err(|cause| {
        let _ = fs::remove_file(&draft);
        Error::write(path, cause)
    })
}

pub(crate) fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    replace(
        path,
        &(serde_json::to_string_pretty(value).map_err(|cause| Error::write(path, cause))? + "\n"),
    )
}

/// The contents of a JSON file, or `None` if there is no such file.
pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::input(path.display(), format!("cannot be read: {cause}"))
    };
    match fs::read(path) {
        Ok(bytes) => serde_json::from_slice(&bytes).map_err(|cause| unreadable(&cause)),
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        Err(cause) => Err(unreadable(&cause)),
    }
}
