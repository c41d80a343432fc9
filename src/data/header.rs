//! Finds the header, the separator and the wanted columns.

use std::collections::HashMap;
use std::path::Path;

use super::records::{MAX_LINE_BYTES, Records};
use super::writer::without_spreadsheet_escape;
use super::{listed, number, row_error, shown};
use crate::error::Result;

/// The header is among this many first lines that are not empty.
const MAX_LINES_SEARCHED: usize = 100;
/// In the order tried. A single column gets the first, which leaves its decimal commas alone.
const SEPARATORS: [u8; 4] = *b";\t,|";

/// A row of column names.
#[derive(Default)]
pub(super) struct Header {
    pub separator: u8,
    pub line: usize,
    /// The offset of the row in the text.
    pub start: usize,
    /// Every column's name, as written.
    pub names: Vec<String>,
    /// For each column, the index of the wanted name that it bears.
    meanings: Vec<Option<usize>>,
    /// For each wanted name, its column.
    pub columns: Vec<Option<usize>>,
}

impl Header {
    /// Finds the first row with the first `required` of the `wanted` names. The others are optional.
    ///
    /// If spaces turn out to be the separator, the tabs in `text` become spaces.
    pub(super) fn find(
        path: &Path,
        text: &mut String,
        wanted: &[String],
        required: usize,
    ) -> Result<Self> {
        let vocabulary = Vocabulary::new(wanted);
        let declared = declared_separator(text);
        let separators: Vec<_> = declared.into_iter().chain(SEPARATORS).collect();
        let mut header = likeliest(text, &separators, &vocabulary, required);
        // Spaces come last, because a title has them too.
        if header.found(required) < required {
            let spaced = text.replace('\t', " ");
            let other = likeliest(&spaced, b" ", &vocabulary, required);
            if other.found(required) > header.found(required) {
                (header, *text) = (other, spaced);
            }
        }
        header
            .check_columns(wanted, required)
            .map_err(|problem| row_error(path, header.line, problem))?;
        match header.data_above(text, required) {
            Some(line) => Err(row_error(
                path,
                line,
                format!("data above the header in row {}", header.line),
            )),
            None => Ok(header),
        }
    }

    /// Whether the column at this position is a wanted one.
    pub(super) fn is_wanted(&self, position: usize) -> bool {
        matches!(self.meanings.get(position), Some(Some(_)))
    }

    /// The names of the columns that nothing reads.
    pub(super) fn ignored(&self) -> impl Iterator<Item = &str> {
        self.names
            .iter()
            .zip(&self.meanings)
            .filter(|(_, meaning)| meaning.is_none())
            .map(|(name, _)| name.as_str())
    }

    fn read(text: &str, start: usize, line: usize, separator: u8, vocabulary: &Vocabulary) -> Self {
        let mut records = Records::new(
            &text[start..text.floor_char_boundary(start + MAX_LINE_BYTES)],
            separator,
            line,
        );
        records.advance();
        let names: Vec<_> = records.cells().map(String::from).collect();
        let meanings: Vec<_> = names.iter().map(|name| vocabulary.meaning(name)).collect();
        let mut columns = vec![None; vocabulary.count];
        for (position, meaning) in meanings.iter().enumerate() {
            if let Some(meaning) = meaning {
                columns[*meaning].get_or_insert(position);
            }
        }
        Self {
            separator,
            line,
            start,
            names,
            meanings,
            columns,
        }
    }

    fn found(&self, required: usize) -> usize {
        self.columns.iter().take(required).flatten().count()
    }

    fn check_columns(&self, wanted: &[String], required: usize) -> Result<(), String> {
        let is_missing = |&index: &usize| self.columns.get(index).is_none_or(Option::is_none);
        let missing: Vec<_> = (0..required)
            .filter(is_missing)
            .map(|index| wanted[index].as_str())
            .collect();
        if !missing.is_empty() {
            let mut hints = missing.iter().take(20).filter_map(|name| {
                let nearest = self.nearest_ignored(name)?;
                Some(format!("; if {} is `{name}`, rename it", shown(nearest)))
            });
            let hint = hints.next().unwrap_or_default();
            return Err(format!(
                "no column named {}; found {}{hint}",
                listed(&missing),
                listed(&self.names)
            ));
        }
        for (position, meaning) in self.meanings.iter().enumerate() {
            if let Some(meaning) = *meaning
                && let Some(first) = self.columns[meaning].filter(|&first| first != position)
            {
                return Err(format!(
                    "columns {} and {} are both named `{}`",
                    first + 1,
                    position + 1,
                    wanted[meaning]
                ));
            }
        }
        Ok(())
    }

