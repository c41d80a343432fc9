//! The transitions that a refit works from, in the model's units.

use nalgebra::DMatrix;

use super::coding::Coding;
use crate::environment::Spaces;
use crate::memory::{Memory, Record};
use crate::problem::StepExpression;
use crate::regression::spread_indices;
use crate::rng::Rng;

/// The most transitions in a refit, which bounds its cost.
const MAX_TRANSITIONS: usize = 3000;

/// What a refit is given.
pub(crate) struct Task<'a> {
    pub(crate) spaces: &'a Spaces,
    pub(crate) records: &'a [Record<'a>],
    /// The transitions seen in all, of which `records` may be a sample.
    pub(crate) steps: u64,
    /// The states in which episodes began, row by row.
    pub(crate) first_states: &'a [f64],
    pub(crate) episode_length: Option<u64>,
    pub(crate) gamma: f64,
    pub(crate) half_life: Option<f64>,
    pub(crate) most_centres: Option<usize>,
    /// Whether the actions were all chosen by others, so that no mistake can be tried out and mended.
    pub(crate) is_log: bool,
    pub(crate) curiosity: f64,
    /// The reward, if the user has stated it.
    pub(crate) objective: Option<StepExpression>,
}

impl Task<'_> {
    /// Lends the records to fit the reward to. A stated objective is known for any action, so every second one gets
    /// another. That tells its terms apart, which the system ties together in the real steps.
    pub(crate) fn with_reward_records<T>(&self, fit: impl FnOnce(&[Record]) -> T) -> T {
        let Some(objective) = self
            .objective
            .as_ref()
            .filter(|objective| !objective.has_previous_action())
        else {
            return fit(self.records);
        };
        let rng = &mut Rng::new(self.steps);
        let mut between = |record: &Record| -> Vec<f64> {
            let other = self.records[rng.below(self.records.len())].action;
            let ends = record
                .action
                .iter()
                .zip(other)
                .zip(self.spaces.actions().variables());
            ends.map(|((own, other), variable)| {
                variable.nearest(own + rng.uniform(0.0, 1.0) * (other - own))
            })
            .collect()
        };
        let actions: Vec<_> = self.records.iter().step_by(2).map(&mut between).collect();
        let mut records = self.records.to_vec();
        for (record, action) in records.iter_mut().step_by(2).zip(&actions) {
            let reward = objective.evaluate(record.state, &[], action, record.next_state);
            if reward.is_finite() {
                (record.action, record.reward) = (action, reward);
            }
        }
        fit(&records)
    }

    /// The first states in the model's units, row by row.
    pub(crate) fn coded_first_states(&self, coding: &Coding) -> Vec<f64> {
        let rows = self.first_states.chunks_exact(coding.states());
        rows.flat_map(|state| coding.encode_state(state)).collect()
    }
}

/// A bounded number of the transitions, in order of time, which keeps the cost of a refit bounded.
///
/// Beside an even sample they hold the latest, in which the policy is at its best, and those that ended an episode,
/// which are rare.
pub(crate) fn sample_records(memory: &Memory, count: usize) -> Vec<Record<'_>> {
    let most = MAX_TRANSITIONS;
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

pub(crate) struct Data {
    pub(crate) states: usize,
    pub(crate) width: usize,
    /// A row (s, a, s′) for each transition.
    pub(crate) rows: DMatrix<f64>,
    pub(crate) rewards: Vec<f64>,
    pub(crate) ended: Vec<bool>,
    /// The root of the weight that its age leaves each transition.
    pub(crate) freshness: Vec<f64>,
}

impl Data {
    pub(crate) fn new(coding: &Coding, records: &[Record], half_life: Option<f64>) -> Self {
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

    pub(crate) fn len(&self) -> usize {
        self.rewards.len()
    }

    /// The columns (s, a).
    pub(crate) fn causes(&self) -> DMatrix<f64> {
        self.rows.columns(0, self.states + self.width).into_owned()
    }

    pub(crate) fn starting_states(&self) -> DMatrix<f64> {
        self.rows.columns(0, self.states).into_owned()
    }

    pub(crate) fn next_states(&self) -> DMatrix<f64> {
        self.rows
            .columns(self.states + self.width, self.states)
            .into_owned()
    }

    /// The rows that ended an episode, or those that did not.
    pub(crate) fn rows_where_ended(&self, ended: bool) -> Vec<usize> {
        (0..self.len())
            .filter(|&row| self.ended[row] == ended)
            .collect()
    }
}

/// The numbers of a matrix, row by row.
pub(crate) fn by_rows(matrix: &DMatrix<f64>) -> Vec<f64> {
    matrix.transpose().data.into()
}
