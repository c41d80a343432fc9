//! The Kalman filter on a kernel's features.
//!
//! What the features leave over of the kernel is part of every prediction's variance. At a reading that is no centre it
//! counts as noise (Snelson and Ghahramani, "Sparse Gaussian Processes using Pseudo-inputs", 2005).

use nalgebra::{DMatrix, DVector};

use super::kernel::{Kernel, Parts, Points};
use crate::kernels::dot;
use crate::linear_algebra::{
    inner_products, inverse_and_log_determinant, outer_products, solve_lower,
};
use crate::regression::basis::{Basis, posterior};
use crate::statistics::quantile;
use crate::stochastic::Factor;

/// A point becomes no centre if it would add less than these shares of the noise and of the kernel's size.
const NOISE_SHARE: f64 = 1e-3;
const ROUNDING: f64 = 1e-13;
/// Where not all readings can be centres, one's priority falls with its rank, and has halved at this share of the centres.
const FAVOURED_SHARE: f64 = 0.1;
/// The points whose features are held at once.
const BLOCK: usize = 256;

/// The function at a point, as far as it is known.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub(crate) mean: f64,
    pub(crate) variance: f64,
}

pub(crate) struct Surface {
    kernel: Kernel,
    /// The variance of the noise that all readings have, and what each has besides.
    noise: f64,
    own_noise: Vec<f64>,
    /// The centres and L, of which the first `used` are filled in. The rest of L is the identity.
    centres: Points,
    cholesky: DMatrix<f64>,
    used: usize,
    belief: Factor,
    /// The belief's S, for products with many points at once.
    spread: DMatrix<f64>,
    basis: Basis,
}

impl Surface {
    /// Learns from `values` at `positions`, on up to `most` centres, and leaves room for `spare` more.
    pub(super) fn new(
        kernel: Kernel,
        (noise, mut own_noise): (f64, Vec<f64>),
        positions: DMatrix<f64>,
        values: &[f64],
        most: usize,
        spare: usize,
    ) -> Self {
        own_noise.resize(values.len(), 0.0);
        let points = kernel.prepare(positions);
        let threshold = (NOISE_SHARE * noise).max(ROUNDING * kernel.size());
        let mut parts = Parts::default();
        let basis = Basis::new(
            |pivot, column| kernel.row((&points, pivot), &points, column, &mut parts),
            kernel.variances(&points),
            &priorities(values, most),
            most,
            threshold,
        );
        let used = basis.pivots.len();
        let size = (used + spare).max(1);
        let mut centres = kernel.prepare(DMatrix::zeros(size, kernel.axes.len()));
        for (row, &pivot) in basis.pivots.iter().enumerate() {
            centres.set(row, (&points, pivot));
        }
        let mut cholesky = DMatrix::identity(size, size);
        cholesky
            .view_mut((0, 0), (used, used))
            .copy_from(&basis.root());
        let features = basis.features.transpose().resize_vertically(size, 0.0);
        let readings = features
            .as_slice()
            .chunks_exact(size)
            .zip(values)
            .zip(basis.left_over.iter().zip(&own_noise));
        let prior = vec![1.0; size];
        // Standardised readings cannot overflow.
        let belief = posterior(
            &prior,
            readings.map(|((h, &value), (left, own))| (h, value, noise + own + left)),
        )
        .unwrap_or_else(|_| Factor::diagonal(&vec![0.0; size], &prior));
        Self {
            kernel,
            noise,
            own_noise,
            centres,
            cholesky,
            used,
            spread: belief.matrix(),
            belief,
            basis,
        }
    }

    /// The variance of a typical reading's noise.
    pub(crate) fn noise(&self) -> f64 {
        self.noise + quantile(self.own_noise.iter().copied(), 0.5)
    }

    /// The variance of a reading about the features' part of it.
    fn error(&self, row: usize) -> f64 {
        self.noise + self.own_noise[row] + self.basis.left_over[row]
    }

    /// The mean of the weights.
    pub(crate) fn weights(&self) -> &[f64] {
        self.belief.mean()
    }

    /// Writes φ of a reading that was learned from, and returns the variance of its error.
    pub(crate) fn reading(&self, row: usize, features: &mut [f64]) -> f64 {
        features.fill(0.0);
        for (feature, own) in features.iter_mut().zip(self.basis.features.row(row).iter()) {
            *feature = *own;
        }
        self.error(row)
    }

