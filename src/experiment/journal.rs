//! `transitions.csv`: each paid-for transition on disk as soon as it arrives.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::data::{LogWriter, stream_log};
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
        let writer = open().map_err(|cause: io::Error| Error::write(path, cause))?;
        Ok(Self {
            path: path.to_owned(),
            writer,
            synced: Instant::now(),
        })
    }

    /// Visits the rows of an earlier run with their episodes, less a last one that a kill cut off.
    pub(super) fn recover(
        path: &Path,
        spaces: &Spaces,
        visit: impl FnMut(Option<u64>, &Transition) -> Result<()>,
    ) -> Result<()> {
        drop_cut_line(path).map_err(|cause| Error::write(path, cause))?;
        stream_log(path, spaces, visit)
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

/// Ends the file at its last line end, which is searched for from the back.
fn drop_cut_line(path: &Path) -> io::Result<()> {
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    let mut whole = length;
    let mut block = [0; 4096];
    while whole > 0 {
        let size = whole.min(block.len() as u64);
        whole = file.seek(SeekFrom::Start(whole - size))?;
        let block = &mut block[..size as usize];
        file.read_exact(block)?;
        if let Some(end) = block.iter().rposition(|&byte| byte == b'\n') {
            whole += end as u64 + 1;
            break;
        }
    }
    if whole < length {
        File::options().write(true).open(path)?.set_len(whole)?;
    }
    Ok(())
}
