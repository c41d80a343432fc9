//! A setting given once for all weights, or once for each.

use std::fmt;

use schemars::JsonSchema;
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::error::{Result, require};

/// A number for all weights, or a list with one for each. It converts from `f64`, vectors, arrays and slices.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(transparent)]
pub struct PerWeight(Values);

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
enum Values {
    Shared(f64),
    Listed(Vec<f64>),
}

impl PerWeight {
    /// One finite number for each weight. `key` names the setting in an error.
    pub(crate) fn expand(&self, key: &str, weights: usize) -> Result<Vec<f64>> {
        let values = match &self.0 {
            Values::Shared(value) => vec![*value; weights],
            Values::Listed(values) => {
                let expected = format_args!("a number, or a list of {weights} (one per weight)");
                require(
                    values.len() == weights,
                    key,
                    expected,
                    format_args!("a list of {}", values.len()),
                )?;
                values.clone()
            }
        };
        self.require_each(key, "a finite number", &values, |_, value| {
            value.is_finite()
        })?;
        Ok(values)
    }

    /// Checks the expanded `values`, and names the weight at fault if they were listed.
    pub(super) fn require_each(
        &self,
        key: &str,
        expected: &str,
        values: &[f64],
        holds: impl Fn(usize, f64) -> bool,
    ) -> Result<()> {
        values
            .iter()
            .enumerate()
            .try_for_each(|(index, &value)| match self.0 {
                Values::Shared(_) => require(holds(index, value), key, expected, value),
                Values::Listed(_) => require(
                    holds(index, value),
                    key,
                    expected,
                    format_args!("{value} at index {index}"),
                ),
            })
    }
}

impl From<f64> for PerWeight {
    fn from(value: f64) -> Self {
        Self(Values::Shared(value))
    }
}

impl From<Vec<f64>> for PerWeight {
    fn from(values: Vec<f64>) -> Self {
        Self(Values::Listed(values))
    }
}

impl From<&[f64]> for PerWeight {
    fn from(values: &[f64]) -> Self {
        values.to_vec().into()
    }
}

impl<const COUNT: usize> From<[f64; COUNT]> for PerWeight {
    fn from(values: [f64; COUNT]) -> Self {
        values.to_vec().into()
    }
}

// By hand, because an untagged enum's error does not say what was expected.
impl<'de> Deserialize<'de> for PerWeight {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NumberOrList)
    }
}

struct NumberOrList;

impl<'de> Visitor<'de> for NumberOrList {
    type Value = PerWeight;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a number, or a list with one number per weight")
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<PerWeight, E> {
        Ok(value.into())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<PerWeight, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<PerWeight, E> {
        self.visit_f64(value as f64)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<PerWeight, A::Error> {
        Vec::<f64>::deserialize(de::value::SeqAccessDeserializer::new(list)).map(PerWeight::from)
    }
}
