//! Reads a log that gmkf wrote, row by row and at any length.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;

use super::records::MAX_LINE_BYTES;
use super::writer::LogWriter;
use crate::environment::{Spaces, Step, Transition};
use crate::error::{Error, Result};

/// A file that begins with the very header that [`LogWriter`] gives it.
pub(super) struct OwnLog<'a> {
    path: &'a Path,
    spaces: &'a Spaces,
    /// Just after the header.
    reader: BufReader<File>,
}

impl<'a> OwnLog<'a> {
    /// None for any other file, and for a pipe, which another reader could not read again.
    pub(super) fn open(path: &'a Path, spaces: &'a Spaces) -> Option<Self> {
        // A choice's name may look like a number, and named outcomes may be lacking.
        let mut variables = spaces.state().iter().chain(spaces.actions().variables());
        if variables.any(|variable| !variable.choices().is_empty())
            || spaces.goals().ok()?.names_outcomes
        {
            return None;
        }
        let writer = LogWriter::new(Vec::new(), spaces).ok()?;
        let file = path.is_file().then(|| File::open(path).ok())??;
        let mut reader = BufReader::new(file);
        let mut header = vec![0; writer.get_ref().len()];
        reader.read_exact(&mut header).ok()?;
        (header == *writer.get_ref()).then_some(Self {
            path,
            spaces,
            reader,
        })
    }

    /// The number of lines below the header.
    pub(super) fn count_rows(&mut self) -> Result<usize> {
        let mut count = || {
            let start = self.reader.stream_position()?;
            let mut rows = 0;
            while self.reader.skip_until(b'\n')? > 0 {
                rows += 1;
            }
            self.reader.seek(io::SeekFrom::Start(start)).map(|_| rows)
        };
        count().map_err(|cause| unreadable(self.path, cause))
    }

    /// Visits each transition with its `episode`. Gives false at the first row that is not as it was written.
    pub(super) fn visit_rows(
        mut self,
        mut visit: impl FnMut(u64, &Transition) -> Result<()>,
    ) -> Result<bool> {
        let mut line = Vec::new();
        let mut values = Vec::new();
        loop {
            line.clear();
            let mut limited = self.reader.by_ref().take(MAX_LINE_BYTES as u64);
            let read = limited.read_until(b'\n', &mut line);
            if read.map_err(|cause| unreadable(self.path, cause))? == 0 {
                return Ok(true);
            }
            match as_written(&line, self.spaces, &mut values) {
                Some((episode, transition)) => visit(episode, &transition)?,
                None => return Ok(false),
            }
        }
    }
}

fn unreadable(path: &Path, cause: io::Error) -> Error {
    Error::input(path.display(), format!("cannot be read: {cause}"))
}

fn as_written<'a>(
    line: &[u8],
    spaces: &Spaces,
    values: &'a mut Vec<f64>,
) -> Option<(u64, Transition<'a>)> {
    let mut cells = str::from_utf8(line).ok()?.strip_suffix('\n')?.split(',');
    let episode = cells.next()?.parse().ok()?;
    let mut flag = || {
        Some(cells.next_back()?)
            .filter(|cell| ["0", "1"].contains(cell))
            .map(|cell| cell == "1")
    };
    let truncated = flag()?;
    let terminated = flag()?;
    values.clear();
    for cell in cells {
        values.push(cell.parse().ok()?);
    }
    let (state, rest) = values.split_at_checked(spaces.state().len())?;
    let (action, rest) = rest.split_at_checked(spaces.actions().variables().len())?;
    let (reward, next_state) = rest.split_first()?;
    let step = Step::new(*reward)
        .terminated(terminated)
        .truncated(truncated);
    let transition = Transition::new(state, action, step, next_state);
    spaces
        .check_transition(&transition)
        .ok()
        .map(|()| (episode, transition))
}
