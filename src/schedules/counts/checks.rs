//! The belief against what then happened: each step is predicted by its cell before it is counted.

use serde::{Deserialize, Serialize};

use super::belief::{Range, pooled_variance, usual_reward, variance};
use super::policy::Policy;
use super::table::{Cell, Table};
use super::tuning::TUNING;
use crate::diagnosis::Audit;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Checks {
    pub(super) audit: Audit,
    /// The greedy policy's values when they were last found, and that of a state which is newer.
    pub(super) values: Vec<f64>,
    unknown: f64,
    pooled: f64,
    steps: u64,
}

impl Checks {
    /// Gives every state a value, and finds them all anew if the data have grown enough.
    pub(super) fn keep_up(&mut self, table: &Table, range: &Range, steps: u64) {
        if steps as f64 > (1.0 + TUNING.growth) * self.steps as f64 {
            self.values = Policy::new(table, range).values;
            self.unknown = usual_reward(table) * range.horizon;
            self.pooled = pooled_variance(table, range.gamma, &self.values, range.spread);
            self.steps = steps;
        }
        self.values.resize(table.nodes.len(), self.unknown);
    }

    /// `next` is `None` on termination, and `Some(None)` for a new state.
    pub(super) fn predict(
        &mut self,
        cell: &Cell,
        gamma: f64,
        reward: f64,
        next: Option<Option<usize>>,
    ) {
        let later = next.map_or(0.0, |next| {
            next.map_or(self.unknown, |node| self.values[node])
        });
        let expected = cell.backup(gamma, &self.values);
        let noise = variance(cell, gamma, &self.values, self.pooled) * (1.0 + 1.0 / cell.visits);
        if self
            .audit
            .add(expected, reward + gamma * later - expected, noise, gamma)
        {
            self.audit.close(0.0);
        }
    }
}
