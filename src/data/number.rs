//! Numbers and truth values as people and spreadsheets write them.

/// True and false, also as spreadsheets translate them.
const TRUTHS: [(&str, &str); 9] = [
    ("true", "false"),
    ("yes", "no"),
    ("wahr", "falsch"),
    ("vrai", "faux"),
    ("waar", "onwaar"),
    ("verdadero", "falso"),
    ("verdadeiro", "falso"),
    ("vero", "falso"),
    ("sant", "falskt"),
];
/// Marks that only ever group thousands.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];

/// A point or a comma.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// A finite number, and what its spelling tells about the file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Number {
    /// It has one reading.
    Certain {
        value: f64,
        decimal: Option<Mark>,
        thousands: Option<Mark>,
    },
    /// Like 1,234: `value` if the mark is decimal, and a thousand times that if not.
    Ambiguous { value: f64, mark: Mark },
}

/// What the certain numbers of a file show of its habits, by [`Mark`].
#[derive(Default)]
pub(super) struct Notation {
    decimal: [bool; 2],
    thousands: [bool; 2],
}

impl Number {
    /// The value if a mark that is in doubt is decimal.
    pub(super) fn as_decimal(self) -> f64 {
        let (Self::Certain { value, .. } | Self::Ambiguous { value, .. }) = self;
        value
    }
}

impl Notation {
    pub(super) fn note(&mut self, number: Number) {
        if let Number::Certain {
            decimal, thousands, ..
        } = number
        {
            decimal.inspect(|&mark| self.decimal[mark as usize] = true);
            thousands.inspect(|&mark| self.thousands[mark as usize] = true);
        }
    }

    /// The value of an ambiguous number, if the file settles it. Where nothing speaks against it, a point is
    /// decimal if `presume_point`. A mark groups thousands only if it is seen to elsewhere.
    pub(super) fn settle(&self, value: f64, mark: Mark, presume_point: bool) -> Option<f64> {
        let (own, other) = (mark as usize, 1 - mark as usize);
        let seems_decimal = self.decimal[own] || self.thousands[other];
        let seems_not = self.decimal[other] || self.thousands[own];
        match (seems_decimal, seems_not) {
            (true, false) => Some(value),
            (false, false) if presume_point && mark == Mark::Point => Some(value),
            (false, true) if self.thousands[own] => Some((value * 1000.0).round()),
            _ => None,
        }
    }
}

pub(super) fn truth(cell: &str) -> Option<bool> {
    TRUTHS.iter().find_map(|(yes, no)| {
        let is_true = cell.eq_ignore_ascii_case(yes);
        (is_true || cell.eq_ignore_ascii_case(no)).then_some(is_true)
    })
}

/// Whether the cell is a number or a truth value.
pub(super) fn is_value(cell: &str) -> bool {
    parse(cell).is_some() || truth(cell).is_some()
}

pub(super) fn parse(cell: &str) -> Option<Number> {
    if let Ok(value) = cell.parse() {
        return ungrouped(cell, value, cell.contains('.').then_some(Mark::Point));
    }
    let cell: String = cell.chars().map(to_ascii).collect();
    if let Ok(value) = cell.replace(',', ".").parse() {
        return ungrouped(&cell, value, cell.chars().find_map(mark_of));
    }
    grouped(&cell)
}

fn ungrouped(cell: &str, value: f64, decimal: Option<Mark>) -> Option<Number> {
    value.is_finite().then(|| match decimal {
        Some(mark) if cell.len() <= "-123.456".len() && is_in_groups(cell, ['.', ',']) => {
            Number::Ambiguous { value, mark }
        }
        _ => Number::Certain {
            value,
            decimal,
            thousands: None,
        },
    })
}

/// A number such as 1,234.5, 1.234.567 or 1 234,5.
fn grouped(cell: &str) -> Option<Number> {
    let group = cell
        .chars()
        .find(|c| mark_of(*c).is_some() || GROUP_MARKS.contains(c))?;
    let decimal = cell.chars().find(|&c| c != group && mark_of(c).is_some());
    let (whole, fraction) = decimal
        .and_then(|mark| cell.split_once(mark))
        .unwrap_or((cell, ""));
    let value: f64 = format!("{}.{fraction}", whole.replace(group, ""))
        .parse()
        .ok()?;
    let number = Number::Certain {
        value,
        decimal: decimal.and_then(mark_of),
        thousands: mark_of(group),
    };
    (value.is_finite() && is_in_groups(whole, [group])).then_some(number)
}

/// Whether this is a whole number with one of `marks` before each three digits.
fn is_in_groups<const N: usize>(text: &str, marks: [char; N]) -> bool {
    let mut groups = text.strip_prefix(['-', '+']).unwrap_or(text).split(marks);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| {
        (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0')
    }) && groups.all(|group| group.len() == 3 && is_digits(group))
}

fn mark_of(character: char) -> Option<Mark> {
    match character {
        '.' => Some(Mark::Point),
        ',' => Some(Mark::Comma),
        _ => None,
    }
}

/// Undoes typographic minus signs, and the full-width forms of East Asian keyboards.
fn to_ascii(character: char) -> char {
    match character {
        '\u{2212}' | '\u{2010}'..='\u{2013}' => '-',
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(character) - 0xfee0) as u8),
        other => other,
    }
}

/// The shortest digits that read back exactly, whatever else a file holds.
pub(super) fn unambiguous(value: f64) -> String {
    let text = format!("{value:?}");
    match parse(&text) {
        Some(Number::Ambiguous { .. }) => text + "0",
        _ => text.trim_end_matches(".0").to_owned(),
    }
}
