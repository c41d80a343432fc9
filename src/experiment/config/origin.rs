//! Where a config came from, so that a mistake can be shown there.

use std::fmt;

use serde::Deserializer;
use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, Visitor};
use toml::de::DeTable;
use toml::{Table, Value};

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Format {
    #[default]
    Toml,
    Json,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Origin {
    name: String,
    text: String,
    format: Format,
    /// The keys that were set afterwards, with their values.
    overrides: Vec<(String, String)>,
}

impl Origin {
    pub(super) fn new(name: String, text: String, format: Format) -> Self {
        // Old Macintosh line ends are no line ends to either parser.
        let text = text
            .trim_start_matches('\u{feff}')
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        Self {
            name,
            text,
            format,
            overrides: Vec::new(),
        }
    }

    pub(super) fn parse(&self) -> Result<Table> {
        match self.format {
            Format::Toml => self.text.parse().map_err(|error: toml::de::Error| {
                self.syntax_error(
                    error.span().map(|span| self.line_at(span.start)),
                    error.message(),
                )
            }),
            Format::Json => serde_json::from_str(&strict_json(&self.text))
                .map(with_non_finite)
                .map_err(|error| {
                    let message = error.to_string();
                    let message = message.split(" at line ").next().unwrap_or_default();
                    let is_null = message.contains("null");
                    self.syntax_error(
                        Some(error.line()),
                        if is_null {
                            "null is no value; leave the key out for its default"
                        } else {
                            message
                        },
                    )
                }),
        }
    }

    fn syntax_error(&self, line: Option<usize>, message: &str) -> Error {
        let source = line
            .and_then(|line| self.text.lines().nth(line.checked_sub(1)?))
            .unwrap_or_default();
        let excerpt: String = source
            .trim()
            .chars()
            .filter(|c| !c.is_control())
            .take(80)
            .collect();
        let problem = if excerpt.is_empty() {
            message.to_owned()
        } else {
            format!("{message}, in `{excerpt}`")
        };
        Error::input(self.at(line), problem)
    }

    pub(super) fn note_override(&mut self, key: &str, value: &str) {
        self.overrides.push((key.to_owned(), value.to_owned()));
    }

    /// Adds the file and line, or the override, to an error about a key.
    pub(super) fn place(&self, error: Error) -> Error {
        let Error::Invalid { key, .. } = &error else {
            return error;
        };
        let path: Vec<_> = key
            .split('[')
            .next()
            .unwrap_or_default()
            .split('.')
            .collect();
        let line = (1..=path.len())
            .rev()
            .find_map(|depth| self.line_of(&path[..depth]));
        // An override inside the faulty table is to blame only if the file has no such table.
        let is_to_blame = |set: &str| {
            set.split('.').zip(&path).all(|(one, other)| one == *other)
                && (line.is_none() || set.split('.').count() <= path.len())
        };
        let place = match self
            .overrides
            .iter()
            .rev()
            .find(|(set, _)| is_to_blame(set))
        {
            Some((set, value)) => format!("override {set}={value}"),
            None => self.at(line),
        };
        Error::input(place, error)
    }

    fn at(&self, line: Option<usize>) -> String {
        let name = if self.name.is_empty() {
            "config"
        } else {
            &self.name
        };
        line.map_or_else(|| name.to_owned(), |line| format!("{name}, line {line}"))
    }

    fn line_at(&self, offset: usize) -> usize {
        1 + self
            .text
            .bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count()
    }

    fn line_of(&self, path: &[&str]) -> Option<usize> {
        match self.format {
            Format::Toml => {
                let root = DeTable::parse(&self.text).ok()?;
                let (last, tables) = path.split_last()?;
                let table = tables.iter().try_fold(root.get_ref(), |table, name| {
                    table.get(*name)?.get_ref().as_table()
                })?;
                table
                    .get_key_value(*last)
                    .map(|(key, _)| self.line_at(key.span().start))
            }
            Format::Json => {
                let error = StopAt(path)
                    .deserialize(&mut serde_json::Deserializer::from_str(&strict_json(
                        &self.text,
                    )))
                    .err()?;
                error.to_string().starts_with(FOUND).then(|| error.line())
            }
        }
    }
}

/// Numbers that Python writes into JSON, although JSON has none such.
const NON_FINITE: [(&str, f64); 3] = [
    ("Infinity", f64::INFINITY),
    ("-Infinity", f64::NEG_INFINITY),
    ("NaN", f64::NAN),
];

/// The text with each [`NON_FINITE`] number as a string that starts with a zero, which no setting does.
fn strict_json(text: &str) -> String {
    let mut strict = String::with_capacity(text.len());
    let mut rest = text;
    let mut is_in_string = false;
    let mut is_escaped = false;
    while let Some(character) = rest.chars().next() {
        let word = NON_FINITE
            .iter()
            .find(|(word, _)| !is_in_string && rest.starts_with(word));
        if let Some((word, _)) = word {
            strict.extend(["\"\\u0000", word, "\""]);
            rest = &rest[word.len()..];
        } else {
            is_in_string ^= character == '"' && !is_escaped;
            is_escaped = character == '\\' && !is_escaped;
            strict.push(character);
            rest = &rest[character.len_utf8()..];
        }
    }
    strict
}

/// Turns the strings of [`strict_json`] back into numbers.
fn with_non_finite(mut table: Table) -> Table {
    fn restore(value: &mut Value) {
        match value {
            Value::String(text) => {
                let is_meant = |word: &str| text.strip_prefix('\0') == Some(word);
                if let Some((_, number)) = NON_FINITE.iter().find(|(word, _)| is_meant(word)) {
                    *value = Value::Float(*number);
                }
            }
            Value::Array(items) => items.iter_mut().for_each(restore),
            Value::Table(table) => table.iter_mut().for_each(|(_, value)| restore(value)),
            _ => {}
        }
    }
    table.iter_mut().for_each(|(_, value)| restore(value));
    table
}

const FOUND: &str = "found the key";

/// serde_json tells positions only in errors, so this reads up to a key and fails there.
struct StopAt<'a>(&'a [&'a str]);

impl<'de> DeserializeSeed<'de> for StopAt<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for StopAt<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match self.0 {
                [last] if key == *last => return Err(de::Error::custom(FOUND)),
                [first, rest @ ..] if key == *first => map.next_value_seed(StopAt(rest))?,
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }
}
