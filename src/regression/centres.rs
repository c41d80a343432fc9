//! Gaussian bumps, and the choice of their centres among the data.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::kernels::axpy;

/// No centre is added once this little of any sample's prior variance is left over. Less would need weights too
/// large for single precision.
const LEAST_LEFT_OVER: f64 = 1e-6;

/// exp(−½ ‖(x − centre) / length‖²) for each centre.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Bumps {
    pub(super) inverse_lengths: Vec<f64>,
    /// One after another, in units of the lengths.
    pub(super) centres: Vec<f64>,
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
    /// Each next centre is the sample that the earlier ones explain least, by `priority`: a pivoted Cholesky
    /// factorisation (Fine and Scheinberg, "Efficient SVM Training Using Low-Rank Kernel Representations", 2001).
    pub(crate) fn place(
        inputs: &DMatrix<f64>,
        inverse_lengths: &[f64],
        priority: &[f64],
        most: usize,
    ) -> Placement {
        let count = inputs.nrows();
        let mut left_over = vec![1.0; count];
        let mut features: Vec<f64> = Vec::new();
        let mut picked = Vec::new();
        while picked.len() < most.min(count) {
            let need = |row: usize| {
                if left_over[row] > LEAST_LEFT_OVER {
                    left_over[row] * priority[row]
                } else {
                    0.0
                }
            };
            let pivot = (1..count).fold(
                0,
                |best, row| if need(row) > need(best) { row } else { best },
            );
            if need(pivot) <= 0.0 {
                break;
            }
            let mut column = vec![0.0; count];
            for (values, inverse) in inputs.as_slice().chunks_exact(count).zip(inverse_lengths) {
                let centre = values[pivot];
                column
                    .iter_mut()
                    .zip(values)
                    .for_each(|(square, value)| *square += ((value - centre) * inverse).powi(2));
            }
            column.iter_mut().for_each(|square| *square = bump(*square));
            features
                .chunks_exact(count)
                .for_each(|earlier| axpy(-earlier[pivot], earlier, &mut column));
            let scale = left_over[pivot].sqrt().recip();
            for (feature, left) in column.iter_mut().zip(&mut left_over) {
                *feature *= scale;
                *left -= *feature * *feature;
            }
            features.extend(column);
            picked.push(pivot);
        }
        let features = DMatrix::from_vec(count, picked.len(), features);
        let scaled = |&row: &usize| {
            inverse_lengths
                .iter()
                .enumerate()
                .map(move |(input, inverse)| inputs[(row, input)] * inverse)
        };
        let bumps = Self {
            inverse_lengths: inverse_lengths.to_vec(),
            centres: picked.iter().flat_map(scaled).collect(),
        };
        Placement {
            bumps,
            root: features.select_rows(&picked).lower_triangle(),
            features,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.centres.len() / self.inverse_lengths.len().max(1)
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
