//! The encoding of saved state.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

pub(crate) fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).map_err(|cause| Error::input("saved state", cause))?;
    Ok(bytes)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    decode_from(bytes)
}

/// Decodes one value, and reads no further.
pub(crate) fn decode_from<T: DeserializeOwned>(reader: impl std::io::Read) -> Result<T> {
    ciborium::from_reader(reader).map_err(|cause| match cause {
        ciborium::de::Error::Semantic(_, what) => {
            Error::input("saved state", format!("cannot be decoded: {what}"))
        }
        _ => Error::input(
            "saved state",
            "cannot be decoded: it is truncated or malformed",
        ),
    })
}
