//! Tests of the reader and the writer, through real files.

mod accepted;
mod drafts;
mod instruments;
mod matlab;
mod properties;
mod refused;
mod series;
mod workbooks;

use std::fmt::Debug;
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

#[track_caller]
fn assert_refused(result: Result<impl Debug>, message: &str) {
    let error = result.unwrap_err();
    assert!(
        error.is_bad_input() && error.to_string().contains(message),
        "{error}"
    );
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}
