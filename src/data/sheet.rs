//! The tables of a file, as text.

use std::path::Path;

use super::messages::{row_error, shown};
use super::records::MAX_LINE_BYTES;
use super::{text, workbook};
use crate::error::{Error, Result};

/// The size of the largest file, and of a workbook once unpacked.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// A text file or one sheet of a workbook. Each of its lines ends in `\n`.
pub(super) struct Sheet {
    /// The file and the sheet, for messages.
    pub place: String,
    pub text: String,
    /// The names of the workbook's other sheets that hold anything.
    pub others: Vec<String>,
}

impl Sheet {
    /// The sheets of a file that are not empty.
    pub(super) fn all_of(path: &Path) -> Result<Vec<Self>> {
        let bytes = text::read_file(path, MAX_FILE_BYTES)?;
        let mut texts = if workbook::is_archive(&bytes) {
            workbook::sheets(&bytes, MAX_FILE_BYTES)
                .map_err(|problem| Error::input(path.display(), problem))?
        } else {
            vec![(String::new(), text::to_text(path, bytes)?)]
        };
        texts.retain(|(_, text)| !text.chars().all(|c| c.is_whitespace() || ",;#".contains(c)));
        let names: Vec<_> = texts.iter().map(|(name, _)| name.clone()).collect();
        let sheets = texts.into_iter().map(|(name, text)| {
            let place = match name.as_str() {
                "" => path.display().to_string(),
                name => format!("{}, sheet {}", path.display(), shown(name)),
            };
            let others = names.iter().filter(|other| **other != name).cloned();
            Self::new(place, text, others.collect())
        });
        sheets.collect()
    }

    pub(super) fn new(place: String, mut text: String, others: Vec<String>) -> Result<Self> {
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
            others,
        })
    }
}
