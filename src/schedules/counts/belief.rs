//! The belief about each cell's mean of r + γV(s′): an independent Gaussian, which is the Kalman filter on a table.

use super::table::{Cell, Table};
use super::tuning::TUNING;

/// What the rewards seen allow of a value.
#[derive(Clone, Copy)]
pub(super) struct Range {
    /// The discount for planning, which is below 1 even where γ is not.
    pub(super) gamma: f64,
    pub(super) horizon: f64,
    /// That of the rewards, or their size while all are equal.
    pub(super) spread: f64,
    pub(super) lowest: f64,
    /// It leaves room for a reward beyond those seen.
    pub(super) highest: f64,
}

impl Range {
    pub(super) fn new(table: &Table, gamma: f64, longest_episode: u64) -> Self {
        let horizon = if gamma < 1.0 {
            1.0 / (1.0 - gamma)
        } else {
            (TUNING.episodes_ahead * longest_episode as f64).max(TUNING.least_horizon)
        };
        let (least, greatest) = table.rewards.unwrap_or_default();
        let spread = [greatest - least, greatest.abs()]
            .into_iter()
            .find(|&spread| spread > 0.0)
            .unwrap_or(1.0);
        let hope = greatest + spread;
        Self {
            gamma: gamma.min(1.0 - 1.0 / horizon),
            horizon,
            spread,
            lowest: least.min(least * horizon),
            highest: hope.max(hope * horizon),
        }
    }

    /// The standard deviation of a value of which nothing is known.
    pub(super) fn unknown_std(&self) -> f64 {
        (self.highest - self.lowest) / 2.0
    }

    pub(super) fn sweeps(&self, table: &Table) -> usize {
        (TUNING.horizons * self.horizon)
            .min(TUNING.max_backups / table.cells.len().max(1) as f64)
            .max(TUNING.least_horizon) as usize
    }
}

/// The mean reward of the cells where the episode goes on: what to expect where nothing was tried.
pub(super) fn usual_reward(table: &Table) -> f64 {
    let outcomes = table
        .cells
        .iter()
        .flat_map(|cell| &cell.outcomes)
        .filter(|outcome| outcome.next.is_some());
    let (count, sum) = outcomes.fold((0.0, 0.0), |(count, sum), outcome| {
        (count + 1.0, sum + outcome.reward)
    });
    sum / f64::max(count, 1.0)
}

/// The variance of r + γV(s′) within a cell, over all cells. It is near 0 once repeated visits have shown no chance.
pub(super) fn pooled_variance(table: &Table, gamma: f64, values: &[f64], spread: f64) -> f64 {
    let (mut cells, mut repeats, mut sum) = (0.0, 0.0, 0.0);
    for cell in table.cells.iter().filter(|cell| cell.visits > 1.0) {
        cells += 1.0;
        repeats += cell.visits - 1.0;
        sum += cell.scatter(gamma, values) / (cell.visits - 1.0);
    }
    // A surprise of the size of the rewards may still come, as if one had.
    sum / f64::max(cells, 1.0) + spread * spread / (1.0 + repeats)
}

/// The variance of one visit's r + γV(s′). That of the mean is this over the visits.
pub(super) fn variance(cell: &Cell, gamma: f64, values: &[f64], pooled: f64) -> f64 {
    (cell.scatter(gamma, values) + TUNING.pooled_visits * pooled)
        / (cell.visits - 1.0 + TUNING.pooled_visits)
}

pub(super) fn std_of_mean(cell: &Cell, gamma: f64, values: &[f64], pooled: f64) -> f64 {
    (variance(cell, gamma, values, pooled) / cell.visits).sqrt()
}
