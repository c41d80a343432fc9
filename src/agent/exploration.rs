//! How a learner picks its actions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Schedule;
use super::basis::AnyBasis;
use crate::environment::{ActionKind, Spaces};
use crate::error::{Result, require};
use crate::kernels::{axpy, dot, with_scratch};
use crate::maps::{CovarianceMap, Filter};
use crate::rng::Rng;
use crate::stochastic::StochasticRep;

pub(super) const DEFAULT_BETA: f64 = 2.0;

/// The rule by which a learner picks actions while it learns.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exploration(Rule);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Rule {
    Greedy,
    EpsilonGreedy(EpsilonGreedy),
    Thompson(Thompson),
    Ucb(Ucb),
}

impl Exploration {
    /// Always the best action for the mean.
    pub fn greedy() -> Self {
        Self(Rule::Greedy)
    }

    /// A random action with chance ε, which starts at `epsilon` and after each episode becomes
    /// max(`epsilon_min`, `decay`·ε).
    pub fn epsilon_greedy(epsilon: f64, decay: f64, epsilon_min: f64) -> Self {
        Self(Rule::EpsilonGreedy(EpsilonGreedy { epsilon, decay, epsilon_min }))
    }

    /// The best action for weights drawn from the belief once an episode.
    pub fn thompson() -> Self {
        Self(Rule::Thompson(Thompson { per_step: false }))
    }

    /// The best action for weights drawn from the belief at each step.
    pub fn thompson_per_step() -> Self {
        Self(Rule::Thompson(Thompson { per_step: true }))
    }

    /// The action with the highest mean + `beta`·sd.
    pub fn ucb(beta: f64) -> Self {
        Self(Rule::Ucb(Ucb { beta }))
    }

    pub(crate) fn default_for(spaces: &Spaces, schedule: Schedule) -> Self {
        if spaces.actions().kind() == ActionKind::None {
            Self::greedy()
        } else if spaces.is_one_step() && schedule != Schedule::Td {
            Self::ucb(DEFAULT_BETA)
        } else {
            Self(Rule::EpsilonGreedy(EpsilonGreedy::default()))
        }
    }

    /// The `[exploration]` table that builds this.
    pub(crate) fn config(self) -> Box<dyn ExplorationConfig> {
        match self.0 {
            Rule::Greedy => Box::new(Greedy {}),
            Rule::EpsilonGreedy(rule) => Box::new(rule),
            Rule::Thompson(rule) => Box::new(rule),
            Rule::Ucb(rule) => Box::new(rule),
        }
    }

    pub(super) fn needs_uncertainty(&self) -> bool {
        matches!(self.0, Rule::Thompson(_) | Rule::Ucb(_))
    }

    pub(super) fn beta(&self) -> f64 {
        if let Rule::Ucb(Ucb { beta }) = self.0 { beta } else { DEFAULT_BETA }
    }

    pub(super) fn validate(&self) -> Result<()> {
        match self.0 {
            Rule::EpsilonGreedy(EpsilonGreedy { epsilon, decay, epsilon_min }) => [
                ("exploration.epsilon", epsilon),
                ("exploration.decay", decay),
                ("exploration.epsilon_min", epsilon_min),
            ]
            .into_iter()
            .try_for_each(|(key, share)| require((0.0..=1.0).contains(&share), key, "0 to 1", share)),
            Rule::Ucb(Ucb { beta }) => {
                require(beta.is_finite() && beta >= 0.0, "exploration.beta", "a finite number of at least 0", beta)
            }
            Rule::Greedy | Rule::Thompson(_) => Ok(()),
        }
    }
}

/// What exploration remembers between steps.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Explorer {
    rule: Rule,
    rng: Rng,
    epsilon: f64,
    /// Thompson's draw of the weights, and whether it still serves.
    draw: Vec<f64>,
    has_draw: bool,
    /// Scratch space for φ and for the greedy action.
    features: Vec<f64>,
    greedy: Vec<f64>,
}

impl Explorer {
    pub(super) fn new(Exploration(rule): Exploration, basis: &AnyBasis, rng: Rng) -> Self {
        let epsilon = if let Rule::EpsilonGreedy(rule) = rule { rule.epsilon } else { 0.0 };
        let (zeros, greedy) = (vec![0.0; basis.len()], vec![0.0; basis.actions.variables().len()]);
        Self { rule, rng, epsilon, draw: zeros.clone(), has_draw: false, features: zeros, greedy }
    }

    pub(super) fn fits(&self, other: &Self) -> bool {
        let shape = |explorer: &Self| (explorer.draw.len(), explorer.features.len(), explorer.greedy.len());
        self.rule == other.rule && shape(self) == shape(other)
    }

