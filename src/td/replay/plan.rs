//! How a refit goes about its problem.

use super::problem::Problem;
use super::tuning::TUNING;
use crate::environment::ActionKind;
use crate::schedules::Target;

/// The kinds of policy iteration.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// There is no policy to improve. A first pass only finds the errors from which the noise is estimated.
    Evaluation,
    /// The greedy continuous action has a closed form. Policy iteration is then Newton's method on the Riccati
    /// equation, and ends in a few passes once the policy is stable.
    Newton,
    /// The features are a table, on which plain policy iteration converges.
    Tabular,
    /// The features only approximate Q. The policy moves part of the way, under the steadying ridge.
    Damped,
}

/// Where the last refit left off.
pub(super) struct Start<'a> {
    pub(super) weights: &'a [f64],
    pub(super) ridge: f64,
    /// Whether most transitions have come since.
    pub(super) is_mostly_new: bool,
}

pub(super) struct Plan {
    pub(super) kind: Kind,
    /// The most passes over the transitions.
    pub(super) passes: usize,
    /// The share of the way to each new estimate that the policy's weights move.
    pub(super) pace: f64,
    /// The strength from which the steadying ridge starts, if there is one.
    pub(super) ridge: Option<f64>,
}

impl Kind {
    fn of(
        Problem {
            basis,
            settings,
            memory,
            scales,
            ..
        }: &Problem,
        weights: &[f64],
    ) -> Self {
        let state = memory.get(0).state;
        if settings.target() != Target::QLearning || settings.gamma == 0.0 || state.is_empty() {
            Self::Evaluation
        } else if basis.actions.kind() == ActionKind::Continuous
            && basis.has_closed_form(weights, state)
        {
            Self::Newton
        } else if scales.is_table() {
            Self::Tabular
        } else {
            Self::Damped
        }
    }
}

impl Plan {
    pub(super) fn new(problem: &Problem, start: &Start, closing: bool) -> Self {
        let Problem {
            basis, settings, ..
        } = problem;
        let kind = Kind::of(problem, start.weights);
        let plain = |passes| Self {
            kind,
            passes: settings.learning.iterations.unwrap_or(passes),
            pace: 1.0,
            ridge: None,
        };
        let damped = |passes, ridge| Self {
            pace: TUNING.damped_pace,
            ridge: (settings.learning.steadying > 0.0).then_some(ridge),
            ..plain(passes)
        };
        match kind {
            Kind::Evaluation => {
                // Wide blocks take no leverage from a first pass, so the last estimate serves them while it is recent.
                let needs_first =
                    start.is_mostly_new || basis.block_len <= TUNING.max_leverage_width;
                Self {
                    passes: 1 + usize::from(settings.noise.estimate && needs_first),
                    ..plain(1)
                }
            }
            Kind::Newton => plain(TUNING.newton_passes),
            // Along a corridor, news of the goal travels one cell in a pass.
            Kind::Tabular if closing => {
                let affordable = TUNING.closing_work / (basis.len() as f64).powi(3);
                plain(TUNING.closing_passes + basis.block_len.min(affordable as usize))
            }
            Kind::Tabular => plain(TUNING.table_passes),
            // A log is all there is, so the policy is improved until it converges, under the weakest ridge that will do.
            Kind::Damped if closing && start.is_mostly_new => {
                damped(TUNING.closing_passes, TUNING.weakest_ridge)
            }
            // Each improvement is tried on the system before the next, and a strong ridge only slows that.
            Kind::Damped => damped(
                1,
                start
                    .ridge
                    .min((TUNING.ridge_relaxation * start.ridge).max(1.0)),
            ),
        }
    }
}
