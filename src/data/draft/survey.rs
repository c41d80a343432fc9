//! What the columns of a file hold, with no config to go by.

use std::cmp::Reverse;
use std::path::Path;

use crate::data::clock;
use crate::data::glitches::glitches;
use crate::data::header::{Header, Wanted};
use crate::data::messages::{OPEN_AND_SAVE, shown};
use crate::data::names::without_spreadsheet_escape;
use crate::data::runs::RunMarker;
use crate::data::sheet::Sheet;
use crate::data::table::Table;
use crate::data::times::TimeReader;
use crate::data::{number, remarks};
use crate::environment::Variable;
use crate::error::{Error, Result};
use crate::statistics::range;

/// A column with more different texts is one of remarks or labels, and no choice.
const MAX_CHOICES: usize = 16;
/// The most numbers of a column that are kept, to look for bad values in.
const MAX_KEPT: usize = 100_000;

pub(super) struct Survey {
    /// Those that a config can name.
    pub columns: Vec<Column>,
    /// The others that hold anything, each with the reason.
    pub nameless: Vec<String>,
    pub rows: usize,
    pub has_header: bool,
    /// On what was skipped.
    pub notes: Vec<String>,
}

/// What the cells of a column have in common.
pub(super) struct Column {
    pub name: String,
    pub low: f64,
    pub high: f64,
    /// Of its numbers: how many there are, the first, and the sums of their distances from that and of those squared.
    count: usize,
    first: f64,
    sums: (f64, f64),
    /// The sum of the squared changes from row to row.
    changes: f64,
    last: Option<f64>,
    kept: Vec<f64>,
    reader: TimeReader,
    pub marker: RunMarker,
    /// The rows whose cell is text.
    texts: usize,
    /// The different ones, up to one too many.
    pub choices: Vec<String>,
    /// The rows whose value is that of the row above, and those in which it is higher, lower and 1 higher.
    pub held: usize,
    pub risen: usize,
    pub fallen: usize,
    pub counted: usize,
}

impl Survey {
    /// Of the sheet with the most columns that can be named, among those in which a number varies.
    pub(super) fn of(path: &Path) -> Result<Self> {
        let mut headed: Vec<_> = (Sheet::all_of(path)?.into_iter())
            .filter_map(|sheet| Some((Header::guess(&sheet.text)?, sheet)))
            .collect();
        headed.sort_by_cached_key(|(header, _)| {
            (header.is_made_up, Reverse(distinct_names(header).len()))
        });
        let mut problem = "has no rows of numbers".to_owned();
        for (header, sheet) in headed {
            let survey = Self::of_sheet(&header, sheet)?;
            if survey.columns.iter().any(Column::is_numeric) {
                return Ok(survey);
            }
            let reasons: String = survey
                .nameless
                .iter()
                .take(3)
                .map(|reason| format!("; {reason}"))
                .collect();
            problem =
                format!("has no column with a name of its own and numbers that vary{reasons}");
        }
        Err(Error::input(path.display(), problem))
    }

    fn of_sheet(header: &Header, sheet: Sheet) -> Result<Self> {
        let wanted = Wanted::all(distinct_names(header));
        let table = Table::new(sheet, header.wanting(&wanted), &wanted)?;
        let names = &table.header.names;
        let has_header = !header.is_made_up;
        let mut columns: Vec<_> = wanted.names.into_iter().map(Column::new).collect();
        let any_number = Variable::unbounded("");
        let mut is_filled = vec![false; names.len()];
        let mut rows = 0;
        let skipped = table.for_each_row(|row| {
            for (index, column) in columns.iter_mut().enumerate() {
                let cell = row.text(index);
                let value = match number::parse(cell) {
                    Some(_) => Some(row.value(index, &any_number)?),
                    None => number::truth(cell).map(f64::from),
                };
                column.note(cell, value, !has_header || clock::is_time(&column.name));
            }
            for (is_filled, cell) in is_filled.iter_mut().zip(row.cells) {
                *is_filled |= !cell.is_empty();
            }
            rows += 1;
            Ok(())
        })?;
        let unread = (0..names.len())
            .filter(|&position| is_filled[position] && !table.header.is_wanted(position));
        let nameless = unread
            .filter(|&position| !is_comment(&names[position]))
            .map(|position| {
                let number = position + 1;
                match names[position].as_str() {
                    "" => format!("column {number} has no name"),
                    name => format!(
                        "column {number} shares the name {} with another",
                        shown(name)
                    ),
                }
            });
        Ok(Self {
            nameless: nameless.collect(),
            notes: table.notes(&skipped),
            columns,
            rows,
            has_header,
        })
    }
}

