//! From a file's bytes to text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::room::has_room;

/// Decoding and mending line ends make a new text beside the old one, in a buffer that may double.
const TEXT_COPIES: usize = 3;
/// How Excel and OpenDocument workbooks, old Excel files and gzip archives begin.
const PACKED_FORMATS: [&[u8]; 3] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0", b"\x1F\x8B"];

/// Reads a file or a pipe in UTF-8, UTF-16 or Windows-1252. Lines end in `\n`, and byte-order marks are gone.
pub(crate) fn read_text(path: &Path, max_bytes: u64) -> Result<String> {
    to_text(path, read_file(path, max_bytes)?)
}

pub(super) fn read_file(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    read_bytes(path, max_bytes)
        .map_err(|cause| Error::input(path.display(), format!("cannot be read: {cause}")))
}

pub(super) fn to_text(path: &Path, bytes: Vec<u8>) -> Result<String> {
    let mut text = decode(bytes).map_err(|problem| Error::input(path.display(), problem))?;
    // Joining files leaves their marks in the middle.
    for (from, to) in [("\u{feff}", ""), ("\r\n", "\n"), ("\r", "\n")] {
        if text.contains(from) {
            text = text.replace(from, to);
        }
    }
    Ok(text)
}

fn read_bytes(path: &Path, max_bytes: u64) -> io::Result<Vec<u8>> {
    let too_large =
        || io::Error::other(format!("it is larger than the limit of {max_bytes} bytes"));
    let metadata = path.metadata()?;
    if metadata.is_dir() {
        return Err(io::Error::other("it is a folder, not a file"));
    }
    #[cfg(unix)]
    {
        use std::os::unix::fs::FileTypeExt;
        if metadata.file_type().is_char_device() || metadata.file_type().is_block_device() {
            return Err(io::Error::other("it is a device, not a file"));
        }
    }
    if metadata.len() > max_bytes {
        return Err(too_large());
    }
    if !has_room(TEXT_COPIES * metadata.len() as usize) {
        return Err(io::Error::other(
            "it needs more memory than this process can get",
        ));
    }
    // A pipe has no length, and may have no end. The spare byte is for a closing line end.
    let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
    File::open(path)?
        .take(max_bytes.saturating_add(1))
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > max_bytes {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

fn decode(bytes: Vec<u8>) -> Result<String, String> {
    if PACKED_FORMATS.iter().any(|start| bytes.starts_with(start)) {
        return Err(
            "is a workbook or an archive, not text; save or unpack it as a plain text file".into(),
        );
    }
    let text = match Encoding::for_bom(&bytes).or_else(|| Some((unmarked_utf16(&bytes)?, 0))) {
        Some((encoding, mark)) => {
            let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
            if is_damaged {
                let (name, line) = (encoding.name(), line_of(&text, '\u{fffd}'));
                return Err(format!(
                    "begins as {name}, but line {line} is not; save it again in one encoding"
                ));
            }
            text.into_owned()
        }
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            WINDOWS_1252
                .decode_without_bom_handling(error.as_bytes())
                .0
                .into_owned()
        }),
    };
    if text.contains('\0') {
        let line = line_of(&text, '\0');
        return Err(format!(
            "is not text in UTF-8, UTF-16 or Windows-1252: line {line} has a zero byte"
        ));
    }
    Ok(text)
}

/// Digits and separators in UTF-16 have a zero as every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes.chunks_exact(2).take(2048);
    let is_often_zero =
        |side: usize| 4 * pairs.clone().filter(|pair| pair[side] == 0).count() > pairs.len();
    match (is_often_zero(0), is_often_zero(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}

fn line_of(text: &str, character: char) -> usize {
    1 + text
        .chars()
        .take_while(|&c| c != character)
        .filter(|&c| c == '\n')
        .count()
}
