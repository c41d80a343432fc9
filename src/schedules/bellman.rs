//! The two sides of one transition's Bellman equation.

use super::memory::Record;
use super::settings::Target;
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
