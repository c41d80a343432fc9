//! Plain terms beside the bumps. They carry a trend beyond the data, and hold exactly what bumps only approximate:
//! products, the kinks of costs such as |error|, and the distance to a goal.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::kernels::Lanes;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Term {
    Constant,
    Linear(usize),
    Product(usize, usize),
    Kink(Kink),
    Distance(Distance),
}

/// |x[`first`] + `slope` · x[`second`] − `knot`|. It is of one input if both are the same.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Kink {
    pub(crate) first: usize,
    pub(crate) second: usize,
    pub(crate) slope: f64,
    pub(crate) knot: f64,
}

impl Kink {
    #[inline]
    pub(super) fn argument(&self, input: impl Fn(usize) -> f64) -> f64 {
        input(self.first) + self.slope * input(self.second) - self.knot
    }
}

/// The length of (x[`first`] − `goal`[0], `stretch` · (x[`second`] − `goal`[1])).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Distance {
    pub(crate) first: usize,
    pub(crate) second: usize,
    pub(crate) goal: [f64; 2],
    pub(crate) stretch: f64,
}

impl Distance {
    #[inline]
    fn offsets(&self, input: impl Fn(usize) -> f64) -> [f64; 2] {
        [
            input(self.first) - self.goal[0],
            input(self.second) - self.goal[1],
        ]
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
            Self::Distance(distance) => {
                let [across, along] = distance.offsets(input);
                (across.powi(2) + (distance.stretch * along).powi(2)).sqrt()
            }
        }
    }

    /// How many numbers set its shape.
    pub(super) fn parameters(&self) -> usize {
        match self {
            Self::Constant | Self::Linear(_) | Self::Product(..) => 0,
            Self::Kink(_) => 2,
            Self::Distance(_) => 3,
        }
    }

    /// Its derivative by each of those numbers, and then zeros.
    pub(super) fn derivatives(&self, input: impl Fn(usize) -> f64) -> [f64; 3] {
        match *self {
            Self::Constant | Self::Linear(_) | Self::Product(..) => [0.0; 3],
            Self::Kink(kink) => {
                let side = kink.argument(&input).signum();
                let has_slope = f64::from(kink.first != kink.second);
                [-side, has_slope * side * input(kink.second), 0.0]
            }
            Self::Distance(distance) => {
                let length = self.at(&input).max(f64::MIN_POSITIVE);
                let [across, along] = distance.offsets(input);
                let pull = distance.stretch.powi(2) * along;
                [-across / length, -pull / length, pull * along / length]
            }
        }
    }

    /// Adds `step(i)` to the i-th of them.
    pub(super) fn reshape(&mut self, step: impl Fn(usize) -> f64) {
        match self {
            Self::Constant | Self::Linear(_) | Self::Product(..) => {}
            Self::Kink(kink) => {
                kink.knot += step(0);
                kink.slope += step(1) * f64::from(kink.first != kink.second);
            }
            Self::Distance(distance) => {
                distance.goal[0] += step(0);
                distance.goal[1] += step(1);
                // By its logarithm, so that it stays positive.
                distance.stretch *= step(2).exp();
            }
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
            Self::Distance(distance) => {
                let across = inputs[distance.first] - distance.goal[0] as f32;
                let along =
                    (inputs[distance.second] - distance.goal[1] as f32) * distance.stretch as f32;
                (across * across + along * along).map(f32::sqrt)
            }
        }
    }

    pub(super) fn last_input(&self) -> usize {
        match *self {
            Self::Constant => 0,
            Self::Linear(index) => index,
            Self::Product(first, second)
            | Self::Kink(Kink { first, second, .. })
            | Self::Distance(Distance { first, second, .. }) => first.max(second),
        }
    }

    /// A column for each term, and a row for each row of `inputs`.
    pub(crate) fn columns(terms: &[Self], inputs: &DMatrix<f64>) -> DMatrix<f64> {
        DMatrix::from_fn(inputs.nrows(), terms.len(), |row, term| {
            terms[term].at(|input| inputs[(row, input)])
        })
    }
}
