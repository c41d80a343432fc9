//! Parts of messages about a file.

use std::fmt::Display;

use crate::error::Error;

/// The remedy for formulas that a program wrote and nothing computed.
pub(super) const OPEN_AND_SAVE: &str = "open the file in a spreadsheet, and save it as .xlsx";

/// An error in a row, which is counted as a line of the file.
pub(super) fn row_error(place: &str, line: usize, problem: impl Display) -> Error {
    Error::input(format_args!("{place}, row {line}"), problem)
}

/// The first of some row numbers, as in `row 3` and `rows 3, 8`.
pub(super) fn rows(lines: &[usize]) -> String {
    const MAX_LINES: usize = 5;
    let first: Vec<_> = lines.iter().take(MAX_LINES).map(usize::to_string).collect();
    match lines.len() {
        1 => format!("row {}", first[0]),
        count if count <= MAX_LINES => format!("rows {}", first.join(", ")),
        count => format!("rows {} and {} more", first.join(", "), count - MAX_LINES),
    }
}

/// Text from a file, made short and harmless for a message.
pub(super) fn shown(text: &str) -> String {
    const MAX_CHARS: usize = 60;
    let head: String = text
        .chars()
        .take(MAX_CHARS)
        .map(|c| if c.is_control() { '\u{fffd}' } else { c })
        .collect();
    format!(
        "`{head}{}`",
        if text.chars().nth(MAX_CHARS).is_some() {
            "…"
        } else {
            ""
        }
    )
}

/// The first names of a list, for a message.
pub(super) fn listed(names: &[impl AsRef<str>]) -> String {
    const MAX_NAMES: usize = 20;
    let head = names
        .iter()
        .take(MAX_NAMES)
        .map(|name| shown(name.as_ref()))
        .collect::<Vec<_>>()
        .join(", ");
    if names.len() > MAX_NAMES {
        format!("{head} and {} more", names.len() - MAX_NAMES)
    } else {
        head
    }
}

/// Of a packed file.
pub(super) fn too_large(max_bytes: u64) -> String {
    format!("is larger than the limit of {max_bytes} bytes once unpacked")
}
