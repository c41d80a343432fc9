//! How a refit goes about its problem.

use super::Problem;
use super::moments::Moments;
use super::whitening::{MAX_LEVERAGE_WIDTH, Observations};
use crate::agent::settings::Target;
use crate::environment::ActionKind;

pub(super) struct Plan {
    /// The most passes over the transitions.
    pub(super) passes: usize,
    /// The share of the way to each new estimate that the policy's weights move.
    pub(super) pace: f64,
    /// The strength of the steadying ridge.
    pub(super) steadying: f64,
    pub(super) guards_stability: bool,
}

impl Plan {
    pub(super) fn new(problem: &Problem, weights: &[f64], closing: bool, is_mostly_new: bool) -> Self {
        let Problem { basis, settings, memory, scales, .. } = problem;
        let plain = |passes| Self { passes, pace: 1.0, steadying: 0.0, guards_stability: false };
        let state = memory.get(0).state;
        if settings.target() != Target::QLearning || settings.gamma == 0.0 || state.is_empty() {
            // No policy to improve: a first pass only finds the errors from which the noise is estimated.
            // Wide blocks take no leverage from it, so the last estimate serves them while it is recent.
            let needs_first = is_mostly_new || basis.block_len <= MAX_LEVERAGE_WIDTH;
            return plain(1 + usize::from(settings.noise.estimate && needs_first));
        }
        let plan = if basis.actions.kind() == ActionKind::Continuous && basis.has_closed_form(weights, state) {
            // Here policy iteration is Newton's method, and ends in a few passes once the policy is stable.
            Self { guards_stability: true, ..plain(60) }
        } else if scales.is_table() {
            plain(if closing { 20 } else { 2 })
        } else {
            // Each improvement is tried on the system before the next, unless a log is all there is.
            let passes = if closing && is_mostly_new { 30 } else { 1 };
            Self { pace: 0.5, steadying: settings.learning.steadying, ..plain(passes) }
        };
        Self { passes: settings.learning.iterations.unwrap_or(plan.passes), ..plan }
    }

    /// The observations whose solution is the next estimate.
    pub(super) fn observations(&self, problem: &Problem, moments: &Moments, weights: &[f64]) -> Observations {
        if self.steadying > 0.0 {
            Observations::whiten(&moments.steadied(problem, self.steadying, weights), weights)
        } else {
            Observations::whiten(moments, weights)
        }
    }
}
