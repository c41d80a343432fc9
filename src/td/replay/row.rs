//! What one transition adds to a pass: its features, TD error and weight.

use super::loops::Loops;
use super::problem::Problem;
use super::tuning::TUNING;
use super::whitening::Leverage;
use crate::kernels::dot;
use crate::memory::Record;
use crate::schedules::{Settings, Target};
use crate::td::bellman::Sides;
use crate::value::AnyBasis;

/// What a pass is for.
pub(super) struct Pass<'a> {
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
    pub(super) sides: Sides,
    pub(super) weight: f64,
    pub(super) error: f64,
    /// The factors on φφᵀ in Ω and in its floor.
    variance: f64,
    floor: f64,
}

/// Sums over the transitions that describe the fit.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) weight: f64,
    pub(super) squared_error: f64,
    pub(super) variance: f64,
    pub(super) floor: f64,
    pub(super) value: f64,
    pub(super) squared_value: f64,
    pub(super) squared_change: f64,
}

impl Tally {
    pub(super) fn add(&mut self, other: &Self) {
        self.weight += other.weight;
        self.squared_error += other.squared_error;
        self.variance += other.variance;
        self.floor += other.floor;
        self.value += other.value;
        self.squared_value += other.squared_value;
        self.squared_change += other.squared_change;
    }
}

/// How much each transition counts.
pub(super) struct Weighing {
    runaway_size: f64,
    newest: f64,
    /// The leverage that stands in where a transition's own is not known.
    mean_leverage: f64,
    /// Whether R₀ is the user's, and so a floor. The automatic one fades, and is added.
    pub(super) has_floor: bool,
    loops: Option<Loops>,
}

impl Weighing {
    pub(super) fn new(problem: &Problem, pass: &Pass) -> Self {
        let Problem {
            basis,
            settings,
            memory,
            scales,
            ..
        } = problem;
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
            has_floor: estimate
                && settings.noise.reward_variance.is_some()
                && matches!(pass.noise, Noise::Modelled { .. }),
            loops: Loops::find(problem, pass.policy),
        }
    }
}

impl Row {
    pub(super) fn new(basis: &AnyBasis) -> Self {
        Self {
            sides: Sides::new(basis),
            weight: 0.0,
            error: 0.0,
            variance: 0.0,
            floor: 0.0,
        }
    }

    /// The factors on φφᵀ in Ω, in its floor and in C.
    pub(super) fn factors(&self) -> [f64; 3] {
        [self.variance, self.floor, self.weight]
    }

    pub(super) fn fill(
        &mut self,
        basis: &AnyBasis,
        settings: &Settings,
        pass: &Pass,
        weighing: &Weighing,
        record: &Record,
        tally: &mut Tally,
    ) {
        let (gamma, sides) = (settings.gamma, &mut self.sides);
        sides.encode(basis, settings, pass.policy, record);
        let reward = weighing.loops.as_ref().map_or(record.reward, |loops| {
            loops.close(basis, sides, record.reward)
        });
        let value = sides.value(basis, pass.weights);
        self.error = reward + gamma * sides.next_value(basis, pass.weights) - value;

        let freshness = settings
            .learning
            .half_life
            .map_or(1.0, |age| ((record.time - weighing.newest) / age).exp2());
        let restraint = (weighing.runaway_size / dot(&sides.features, &sides.features)).min(1.0);
        self.weight = freshness * restraint;
        (self.variance, self.floor) = match pass.noise {
            Noise::Unit => (self.weight, 0.0),
            Noise::Modelled {
                reward_variance,
                leverage,
            } => {
                let mut assumed = reward_variance;
                if settings.noise.next_value_variance > 0.0 {
                    assumed += gamma
                        * gamma
                        * settings.noise.next_value_variance
                        * dot(&sides.next, &sides.next);
                }
                let mut estimated = 0.0;
                if settings.noise.estimate {
                    // The fit has leaned toward this transition. Dividing gives the error it would have had if left out.
                    let leverage = leverage.map_or(weighing.mean_leverage, |all| {
                        self.weight * all.of(sides.block, &sides.features)
                    });
                    estimated = (self.error / (1.0 - leverage.min(TUNING.max_leverage))).powi(2);
                }
                let share = self.weight * restraint;
                if weighing.has_floor {
                    (share * estimated, share * assumed)
                } else {
                    (share * (estimated + assumed), 0.0)
                }
            }
        };
        tally.weight += self.weight;
        tally.value += self.weight * value;
        tally.squared_value += self.weight * value * value;
        if settings.target() == Target::QLearning {
            tally.squared_change +=
                self.weight * (value - sides.value(basis, pass.previous)).powi(2);
        }
        tally.squared_error += self.weight * restraint * self.error * self.error;
        tally.variance += self.variance;
        tally.floor += self.floor;
    }
}
