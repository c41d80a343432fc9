//! The two sides of one transition's Bellman equation.

use crate::kernels::dot;
use crate::memory::Record;
use crate::schedules::{Settings, Target};
use crate::value::AnyBasis;

/// Work space for φ and φ′.
pub(super) struct Bellman {
    pub(super) current: Vec<f64>,
    /// Zero on termination.
    pub(super) next: Vec<f64>,
    pub(super) next_action: Vec<f64>,
}

impl Bellman {
    pub(super) fn new(basis: &AnyBasis) -> Self {
        Self {
            current: vec![0.0; basis.len()],
            next: vec![0.0; basis.len()],
            next_action: vec![0.0; basis.actions.variables().len()],
        }
    }

    pub(super) fn encode(
        &mut self,
        basis: &AnyBasis,
        target: Target,
        mean: &[f64],
        record: &Record,
    ) {
        basis.encode_all(record.state, record.action, &mut self.current);
        if record.terminated {
            self.next.fill(0.0);
        } else if target == Target::QLearning {
            basis.greedy(mean, record.next_state, &mut self.next_action, None);
            basis.encode_all(record.next_state, &self.next_action, &mut self.next);
        } else {
            basis.encode_all(record.next_state, record.next_action, &mut self.next);
        }
    }
}

/// φ and φ′ as the one block that each has.
pub(super) struct Sides {
    pub(super) block: usize,
    pub(super) features: Vec<f64>,
    pub(super) next_block: usize,
    /// Zero on termination.
    pub(super) next: Vec<f64>,
    next_action: Vec<f64>,
}

impl Sides {
    pub(super) fn new(basis: &AnyBasis) -> Self {
        Self {
            block: 0,
            features: vec![0.0; basis.block_len],
            next_block: 0,
            next: vec![0.0; basis.block_len],
            next_action: vec![0.0; basis.actions.variables().len()],
        }
    }

    /// Under Q-learning the next action is greedy for the weights `policy`.
    #[inline]
    pub(super) fn encode(
        &mut self,
        basis: &AnyBasis,
        settings: &Settings,
        policy: &[f64],
        record: &Record,
    ) {
        self.block = basis.encode(record.state, record.action, &mut self.features);
        self.next_block = if record.terminated || settings.gamma == 0.0 {
            self.next.fill(0.0);
            self.block
        } else if settings.target() == Target::QLearning {
            basis.encode_greedy(
                policy,
                record.next_state,
                &mut self.next_action,
                &mut self.next,
            )
        } else {
            basis.encode(record.next_state, record.next_action, &mut self.next)
        };
    }

    #[inline]
    pub(super) fn value(&self, basis: &AnyBasis, weights: &[f64]) -> f64 {
        dot(&weights[basis.span(self.block)], &self.features)
    }

    #[inline]
    pub(super) fn next_value(&self, basis: &AnyBasis, weights: &[f64]) -> f64 {
        dot(&weights[basis.span(self.next_block)], &self.next)
    }

    /// The TD error δ.
    pub(super) fn error(&self, basis: &AnyBasis, gamma: f64, weights: &[f64], reward: f64) -> f64 {
        reward + gamma * self.next_value(basis, weights) - self.value(basis, weights)
    }
}
