//! The arrays of a MAT-file of version 5 as CSV text. Those of one length make a table.

use std::fmt::Write;
use std::io::Read;
use std::path::Path;

use flate2::read::ZlibDecoder;
use matfile::{MatFile, NumericData};

use super::messages::too_large;
use super::number::unambiguous;
use super::workbook::Page;

pub(super) const SAVE_AGAIN: &str = "save it again in MATLAB with `save -v7`, or as CSV";
/// The header ends in the version and the order of the bytes.
const HEADER_BYTES: usize = 128;
/// Each element starts with its type and its size.
const TAG_BYTES: usize = 8;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// Classes of arrays.
const DOUBLE: u8 = 6;
const INT32: u8 = 12;

struct Column {
    name: String,
    values: Vec<f64>,
}

pub(super) fn has_ending(path: &Path) -> bool {
    path.extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("mat"))
}

/// Of version 5, as MATLAB's `-v6` and `-v7` write, or of version 7.3.
pub(super) fn is_mat_file(bytes: &[u8]) -> bool {
    matches!(
        bytes.get(HEADER_BYTES - 4..HEADER_BYTES),
        Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I'])
    )
}

pub(super) fn tables(bytes: &[u8], max_bytes: u64) -> Result<Vec<Page>, String> {
    let (header, mut rest) = bytes.split_at(HEADER_BYTES);
    if header[HEADER_BYTES - 4..].contains(&2) {
        return Err(format!(
            "is a MAT-file of version 7.3, which is HDF5; {SAVE_AGAIN}"
        ));
    }
    let from_bytes = if header.ends_with(b"IM") {
        u32::from_le_bytes
    } else {
        u32::from_be_bytes
    };
    let word = |bytes: &[u8], at: usize| Some(from_bytes(*bytes.get(at..)?.first_chunk()?));
    let damaged = || format!("is a MAT-file that is cut short or damaged; {SAVE_AGAIN}");
    let mut tables: Vec<Vec<Column>> = Vec::new();
    let (mut room, mut skipped) = (max_bytes, 0);
    // One variable at a time: given the whole file, the library would unpack without limit, pass over a cut end in
    // silence, and give up at a variable of a class that it does not know.
    while !rest.is_empty() {
        let element;
        let size = word(rest, 4).ok_or_else(damaged)? as usize;
        (element, rest) = rest
            .split_at_checked(TAG_BYTES + size)
            .ok_or_else(damaged)?;
        let mut alone = header.to_vec();
        if word(element, 0) == Some(COMPRESSED) {
            let mut unpacked = ZlibDecoder::new(&element[TAG_BYTES..]).take(room + 1);
            unpacked.read_to_end(&mut alone).map_err(|_| damaged())?;
        } else {
            alone.extend(element);
        }
        if word(&alone, HEADER_BYTES) != Some(MATRIX) {
            return Err(damaged());
        }
        let mut spend = |bytes: usize| {
            room = room
                .checked_sub(bytes as u64)
                .ok_or_else(|| too_large(max_bytes))?;
            Ok::<_, String>(())
        };
        spend(alone.len() - HEADER_BYTES)?;
        // The library refuses the class int32, but not doubles that are stored as such.
        let class = HEADER_BYTES + 2 * TAG_BYTES + if header.ends_with(b"IM") { 0 } else { 3 };
        if let Some(class @ &mut INT32) = alone.get_mut(class) {
            *class = DOUBLE;
        }
        let file = MatFile::parse(&alone[..]).ok();
        let Some(array) = file.as_ref().and_then(|file| file.arrays().first()) else {
            skipped += 1;
            continue;
        };
        // MATLAB stores whole numbers in as little as a byte each.
        let count = array
            .size()
            .iter()
            .fold(1, |count: usize, &size| count.saturating_mul(size));
        spend(count.saturating_mul(size_of::<f64>()))?;
        for column in columns_of(array) {
            match tables
                .iter_mut()
                .find(|table| table[0].values.len() == column.values.len())
            {
                Some(table) => table.push(column),
                None => tables.push(vec![column]),
            }
        }
    }
    if tables.is_empty() {
        return Err("has no vector or matrix of real numbers. Save the fields of a struct with `save -struct`, and a \
                    table with `writetable`"
            .into());
    }
    let note = format!(
        "skipped {skipped} of its variables, such as structs, tables or texts, which are no plain arrays"
    );
    let page = |table: &Vec<Column>| Page {
        name: if tables.len() > 1 {
            format!("{} rows", table[0].values.len())
        } else {
            String::new()
        },
        text: written(table),
        notes: Vec::from_iter((skipped > 0).then(|| note.clone())),
        ..Page::default()
    };
    Ok(tables.iter().map(page).collect())
}

/// A vector is a column. The columns of a matrix run along its longer side, and are numbered. Anything else has none.
fn columns_of(array: &matfile::Array) -> Vec<Column> {
    macro_rules! real {
        ($($class:ident)*) => {
            match array.data() {
                NumericData::Double { real, imag: None } => real.clone(),
                $(NumericData::$class { real, imag: None } => real.iter().map(|&value| value as f64).collect(),)*
                _ => Vec::new(),
            }
        };
    }
    let values = real!(Single Int8 UInt8 Int16 UInt16 Int32 UInt32 Int64 UInt64);
    let (height, width) = match array.size()[..] {
        [height, width] if values.len() > 1 && height.checked_mul(width) == Some(values.len()) => {
            (height, width)
        }
        _ => return Vec::new(),
    };
    let name = array.name().replace(|c: char| !c.is_alphanumeric(), "_");
    let count = height.min(width);
    let column = |index: usize| Column {
        name: if count > 1 {
            format!("{name}_{}", index + 1)
        } else {
            name.clone()
        },
        values: if height >= width {
            values[index * height..][..height].to_vec()
        } else {
            values[index..].iter().step_by(height).copied().collect()
        },
    };
    (0..count).map(column).collect()
}

fn written(table: &[Column]) -> String {
    let names: Vec<_> = table.iter().map(|column| column.name.as_str()).collect();
    let mut text = names.join(",");
    for row in 0..table[0].values.len() {
        for (index, column) in table.iter().enumerate() {
            let separator = if index == 0 { '\n' } else { ',' };
            let _ = write!(text, "{separator}{}", unambiguous(column.values[row]));
        }
    }
    text
}
