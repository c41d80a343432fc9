//! Finds the header, the separator and the wanted columns.

use super::messages::{listed, row_error, shown};
use super::names::loosely;
use super::number;
use super::records::{MAX_LINE_BYTES, Records, cells_of};
use super::remarks::{self, is_comment};
use super::sheet::Sheet;
use super::spacing::Spacing;
use super::unnamed;
use super::vocabulary::Vocabulary;
use crate::error::Result;

/// The header is among this many first lines that are not empty.
const MAX_LINES_SEARCHED: usize = 100;
/// In the order tried. A single column gets the first, which leaves its decimal commas alone.
const SEPARATORS: [u8; 4] = *b";\t,|";

/// The columns to look for: first those that must be there, then those that may.
#[derive(Default)]
pub(super) struct Wanted {
    pub names: Vec<String>,
    pub required: usize,
    /// How many of the first hold numbers, if they are there.
    pub numeric: usize,
}

impl Wanted {
    /// Columns of numbers that must all be there.
    pub(super) fn all(names: Vec<String>) -> Self {
        Self {
            required: names.len(),
            numeric: names.len(),
            names,
        }
    }
}

/// A way to cut a line into names.
#[derive(Clone, Copy)]
enum Cut {
    At(u8),
    Spaces(Spacing),
}

/// A row of column names.
#[derive(Default)]
pub(super) struct Header {
    pub separator: u8,
    spacing: Option<Spacing>,
    /// Whether the file has none, so that its columns are named by their position. Its place is then the first row's.
    pub is_made_up: bool,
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
    /// The first row with all required names or, for the error message, the one that is most like it.
    pub(super) fn search(text: &str, wanted: &Wanted) -> Self {
        let vocabulary = Vocabulary::new(&wanted.names);
        let required = wanted.required;
        let header = likeliest(text, &separators(text), &vocabulary, required);
        if header.lacks(wanted) == 0 {
            return header;
        }
        // Spaces come last, because a title has them too.
        let spaced = likeliest(text, &Spacing::ALL.map(Cut::Spaces), &vocabulary, required);
        let header = if spaced.found(required) > header.found(required) {
            spaced
        } else {
            header
        };
        let is_better = |made_up: &Self| {
            made_up.found(required) > header.found(required)
                || header.found(required) == 0
                    && Self::guess(text).is_some_and(|guess| guess.is_made_up)
        };
        let made_up = (header.lacks(wanted) > 0).then(|| Self::made_up(text, &vocabulary));
        made_up.flatten().filter(is_better).unwrap_or(header)
    }

    /// With no names to go by.
    pub(super) fn guess(text: &str) -> Option<Self> {
        let made_up = || Self::made_up(text, &Vocabulary::new(&[]));
        match Self::written(text) {
            // A title above a lone number looks like a table of one column.
            Some(header) if header.names.len() == 1 => made_up()
                .filter(|wider| wider.names.len() > 1 && wider.line > header.line + 1)
                .or(Some(header)),
            written => written.or_else(made_up),
        }
    }

    fn made_up(text: &str, vocabulary: &Vocabulary) -> Option<Self> {
        let top: Vec<_> = near_the_top(text, MAX_LINES_SEARCHED).collect();
        let (first, separator, width) =
            unnamed::find(&Vec::from_iter(top.iter().map(|line| line.2)))?;
        let (line, start, _) = top[first];
        let names = (0..width).map(unnamed::name).collect();
        let spacing = (separator == b' ').then_some(Spacing::Words);
        Some(Self {
            is_made_up: true,
            ..Self::of(names, (separator, spacing), (line, start), vocabulary)
        })
    }

    /// The same header, with these names looked for in it.
    pub(super) fn wanting(&self, wanted: &Wanted) -> Self {
        let (cut, place) = ((self.separator, self.spacing), (self.line, self.start));
        Self {
            is_made_up: self.is_made_up,
            ..Self::of(
                self.names.clone(),
                cut,
                place,
                &Vocabulary::new(&wanted.names),
            )
        }
    }

    /// Whether this line holds the names.
    pub(super) fn is_in(&self, line: usize) -> bool {
        line == self.line && !self.is_made_up
    }

