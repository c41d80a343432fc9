//! Visits that are alike, and what a plane explains of them.

use nalgebra::DMatrix;

use crate::regression::Span;

/// Beyond this many variables no two visits are near each other.
pub(super) const MAX_VARIABLES: usize = 32;
/// The most visits for which a neighbour is sought.
const MAX_PAIRS: usize = 500;
/// Visits fewer steps apart than this share what is hidden, and a held action, so they make no pair.
const LEAST_GAP: usize = 32;

/// Where a transition set out.
#[derive(Clone, Copy)]
pub(crate) struct Visit<'a> {
    pub(crate) state: &'a [f64],
    pub(crate) action: &'a [f64],
    /// Whether it is the step after the one before it in the list.
    pub(crate) follows: bool,
}

/// A row for each visit, and a column of mean 0 and variance 1, or of zeros, for each variable.
pub(super) struct Points(pub(super) DMatrix<f64>);

impl Points {
    pub(super) fn new(rows: usize, columns: usize, value: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = DMatrix::from_fn(rows, columns, value);
        for mut column in matrix.column_iter_mut() {
            // Taking the first value off leaves a constant at exactly 0.
            let first = column.get(0).copied().unwrap_or(0.0);
            column.add_scalar_mut(-first);
            column /= column.amax().max(f64::MIN_POSITIVE);
            column.add_scalar_mut(-column.mean());
            column /= (column.norm_squared() / rows as f64)
                .sqrt()
                .max(f64::MIN_POSITIVE);
        }
        Self(matrix)
    }

    pub(super) fn of_states(visits: &[Visit]) -> Self {
        let states = visits.first().map_or(0, |visit| visit.state.len());
        Self::new(visits.len(), states, |row, column| {
            visits[row].state[column]
        })
    }

    /// The state, then the action.
    pub(super) fn of(visits: &[Visit]) -> Self {
        let (states, actions) = visits
            .first()
            .map_or((0, 0), |visit| (visit.state.len(), visit.action.len()));
        Self::new(visits.len(), states + actions, |row, column| {
            let Visit { state, action, .. } = visits[row];
            *state
                .get(column)
                .unwrap_or_else(|| &action[column - states])
        })
    }

    /// Visits from all over, each with the nearest one of another time.
    pub(super) fn pairs(&self) -> Vec<(usize, usize)> {
        let count = self.0.nrows();
        let gap = LEAST_GAP.min(count / 8);
        let mut distances = vec![0.0; count];
        let wanted = count.min(MAX_PAIRS);
        let pair = |row: usize| {
            distances.fill(0.0);
            for column in self.0.as_slice().chunks_exact(count) {
                distances
                    .iter_mut()
                    .zip(column)
                    .for_each(|(distance, value)| *distance += (value - column[row]).powi(2));
            }
            // Among equals the next in time wins, so that no one visit is everyone's neighbour.
            let others = (row + gap + 1..count).chain(0..row.saturating_sub(gap));
            Some((
                row,
                others.min_by(|&one, &other| distances[one].total_cmp(&distances[other]))?,
            ))
        };
        (0..wanted)
            .map(|part| part * count / wanted)
            .filter_map(pair)
            .collect()
    }

    /// The squared distance between two rows, in the first so many columns.
    pub(super) fn distance(&self, one: usize, other: usize, columns: usize) -> f64 {
        (0..columns)
            .map(|column| (self.0[(one, column)] - self.0[(other, column)]).powi(2))
            .sum()
    }

    /// What the best plane over these points leaves of each of `targets`' columns.
    pub(super) fn residuals(&self, targets: &Self) -> DMatrix<f64> {
        Span::of(&self.0).residuals(&targets.0)
    }
}
