//! Tests of the reader and the writer, through real files.

mod accepted;
mod properties;
mod refused;

use std::io::Write;

use tempfile::NamedTempFile;

use super::{TransitionLog, read_columns};
use crate::environment::{ActionSpace, Spaces, Variable};
use crate::error::Result;

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

fn spaces() -> Spaces {
    Spaces::new([Variable::unbounded("x")], ActionSpace::discrete("gear", 3))
}

fn log(bytes: impl AsRef<[u8]>) -> Result<TransitionLog> {
    TransitionLog::read(file(bytes), &spaces())
}

fn columns(bytes: impl AsRef<[u8]>, names: &[&str]) -> Result<Vec<Vec<f64>>> {
    read_columns(
        file(bytes),
        &names
            .iter()
            .copied()
            .map(Variable::unbounded)
            .collect::<Vec<_>>(),
    )
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}
