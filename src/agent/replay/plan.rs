//! How a refit goes about its problem.

use super::whitening::MAX_LEVERAGE_WIDTH;
use super::{Problem, Replay};
use crate::agent::settings::Target;
use crate::environment::ActionKind;

const WEAKEST_RIDGE: f64 = 0.01;
/// The factor by which a strengthened ridge falls back toward 1 at each refit.
const RELAXATION: f64 = 0.8;

pub(super) struct Plan {
    /// The most passes over the transitions.
    pub(super) passes: usize,
    /// The share of the way to each new estimate that the policy's weights move.
    pub(super) pace: f64,
    /// The strength from which the steadying ridge starts, if there is one.
    pub(super) ridge: Option<f64>,
    pub(super) guards_stability: bool,
}

impl Plan {
    pub(super) fn new(problem: &Problem, replay: &Replay, closing: bool) -> Self {
        let Problem {
            basis,
            settings,
            memory,
            scales,
            ..
        } = problem;
        let (is_mostly_new, ridge) = (2 * replay.arrivals > memory.len(), replay.ridge);
        let plain = |passes| Self {
            passes,
            pace: 1.0,
            ridge: None,
            guards_stability: false,
        };
        let state = memory.get(0).state;
        if settings.target() != Target::QLearning || settings.gamma == 0.0 || state.is_empty() {
            // No policy to improve: a first pass only finds the errors from which the noise is estimated.
            // Wide blocks take no leverage from it, so the last estimate serves them while it is recent.
            let needs_first = is_mostly_new || basis.block_len <= MAX_LEVERAGE_WIDTH;
            return plain(1 + usize::from(settings.noise.estimate && needs_first));
        }
        let plan = if basis.actions.kind() == ActionKind::Continuous
            && basis.has_closed_form(&replay.weights, state)
        {
            // Here policy iteration is Newton's method, and ends in a few passes once the policy is stable.
            Self {
                guards_stability: true,
                ..plain(100)
            }
        } else if scales.is_table() {
            plain(if closing { 20 } else { 2 })
        } else {
            // Each improvement is tried on the system before the next, and a strong ridge only slows that. If a log
            // is all there is, the policy is improved until it stands, under the weakest ridge that will do.
            let (passes, ridge) = if closing && is_mostly_new {
                (20, WEAKEST_RIDGE)
            } else {
                (1, ridge.min((RELAXATION * ridge).max(1.0)))
            };
            Self {
                pace: 0.5,
                ridge: (settings.learning.steadying > 0.0).then_some(ridge),
                ..plain(passes)
            }
        };
        Self {
            passes: settings.learning.iterations.unwrap_or(plan.passes),
            ..plan
        }
    }
}
