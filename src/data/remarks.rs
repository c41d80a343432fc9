//! Lines of a file that are no data: comments, rows of units, and LabVIEW's preambles.

use super::number::{self, Mark};
use super::records::cells_of;

pub(super) const COMMENT_MARKS: [char; 2] = ['#', '%'];
/// Loggers write up to three rows below the names: units, types and how a value was sampled.
pub(super) const MAX_UNIT_ROWS: usize = 3;
/// The first name in a header of LabVIEW.
pub(super) const LABVIEW_TIME: &str = "X_Value";
const LABVIEW_PREAMBLE_END: &str = "***End_of_Header***";
/// More than the two preambles of a LabVIEW file have together.
const MAX_PREAMBLE_LINES: usize = 100;
/// What stands in a row of data where a reading is lacking, in lower case and without a sign.
const GAPS: [&str; 11] = [
    "", "nan", "na", "n/a", "#n/a", "n.a.", "null", "none", "nil", "missing", "?",
];
/// The same where a number is broken.
const FAULTS: [&str; 6] = ["inf", "infinity", "err", "error", "fail", "failed"];
const DASHES: [char; 3] = ['-', '–', '—'];

/// Whether a cell says that a reading is lacking.
pub(super) fn is_gap(cell: &str) -> bool {
    let word = cell.trim_start_matches(DASHES);
    GAPS.iter().any(|gap| word.eq_ignore_ascii_case(gap))
}

/// Whether a line starts with a comment's mark. A spreadsheet puts one that holds a separator in quotes.
pub(super) fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches(' ');
    match line.strip_prefix('"') {
        Some(quoted) => quoted.starts_with(COMMENT_MARKS) && quoted.contains('"'),
        None => line.starts_with(COMMENT_MARKS),
    }
}

/// Tells the comments below a header from rows of data that only start like one.
pub(super) struct Comments<'a> {
    header: &'a str,
    separator: u8,
    width: usize,
    /// Whether the first column holds labels, such as `#12`, rather than numbers or times.
    has_labels: bool,
}

impl<'a> Comments<'a> {
    /// `text` starts with a header of `width` names.
    pub(super) fn new(text: &'a str, separator: u8, width: usize) -> Self {
        let mut lines = text.lines();
        let header = lines.next().unwrap_or_default();
        let first_row = lines
            .filter(|line| !is_comment(line))
            .map(|line| cells_of(line, separator))
            .find(|cells| cells.iter().any(|cell| number::is_value(cell)));
        Self {
            header,
            separator,
            width,
            has_labels: first_row.is_none_or(|cells| !starts_like_a_number(&cells[0])),
        }
    }

    /// How many of the first lines of `text`, empty ones apart, make up one comment.
    pub(super) fn lines_at_start_of(&self, text: &str) -> usize {
        if text.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            return 0;
        }
        let line = text.lines().next().unwrap_or_default();
        if is_comment(line) {
            usize::from(!self.is_data(line))
        } else if self.header.starts_with(LABVIEW_TIME) && line.starts_with(char::is_alphabetic) {
            // Each segment of a LabVIEW file repeats a preamble and the header.
            let lines = text
                .lines()
                .filter(|line| !line.is_empty())
                .take(MAX_PREAMBLE_LINES);
            lines
                .take_while(|line| !starts_like_a_number(line.trim_start_matches(['\t', ','])))
                .position(|line| line == self.header)
                .map_or(0, |last| last + 1)
        } else {
            0
        }
    }

    fn is_data(&self, line: &str) -> bool {
        let cells = cells_of(line, self.separator);
        let is_full_row =
            cells.len() >= self.width && cells[1..].iter().any(|cell| number::is_value(cell));
        is_spreadsheet_error(&cells[0], cells.len() >= self.width) || self.has_labels && is_full_row
    }
}

/// Such as `#DIV/0!`, `#NAME?` or `#N/A`, in any language; or, in a full row, the `###` of a narrow column.
fn is_spreadsheet_error(cell: &str, is_in_full_row: bool) -> bool {
    let Some(code) = cell.strip_prefix('#') else {
        return false;
    };
    let is_code = !code.contains(|c: char| c.is_lowercase() || c.is_whitespace());
    let is_overflow = is_in_full_row && code.len() > 1 && code.chars().all(|c| c == '#');
    is_overflow
        || is_code && (code.ends_with(['!', '?']) || ["N/A", "NV", "N/B", "N/D"].contains(&code))
}

fn starts_like_a_number(cell: &str) -> bool {
    cell.trim_start_matches(['-', '−', '+', '.', ','])
        .starts_with(|c: char| c.is_ascii_digit())
}

pub(super) fn is_bracketed(cell: &str) -> bool {
    cell.starts_with(['(', '[']) && cell.ends_with([')', ']'])
}

/// Whether a row right below the header gives units or types, and cannot be data that is broken.
pub(super) fn are_units(cells: &[&str]) -> bool {
    /// A word on its own may as well be a slip, unless it is as short as `K` and `kW`.
    const MAX_LONE_CHARS: usize = 2;
    let is_dashes = |cell: &str| cell.trim_matches(DASHES).is_empty();
    let may_be_data = |cell: &&str| {
        let word = cell.trim_start_matches(['-', '+']).to_lowercase();
        // `nA` is a unit, and `NA` a gap. A dash is the unit of a pure number.
        let is_missing =
            is_gap(&word) && *cell != "nA" && !is_dashes(cell) || FAULTS.contains(&word.as_str());
        let is_rate = cell.starts_with("1/") && cell.ends_with(char::is_alphabetic);
        is_missing
            || number::is_value(cell)
            || cell.starts_with('=')
            || is_spreadsheet_error(cell, true)
            || starts_like_a_number(cell) && !is_rate
    };
    let mut words = cells.iter().filter(|cell| !cell.is_empty());
    let is_telling = match (words.next(), words.next()) {
        (Some(lone), None) => {
            is_bracketed(lone) || is_dashes(lone) || lone.chars().count() <= MAX_LONE_CHARS
        }
        (first, _) => first.is_some(),
    };
    is_telling && !cells.iter().any(may_be_data)
}

/// Whether the last of these names is LabVIEW's `Comment`.
pub(super) fn ends_in_comment(names: &[String]) -> bool {
    let last = names.iter().rfind(|name| !name.is_empty());
    last.is_some_and(|name| name.eq_ignore_ascii_case("comment"))
}

/// The text above the header of a LabVIEW measurement file. Nothing for any other file.
pub(super) fn labview_preamble(text: &str) -> &str {
    let mut length = 0;
    let mut has_ended = false;
    for line in text.split_inclusive('\n').take(MAX_PREAMBLE_LINES) {
        let content = line.trim_start_matches('"');
        if has_ended && content.starts_with(LABVIEW_TIME) {
            return &text[..length];
        }
        has_ended |= content.starts_with(LABVIEW_PREAMBLE_END);
        length += line.len();
    }
    ""
}

pub(super) fn labview_decimal_mark(text: &str) -> Option<Mark> {
    let mut lines = labview_preamble(text).lines();
    match lines
        .find_map(|line| line.strip_prefix("Decimal_Separator"))?
        .chars()
        .nth(1)?
    {
        '.' => Some(Mark::Point),
        ',' => Some(Mark::Comma),
        _ => None,
    }
}
