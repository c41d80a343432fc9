//! From the sums to at most M scalar observations with independent unit noise.

use super::moments::Moments;
use super::tuning::TUNING;
use super::whitening::Whitener;
use crate::error::Result;
use crate::kernels::{axpy, dot};
use crate::stochastic::Factor;

/// (W b)ᵢ = (W A)ᵢ θ + N(0, 1). Each row is h, then the reading.
pub(super) struct Observations {
    rows: Vec<f64>,
    size: usize,
}

impl Observations {
    /// `weights` are those at which the residual was taken.
    pub(super) fn whiten(moments: &Moments, weights: &[f64]) -> Self {
        let (size, width) = (weights.len(), moments.block_len);
        let mut rows = Vec::new();
        for (block, noise) in moments.noise.chunks_exact(width * width).enumerate() {
            Whitener::new(noise, width).apply(size + 1, &mut rows, |position, out| {
                let weight = block * width + position;
                out.extend_from_slice(&moments.bellman[weight * size..][..size]);
                out.push(moments.residual[weight]);
            });
        }
        for row in rows.chunks_exact_mut(size + 1) {
            row[size] += dot(&row[..size], weights);
        }
        Self { rows, size }
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = (&[f64], f64)> {
        self.rows
            .chunks_exact(self.size + 1)
            .map(|row| (&row[..self.size], row[self.size]))
    }

    /// The linear filter's belief after these observations, each with the variance `noise`, from a prior of
    /// these means and variances.
    pub(super) fn solve(&self, noise: f64, mean: &[f64], variances: &[f64]) -> Result<Factor> {
        let mut belief = Factor::diagonal(mean, variances);
        self.iter()
            .try_for_each(|(h, reading)| belief.update(h, reading, noise).map(drop))?;
        Ok(belief)
    }

    /// Adds to the noise the one vector u that `estimate` leaves of these equations. Its parts pull the same way,
    /// which noise of the same size in each equation would not: the covariance gains the bias times itself.
    pub(super) fn allow_for_bias_of(&mut self, estimate: &[f64]) {
        let left: Vec<f64> = self
            .iter()
            .map(|(h, reading)| reading - dot(h, estimate))
            .collect();
        // (I + uuᵀ)^(−½) = I − uuᵀ / (s(1 + s)), with s² = 1 + uᵀu.
        let spread = (1.0 + dot(&left, &left)).sqrt();
        let mut along = vec![0.0; self.size + 1];
        for (row, &part) in self.rows.chunks_exact(self.size + 1).zip(&left) {
            axpy(part / spread, row, &mut along);
        }
        for (row, &part) in self.rows.chunks_exact_mut(self.size + 1).zip(&left) {
            axpy(-part / (1.0 + spread), &along, row);
        }
    }

    /// How badly the data and the prior disagree, given the posterior mean `weights`. Below 1 they agree.
    pub(super) fn conflict(&self, weights: &[f64], mean: &[f64], variances: &[f64]) -> f64 {
        let misfit: f64 = self
            .iter()
            .map(|(h, reading)| (reading - dot(h, weights)).powi(2))
            .sum();
        let shifts = weights
            .iter()
            .zip(mean)
            .zip(variances)
            .filter(|(_, variance)| **variance > 0.0);
        let distance: f64 = shifts
            .map(|((weight, mean), variance)| (weight - mean).powi(2) / variance)
            .sum();
        // If the prior is right the sum is χ², with a degree of freedom for each observation.
        let sum = misfit + distance.min(TUNING.distance_per_misfit * misfit);
        sum / (TUNING.conflict_factor * self.iter().len() as f64 + TUNING.conflict_slack)
    }
}
