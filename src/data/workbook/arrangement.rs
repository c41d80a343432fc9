//! A sheet's hidden rows and merged cells, from its XML. The reader of the cells does not tell of hidden rows.

use std::error::Error;
use std::io::{BufReader, Cursor};

use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

pub(super) type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;
/// A row and a column, counted from 0.
pub(super) type Position = (u32, u32);

#[derive(Default)]
pub(in crate::data) struct Arrangement {
    /// Counted from 1, as lines are.
    pub hidden_rows: Vec<usize>,
    pub merged: Vec<Merged>,
}

pub(in crate::data) struct Merged {
    /// Such as `C2:C4`.
    pub name: String,
    pub first: Position,
    pub last_row: u32,
}

impl Arrangement {
    pub(super) fn of(archive: &mut Archive, sheet: &str) -> Result<Self, Box<dyn Error>> {
        let mut linked = |part: &str, tag: &str, key: (&str, &str), wanted: &str| {
            let mut found = None;
            for_each_tag(archive, part, |name, element| {
                if name == tag && attribute(element, key.0).as_deref() == Some(key.1) {
                    found = attribute(element, wanted);
                }
            })
            .map(|()| found.unwrap_or_default())
        };
        let id = linked("workbook.xml", "sheet", ("name", sheet), "id")?;
        let part = linked("workbook.xml.rels", "Relationship", ("Id", &id), "Target")?;
        let mut arrangement = Self::default();
        let mut row = 0;
        for_each_tag(archive, &part, |name, element| match name {
            "row" => {
                let number = attribute(element, "r").and_then(|number| number.parse().ok());
                row = number.unwrap_or(row + 1);
                if matches!(attribute(element, "hidden").as_deref(), Some("1" | "true")) {
                    arrangement.hidden_rows.push(row);
                }
            }
            "mergeCell" => arrangement
                .merged
                .extend(attribute(element, "ref").and_then(Merged::new)),
            _ => {}
        })?;
        Ok(arrangement)
    }
}

impl Merged {
    fn new(name: String) -> Option<Self> {
        let (first, last) = name.split_once(':')?;
        let (first, last_row) = (position(first)?, position(last)?.0);
        Some(Self {
            name,
            first,
            last_row,
        })
    }
}

/// Of an address such as `AB12`.
fn position(address: &str) -> Option<Position> {
    let (letters, row) = address.split_at(address.find(|c: char| c.is_ascii_digit())?);
    let column = letters.chars().try_fold(0_u32, |column, letter| {
        column
            .checked_mul(26)?
            .checked_add(letter.to_digit(36)? - 9)
    })?;
    Some((
        row.parse::<u32>().ok()?.checked_sub(1)?,
        column.checked_sub(1)?,
    ))
}

/// Visits the elements of the file whose path ends in `part`, each with its name. A file that is not there has none.
fn for_each_tag(
    archive: &mut Archive,
    part: &str,
    mut visit: impl FnMut(&str, &BytesStart),
) -> Result<(), Box<dyn Error>> {
    // Tools differ in the case and the slashes of a path, and on whether it starts at the top.
    let plain = |path: &str| {
        format!(
            "/{}",
            path.to_lowercase()
                .replace('\\', "/")
                .trim_start_matches('/')
        )
    };
    let count = archive.len();
    let mut is_part = |&index: &usize| {
        let entry = archive.by_index_raw(index);
        entry.is_ok_and(|entry| {
            plain(&String::from_utf8_lossy(entry.name_raw())).ends_with(&plain(part))
        })
    };
    let Some(index) = (0..count).find(&mut is_part) else {
        return Ok(());
    };
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(archive.by_index(index)?));
    reader.config_mut().check_end_names = false;
    let mut buffer = Vec::new();
    loop {
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) | Event::Empty(element) => {
                visit(element.local_name().as_ref(), &element)
            }
            Event::Eof => return Ok(()),
            _ => {}
        }
        buffer.clear();
    }
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let mut attributes = element.attributes().flatten();
    let found = attributes.find(|attribute| attribute.key.local_name().as_ref() == name)?;
    Some(quick_xml::escape::unescape(&found.value).ok()?.into_owned())
}
