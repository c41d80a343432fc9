//! From text to rows of cells, each row with its line number.
//!
//! The `csv` crate accepts any text, so a stray quote would swallow the rows after it. This adds that check.

use std::io::Cursor;

use csv::{Position, ReaderBuilder, StringRecord};

/// The length of the longest line.
pub(super) const MAX_LINE_BYTES: usize = 1 << 20;

/// A cursor over the rows of a text whose lines all end in `\n`.
pub(super) struct Records<'a> {
    text: &'a str,
    reader: csv::Reader<Cursor<&'a str>>,
    separator: u8,
    record: StringRecord,
    /// The current row as written.
    source: &'a str,
    line: usize,
}

impl<'a> Records<'a> {
    /// `line` is the number of the text's first line.
    pub(super) fn new(text: &'a str, separator: u8, line: usize) -> Self {
        let reader = ReaderBuilder::new()
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(Cursor::new(text));
        Self {
            text,
            reader,
            separator,
            record: StringRecord::new(),
            source: "",
            line,
        }
    }

    /// Moves to the next row, if there is one.
    pub(super) fn advance(&mut self) -> bool {
        let start = self.end();
        // Valid text in memory, cut at ASCII separators into rows of any length, leaves the reader no way to fail.
        let has_row = matches!(self.reader.read_record(&mut self.record), Ok(true));
        let consumed = &self.text[start..self.end()];
        let source = consumed.trim_start_matches('\n');
        self.line += self.source.bytes().filter(|&byte| byte == b'\n').count() + consumed.len()
            - source.len();
        self.source = source;
        has_row
    }

    /// The text after the row, from its first line that is not empty.
    pub(super) fn upcoming(&self) -> &'a str {
        self.text[self.end()..].trim_start_matches('\n')
    }

    /// Moves over one upcoming line without reading it as cells, so that quotes in it mean nothing.
    pub(super) fn skip_line(&mut self) {
        let upcoming = self.upcoming();
        let start = self.text.len() - upcoming.len();
        self.line += self.source.matches('\n').count() + start - self.end();
        self.source = upcoming.split_inclusive('\n').next().unwrap_or_default();
        let mut position = Position::new();
        position.set_byte((start + self.source.len()) as u64);
        // Seeking within a text in memory cannot fail.
        let _ = self.reader.seek(position);
    }

    /// The line on which the row begins.
    pub(super) fn line(&self) -> usize {
        self.line
    }

    /// The offset in the text just after the row.
    fn end(&self) -> usize {
        self.reader.position().byte() as usize
    }

    /// The row's cells, without their padding. A run of spaces is one separator.
    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        self.record
            .iter()
            .filter(|cell| self.separator != b' ' || !cell.is_empty())
            .map(unpadded)
    }

    /// Whether the row holds nothing. A lone `""` is something: it is how a single column shows a missing value.
    pub(super) fn is_blank(&self) -> bool {
        self.cells().all(str::is_empty) && self.source.trim() != "\"\""
    }

    /// The index of the first cell whose opening quote is not closed at its end. `width` is that of a full row.
    pub(super) fn unclosed_quote(&self, width: usize) -> Option<usize> {
        if !self.source.contains('"') {
            return None;
        }
        let separator = char::from(self.separator);
        let mut rest = self.source;
        let mut index = 0;
        for cell in &self.record {
            let quoted = rest.strip_prefix('"');
            let Some(after) = quoted.map_or_else(|| rest.get(cell.len()..), after_closing_quote)
            else {
                return Some(index);
            };
            let (tail, next) = after.split_once([separator, '\n']).unwrap_or((after, ""));
            // Two stray quotes, such as ditto marks, look like one long cell with whole rows in it.
            let holds_a_row = separator != ' '
                && cell.contains('\n')
                && cell.split(separator).count() >= width.max(3);
            if !tail.trim().is_empty() || holds_a_row {
                return Some(index);
            }
            index += usize::from(separator != ' ' || !cell.is_empty());
            rest = next;
        }
        None
    }
}

fn after_closing_quote(mut text: &str) -> Option<&str> {
    loop {
        let (_, after) = text.split_once('"')?;
        match after.strip_prefix('"') {
            Some(after_doubled_quote) => text = after_doubled_quote,
            None => return Some(after),
        }
    }
}

fn unpadded(cell: &str) -> &str {
    let trimmed = cell.trim();
    // After padding, the `csv` crate takes quotes for part of the cell.
    let inner = || {
        trimmed
            .strip_prefix('"')?
            .strip_suffix('"')
            .filter(|_| !cell.starts_with('"'))
    };
    inner().map_or(trimmed, str::trim)
}

/// The cells of one line.
pub(super) fn cells_of(line: &str, separator: u8) -> Vec<String> {
    if line.contains('"') {
        let mut records = Records::new(line, separator, 1);
        records.advance();
        return records.cells().map(String::from).collect();
    }
    line.trim_end_matches('\n')
        .split(char::from(separator))
        .filter(|cell| separator != b' ' || !cell.is_empty())
        .map(|cell| cell.trim().to_owned())
        .collect()
}
