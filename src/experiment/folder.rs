//! A run folder, held by one writer.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub(super) const CHECKPOINT: &str = "checkpoint.cbor";
pub(super) const CONFIG: &str = "config.toml";
pub(super) const EPISODES: &str = "episodes.csv";
pub(super) const SUMMARY: &str = "summary.json";
pub(super) const TRANSITIONS: &str = "transitions.csv";
const REPORT: &str = "report.html";
const LOCK: &str = ".lock";
const OWN_FILES: [&str; 6] = [CHECKPOINT, CONFIG, EPISODES, SUMMARY, TRANSITIONS, REPORT];

pub(super) struct Folder {
    path: PathBuf,
    /// The system drops the lock with the process, however that ends.
    lock: File,
}

impl Folder {
    /// Takes a folder for a new run. It must hold no file that a run would write.
    pub(super) fn create(path: &Path) -> Result<Self> {
        let refuse_used = || match OWN_FILES.iter().find(|name| path.join(name).exists()) {
            Some(name) => Err(Error::input(
                path.display(),
                format!(
                    "already holds a run's {name}, which is never overwritten; resume it or choose another folder"
                ),
            )),
            None if path.is_file() => Err(Error::input(
                path.display(),
                "is a file; give a folder for the run",
            )),
            None => Ok(()),
        };
        refuse_used()?;
        fs::create_dir_all(path).map_err(|cause| Error::write(path, cause))?;
        let folder = Self::lock(path)?;
        // Another process may have come and gone since the first look.
        refuse_used()?;
        Ok(folder)
    }

    pub(super) fn lock(path: &Path) -> Result<Self> {
        let lock_path = path.join(LOCK);
        let lock = File::options()
            .create(true)
            .append(true)
            .open(&lock_path)
            .map_err(|cause| Error::write(&lock_path, cause))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => Err(Error::input(
                path.display(),
                "is in use: another process is writing this run folder",
            )),
            // Some cluster file systems have no locks, which must not bar runs there.
            Err(TryLockError::Error(cause)) if cause.kind() != std::io::ErrorKind::Unsupported => {
                Err(Error::write(&lock_path, cause))
            }
            _ => Ok(Self {
                path: path.to_owned(),
                lock,
            }),
        }
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn write(&self, name: &str, contents: &[u8]) -> Result<()> {
        write_atomically(&self.path.join(name), contents)
    }

    /// Writes a file that the environment offers, which must stay in the folder and clear of the run's own.
    pub(super) fn write_exhibit(&self, name: &str, contents: &[u8]) -> Result<()> {
        let is_plain = Path::new(name)
            .file_name()
            .is_some_and(|plain| plain == name)
            && !name.starts_with('.');
        if !is_plain || OWN_FILES.iter().any(|own| own.eq_ignore_ascii_case(name)) {
            return Err(Error::environment(format!(
                "the environment offers a file named {name:?}; it needs a plain name of its own"
            )));
        }
        self.write(name, contents)
    }
}

impl Drop for Folder {
    /// Closing alone would leave the lock with any child that another thread is just starting.
    fn drop(&mut self) {
        let _ = self.lock.unlock();
    }
}

/// Replaces a file whole or not at all: by a temporary file beside it, synced, then renamed.
pub(super) fn write_atomically(path: &Path, contents: &[u8]) -> Result<()> {
    let mut name = std::ffi::OsString::from(".");
    name.extend([path.file_name().unwrap_or_default(), ".tmp".as_ref()]);
    let temporary = path.with_file_name(name);
    let written = File::create(&temporary)
        .and_then(|mut file| file.write_all(contents).and_then(|()| file.sync_all()))
        .and_then(|()| fs::rename(&temporary, path));
    if let Err(cause) = written {
        let _ = fs::remove_file(&temporary);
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
