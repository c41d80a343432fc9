//! The ridge that keeps policy improvement steady on features that only approximate Q.
//!
//! Where data are thin, a fit may claim any value, and the maximum over actions seeks out exactly those claims. The
//! ridge D holds Q there near a sober constant c, and holds the actions' values near each other:
//! (A + D)θ = b + Dc. It is made strong enough for the policy's fitted value to be finite.

use super::moments::Moments;
use super::problem::Problem;
use super::stability::spectral_radius;
use super::tuning::TUNING;
use crate::kernels::dot;

/// D at a strength of 1, as its nonzero entries, and c.
pub(super) struct Ridge {
    entries: Vec<(usize, usize, f64)>,
    centre: Vec<f64>,
    /// The spectral radius below which values fade fast enough.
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
            (1.0 - TUNING.caution) * moments.mean_value + TUNING.caution * worst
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
                    * (TUNING.shared_ridge * same
                        + TUNING.ridge_between_actions * (same - 1.0 / blocks as f64));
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
            radius_limit: 1.0 - TUNING.least_fading / scales.horizon(settings.gamma),
        }
    }

    /// The first of `least`, 2·`least`, … at which values fade from step to step in the fitted model.
    pub(super) fn sufficient_strength(&self, moments: &Moments, least: f64) -> f64 {
        let (size, width) = (self.centre.len(), moments.block_len);
        let mut strength = least;
        if size > TUNING.many_weights {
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
                TUNING.ridge_squarings,
            )
        };
        while strength < TUNING.strongest_ridge && radius(strength) >= self.radius_limit {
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