    pub(super) fn choose<R: StochasticRep, C: CovarianceMap>(
        &mut self,
        basis: &AnyBasis,
        filter: &Filter<R, C>,
        mean: &[f64],
        state: &[f64],
        action: &mut [f64],
    ) {
        match self.rule {
            Rule::EpsilonGreedy(_) if self.rng.uniform(0.0, 1.0) < self.epsilon => {
                basis.actions.sample(action, &mut self.rng)
            }
            Rule::Greedy | Rule::EpsilonGreedy(_) => {
                basis.greedy(mean, state, action, Some(&mut self.rng));
            }
            Rule::Thompson(Thompson { per_step }) => {
                if per_step || !self.has_draw {
                    filter.sample(&mut self.draw, &mut self.rng);
                    self.has_draw = true;
                }
                self.follow_draw(basis, mean, state, action);
            }
            Rule::Ucb(Ucb { beta }) => {
                basis.greedy(mean, state, action, None);
                let features = &mut self.features;
                basis.maximise(action, Some(&mut self.rng), &mut |action| {
                    basis.encode_all(state, action, features);
                    dot(mean, features) + beta * filter.variance_along(features).sqrt()
                });
            }
        }
    }

    /// Pulls a continuous action back into the exploration range, unless the belief is sure that it gains out there.
    /// A nearly flat Q peaks arbitrarily far out, and would drive the system to overflow.
    pub(super) fn restrain<R: StochasticRep, C: CovarianceMap>(
        &mut self,
        basis: &AnyBasis,
        filter: &Filter<R, C>,
        state: &[f64],
        action: &mut [f64],
    ) {
        for ((nearer, value), variable) in self.greedy.iter_mut().zip(&*action).zip(basis.actions.variables()) {
            let (low, high) = variable.exploration_range();
            *nearer = value.clamp(low, high);
        }
        if self.greedy == action {
            return;
        }
        basis.encode_all(state, action, &mut self.features);
        let is_sure = with_scratch(basis.len(), |nearer| {
            basis.encode_all(state, &self.greedy, nearer);
            axpy(-1.0, nearer, &mut self.features);
            dot(filter.mean(), &self.features) > DEFAULT_BETA * filter.variance_along(&self.features).sqrt()
        });
        if !is_sure {
            action.copy_from_slice(&self.greedy);
        }
    }

    fn follow_draw(&mut self, basis: &AnyBasis, mean: &[f64], state: &[f64], action: &mut [f64]) {
        if !basis.greedy(&self.draw, state, action, Some(&mut self.rng)) {
            // The draw has no best action, and the zero action would teach nothing about the others.
            return basis.actions.sample(action, &mut self.rng);
        }
        if basis.actions.kind() == ActionKind::Continuous {
            // A nearly flat draw peaks arbitrarily far out, where no simulator should be sent on a hunch.
            basis.greedy(mean, state, &mut self.greedy, None);
            for ((value, greedy), variable) in action.iter_mut().zip(&self.greedy).zip(basis.actions.variables()) {
                let (low, high) = variable.exploration_range();
                *value = value.max(low.min(*greedy)).min(high.max(*greedy));
            }
        }
    }

    pub(super) fn end_episode(&mut self) {
        self.has_draw = false;
        if let Rule::EpsilonGreedy(rule) = self.rule {
            self.epsilon = (rule.decay * self.epsilon).max(rule.epsilon_min.min(rule.epsilon));
        }
    }
}

/// The `[exploration]` table of a config.
#[typetag::serde(tag = "type")]
pub(crate) trait ExplorationConfig {
    fn build(&self) -> Exploration;
}

/// Always the best action for the mean.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Greedy {}

/// A random action with chance ε, else the best for the mean.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct EpsilonGreedy {
    /// ε in the first episode.
    epsilon: f64,
    /// The factor on ε after each episode.
    decay: f64,
    /// The ε at which the decay stops.
    epsilon_min: f64,
}

impl Default for EpsilonGreedy {
    fn default() -> Self {
        Self { epsilon: 1.0, decay: 0.9, epsilon_min: 0.2 }
    }
}

/// The best action for weights drawn from the belief.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Thompson {
    /// Draw at each step, not once an episode.
    per_step: bool,
}

/// The action with the highest mean + β·sd.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Ucb {
    /// β: how many standard deviations of optimism.
    beta: f64,
}

impl Default for Ucb {
    fn default() -> Self {
        Self { beta: DEFAULT_BETA }
    }
}

macro_rules! register_exploration {
    ($name:literal, $config:ty, $rule:expr) => {
        crate::__register!(Exploration, ExplorationConfig, $name, $config, {
            fn build(&self) -> Exploration {
                let rule: fn(&Self) -> Rule = $rule;
                Exploration(rule(self))
            }
        });
    };
}

register_exploration!("greedy", Greedy, |_| Rule::Greedy);
register_exploration!("epsilon-greedy", EpsilonGreedy, |rule| Rule::EpsilonGreedy(*rule));
register_exploration!("thompson", Thompson, |rule| Rule::Thompson(*rule));
register_exploration!("ucb", Ucb, |rule| Rule::Ucb(*rule));
