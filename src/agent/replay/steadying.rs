//! The ridge that keeps policy improvement steady on features that only approximate Q.
//!
//! Where data are thin, a fit may claim any value, and the maximum over actions seeks out exactly those claims. The
//! ridge D holds Q there near a sober constant c, and holds the actions' values near each other:
//! (A + D)θ = b + Dc.

use super::Problem;
use super::moments::Moments;
use crate::kernels::dot;

/// The ridge on what all actions share, in transitions' worth for a feature of size 1.
const SHARED: f64 = 0.3;
/// The further ridge on the differences between actions.
const BETWEEN_ACTIONS: f64 = 10.0;
/// How far c lies from the mean value in the data toward the worst conceivable one.
const CAUTION: f64 = 0.3;

impl Moments {
    /// The same sums with the ridge at `strength`. `weights` are those at which the residual was taken.
    pub(super) fn steadied(&self, problem: &Problem, strength: f64, weights: &[f64]) -> Self {
        let Problem { basis, settings, scales, .. } = problem;
        let (size, width, blocks) = (basis.len(), basis.block_len, basis.blocks);
        // Until some outcome differs from another, zero is left as the optimism that drives the search for one.
        let level = scales
            .worst_value(settings.gamma)
            .map_or(0.0, |worst| self.mean_value + CAUTION * (worst - self.mean_value));
        let mut steadied = self.clone();
        for (position, scale) in scales.weight_scales(basis).into_iter().enumerate() {
            let centre = if basis.constant == Some(position) { level } else { 0.0 };
            for (one, other) in (0..blocks).flat_map(|one| (0..blocks).map(move |other| (one, other))) {
                let same = f64::from(one == other);
                let ridge =
                    strength * (SHARED * same + BETWEEN_ACTIONS * (same - 1.0 / blocks as f64)) / (scale * scale);
                let (row, column) = (one * width + position, other * width + position);
                steadied.bellman[row * size + column] += ridge;
                steadied.residual[row] -= ridge * (weights[column] - centre);
            }
        }
        steadied
    }

    /// Counts what a steadied `estimate` leaves of each equation as noise, so that the error bars take in the
    /// ridge's bias.
    pub(super) fn allow_for(&mut self, estimate: &[f64], weights: &[f64]) {
        let change: Vec<_> = estimate.iter().zip(weights).map(|(new, old)| new - old).collect();
        for (row, bellman) in self.bellman.chunks_exact(change.len()).enumerate() {
            self.noise[row * self.block_len + row % self.block_len] +=
                (self.residual[row] - dot(bellman, &change)).powi(2);
        }
    }
}
