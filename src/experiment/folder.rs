//! A run folder, held by one writer.

use std::fs;
use std::path::{Path, PathBuf};

use super::lock::FolderLock;
use crate::error::{Error, Result};
use crate::files::{Contents, replace, write_atomically};

pub(super) const CHECKPOINT: &str = "checkpoint.cbor";
pub(super) const CONFIG: &str = "config.toml";
pub(super) const EPISODES: &str = "episodes.csv";
pub(super) const SUMMARY: &str = "summary.json";
pub(super) const TRANSITIONS: &str = "transitions.csv";
const REPORT: &str = "report.html";
const OWN_FILES: [&str; 6] = [CHECKPOINT, CONFIG, EPISODES, SUMMARY, TRANSITIONS, REPORT];

pub(super) struct Folder {
    path: PathBuf,
    lock: FolderLock,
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
        Ok(Self {
            path: path.to_owned(),
            lock: FolderLock::take(path)?,
        })
    }

    pub(super) fn lock_warning(&self) -> Option<&str> {
        self.lock.warning()
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn write(&self, name: &str, contents: &[u8]) -> Result<()> {
        self.stream(name, &|out| out.write_all(contents))
    }

    pub(super) fn stream(&self, name: &str, contents: Contents) -> Result<()> {
        let path = self.path.join(name);
        if self.lock_warning().is_some() {
            return write_atomically(&path, contents);
        }
        // The only writer needs only one temporary name, so kills leave no heap of large files behind.
        replace(&path, &self.path.join(format!(".{name}.tmp")), contents)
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
