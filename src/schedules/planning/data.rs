//! The transitions that a refit works from, in the model's units.

use nalgebra::DMatrix;

use super::coding::Coding;
use super::tuning::TUNING;
use crate::regression::spread_indices;
use crate::schedules::memory::{Memory, Record};

/// A bounded number of the transitions, in order of time, which keeps the cost of a refit bounded.
///
/// Beside an even sample they hold the latest, in which the policy is at its best, and those that ended an episode,
/// which are rare.
pub(super) fn sample(memory: &Memory, count: usize) -> Vec<Record<'_>> {
    let most = TUNING.max_transitions;
    let mut rows = spread_indices(count, most);
    if count > most {
        let ends: Vec<_> = (0..count)
            .filter(|&row| memory.get(row).terminated)
            .collect();
        rows = spread_indices(count, most - 2 * (most / 8));
        rows.extend(
            spread_indices(ends.len(), most / 8)
                .into_iter()
                .map(|end| ends[end]),
        );
        rows.extend(count - most / 8..count);
        rows.sort_unstable();
        rows.dedup();
    }
    let mut records: Vec<_> = rows.into_iter().map(|row| memory.get(row)).collect();
    records.sort_by(|one, other| one.time.total_cmp(&other.time));
    records
}

pub(super) struct Data {
    pub(super) states: usize,
    pub(super) width: usize,
    /// A row (s, a, s′) for each transition.
    pub(super) rows: DMatrix<f64>,
    pub(super) rewards: Vec<f64>,
    pub(super) ended: Vec<bool>,
    /// The root of the weight that its age leaves each transition.
    pub(super) freshness: Vec<f64>,
}

impl Data {
    pub(super) fn new(coding: &Coding, records: &[Record], half_life: Option<f64>) -> Self {
        let (states, width) = (coding.states(), coding.width());
        let mut numbers = Vec::with_capacity(records.len() * (2 * states + width));
        for record in records {
            numbers.extend(coding.encode_state(record.state));
            numbers.extend(coding.encode_action(record.action));
            numbers.extend(coding.encode_state(record.next_state));
        }
        let newest = records.last().map_or(0.0, |record| record.time);
        let freshness = |record: &Record| {
            half_life.map_or(1.0, |age| (0.5 * (record.time - newest) / age).exp2())
        };
        Self {
            states,
            width,
            rows: DMatrix::from_row_slice(records.len(), 2 * states + width, &numbers),
            rewards: records
                .iter()
                .map(|record| record.reward / coding.reward_unit)
                .collect(),
            ended: records.iter().map(|record| record.terminated).collect(),
            freshness: records.iter().map(freshness).collect(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.rewards.len()
    }

    /// The columns (s, a).
    pub(super) fn causes(&self) -> DMatrix<f64> {
        self.rows.columns(0, self.states + self.width).into_owned()
    }

    pub(super) fn starting_states(&self) -> DMatrix<f64> {
        self.rows.columns(0, self.states).into_owned()
    }

    pub(super) fn next_states(&self) -> DMatrix<f64> {
        self.rows
            .columns(self.states + self.width, self.states)
            .into_owned()
    }

    /// The rows that ended an episode, or those that did not.
    pub(super) fn rows_where_ended(&self, ended: bool) -> Vec<usize> {
        (0..self.len())
            .filter(|&row| self.ended[row] == ended)
            .collect()
    }
}

/// The numbers of a matrix, row by row.
pub(super) fn by_rows(matrix: &DMatrix<f64>) -> Vec<f64> {
    matrix.transpose().data.into()
}
