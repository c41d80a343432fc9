//! What surrounds a checkpoint's payload: the format's name, its version, and a checksum.
//!
//! From format 2 on it is the CBOR map {format, version, payload, crc32}, in that order. The checksum comes last and covers all
//! bytes before its key, so that neither writing nor reading needs the file in memory.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::upgrade1;
use crate::cbor;
use crate::error::{Error, Result};
use crate::room::has_room;

const FORMAT: &str = "gmkf-checkpoint";
/// Raise it with any change to what is saved, and migrate the older ones in [`read`].
const VERSION: u32 = 3;
/// How a file of this version starts: a map of four, its first two entries, and the third's key.
const HEAD: &[u8] = b"\xa4\x66format\x6fgmkf-checkpoint\x67version\x03\x67payload";
const HEAD_OF_FORMAT_2: &[u8] = b"\xa4\x66format\x6fgmkf-checkpoint\x67version\x02\x67payload";
/// The last key, and the mark of the four bytes that follow it.
const CHECKSUM_KEY: &[u8] = b"\x65crc32\x1a";
const TAIL_BYTES: u64 = CHECKSUM_KEY.len() as u64 + 4;
/// The format's name lies within this many bytes of the start, in any version.
const HEAD_BYTES: u64 = 64;
const MAX_CHECKPOINT_BYTES: u64 = 8 << 30;
const BUFFER_BYTES: usize = 1 << 16;
/// Upgrading format 1 holds up to this many copies of the file.
const COPIES_IN_UPGRADE: usize = 4;

/// The part of the envelope that every version shares.
#[derive(Deserialize)]
struct Version {
    version: u32,
}

/// The rest of format 1's, whose checksum covers the payload's bytes.
#[derive(Deserialize)]
struct Format1 {
    format: String,
    crc32: u32,
    payload: ByteBuf,
}

/// Passes bytes on, and keeps their checksum.
struct Summing<W> {
    writer: W,
    sum: crc32fast::Hasher,
}

impl<W> Summing<W> {
    fn new(writer: W) -> Self {
        let sum = crc32fast::Hasher::new();
        Self { writer, sum }
    }

    fn tail(&self) -> Vec<u8> {
        [CHECKSUM_KEY, &self.sum.clone().finalize().to_be_bytes()].concat()
    }
}

impl<W: Write> Write for Summing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.writer.write(bytes)?;
        self.sum.update(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

pub(super) fn write(payload: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let mut buffer = BufWriter::with_capacity(BUFFER_BYTES, Summing::new(out));
    buffer.write_all(HEAD)?;
    ciborium::into_writer(payload, &mut buffer).map_err(|cause| match cause {
        ciborium::ser::Error::Io(cause) => cause,
        ciborium::ser::Error::Value(what) => io::Error::other(what),
    })?;
    let summing = buffer.into_inner()?;
    summing.writer.write_all(&summing.tail())
}

/// What a checkpoint is read from.
pub(super) trait Source: Read + Seek {}

impl<T: Read + Seek> Source for T {}

/// The payload of any version, and whether its schedule's state is still in format 2. Errors are for the caller to place.
pub(super) fn read<T: DeserializeOwned>(source: &mut dyn Source) -> Result<(T, bool)> {
    let length = source.seek(io::SeekFrom::End(0)).map_err(unreadable)?;
    source.rewind().map_err(unreadable)?;
    let head = read_head(source)?;
    source.rewind().map_err(unreadable)?;
    if length > MAX_CHECKPOINT_BYTES {
        return Err(refusal(format!(
            "is larger than the limit of {} GiB",
            MAX_CHECKPOINT_BYTES >> 30
        )));
    }
    let is_present = head.starts_with(HEAD);
    let is_streamed = is_present || head.starts_with(HEAD_OF_FORMAT_2);
    let copies = if is_streamed { 1 } else { COPIES_IN_UPGRADE };
    if !has_room((length as usize).saturating_mul(copies)) {
        return Err(refusal(
            "is too large for the memory that this process can get; allow it more",
        ));
    }
    let upgraded;
    let payload: Box<dyn Read> = if is_streamed {
        verify(source, length)?;
        source
            .seek(io::SeekFrom::Start(HEAD.len() as u64))
            .map_err(unreadable)?;
        Box::new(source)
    } else {
        upgraded = upgrade1::from_format_1(&older_payload(source)?)?;
        Box::new(&upgraded[..])
    };
    let payload = cbor::decode_from(BufReader::with_capacity(BUFFER_BYTES, payload))?;
    Ok((payload, !is_present))
}

/// The start of a file, if it is that of a checkpoint.
fn read_head(source: &mut dyn Read) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    source
        .take(HEAD_BYTES)
        .read_to_end(&mut head)
        .map_err(unreadable)?;
    if head
        .windows(FORMAT.len())
        .any(|window| window == FORMAT.as_bytes())
    {
        return Ok(head);
    }
    Err(refusal(
        "this is no gmkf checkpoint, or its start is truncated or corrupted",
    ))
}

/// The bytes of a pipe, which cannot be read twice.
pub(super) fn drain(pipe: &mut dyn Read) -> Result<Vec<u8>> {
    let mut bytes = read_head(pipe)?;
    pipe.take(MAX_CHECKPOINT_BYTES)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    Ok(bytes)
}

fn verify(source: &mut dyn Source, length: u64) -> Result<()> {
    let mut summing = Summing::new(io::sink());
    let covered = (&mut *source).take(length - TAIL_BYTES);
    io::copy(
        &mut BufReader::with_capacity(BUFFER_BYTES, covered),
        &mut summing,
    )
    .map_err(unreadable)?;
    let mut tail = Vec::new();
    source.read_to_end(&mut tail).map_err(unreadable)?;
    if tail == summing.tail() {
        Ok(())
    } else if tail.starts_with(CHECKSUM_KEY) {
        Err(damaged("corrupted: its checksum does not match"))
    } else {
        Err(damaged("truncated or corrupted"))
    }
}

/// The payload of a file of format 1. Any other version is an error.
fn older_payload(source: &mut dyn Source) -> Result<ByteBuf> {
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes).map_err(unreadable)?;
    let version = cbor::decode(&bytes).map_err(|_| damaged("truncated or corrupted"))?;
    match version {
        Version { version: 1 } => {}
        Version { version } if version > VERSION => {
            return Err(refusal(format!(
                "this checkpoint has format version {version}, newer than the {VERSION} that this gmkf reads; upgrade gmkf"
            )));
        }
        _ => return Err(damaged("corrupted")),
    }
    let mut rest = &bytes[..];
    let file: Format1 = cbor::decode_from(&mut rest).map_err(|_| damaged("corrupted"))?;
    if file.format != FORMAT || crc32fast::hash(&file.payload) != file.crc32 || !rest.is_empty() {
        return Err(damaged("corrupted: its checksum does not match"));
    }
    Ok(file.payload)
}

fn refusal(problem: impl std::fmt::Display) -> Error {
    Error::input("checkpoint", problem)
}

fn damaged(how: &str) -> Error {
    refusal(format!("this checkpoint is {how}; restore it from a copy"))
}

pub(super) fn unreadable(cause: io::Error) -> Error {
    refusal(format!("cannot be read: {cause}"))
}