/// A name that several columns bear can be no variable's.
fn distinct_names(header: &Header) -> Vec<String> {
    let names = || {
        header
            .names
            .iter()
            .map(|name| without_spreadsheet_escape(name))
    };
    let is_distinct = |name: &&str| names().filter(|other| other == name).count() == 1;
    let usable = names().filter(|name| !name.is_empty() && !is_comment(name));
    usable.filter(is_distinct).map(String::from).collect()
}

/// LabVIEW's last cell is optional, and so belongs to no variable.
fn is_comment(name: &str) -> bool {
    name.eq_ignore_ascii_case("comment")
}

impl Column {
    fn new(name: String) -> Self {
        Self {
            marker: RunMarker::new(&name),
            name,
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
            count: 0,
            first: 0.0,
            sums: (0.0, 0.0),
            changes: 0.0,
            last: None,
            kept: Vec::new(),
            reader: TimeReader::default(),
            texts: 0,
            choices: Vec::new(),
            held: 0,
            risen: 0,
            fallen: 0,
            counted: 0,
        }
    }

    fn note(&mut self, cell: &str, value: Option<f64>, may_be_time: bool) {
        self.marker.push(cell);
        if let Some(value) = value {
            (self.low, self.high) = (self.low.min(value), self.high.max(value));
            if self.count == 0 {
                self.first = value;
            }
            self.kept.extend((self.count < MAX_KEPT).then_some(value));
            self.count += 1;
            let distance = value - self.first;
            self.sums = (self.sums.0 + distance, self.sums.1 + distance * distance);
        } else if !cell.is_empty() && (self.count == 0 || !remarks::is_gap(cell)) {
            self.texts += 1;
            if self.choices.len() <= MAX_CHOICES && !self.choices.iter().any(|known| known == cell)
            {
                self.choices.push(cell.to_owned());
            }
        }
        let value = value.or_else(|| may_be_time.then(|| self.reader.read(cell))?);
        if let (Some(last), Some(value)) = (self.last, value) {
            self.held += usize::from(value == last);
            self.risen += usize::from(value > last);
            self.fallen += usize::from(value < last);
            self.counted += usize::from(value == last + 1.0);
            self.changes += (value - last).powi(2);
        }
        self.last = value;
    }

    /// The least and the greatest reading of a signal, without the marks of bad values.
    pub(super) fn measured_range(&self) -> (f64, f64) {
        let bad = glitches(&self.kept, |_| true);
        let good = (0..self.kept.len()).filter(|row| bad.binary_search(row).is_err());
        range(good.map(|row| self.kept[row]))
            .filter(|_| !bad.is_empty())
            .unwrap_or((self.low, self.high))
    }

    pub(super) fn mean(&self) -> f64 {
        self.first + self.sums.0 / self.count as f64
    }

    /// About 2 where rows are independent, and near 0 for a smooth signal (von Neumann, "Distribution of the Ratio of
    /// the Mean Square Successive Difference to the Variance", 1941).
    pub(super) fn roughness(&self) -> f64 {
        self.changes / (self.sums.1 - self.sums.0.powi(2) / self.count as f64)
    }

    /// Whether every one of the `rows` names one of a few things.
    pub(super) fn is_choice(&self, rows: usize) -> bool {
        self.texts == rows
            && (2..=MAX_CHOICES.min(rows / 2)).contains(&self.choices.len())
            && !self.has_formulas()
    }

    /// Whether it has numbers, and they vary.
    pub(super) fn is_numeric(&self) -> bool {
        self.low < self.high
    }

    pub(super) fn has_formulas(&self) -> bool {
        self.choices.iter().any(|text| text.starts_with('='))
    }

    pub(super) fn contents(&self) -> String {
        let numbers = match (self.low, self.high) {
            _ if self.has_formulas() => {
                return format!("formulas with no stored result; {OPEN_AND_SAVE}");
            }
            (low, high) if low < high => format!("{low:?} to {high:?}"),
            (low, high) if low == high => format!("always {low:?}"),
            _ => return if self.texts > 0 { "text" } else { "empty" }.to_owned(),
        };
        match self.texts {
            0 => numbers,
            texts => format!("{numbers}, and text in {texts} of the rows"),
        }
    }
}
