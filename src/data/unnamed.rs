//! Tables with no header, whose columns are named by their position.

use super::records::cells_of;
use super::times::TimeReader;
use super::{number, remarks};

/// In the order preferred, where several cut a table equally well.
const SEPARATORS: [u8; 5] = *b";\t,| ";

pub(super) fn name(position: usize) -> String {
    format!("column_{}", position + 1)
}

/// Where the data begin among `lines`, their separator, and the number of their columns.
///
/// The right separator gives the most rows of one width that hold nothing but data, and then the widest.
pub(super) fn find(lines: &[&str]) -> Option<(usize, u8, usize)> {
    let mut reader = TimeReader::default();
    let readings = SEPARATORS.into_iter().rev().filter_map(|separator| {
        let mut width_of = |line: &&str| {
            let spaced = if separator == b' ' {
                &line.replace('\t', " ")
            } else {
                *line
            };
            let cells = cells_of(spaced, separator);
            let width = cells.iter().rposition(|cell| !cell.is_empty())? + 1;
            is_data(&cells, &mut reader).then_some(width)
        };
        let widths: Vec<_> = lines.iter().map(&mut width_of).collect();
        let first = widths.iter().position(Option::is_some)?;
        let rows = |width: &&Option<usize>| widths.iter().filter(|other| other == width).count();
        let usual = widths
            .iter()
            .filter(|width| width.is_some())
            .max_by_key(rows)?;
        // A title may be a lone number or a date.
        let first = first
            + widths[first..]
                .iter()
                .position(|width| width > &Some(1) || width == usual)?;
        Some(((rows(&usual), *usual), (first, separator, (*usual)?)))
    });
    readings
        .max_by_key(|(merit, _)| *merit)
        .map(|(_, found)| found)
}

/// Whether most cells are numbers or times, and the rest words. Anything else comes of a wrong separator.
fn is_data(cells: &[String], reader: &mut TimeReader) -> bool {
    let mut lead = 0;
    for cell in cells.iter().filter(|cell| !remarks::is_gap(cell)) {
        let is_word = cell.starts_with(char::is_alphabetic);
        if number::is_value(cell) || !is_word && reader.read(cell).is_some() {
            lead += 1;
        } else if is_word {
            lead -= 1;
        } else {
            return false;
        }
    }
    lead > 0
}
