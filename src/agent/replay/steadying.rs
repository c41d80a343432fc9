//! The ridge that keeps policy improvement steady on features that only approximate Q.
//!
//! Where data are thin, a fit may claim any value, and the maximum over actions seeks out exactly those claims. The
//! ridge D holds Q there near a sober constant c, and holds the actions' values near each other:
//! (A + D)θ = b + Dc. It is made strong enough for the policy's fitted value to be finite.

use super::moments::Moments;
use super::stability::spectral_radius;
use super::{MANY_WEIGHTS, Problem};
use crate::kernels::dot;

/// The ridge on what all actions share, in transitions' worth for a feature of size 1.
const SHARED: f64 = 0.3;
/// The further ridge on the differences between actions.
const BETWEEN_ACTIONS: f64 = 10.0;
/// How far c lies from the mean value in the data toward the worst conceivable one.
const CAUTION: f64 = 0.3;
/// The strength at which the search for a sufficient one gives up.
const MAX_STRENGTH: f64 = 1000.0;
/// A radius near 1 is told from the power 2¹⁰.
const SQUARINGS: i32 = 10;

/// D at a strength of 1, as its nonzero entries, and c.
pub(super) struct Ridge {
    entries: Vec<(usize, usize, f64)>,
    centre: Vec<f64>,
    /// Values must fade at least a quarter as fast as the discount alone would make them.
    radius_limit: f64,
}

impl Ridge {
    pub(super) fn new(
        Problem {
            basis,
            settings,
            scales,
            ..
        }: &Problem,
        moments: &Moments,
    ) -> Self {
        let (width, blocks) = (basis.block_len, basis.blocks);
        // Until some outcome differs from another, zero is left as the optimism that drives the search for one.
        let level = scales.worst_value(settings.gamma).map_or(0.0, |worst| {
            (1.0 - CAUTION) * moments.mean_value + CAUTION * worst
        });
        let centre = (0..basis.len()).map(|weight| {
            if basis.constant == Some(weight % width) {
                level
            } else {
                0.0
            }
        });
        let mut entries = Vec::new();
        for (position, scale) in scales.weight_scales(basis).into_iter().enumerate() {
            for (one, other) in
                (0..blocks).flat_map(|one| (0..blocks).map(move |other| (one, other)))
            {
                let same = f64::from(one == other);
                let size = settings.learning.steadying
                    * (SHARED * same + BETWEEN_ACTIONS * (same - 1.0 / blocks as f64));
                entries.push((
                    one * width + position,
                    other * width + position,
                    size / (scale * scale),
                ));
            }
        }
        Self {
            entries,
            centre: centre.collect(),
            radius_limit: 0.75 + 0.25 * settings.gamma,
        }
    }

    /// The first of `least`, 2·`least`, … at which values fade from step to step in the fitted model.
    pub(super) fn sufficient_strength(&self, moments: &Moments, least: f64) -> f64 {
        let (size, width) = (self.centre.len(), moments.block_len);
        let mut strength = least;
        if size > MANY_WEIGHTS {
            return strength;
        }
        let mut gram = vec![0.0; size * size];
        for (weight, row) in moments.gram.chunks_exact(width).enumerate() {
            gram[weight * size + weight / width * width..][..width].copy_from_slice(row);
        }
        let radius = |strength| {
            spectral_radius(
                &self.added_to(&gram, strength),
                &self.added_to(&moments.bellman, strength),
                SQUARINGS,
            )
        };
        while strength < MAX_STRENGTH && radius(strength) >= self.radius_limit {
            strength *= 2.0;
        }
        strength
    }

    /// The same sums with the ridge. `weights` are those at which the residual was taken.
    pub(super) fn steady(&self, moments: &Moments, strength: f64, weights: &[f64]) -> Moments {
        let mut residual = moments.residual.clone();
        for &(row, column, entry) in &self.entries {
            residual[row] -= strength * entry * (weights[column] - self.centre[column]);
        }
        Moments {
            bellman: self.added_to(&moments.bellman, strength),
            residual,
            noise: moments.noise.clone(),
            gram: Vec::new(),
            ..*moments
        }
    }

    fn added_to(&self, matrix: &[f64], strength: f64) -> Vec<f64> {
        let mut sum = matrix.to_vec();
        self.entries.iter().for_each(|(row, column, entry)| {
            sum[row * self.centre.len() + column] += strength * entry
        });
        sum
    }
}

impl Moments {
    /// Counts what a steadied `estimate` leaves of each equation as noise, so that the error bars take in the
    /// ridge's bias.
    pub(super) fn allow_for(&mut self, estimate: &[f64], weights: &[f64]) {
        let change: Vec<_> = estimate
            .iter()
            .zip(weights)
            .map(|(new, old)| new - old)
            .collect();
        for (row, bellman) in self.bellman.chunks_exact(change.len()).enumerate() {
            self.noise[row * self.block_len + row % self.block_len] +=
                (self.residual[row] - dot(bellman, &change)).powi(2);
        }
    }
}