    /// The row with the most names that has a row of data as wide as itself below it.
    fn written(text: &str) -> Option<Self> {
        let vocabulary = Vocabulary::new(&[]);
        let mut best: Option<(usize, Self)> = None;
        for cuts in [separators(text), Spacing::ALL.map(Cut::Spaces).into()] {
            // As in the search, spaces come last. One column is no sign of a separator, and a vector is several.
            let has_vector = |header: &Self| header.names.iter().any(|name| name.starts_with('('));
            if best
                .as_ref()
                .is_some_and(|(count, header)| *count > 1 && !has_vector(header))
            {
                break;
            }
            for (line, start, content) in near_the_top(text, MAX_LINES_SEARCHED) {
                for &cut in &cuts {
                    let start = start + usize::from(content.starts_with(remarks::COMMENT_MARKS));
                    let header = Self::read(text, start, line, cut, &vocabulary);
                    let count = header.names.iter().filter(|name| !name.is_empty()).count();
                    // Among equals, names stand above their units, but below the other comments.
                    let is_better = |(most, other): &(usize, Self)| {
                        let is_in_comment = text[..other.start].ends_with(remarks::COMMENT_MARKS);
                        count > *most || count == *most && is_in_comment && line > other.line
                    };
                    if best.as_ref().is_none_or(is_better) && header.heads_data(text) {
                        best = Some((count, header));
                    }
                }
            }
        }
        best.map(|(_, header)| header)
    }

    fn heads_data(&self, text: &str) -> bool {
        let below = || lines(&text[self.start..]).skip(1).take(MAX_LINES_SEARCHED);
        // If all rows look like comments, they begin with labels such as `#1`.
        let mut rows = below()
            .filter(|line| !is_comment(line.2))
            .chain(below())
            .map(|(_, _, line)| match self.spacing {
                Some(spacing) => cells_of(&spacing.spaced(line), b' '),
                None => cells_of(line, self.separator),
            });
        let has_value = |cells: &Vec<String>| cells.iter().any(|cell| number::is_value(cell));
        let is_as_wide = |cells: Vec<String>| {
            let filled = |cells: &[String]| cells.iter().rposition(|cell| !cell.is_empty());
            let spare = usize::from(remarks::ends_in_comment(&self.names));
            filled(&cells) <= filled(&self.names) && filled(&self.names) < Some(cells.len() + spare)
        };
        // A row of data that lacks its readings is no header.
        let has_name = self.names.iter().any(|name| !remarks::is_gap(name));
        has_name && !has_value(&self.names) && rows.find(has_value).is_some_and(is_as_wide)
    }

    /// How many required columns are missing.
    pub(super) fn lacks(&self, wanted: &Wanted) -> usize {
        wanted.required - self.found(wanted.required)
    }

    /// Checks that this is the header of the sheet. If spaces are the separator, they replace what stands for them.
    pub(super) fn adopt(&self, sheet: &mut Sheet, wanted: &Wanted) -> Result<()> {
        self.check_columns(&wanted.names, wanted.required)
            .map_err(|problem| row_error(&sheet.place, self.line, problem))?;
        if let Some(spacing) = self.spacing {
            sheet.text = spacing.spaced(&sheet.text);
        }
        match self.data_above(&sheet.text, self.found(wanted.numeric)) {
            Some(line) => Err(row_error(
                &sheet.place,
                line,
                format!("data above the header in row {}", self.line),
            )),
            None => Ok(()),
        }
    }

