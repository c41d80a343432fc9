//! Plain terms beside the bumps. They carry a trend beyond the data, and hold exactly what bumps only approximate:
//! squares, and the kinks of costs such as |error|.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::kernels::Lanes;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Term {
    Constant,
    Linear(usize),
    Product(usize, usize),
    Kink(Kink),
}

/// |x[`first`] + `slope` · x[`second`] − `knot`|. It is of one input if both are the same.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Kink {
    pub(super) first: usize,
    pub(super) second: usize,
    pub(super) slope: f64,
    pub(super) knot: f64,
}

impl Kink {
    #[inline]
    pub(super) fn argument(&self, input: impl Fn(usize) -> f64) -> f64 {
        input(self.first) + self.slope * input(self.second) - self.knot
    }
}

impl Term {
    /// The constant, and each of so many inputs.
    pub(crate) fn plane(inputs: usize) -> Vec<Self> {
        [Self::Constant]
            .into_iter()
            .chain((0..inputs).map(Self::Linear))
            .collect()
    }

    /// Every product of two of so many inputs, squares included.
    pub(crate) fn products(inputs: usize) -> impl Iterator<Item = Self> {
        (0..inputs)
            .flat_map(move |first| (first..inputs).map(move |second| Self::Product(first, second)))
    }

    #[inline]
    pub(crate) fn at(&self, input: impl Fn(usize) -> f64) -> f64 {
        match *self {
            Self::Constant => 1.0,
            Self::Linear(index) => input(index),
            Self::Product(first, second) => input(first) * input(second),
            Self::Kink(kink) => kink.argument(input).abs(),
        }
    }

    #[inline(always)]
    pub(super) fn at_lanes(&self, inputs: &[Lanes]) -> Lanes {
        match *self {
            Self::Constant => Lanes::ONE,
            Self::Linear(index) => inputs[index],
            Self::Product(first, second) => inputs[first] * inputs[second],
            Self::Kink(Kink {
                first,
                second,
                slope,
                knot,
            }) => (inputs[first] + inputs[second] * slope as f32 - knot as f32).map(f32::abs),
        }
    }

    pub(super) fn last_input(&self) -> usize {
        match *self {
            Self::Constant => 0,
            Self::Linear(index) => index,
            Self::Product(first, second) | Self::Kink(Kink { first, second, .. }) => {
                first.max(second)
            }
        }
    }

    /// A column for each term, and a row for each row of `inputs`.
    pub(crate) fn columns(terms: &[Self], inputs: &DMatrix<f64>) -> DMatrix<f64> {
        DMatrix::from_fn(inputs.nrows(), terms.len(), |row, term| {
            terms[term].at(|input| inputs[(row, input)])
        })
    }
}
