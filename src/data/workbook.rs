//! The sheets of an Excel workbook as CSV text, so that one reader serves both. A row keeps its number.

use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::number::{self, Number};

const SECONDS_PER_DAY: f64 = 86_400.0;

pub(super) fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The name and the text of each sheet that is not hidden.
pub(super) fn sheets(bytes: &[u8], max_bytes: u64) -> Result<Vec<(String, String)>, String> {
    check_unpacked_size(bytes, max_bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut sheets = Vec::new();
    let mut room = max_bytes;
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ != SheetType::WorkSheet || sheet.visible != SheetVisible::Visible {
            continue;
        }
        // Cell by cell: a range of the whole sheet would take memory for every cell up to the farthest.
        let mut reader = workbook
            .worksheet_cells_reader(&sheet.name)
            .map_err(unreadable)?;
        let mut cells = Vec::new();
        while let Some(cell) = reader.next_cell().map_err(unreadable)? {
            let text = written(cell.get_value());
            room = room
                .checked_sub(text.len() as u64)
                .ok_or_else(|| too_large(max_bytes))?;
            if !text.is_empty() {
                cells.push((cell.get_position(), text));
            }
        }
        cells.sort_by_key(|(position, _)| *position);
        cells.dedup_by_key(|(position, _)| *position);
        sheets.push((
            sheet.name,
            joined(&cells, &mut room).ok_or_else(|| too_large(max_bytes))?,
        ));
    }
    Ok(sheets)
}

fn check_unpacked_size(bytes: &[u8], max_bytes: u64) -> Result<(), String> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    if archive.decompressed_size() > Some(max_bytes.into()) {
        return Err(too_large(max_bytes));
    }
    // The sizes that an archive declares may be untrue.
    let mut total = 0;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(unreadable)?;
        total += io::copy(&mut entry.take(max_bytes - total + 1), &mut io::sink())
            .map_err(unreadable)?;
        if total > max_bytes {
            return Err(too_large(max_bytes));
        }
    }
    Ok(())
}

fn unreadable(cause: impl Display) -> String {
    let cause = cause.to_string().replace(char::is_control, " ");
    format!(
        "is a workbook or an archive that cannot be read as .xlsx ({cause}); save it as .xlsx or CSV"
    )
}

fn too_large(max_bytes: u64) -> String {
    format!("is larger than the limit of {max_bytes} bytes once unpacked")
}

/// Sorted cells as lines of equal width, if their separators fit into `room`.
fn joined(cells: &[((u32, u32), String)], room: &mut u64) -> Option<String> {
    let width = cells
        .iter()
        .map(|((_, column), _)| u64::from(*column) + 1)
        .max()
        .unwrap_or(0);
    let rows = || cells.chunk_by(|one, other| one.0.0 == other.0.0);
    let last_row = cells.last().map_or(0, |((row, _), _)| u64::from(*row));
    *room = room.checked_sub(rows().count() as u64 * width + last_row)?;
    let mut text = String::new();
    let mut line = 0;
    for row in rows() {
        let mut position = 0;
        text.push_str(&"\n".repeat((row[0].0.0 - line) as usize));
        line = row[0].0.0;
        for ((_, column), cell) in row {
            text.push_str(&",".repeat((column - position) as usize));
            text.push_str(cell);
            position = *column;
        }
        text.push_str(&",".repeat((width - 1 - u64::from(position)) as usize));
    }
    Some(text)
}

fn written(cell: &DataRef) -> String {
    match cell {
        DataRef::Empty => String::new(),
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) => unambiguous(*value),
        DataRef::Bool(value) => value.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(time) if time.is_duration() => {
            unambiguous(time.as_f64() * SECONDS_PER_DAY)
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
    }
}

fn unambiguous(value: f64) -> String {
    let text = format!("{value:?}");
    match number::parse(&text) {
        Some(Number::Ambiguous { .. }) => text + "0",
        _ => text.trim_end_matches(".0").to_owned(),
    }
}

/// Text on one line, in quotes if any separator is in it.
fn quoted(text: &str) -> String {
    let text = text.replace("\r\n", " ").replace(char::is_control, " ");
    if text.contains([',', ';', '|', '"']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}
