//! `transitions.csv`: each paid-for transition on disk as soon as it arrives.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::data::{LogWriter, TransitionLog};
use crate::environment::{Spaces, Transition};
use crate::error::{Error, Result};

/// A written row survives a kill at once. Syncing, against a loss of power, is kept from slowing a fast simulator.
const SYNC_INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct Journal {
    path: PathBuf,
    writer: LogWriter<File>,
    synced: Instant,
}

impl Journal {
    /// Opens the file to append to, with a header if it is new.
    pub(super) fn open(path: &Path, spaces: &Spaces) -> Result<Self> {
        let open = || {
            let file = File::options().create(true).append(true).open(path)?;
            let mut writer = if file.metadata()?.len() == 0 {
                LogWriter::new(file, spaces)?
            } else {
                LogWriter::appending(file, spaces)
            };
            writer.flush().map(|()| writer)
        };
        let writer = open().map_err(|cause: std::io::Error| Error::write(path, cause))?;
        Ok(Self {
            path: path.to_owned(),
            writer,
            synced: Instant::now(),
        })
    }

    /// The rows of an earlier run, less a last one that a kill cut off.
    pub(super) fn recover(path: &Path, spaces: &Spaces) -> Result<TransitionLog> {
        let mend = || {
            let bytes = fs::read(path)?;
            let whole = bytes
                .iter()
                .rposition(|&byte| byte == b'\n')
                .map_or(0, |end| end + 1);
            if whole < bytes.len() {
                File::options()
                    .write(true)
                    .open(path)?
                    .set_len(whole as u64)
            } else {
                Ok(())
            }
        };
        mend().map_err(|cause| Error::write(path, cause))?;
        TransitionLog::read_as_written(path, spaces)
    }

    pub(super) fn append(&mut self, episode: u64, transition: &Transition) -> Result<()> {
        self.writer
            .write(episode, transition)
            .and_then(|()| self.writer.flush())
            .map_err(|cause| Error::write(&self.path, cause))?;
        if self.synced.elapsed() >= SYNC_INTERVAL {
            self.sync()
        } else {
            Ok(())
        }
    }

    pub(super) fn sync(&mut self) -> Result<()> {
        self.synced = Instant::now();
        self.writer
            .get_ref()
            .sync_data()
            .map_err(|cause| Error::write(&self.path, cause))
    }
}
