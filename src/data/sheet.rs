//! The tables of a file, as text.

use std::path::Path;

use super::messages::{listed, row_error, rows, shown};
use super::records::MAX_LINE_BYTES;
use super::workbook::{self, Arrangement, Page};
use super::{matlab, text};
use crate::error::{Error, Result};

/// The size of the largest file, and of a workbook once unpacked.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// A text file, one sheet of a workbook, or one table of a MAT-file. Each of its lines ends in `\n`.
pub(super) struct Sheet {
    /// The file and the sheet, for messages.
    pub place: String,
    pub text: String,
    /// What the user should know of how it became text.
    notes: Vec<String>,
    arrangement: Arrangement,
}

impl Sheet {
    /// The sheets of a file that are not empty.
    pub(super) fn all_of(path: &Path) -> Result<Vec<Self>> {
        let bytes = text::read_file(path, MAX_FILE_BYTES)?;
        let refusal = |problem| Error::input(path.display(), problem);
        let mut pages = if workbook::is_archive(&bytes) {
            workbook::sheets(&bytes, MAX_FILE_BYTES).map_err(refusal)?
        } else if matlab::is_mat_file(&bytes) {
            matlab::tables(&bytes, MAX_FILE_BYTES).map_err(refusal)?
        } else if matlab::has_ending(path) && bytes.contains(&0) {
            return Err(refusal(format!(
                "is no MAT-file of version 5; {}",
                matlab::SAVE_AGAIN
            )));
        } else {
            vec![Page {
                text: text::to_text(path, bytes)?,
                ..Page::default()
            }]
        };
        pages.retain(|page| {
            !page
                .text
                .chars()
                .all(|c| c.is_whitespace() || ",;#".contains(c))
        });
        let names: Vec<_> = pages.iter().map(|page| page.name.clone()).collect();
        let sheets = pages.into_iter().map(|mut page| {
            let place = match page.name.as_str() {
                "" => path.display().to_string(),
                name => format!("{}, sheet {}", path.display(), shown(name)),
            };
            let others: Vec<_> = names.iter().filter(|other| **other != page.name).collect();
            if !others.is_empty() {
                page.notes
                    .push(format!("skipped the other sheets, {}", listed(&others)));
            }
            Ok(Self {
                notes: page.notes,
                arrangement: page.arrangement,
                ..Self::new(place, page.text)?
            })
        });
        sheets.collect()
    }

    pub(super) fn new(place: String, mut text: String) -> Result<Self> {
        if let Some(index) = text.lines().position(|line| line.len() >= MAX_LINE_BYTES) {
            let problem = format!("is longer than the limit of {MAX_LINE_BYTES} bytes");
            return Err(row_error(&place, index + 1, problem));
        }
        if !text.ends_with('\n') {
            text.push('\n');
        }
        Ok(Self {
            place,
            text,
            notes: Vec::new(),
            arrangement: Arrangement::default(),
        })
    }

    /// The notes on a table whose header is in this line.
    pub(super) fn notes_below(&self, header: usize) -> Vec<String> {
        let mut notes = Vec::new();
        let Arrangement {
            hidden_rows,
            merged,
        } = &self.arrangement;
        let hidden: Vec<_> = hidden_rows
            .iter()
            .copied()
            .filter(|&line| line > header)
            .collect();
        if !hidden.is_empty() {
            notes.push(format!(
                "what is hidden in {} was read like the rest; to leave a row out, delete it",
                rows(&hidden)
            ));
        }
        let below = merged
            .iter()
            .filter(|range| range.first.0 as usize >= header);
        let ranges: Vec<_> = below.map(|range| &range.name).collect();
        if !ranges.is_empty() {
            notes.push(format!(
                "the merged cells {} give their value to each of their rows, in their first column",
                listed(&ranges)
            ));
        }
        [notes, self.notes.clone()].concat()
    }
}
