//! Whether a policy's value is finite, as far as the data tell.
//!
//! The Bellman equation of a policy under which the system runs away faster than the discount fades still has a
//! solution, but one of the wrong sign. Improving on it leads to a wrong root of the Riccati equation.

use nalgebra::DMatrix;

use super::whitening::Whitener;
use crate::linear_algebra::product;

/// The spectral radius of γ E[φ′ | φ] = I − C⁻¹A on the range of C, from how fast its power 2^`squarings` grows.
pub(super) fn spectral_radius(gram: &[f64], bellman: &[f64], squarings: i32) -> f64 {
    let size = gram.len().isqrt();
    let whitener = Whitener::new(gram, size);
    let rank = whitener.pivots.len();
    let mut power = DMatrix::identity(rank, rank) - whitener.on_both_sides(bellman);
    let (mut log_norm, mut log_growth) = (0.0, 0.0);
    for squaring in 0..=squarings {
        if squaring > 0 {
            power = product(&power, &power);
        }
        let norm = power.norm();
        if !norm.is_normal() {
            return 0.0;
        }
        // Growth over the later half of the steps leaves out what the first steps add only for a while.
        log_growth = log_norm + norm.ln();
        log_norm += log_growth;
        // Entries that fade into subnormal numbers would slow the products a hundredfold.
        power.apply(|entry| {
            *entry = if entry.abs() < 1e-100 * norm {
                0.0
            } else {
                *entry / norm
            }
        });
    }
    (log_growth / 2_f64.powi(squarings - 1)).exp()
}
