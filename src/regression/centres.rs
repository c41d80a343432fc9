//! Gaussian bumps, and the choice of their centres among the data.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::basis::Basis;

/// No centre is added once this little of any sample's prior variance is left over. Less would need weights too
/// large for single precision.
const LEAST_LEFT_OVER: f64 = 1e-6;

/// exp(−½ ‖(x − centre) / length‖²) for each centre.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Bumps {
    pub(crate) inverse_lengths: Vec<f64>,
    /// One after another, in units of the lengths.
    pub(crate) centres: Vec<f64>,
}

/// Bumps, and the features φ = L⁻¹k on which independent unit weights have the kernel as their prior.
pub(crate) struct Placement {
    pub(crate) bumps: Bumps,
    /// φ at each sample.
    pub(crate) features: DMatrix<f64>,
    /// L, with L Lᵀ the kernel between the centres.
    pub(crate) root: DMatrix<f64>,
}

impl Bumps {
    /// Centres them on at most so many samples: those that the others explain least, by `priority`, while more than a
    /// `negligible` share of the kernel is left over.
    pub(crate) fn place(
        inputs: &DMatrix<f64>,
        inverse_lengths: &[f64],
        priority: &[f64],
        most: usize,
        negligible: f64,
    ) -> Placement {
        let count = inputs.nrows();
        let kernel = |pivot: usize, column: &mut [f64]| {
            for (values, inverse) in inputs.as_slice().chunks_exact(count).zip(inverse_lengths) {
                for (square, value) in column.iter_mut().zip(values) {
                    *square += ((value - values[pivot]) * inverse).powi(2);
                }
            }
            column.iter_mut().for_each(|square| *square = bump(*square));
        };
        let basis = Basis::new(
            kernel,
            vec![1.0; count],
            priority,
            most,
            negligible.max(LEAST_LEFT_OVER),
        );
        let scaled = |&row: &usize| {
            inverse_lengths
                .iter()
                .enumerate()
                .map(move |(input, inverse)| inputs[(row, input)] * inverse)
        };
        let bumps = Self {
            inverse_lengths: inverse_lengths.to_vec(),
            centres: basis.pivots.iter().flat_map(scaled).collect(),
        };
        Placement {
            bumps,
            root: basis.root(),
            features: basis.features,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.centres.len() / self.inverse_lengths.len().max(1)
    }

    /// The inverse length along one input, and where the centres stand along it in units of that length.
    pub(crate) fn along(&self, input: usize) -> (f64, impl Iterator<Item = f64>) {
        let centres = self.centres.iter().skip(input);
        (
            self.inverse_lengths[input],
            centres.step_by(self.inverse_lengths.len()).copied(),
        )
    }

    pub(crate) fn fits(&self, inputs: usize) -> bool {
        self.centres.is_empty()
            || (self.inverse_lengths.len() == inputs && self.centres.len().is_multiple_of(inputs))
    }

    pub(crate) fn at<'a>(&'a self, input: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.centres
            .chunks_exact(input.len().max(1))
            .map(move |centre| {
                let gaps = input.iter().zip(&self.inverse_lengths).zip(centre);
                bump(
                    gaps.map(|((value, inverse), centre)| (value * inverse - centre).powi(2))
                        .sum(),
                )
            })
    }
}

/// It stops short of subnormal numbers, which would slow every product that they enter.
#[inline]
pub(super) fn bump(squared_distance: f64) -> f64 {
    (-0.5 * squared_distance.min(100.0)).exp()
}
