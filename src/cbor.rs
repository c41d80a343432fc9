//! The encoding of saved state.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

pub(crate) fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).map_err(|cause| Error::input("saved state", cause))?;
    Ok(bytes)
}

pub(crate) fn decode<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T> {
    decode_from(&mut bytes)
}

/// For a small value of many types. It takes a few times the memory, and far less code for each type.
pub(crate) fn decode_by_tree<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let tree: ciborium::Value = decode(bytes)?;
    tree.deserialized()
        .map_err(|ciborium::value::Error::Custom(what)| undecodable(&what))
}

/// Decodes one value, and reads no further.
pub(crate) fn decode_from<T: DeserializeOwned>(reader: impl std::io::Read) -> Result<T> {
    ciborium::from_reader(reader).map_err(|cause| match cause {
        ciborium::de::Error::Semantic(_, what) => undecodable(&what),
        _ => undecodable("it is truncated or malformed"),
    })
}

fn undecodable(why: &str) -> Error {
    Error::input("saved state", format!("cannot be decoded: {why}"))
}