    /// The lines above the header that are not empty.
    pub(super) fn lines_above(&self, text: &str) -> Vec<usize> {
        let above = lines(text).take_while(|&(line, _, _)| line < self.line);
        above.map(|(line, _, _)| line).collect()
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

    fn read(text: &str, start: usize, line: usize, cut: Cut, vocabulary: &Vocabulary) -> Self {
        let rest = &text[start..text.floor_char_boundary(start + MAX_LINE_BYTES)];
        let (separator, spacing, names) = match cut {
            Cut::At(separator) => {
                let mut records = Records::new(rest, separator, line);
                records.advance();
                (separator, None, records.cells().map(String::from).collect())
            }
            Cut::Spaces(spacing) => {
                let names = spacing.names(rest.lines().next().unwrap_or_default());
                (b' ', Some(spacing), names)
            }
        };
        Self::of(names, (separator, spacing), (line, start), vocabulary)
    }

    fn of(
        names: Vec<String>,
        (separator, spacing): (u8, Option<Spacing>),
        (line, start): (usize, usize),
        vocabulary: &Vocabulary,
    ) -> Self {
        let meanings = vocabulary.meanings(&names);
        let mut columns = vec![None; vocabulary.count];
        for (position, meaning) in meanings.iter().enumerate() {
            if let Some(meaning) = meaning {
                columns[*meaning].get_or_insert(position);
            }
        }
        Self {
            separator,
            spacing,
            is_made_up: false,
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
            let hint = if self.is_made_up {
                ", as it has no header; add one, or use these names".to_owned()
            } else {
                hints.next().unwrap_or_default()
            };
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
    fn data_above(&self, text: &str, numbers: usize) -> Option<usize> {
        let width = self.names.iter().filter(|name| !name.is_empty()).count();
        let is_data = |line: &str| {
            let cells = cells_of(line, self.separator);
            cells.len() >= width
                && cells.iter().filter(|cell| number::is_value(cell)).count() >= numbers.max(1)
        };
        near_the_top(text, MAX_LINES_SEARCHED)
            .take_while(|&(line, _, _)| line < self.line)
            .find(|line| !is_comment(line.2) && is_data(line.2))
            .map(|line| line.0)
    }
}

fn separators(text: &str) -> Vec<Cut> {
    declared_separator(text)
        .into_iter()
        .chain(SEPARATORS)
        .map(Cut::At)
        .collect()
}

fn likeliest(text: &str, cuts: &[Cut], vocabulary: &Vocabulary, required: usize) -> Header {
    let merit = |header: &Header| {
        let words = header
            .names
            .iter()
            .filter(|name| name.starts_with(char::is_alphabetic))
            .count();
        (header.found(required), words, header.names.len())
    };
    let is_complete = |header: &Header| required > 0 && header.found(required) == required;
    let mut best = Header {
        separator: SEPARATORS[0],
        line: 1,
        columns: vec![None; vocabulary.count],
        ..Header::default()
    };
    // With no name to look for, a title cannot be told from a header.
    let depth = if required == 0 { 1 } else { MAX_LINES_SEARCHED };
    for (line, start, content) in near_the_top(text, depth) {
        // NumPy, OpenFOAM and COMSOL write the header as a comment.
        let is_marked = content.starts_with(remarks::COMMENT_MARKS);
        let starts = is_marked.then_some(start + 1).into_iter().chain([start]);
        let readings = starts.flat_map(|start| cuts.iter().map(move |&cut| (start, cut)));
        for header in readings.map(|(start, cut)| Header::read(text, start, line, cut, vocabulary))
        {
            // A comment that mentions the names gives way to a later line that has them.
            if is_complete(&header) {
                // Of the ways to read a line with spaces, the right one is as wide as the data.
                if header.spacing.is_none() || header.heads_data(text) {
                    best = header;
                    break;
                }
                if !is_complete(&best) || best.line < line {
                    best = header;
                }
            } else if merit(&header) > merit(&best) {
                best = header;
            }
        }
        if is_complete(&best) && !is_marked {
            break;
        }
    }
    best
}

/// The lines that may be the header.
fn near_the_top(text: &str, depth: usize) -> impl Iterator<Item = (usize, usize, &str)> {
    let preamble = remarks::labview_preamble(text).len();
    lines(text)
        .skip_while(move |&(_, start, _)| start < preamble)
        .take(depth)
        .take_while(|&(_, start, _)| start < MAX_LINE_BYTES)
        .filter(|line| declared_separator(line.2).is_none())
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
    located.filter(|(_, _, content)| {
        !content
            .trim()
            .trim_start_matches(remarks::COMMENT_MARKS)
            .is_empty()
    })
}

/// The separator that a first line such as `sep=;` gives Excel.
fn declared_separator(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches('"').as_bytes() {
        [s, e, p, b'=', separator] if [*s, *e, *p].eq_ignore_ascii_case(b"sep") => Some(*separator)
            .filter(|separator| separator.is_ascii_punctuation() || *separator == b'\t'),
        _ => None,
    }
}
