//! Long runs of numbers in a snapshot.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// Numbers as little-endian bytes, which keeps every bit and decodes at the speed of a copy.
#[derive(Serialize, Deserialize)]
pub(crate) struct Numbers(#[serde(with = "serde_bytes")] Vec<u8>);

impl Numbers {
    pub(crate) fn pack(values: impl IntoIterator<Item = f64>) -> Self {
        Self(values.into_iter().flat_map(f64::to_le_bytes).collect())
    }

    /// Exactly `count` finite numbers. `what` names them in an error.
    pub(crate) fn unpack(&self, what: &str, count: usize) -> Result<Vec<f64>> {
        Ok(Self::read(&self.0, what, count)?.collect())
    }

    /// As [`unpack`](Self::unpack), from bytes that stay where they are.
    pub(super) fn read<'a>(
        bytes: &'a [u8],
        what: &str,
        count: usize,
    ) -> Result<impl Iterator<Item = f64> + use<'a>> {
        let (chunks, rest) = bytes.as_chunks();
        let refuse = |problem| Err(Error::input("saved state", problem));
        if chunks.len() != count || !rest.is_empty() {
            return refuse(format!(
                "expected {count} numbers for {what}, found {}",
                bytes.len() as f64 / 8.0
            ));
        }
        let values = chunks.iter().copied().map(f64::from_le_bytes);
        match values.clone().find(|value| !value.is_finite()) {
            Some(value) => refuse(format!("expected finite numbers for {what}, found {value}")),
            None => Ok(values),
        }
    }
}
