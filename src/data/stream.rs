//! Reads a log that gmkf wrote, row by row and at any length.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::log::TransitionLog;
use super::records::MAX_LINE_BYTES;
use super::writer::LogWriter;
use crate::environment::{Spaces, Step, Transition};
use crate::error::{Error, Result};

/// Visits each transition of a log with its `episode`, and with no end flags but those that the log states.
///
/// A file as [`LogWriter`] wrote it is streamed. From the first row that is not, as after a spreadsheet saved the
/// file again, the reader of all other logs takes over, with its limits and its messages.
#[allow(dead_code)]
pub(crate) fn stream_log(
    path: &Path,
    spaces: &Spaces,
    mut visit: impl FnMut(Option<u64>, &Transition) -> Result<()>,
) -> Result<()> {
    let unreadable =
        |cause: std::io::Error| Error::input(path.display(), format!("cannot be read: {cause}"));
    let header = LogWriter::new(Vec::new(), spaces).map_err(unreadable)?;
    let mut reader = BufReader::new(File::open(path).map_err(unreadable)?);
    let mut line = Vec::new();
    let mut next_line = |line: &mut Vec<u8>| {
        line.clear();
        reader
            .by_ref()
            .take(MAX_LINE_BYTES as u64)
            .read_until(b'\n', line)
            .map_err(unreadable)
    };
    let mut visited = 0;
    next_line(&mut line)?;
    if line == *header.get_ref() {
        let mut values = Vec::new();
        while next_line(&mut line)? > 0 {
            let Some((episode, transition)) = as_written(&line, spaces, &mut values) else {
                break;
            };
            visit(Some(episode), &transition)?;
            visited += 1;
        }
        if line.is_empty() {
            return Ok(());
        }
    }
    let log = TransitionLog::read_as_written(path, spaces)?;
    let mut rest = log.iter().enumerate().skip(visited);
    rest.try_for_each(|(row, transition)| visit(log.episode(row), &transition))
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
