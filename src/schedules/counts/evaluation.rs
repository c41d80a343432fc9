//! The return of the greedy policy, and its spread over draws from the belief.

use super::belief::{Range, pooled_variance, std_of_mean, usual_reward};
use super::policy::Policy;
use super::table::{Cell, Table};
use super::tuning::{DRAWS, TUNING};
use crate::rng::Rng;
use crate::statistics::{discounted_steps, mean_square};

/// The return to come from each state.
pub(super) struct Evaluation {
    gamma: f64,
    values: Vec<f64>,
    /// How far each draw lies from that. A cell's error counts in full each time that the policy passes through it.
    errors: Vec<[f32; DRAWS]>,
    pooled: f64,
    /// The mean and the standard deviation where nothing was tried.
    pub(super) unknown: (f64, f64),
}

/// Applies `step` to `start` so many times, or until that moves nothing by more than `tolerance`.
fn iterate<T: Clone>(
    start: Vec<T>,
    steps: usize,
    tolerance: f64,
    distance: fn(&T, &T) -> f64,
    step: impl Fn(usize, &[T]) -> T,
) -> Vec<T> {
    let (mut current, mut next) = (start.clone(), start);
    for _ in 0..steps {
        next.iter_mut()
            .enumerate()
            .for_each(|(node, value)| *value = step(node, &current));
        std::mem::swap(&mut current, &mut next);
        if current
            .iter()
            .zip(&next)
            .all(|(one, other)| distance(one, other) <= tolerance)
        {
            break;
        }
    }
    current
}

/// The expected return over `steps`, where `backup` gives that of a state in which something was tried.
fn returns(
    table: &Table,
    range: &Range,
    gamma: f64,
    steps: usize,
    backup: impl Fn(usize, &[f64]) -> Option<f64>,
) -> Vec<f64> {
    let usual = usual_reward(table);
    let step = |node, values: &[f64]| backup(node, values).unwrap_or(usual + gamma * values[node]);
    iterate(
        vec![0.0; table.nodes.len()],
        steps,
        TUNING.tolerance * range.spread,
        |one, other| (one - other).abs(),
        step,
    )
}

/// The undiscounted return from each state, under a random one of the actions tried.
pub(super) fn random_returns(table: &Table, range: &Range, steps: usize) -> Vec<f64> {
    returns(table, range, 1.0, steps, |node, values| {
        let tried = &table.nodes[node].tried;
        let backups = tried
            .iter()
            .map(|&(_, cell)| table.cells[cell as usize].backup(1.0, values) / tried.len() as f64);
        backups.reduce(|sum, part| sum + part)
    })
}

impl Evaluation {
    pub(super) fn new(
        table: &Table,
        policy: &Policy,
        range: &Range,
        gamma: f64,
        steps: usize,
        rng: &mut Rng,
    ) -> Self {
        let chosen =
            |node: usize| policy.choices[node].map(|(_, cell)| &table.cells[cell as usize]);
        let values = returns(table, range, gamma, steps, |node, values| {
            Some(chosen(node)?.backup(gamma, values))
        });
        let pooled = pooled_variance(table, gamma, &values, range.spread);
        let length = discounted_steps(gamma, steps.max(1) as f64);
        let unknown = (
            usual_reward(table) * length,
            range.unknown_std() * length / range.horizon,
        );
        // In units of the rewards' spread, which single precision can hold.
        let draw = |node: usize| {
            let std =
                chosen(node).map_or(unknown.1, |cell| std_of_mean(cell, gamma, &values, pooled));
            std::array::from_fn(|_| (std / range.spread * rng.normal()) as f32)
        };
        let own: Vec<[f32; DRAWS]> = (0..table.nodes.len()).map(draw).collect();
        let step = |node: usize, errors: &[[f32; DRAWS]]| {
            chosen(node).map_or(own[node], |cell| carried(cell, gamma, errors, own[node]))
        };
        let distance = |one: &[f32; DRAWS], other: &[f32; DRAWS]| {
            f64::from((one[0] - other[0]).abs() + (one[1] - other[1]).abs())
        };
        let tolerance = TUNING.rough_tolerance * pooled.sqrt() / range.spread / length;
        let errors = iterate(
            own.clone(),
            steps.saturating_sub(1),
            tolerance,
            distance,
            step,
        );
        Self {
            gamma,
            values,
            errors,
            pooled,
            unknown,
        }
    }

    /// The mean and the variance of the return of one more step, which takes this cell's action first.
    pub(super) fn of_cell(&self, cell: &Cell, range: &Range) -> (f64, f64) {
        let later = mean_square(carried(cell, self.gamma, &self.errors, [0.0; DRAWS])).sqrt()
            * range.spread;
        let own = std_of_mean(cell, self.gamma, &self.values, self.pooled);
        (
            cell.backup(self.gamma, &self.values),
            later * later + own * own,
        )
    }

    /// The same of the return from the first states, as often as each was seen.
    pub(super) fn of_starts(&self, table: &Table, range: &Range) -> (f64, f64) {
        let mean = mean_over_starts(table, |node| self.values[node]);
        let errors: [f32; DRAWS] = std::array::from_fn(|draw| {
            mean_over_starts(table, |node| f64::from(self.errors[node][draw])) as f32
        });
        let episodes: u64 = table.nodes.iter().map(|node| node.starts).sum();
        let sampling = mean_over_starts(table, |node| (self.values[node] - mean).powi(2))
            / episodes.max(1) as f64;
        (mean, mean_square(errors) * range.spread.powi(2) + sampling)
    }
}

pub(super) fn mean_over_starts(table: &Table, of: impl Fn(usize) -> f64) -> f64 {
    let starts = table
        .nodes
        .iter()
        .enumerate()
        .filter(|(_, node)| node.starts > 0);
    let (count, sum) = starts.fold((0.0, 0.0), |(count, sum), (number, node)| {
        (
            count + node.starts as f64,
            sum + node.starts as f64 * of(number),
        )
    });
    sum / f64::max(count, 1.0)
}

/// `own` plus the discounted errors of the cell's successors.
fn carried(
    cell: &Cell,
    gamma: f64,
    errors: &[[f32; DRAWS]],
    mut own: [f32; DRAWS],
) -> [f32; DRAWS] {
    for outcome in &cell.outcomes {
        if let Some(next) = outcome.next {
            let share = (gamma * outcome.count / cell.visits) as f32;
            own.iter_mut()
                .zip(&errors[next as usize])
                .for_each(|(own, error)| *own += share * error);
        }
    }
    own
}
