//! What one transition adds to a pass: its features, TD error and weight.

use super::problem::Problem;
use super::tuning::TUNING;
use super::whitening::Leverage;
use crate::kernels::dot;
use crate::schedules::memory::Record;
use crate::schedules::settings::Target;

/// What a pass is for.
pub(super) struct Pass<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// θ, at which the TD errors δ are taken.
    pub(super) weights: &'a [f64],
    /// The weights whose greedy action gives φ′.
    pub(super) policy: &'a [f64],
    /// The estimate before θ.
    pub(super) previous: &'a [f64],
    pub(super) noise: Noise<'a>,
    pub(super) sums_gram: bool,
}

/// The variance that a pass gives each transition.
pub(super) enum Noise<'a> {
    /// 1, so that Ω is C = Σ w φφᵀ.
    Unit,
    /// R₀ and whatever the settings add to it.
    Modelled {
        reward_variance: f64,
        leverage: Option<&'a Leverage>,
    },
}

/// One transition's terms.
pub(super) struct Row {
    pub(super) features: Vec<f64>,
    /// φ′, zero on termination, and its block.
    pub(super) next: Vec<f64>,
    pub(super) next_block: usize,
    pub(super) next_action: Vec<f64>,
    pub(super) weight: f64,
    pub(super) error: f64,
    /// The factor on φφᵀ in Ω.
    pub(super) variance: f64,
}

/// Sums over the transitions that describe the fit.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) weight: f64,
    pub(super) squared_error: f64,
    pub(super) variance: f64,
    pub(super) value: f64,
    pub(super) squared_value: f64,
    pub(super) squared_change: f64,
}

/// How much each transition counts.
pub(super) struct Weighing {
    runaway_size: f64,
    newest: f64,
    /// The leverage that stands in where a transition's own is not known.
    mean_leverage: f64,
}

impl Weighing {
    pub(super) fn new(pass: &Pass) -> Self {
        let Problem {
            basis,
            settings,
            memory,
            scales,
            ..
        } = pass.problem;
        let count = settings
            .learning
            .half_life
            .map_or(f64::INFINITY, |age| TUNING.effective_half_lives * age)
            .min(memory.len() as f64);
        let estimate = settings.noise.estimate;
        Self {
            runaway_size: if estimate && settings.gamma > 0.0 {
                scales.runaway_size()
            } else {
                f64::INFINITY
            },
            newest: settings.learning.half_life.map_or(0.0, |_| {
                memory
                    .iter()
                    .fold(0.0, |newest, record| record.time.max(newest))
            }),
            mean_leverage: (basis.len() as f64 / count).min(TUNING.max_mean_leverage),
        }
    }
}

impl Row {
    pub(super) fn fill(
        &mut self,
        pass: &Pass,
        weighing: &Weighing,
        record: &Record,
        tally: &mut Tally,
    ) {
        let Problem {
            basis, settings, ..
        } = pass.problem;
        let gamma = settings.gamma;
        let value = |block, features: &[f64]| dot(&pass.weights[basis.span(block)], features);
        let block = basis.encode(record.state, record.action, &mut self.features);
        if record.terminated || gamma == 0.0 {
            self.next.fill(0.0);
            self.next_block = block;
        } else if settings.target() == Target::QLearning {
            self.next_block = basis.encode_greedy(
                pass.policy,
                record.next_state,
                &mut self.next_action,
                &mut self.next,
            );
        } else {
            self.next_block = basis.encode(record.next_state, record.next_action, &mut self.next);
        }
        let own_value = value(block, &self.features);
        self.error = record.reward + gamma * value(self.next_block, &self.next) - own_value;

        let freshness = settings
            .learning
            .half_life
            .map_or(1.0, |age| ((record.time - weighing.newest) / age).exp2());
        let restraint = (weighing.runaway_size / dot(&self.features, &self.features)).min(1.0);
        self.weight = freshness * restraint;
        let variance = match pass.noise {
            Noise::Unit => 1.0,
            Noise::Modelled {
                reward_variance,
                leverage,
            } => {
                let mut variance = reward_variance;
                if settings.noise.next_value_variance > 0.0 {
                    variance += gamma
                        * gamma
                        * settings.noise.next_value_variance
                        * dot(&self.next, &self.next);
                }
                if settings.noise.estimate {
                    // The fit has leaned toward this transition. Dividing gives the error it would have had if left out.
                    let leverage = leverage.map_or(weighing.mean_leverage, |all| {
                        self.weight * all.of(block, &self.features)
                    });
                    variance += (self.error / (1.0 - leverage.min(TUNING.max_leverage))).powi(2);
                }
                restraint * variance
            }
        };
        self.variance = self.weight * variance;
        tally.weight += self.weight;
        tally.squared_value += self.weight * own_value * own_value;
        if settings.target() == Target::QLearning {
            tally.squared_change += self.weight
                * (own_value - dot(&pass.previous[basis.span(block)], &self.features)).powi(2);
        }
        tally.value += self.weight * own_value;
        tally.squared_error += self.weight * restraint * self.error * self.error;
        tally.variance += self.weight * variance;
    }
}
