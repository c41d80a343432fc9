//! Picking an action by an exploration rule.

use serde::{Deserialize, Serialize};

use super::rules::{DEFAULT_BETA, Exploration, Rule, Thompson, Ucb};
use crate::environment::{ActionKind, ActionSpace};
use crate::kernels::{axpy, dot, with_scratch};
use crate::maps::Belief;
use crate::rng::Rng;
use crate::value::AnyBasis;

/// What exploration remembers between steps.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Explorer {
    rule: Rule,
    rng: Rng,
    epsilon: f64,
    hold: Hold,
    /// Thompson's draw of the weights, and whether it still serves.
    draw: Vec<f64>,
    has_draw: bool,
    /// Scratch space for φ and for the greedy action.
    features: Vec<f64>,
    greedy: Vec<f64>,
}

/// A random action that lasts several steps.
#[derive(Clone, Serialize, Deserialize)]
struct Hold {
    action: Vec<f64>,
    steps_left: u64,
    /// The longest and the mean length in this episode.
    longest: u64,
    mean: f64,
}

impl Hold {
    fn limit_to(&mut self, longest: u64) {
        (self.steps_left, self.longest) = (0, longest);
        self.mean = (1..=longest).map(|steps| 1.0 / steps as f64).sum();
    }

    /// Whether this step is a random one. New holds begin so often that such steps make up the share `epsilon`.
    fn advance(&mut self, epsilon: f64, actions: &ActionSpace, rng: &mut Rng) -> bool {
        if self.steps_left == 0 {
            if rng.uniform(0.0, 1.0) >= epsilon / (1.0 + (self.mean - 1.0) * (1.0 - epsilon)) {
                return false;
            }
            actions.sample(&mut self.action, rng);
            self.steps_left = if self.longest > 1 {
                (rng.uniform(0.0, 1.0).recip() as u64).min(self.longest)
            } else {
                1
            };
        }
        self.steps_left -= 1;
        true
    }
}

impl Explorer {
    pub(crate) fn new(Exploration(rule): Exploration, basis: &AnyBasis, rng: Rng) -> Self {
        let epsilon = if let Rule::EpsilonGreedy(rule) = rule {
            rule.epsilon
        } else {
            0.0
        };
        let (zeros, greedy) = (
            vec![0.0; basis.len()],
            vec![0.0; basis.actions.variables().len()],
        );
        let hold = Hold {
            action: greedy.clone(),
            steps_left: 0,
            longest: 1,
            mean: 1.0,
        };
        Self {
            rule,
            rng,
            epsilon,
            hold,
            draw: zeros.clone(),
            has_draw: false,
            features: zeros,
            greedy,
        }
    }

    pub(crate) fn fits(&self, other: &Self) -> bool {
        let shape = |explorer: &Self| {
            [
                &explorer.hold.action,
                &explorer.draw,
                &explorer.features,
                &explorer.greedy,
            ]
            .map(Vec::len)
        };
        self.rule == other.rule && shape(self) == shape(other)
    }

    pub(crate) fn choose(
        &mut self,
        basis: &AnyBasis,
        filter: &dyn Belief,
        mean: &[f64],
        state: &[f64],
        action: &mut [f64],
    ) {
        let rule = self.rule;
        match rule {
            Rule::EpsilonGreedy(_) if self.takes_random_action(&basis.actions, action) => {}
            Rule::Greedy
            | Rule::EpsilonGreedy(_)
            | Rule::Novelty(_)
            | Rule::ExpectedImprovement => {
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

    /// Writes a random action, if ε-greedy takes one in this step.
    pub(crate) fn takes_random_action(
        &mut self,
        actions: &ActionSpace,
        action: &mut [f64],
    ) -> bool {
        let is_random = self.hold.advance(self.epsilon, actions, &mut self.rng);
        if is_random {
            action.copy_from_slice(&self.hold.action);
        }
        is_random
    }

    /// Pulls a continuous action back into the exploration range, unless the belief is sure that it gains out there.
    /// A nearly flat Q peaks arbitrarily far out, and would drive the system to overflow.
    pub(crate) fn limit_extrapolation(
        &mut self,
        basis: &AnyBasis,
        filter: &dyn Belief,
        state: &[f64],
        action: &mut [f64],
    ) {
        for ((nearer, value), variable) in self
            .greedy
            .iter_mut()
            .zip(&*action)
            .zip(basis.actions.variables())
        {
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
            dot(filter.mean(), &self.features)
                > DEFAULT_BETA * filter.variance_along(&self.features).sqrt()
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
            for ((value, greedy), variable) in action
                .iter_mut()
                .zip(&self.greedy)
                .zip(basis.actions.variables())
            {
                let (low, high) = variable.exploration_range();
                *value = value.max(low.min(*greedy)).min(high.max(*greedy));
            }
        }
    }

    pub(crate) fn end_episode(&mut self, terminated: bool) {
        self.has_draw = false;
        if let Rule::EpsilonGreedy(rule) = self.rule {
            self.epsilon = (rule.decay * self.epsilon).max(rule.epsilon_min.min(rule.epsilon));
            // Where episodes end by themselves, a long hold would only topple the system or miss the goal.
            self.hold
                .limit_to(if terminated { 1 } else { rule.max_hold });
        }
    }
}
