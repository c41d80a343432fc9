//! Whether a result can do without the steadying ridge.
//!
//! The ridge guards against the features' own error, and biases the values. Where a fit without it leaves nothing but
//! noise, there is no such error to guard against.

use super::problem::Problem;
use super::tuning::TUNING;
use crate::diagnosis::{Misfit, Visit};
use crate::td::bellman::Sides;

/// Whether the TD errors of `weights` under `policy` are noise, or nothing beside those of the `steadied` weights.
pub(super) fn leaves_only_noise(
    problem: &Problem,
    weights: &[f64],
    steadied: &[f64],
    policy: &[f64],
) -> bool {
    let Problem {
        basis,
        settings,
        memory,
        ..
    } = problem;
    let mut sides = Sides::new(basis);
    let (mut visits, mut errors) = (Vec::new(), Vec::new());
    let mut steadied_squares = 0.0;
    for record in memory.spread(TUNING.sampled_rows) {
        sides.encode(basis, settings, policy, &record);
        visits.push(Visit {
            state: record.state,
            action: record.action,
            follows: false,
        });
        errors.push(sides.error(basis, settings.gamma, weights, record.reward));
        steadied_squares += sides
            .error(basis, settings.gamma, steadied, record.reward)
            .powi(2);
    }
    let squares: f64 = errors.iter().map(|error| error * error).sum();
    squares <= TUNING.negligible_misfit * steadied_squares
        || Misfit::measure(&visits, &errors).is_some_and(|misfit| !misfit.is_significant)
}