    fn nearest_ignored(&self, name: &str) -> Option<&str> {
        let name = loosely(name);
        let likeness = |other: &str| strsim::jaro_winkler(&name, &loosely(other));
        let scored = self
            .ignored()
            .filter(|other| other.len() < 200)
            .map(|other| (likeness(other), other));
        scored
            .filter(|(score, _)| *score > 0.7)
            .max_by(|one, other| one.0.total_cmp(&other.0))
            .map(|(_, other)| other)
    }

    /// The line of a row above the header that would pass for data, and so must not be skipped as a title.
    fn data_above(&self, text: &str, required: usize) -> Option<usize> {
        let width = self.names.iter().filter(|name| !name.is_empty()).count();
        let is_data = |line: &str| {
            let mut records = Records::new(line, self.separator, 1);
            let is_value =
                |cell: &&str| number::parse(cell).is_some() || number::truth(cell).is_some();
            records.advance()
                && records.cells().count() >= width
                && records.cells().filter(is_value).count() >= required.max(1)
        };
        lines(text)
            .take_while(|&(_, start, _)| start < self.start)
            .find(|line| is_data(line.2))
            .map(|line| line.0)
    }
}

/// The first row with all required names or, for the error message, the one that is most like it.
fn likeliest(text: &str, separators: &[u8], vocabulary: &Vocabulary, required: usize) -> Header {
    let merit = |header: &Header| {
        let words = header
            .names
            .iter()
            .filter(|name| name.starts_with(char::is_alphabetic))
            .count();
        (header.found(required), words, header.names.len())
    };
    let mut best = Header {
        separator: separators[0],
        line: 1,
        ..Header::default()
    };
    // With no name to look for, a title cannot be told from a header.
    let depth = if required == 0 { 1 } else { MAX_LINES_SEARCHED };
    let near_the_top = lines(text)
        .take(depth)
        .take_while(|&(_, start, _)| start < MAX_LINE_BYTES);
    for (line, start, content) in near_the_top.filter(|line| declared_separator(line.2).is_none()) {
        // NumPy writes the header as a comment.
        let after_hash = content.starts_with('#').then_some(start + 1);
        for start in after_hash.into_iter().chain([start]) {
            for &separator in separators {
                let header = Header::read(text, start, line, separator, vocabulary);
                if required > 0 && header.found(required) == required {
                    return header;
                }
                if merit(&header) > merit(&best) {
                    best = header;
                }
            }
        }
    }
    best
}

/// The number, offset and content of each line that is not empty.
fn lines(text: &str) -> impl Iterator<Item = (usize, usize, &str)> {
    let located = text
        .split_inclusive('\n')
        .zip(1..)
        .scan(0, |offset, (content, line)| {
            *offset += content.len();
            Some((line, *offset - content.len(), content))
        });
    located.filter(|(_, _, content)| !content.trim().trim_start_matches('#').is_empty())
}

/// The separator that a first line such as `sep=;` gives Excel.
fn declared_separator(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches('"').as_bytes() {
        [s, e, p, b'=', separator] if [*s, *e, *p].eq_ignore_ascii_case(b"sep") => Some(*separator)
            .filter(|separator| separator.is_ascii_punctuation() || *separator == b'\t'),
        _ => None,
    }
}

/// The wanted names, by their spellings.
struct Vocabulary {
    count: usize,
    exact: HashMap<String, usize>,
    loose: HashMap<String, usize>,
}

impl Vocabulary {
    fn new(wanted: &[String]) -> Self {
        let by = |spelling: fn(&str) -> String| {
            wanted.iter().map(|name| spelling(name)).zip(0..).collect()
        };
        Self {
            count: wanted.len(),
            exact: by(str::to_lowercase),
            loose: by(loosely),
        }
    }

    fn meaning(&self, written: &str) -> Option<usize> {
        let name = without_spreadsheet_escape(written);
        let exactly = |name: &str| self.exact.get(&name.to_lowercase());
        exactly(name)
            .or_else(|| exactly(written))
            .or_else(|| self.loose.get(&loosely(name)))
            .copied()
    }
}

/// A spelling in which `Next X` equals `next_x`.
pub(super) fn loosely(name: &str) -> String {
    name.to_lowercase().replace(char::is_whitespace, "_")
}