    /// φ of each point in a column, and the variance that it leaves over.
    pub(crate) fn features(&self, positions: DMatrix<f64>) -> (DMatrix<f64>, Vec<f64>) {
        let points = self.kernel.prepare(positions);
        let size = self.cholesky.nrows();
        let mut features = DMatrix::zeros(size, points.len());
        let mut parts = Parts::default();
        for (row, column) in features.as_mut_slice().chunks_exact_mut(size).enumerate() {
            let values = &mut column[..self.used];
            self.kernel
                .row((&points, row), &self.centres, values, &mut parts);
        }
        solve_lower(&self.cholesky, &mut features);
        let mut left_over = self.kernel.variances(&points);
        for (variance, column) in left_over
            .iter_mut()
            .zip(features.as_slice().chunks_exact(size))
        {
            *variance = (*variance - dot(column, column)).max(0.0);
        }
        (features, left_over)
    }

    /// The function at each point.
    pub(crate) fn predict(&self, positions: &DMatrix<f64>) -> Vec<Prediction> {
        let size = self.cholesky.nrows();
        let mut predictions = Vec::with_capacity(positions.nrows());
        for first in (0..positions.nrows()).step_by(BLOCK) {
            let block = positions.rows(first, BLOCK.min(positions.nrows() - first));
            let (features, left_over) = self.features(block.into_owned());
            let loadings = inner_products(&self.spread, &features);
            let columns = features.as_slice().chunks_exact(size);
            let columns = columns.zip(loadings.as_slice().chunks_exact(size));
            predictions.extend(
                columns
                    .zip(left_over)
                    .map(|((features, loadings), left_over)| Prediction {
                        mean: dot(self.belief.mean(), features),
                        variance: dot(loadings, loadings) + left_over,
                    }),
            );
        }
        predictions
    }

    /// Takes the function to be known at one more point, as its mean there. Returns that value.
    pub(crate) fn condition_on_mean(&mut self, position: DMatrix<f64>) -> f64 {
        let point = self.kernel.prepare(position.clone());
        let (mut features, left_over) = self.features(position);
        let least = ROUNDING * self.kernel.size();
        let mut noise = least + left_over[0];
        if self.used < self.cholesky.nrows() && left_over[0] > least {
            features[self.used] = left_over[0].sqrt();
            self.cholesky
                .set_row(self.used, &features.column(0).transpose());
            self.centres.set(self.used, (&point, 0));
            self.used += 1;
            noise = least;
        }
        let value = dot(self.belief.mean(), features.as_slice());
        // A refused reading leaves the belief as it was.
        let _ = self.belief.update(features.as_slice(), value, noise);
        self.spread = self.belief.matrix();
        value
    }
}

/// Favours high readings as centres, if not all can be had.
fn priorities(values: &[f64], most: usize) -> Vec<f64> {
    let mut priorities = vec![1.0; values.len()];
    if values.len() > most {
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&one, &other| values[other].total_cmp(&values[one]));
        for (rank, row) in order.into_iter().enumerate() {
            priorities[row] = 1.0 / (1.0 + (rank as f64 / (FAVOURED_SHARE * most as f64)).powi(2));
        }
    }
    priorities
}

/// For up to `most` of the surface's `values`, evenly spread: the row, and the prediction of its reading, noise included,
/// from the others among them (Rasmussen and Williams, equation 5.12).
pub(crate) fn leave_one_out(
    surface: &Surface,
    values: &[f64],
    most: usize,
) -> Vec<(usize, Prediction)> {
    let count = values.len().min(most);
    let rows: Vec<usize> = (0..count)
        .map(|index| index * values.len() / count)
        .collect();
    let features = surface.basis.features.select_rows(&rows);
    let mut covariance = outer_products(&features, &features);
    for (index, &row) in rows.iter().enumerate() {
        covariance[(index, index)] += surface.error(row);
    }
    let Some((inverse, _)) = inverse_and_log_determinant(covariance) else {
        return Vec::new();
    };
    let alpha = &inverse * DVector::from_iterator(count, rows.iter().map(|&row| values[row]));
    let prediction = |(index, row): (usize, usize)| {
        let variance = inverse[(index, index)].recip();
        let mean = values[row] - alpha[index] * variance;
        (row, Prediction { mean, variance })
    };
    rows.into_iter().enumerate().map(prediction).collect()
}
