//! What a stated problem needs remembered of the steps so far.

use serde::{Deserialize, Serialize};

use crate::environment::Transition;
use crate::problem::{Excess, Stated};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    /// The episode's last action. Empty before its first.
    last_action: Vec<f64>,
    /// One for each of the stated constraints.
    pub(super) excesses: Vec<Excess>,
}

impl Ledger {
    pub(super) fn new(stated: &Stated) -> Self {
        Self {
            last_action: Vec::with_capacity(stated.action_before_start.len()),
            excesses: vec![Excess::default(); stated.constraints.len()],
        }
    }

    pub(super) fn previous_action<'a>(&'a self, stated: &'a Stated) -> &'a [f64] {
        if self.last_action.is_empty() {
            &stated.action_before_start
        } else {
            &self.last_action
        }
    }

    /// Counts a step, and tells whether it is beyond any constraint.
    pub(super) fn note(&mut self, stated: &Stated, transition: &Transition) -> bool {
        let mut is_beyond = false;
        let Transition {
            state,
            action,
            next_state,
            ..
        } = *transition;
        for (index, constraint) in stated.constraints.iter().enumerate() {
            let previous = self.previous_action(stated);
            let excess = constraint
                .excess
                .evaluate(state, previous, action, next_state);
            is_beyond |= self.excesses[index].note(excess);
        }
        self.last_action.clear();
        self.last_action.extend_from_slice(action);
        is_beyond
    }

    pub(super) fn end_episode(&mut self) {
        self.last_action.clear();
    }

    pub(super) fn fits(&self, stated: &Stated) -> bool {
        self.excesses.len() == stated.constraints.len()
            && self.previous_action(stated).len() == stated.action_before_start.len()
    }
}
