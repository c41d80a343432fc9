//! The sheets of an Excel workbook as CSV text, so that one reader serves both. A row keeps its number.

mod arrangement;

use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, ExcelDateTime, ExcelDateTimeType, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

pub(super) use self::arrangement::Arrangement;
use self::arrangement::{Archive, Merged, Position};
use super::messages::{OPEN_AND_SAVE, too_large};
use super::number::unambiguous;
use super::times::SECONDS_PER_DAY;

/// No log is from before March 1900, so fewer days than this are a time with no date.
const FIRST_DATE: f64 = 61.0;
/// Some programs store 0 for each formula. With fewer than this, that may be their true result.
const LEAST_FORMULAS: usize = 3;

type Cell = (Position, String);

/// A sheet as text.
#[derive(Default)]
pub(super) struct Page {
    pub name: String,
    pub text: String,
    pub notes: Vec<String>,
    pub arrangement: Arrangement,
}

pub(super) fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// Each sheet that is not hidden.
pub(super) fn sheets(bytes: &[u8], max_bytes: u64) -> Result<Vec<Page>, String> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    check_unpacked_size(&mut archive, max_bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let is_1904 = workbook.has_1904_epoch();
    let mut pages = Vec::new();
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
        let (mut formulas, mut zeros, mut has_durations) = (0, 0, false);
        while let Some(cell) = reader.next_cell_with_formula().map_err(unreadable)? {
            let text = match (&cell.value, &cell.formula) {
                (DataRef::Empty, Some(formula)) => quoted(&format!("={formula}")),
                (value, _) => written(value, is_1904),
            };
            formulas += usize::from(cell.formula.is_some());
            zeros += usize::from(cell.formula.is_some() && text == "0");
            has_durations |= matches!(cell.value, DataRef::DateTime(time) if time.is_duration());
            room = room
                .checked_sub(text.len() as u64)
                .ok_or_else(|| too_large(max_bytes))?;
            if !text.is_empty() {
                cells.push((cell.pos, text));
            }
        }
        let arrangement = Arrangement::of(&mut archive, &sheet.name).map_err(unreadable)?;
        let text = fill(&mut cells, &arrangement.merged, &mut room)
            .and_then(|()| joined(&cells, &mut room));
        let notes = [
            (formulas >= LEAST_FORMULAS && zeros == formulas)
                .then(|| format!("each of its {formulas} formulas has the stored result 0; if that is wrong, {OPEN_AND_SAVE}")),
            has_durations.then(|| "cells with a format such as [h]:mm:ss are read as seconds".to_owned()),
        ];
        pages.push(Page {
            name: sheet.name,
            text: text.ok_or_else(|| too_large(max_bytes))?,
            notes: notes.into_iter().flatten().collect(),
            arrangement,
        });
    }
    Ok(pages)
}

/// Sorts the cells, and copies the value of each merged range to its other rows that hold anything, if they fit into `room`.
fn fill(cells: &mut Vec<Cell>, merged: &[Merged], room: &mut u64) -> Option<()> {
    cells.sort_by_key(|(position, _)| *position);
    let mut rows: Vec<_> = cells.iter().map(|((row, _), _)| *row).collect();
    rows.dedup();
    let mut copies = Vec::new();
    for range in merged {
        let Ok(index) = cells.binary_search_by_key(&range.first, |(position, _)| *position) else {
            continue;
        };
        let below = &rows[rows.partition_point(|&row| row <= range.first.0)..];
        for &row in below.iter().take_while(|&&row| row <= range.last_row) {
            let text = &cells[index].1;
            *room = room.checked_sub((size_of::<Cell>() + text.len()) as u64)?;
            copies.push(((row, range.first.1), text.clone()));
        }
    }
    // The copies come first, since a spreadsheet may keep values that the merging covers.
    cells.splice(..0, copies);
    cells.sort_by_key(|(position, _)| *position);
    cells.dedup_by_key(|(position, _)| *position);
    Some(())
}

fn check_unpacked_size(archive: &mut Archive, max_bytes: u64) -> Result<(), String> {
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

/// Sorted cells as lines of equal width, if their separators fit into `room`.
fn joined(cells: &[Cell], room: &mut u64) -> Option<String> {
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

fn written(cell: &DataRef, is_1904: bool) -> String {
    match cell {
        DataRef::Empty => String::new(),
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) => unambiguous(*value),
        DataRef::Bool(value) => value.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(time) if time.is_duration() => {
            unambiguous(time.as_f64() * SECONDS_PER_DAY)
        }
        DataRef::DateTime(time) => moment(time.as_f64(), is_1904),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
    }
}

/// A date and a time, to the microsecond, which is about what a count of days holds.
fn moment(days: f64, is_1904: bool) -> String {
    const MICROS_PER_DAY: i64 = SECONDS_PER_DAY as i64 * 1_000_000;
    let clock = |micros: i64| {
        let (seconds, micros) = (micros / 1_000_000, micros % 1_000_000);
        let fraction = if micros > 0 {
            format!(".{micros:06}")
        } else {
            String::new()
        };
        format!(
            "{}:{:02}:{:02}{fraction}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        )
    };
    let micros = (days * MICROS_PER_DAY as f64).round() as i64;
    if (0.0..FIRST_DATE).contains(&days) {
        return clock(micros);
    }
    let whole_days = micros.div_euclid(MICROS_PER_DAY) as f64;
    let (year, month, day, ..) =
        ExcelDateTime::new(whole_days, ExcelDateTimeType::DateTime, is_1904).to_ymd_hms_milli();
    format!(
        "{year}-{month:02}-{day:02} {}",
        clock(micros.rem_euclid(MICROS_PER_DAY))
    )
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
