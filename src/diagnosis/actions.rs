//! Logs that cannot rank the actions.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::data::listed;
use super::neighbours::{MAX_VARIABLES, Points, Visit};
use super::timing::{PID_LAGS, ROWS_PER_UNKNOWN, is_linear_law};
use crate::environment::{ActionSpace, Variable};
use crate::regression::Span;
use crate::statistics::{mean_square, range};

/// The visits needed before a lack is more than chance.
const MIN_VISITS: usize = 50;
/// The most values of an action that are ticked off one by one.
const MAX_LEVELS: usize = 4096;
/// An amount follows the state if neighbours differ in it by less than this share of its variance.
const MIN_SHARE_BETWEEN_NEIGHBOURS: f64 = 0.01;
/// A choice follows the state if neighbours differ in it less than this share as often as any two visits do.
const MIN_DISAGREEMENT: f64 = 0.08;
/// Newton steps toward a separating plane, and the most thresholds of a choice that get one.
const SEPARATION_STEPS: usize = 30;
const MAX_THRESHOLDS: usize = 8;

/// The values that each action has had.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Taken {
    ranges: Vec<Option<(f64, f64)>>,
    /// Empty for an amount.
    levels: Vec<Vec<bool>>,
}

impl Taken {
    pub(super) fn new(actions: &ActionSpace) -> Self {
        let levels = |variable: &Variable| {
            vec![
                false;
                variable
                    .levels()
                    .filter(|&levels| levels <= MAX_LEVELS)
                    .unwrap_or(0)
            ]
        };
        Self {
            ranges: vec![None; actions.variables().len()],
            levels: actions.variables().iter().map(levels).collect(),
        }
    }

    pub(super) fn fits(&self, other: &Self) -> bool {
        self.ranges.len() == other.ranges.len()
            && self
                .levels
                .iter()
                .map(Vec::len)
                .eq(other.levels.iter().map(Vec::len))
    }

    #[inline]
    pub(super) fn note(&mut self, action: &[f64]) {
        for ((&value, range), levels) in action.iter().zip(&mut self.ranges).zip(&mut self.levels) {
            let (least, greatest) = range.unwrap_or((value, value));
            *range = Some((least.min(value), greatest.max(value)));
            if let Some(is_taken) = levels.get_mut(value as usize) {
                *is_taken = true;
            }
        }
    }

    pub(super) fn warning(&self, actions: &ActionSpace, visits: usize) -> Option<String> {
        let mut lacks = Vec::new();
        for ((variable, range), levels) in actions
            .variables()
            .iter()
            .zip(&self.ranges)
            .zip(&self.levels)
        {
            let (name, (least, greatest)) = (variable.name(), (*range)?);
            if visits < ROWS_PER_UNKNOWN || variable.is_fixed() {
                continue;
            }
            if levels.is_empty() && least == greatest {
                lacks.push(format!("`{name}` is always {least}"));
            }
            let label = |level: usize| {
                variable
                    .choices()
                    .get(level)
                    .cloned()
                    .unwrap_or_else(|| level.to_string())
            };
            lacks.extend(
                (0..levels.len())
                    .filter(|&level| !levels[level])
                    .map(|level| format!("`{name}` is never {}", label(level))),
            );
        }
        (!lacks.is_empty()).then(|| {
            format!(
                "The log lacks an action, so what it would do is a guess: {}. Record steps that try it, or leave it out of `action`.",
                listed(&lacks, ", ")
            )
        })
    }
}

/// The warning for a log that a fixed controller has made.
pub(super) fn follows_state(actions: &ActionSpace, visits: &[Visit]) -> Option<String> {
    let states = visits.first()?.state.len();
    if visits.len() < MIN_VISITS.max(ROWS_PER_UNKNOWN * states)
        || actions.variables().len() > MAX_VARIABLES
    {
        return None;
    }
    let points = Points::of_states(visits);
    let pairs = points.pairs();
    let mut fixed = Vec::new();
    for (index, variable) in actions
        .variables()
        .iter()
        .enumerate()
        .filter(|(_, variable)| !variable.is_fixed())
    {
        let values: Vec<f64> = visits.iter().map(|visit| visit.action[index]).collect();
        let follows = match variable.levels() {
            Some(levels) => {
                agrees_with_neighbours(&values, &pairs) || is_separable(&points, &values, levels)
            }
            None => {
                is_smooth(&points, &values, &pairs)
                    || is_linear_law(visits, index, 0)
                        .unwrap_or_else(|| is_switched(&points, &values))
            }
        };
        fixed.extend(follows.then(|| format!("`{}`", variable.name())));
    }
    (!fixed.is_empty()).then(|| {
        format!(
            "In this log the action {} is a fixed function of the state, so its effect cannot be told from the state's, and \
             actions cannot be ranked. Record with some random action added to the controller's, or set \
             `learning.target = \"value\"` to value that controller.",
            listed(&fixed, ", ")
        )
    })
}

/// The same for one with a memory, such as a PI controller.
pub(super) fn follows_past(actions: &ActionSpace, visits: &[Visit]) -> Option<String> {
    let is_fixed = |&(index, variable): &(usize, &Variable)| {
        variable.levels().is_none() && is_linear_law(visits, index, PID_LAGS) == Some(true)
    };
    let variables = actions.variables().iter().enumerate().take(MAX_VARIABLES);
    let fixed: Vec<_> = variables
        .filter(is_fixed)
        .map(|(_, variable)| format!("`{}`", variable.name()))
        .collect();
    (!fixed.is_empty()).then(|| {
        format!(
            "In this log the action {} is a fixed function of the state and its past, as under a PID controller, so its effect \
             cannot be told from that of a load, and the result may be far off. Record with random steps added to the \
             controller's action, or with steps in its set point, or with the loop open.",
            listed(&fixed, ", ")
        )
    })
}

fn agrees_with_neighbours(values: &[f64], pairs: &[(usize, usize)]) -> bool {
    let differing = pairs
        .iter()
        .filter(|&&(one, other)| values[one] != values[other])
        .count();
    let share_unlike = |&(one, _): &(usize, usize)| {
        values.iter().filter(|&&value| value != values[one]).count() as f64 / values.len() as f64
    };
    (differing as f64) < MIN_DISAGREEMENT * pairs.iter().map(share_unlike).sum::<f64>()
}

/// Whether planes split the choices, as a switching controller's do. Neighbours miss that, since it keeps the system on them.
fn is_separable(points: &Points, values: &[f64], levels: usize) -> bool {
    let inputs = points.0.clone().insert_column(0, 1.0);
    let splits = |threshold: usize| {
        let signs = DMatrix::from_fn(values.len(), 1, |row, _| {
            if values[row] >= threshold as f64 {
                1.0
            } else {
                -1.0
            }
        });
        // Newton's method on the squared hinge loss: least squares on the visits that are still within the margin.
        let mut open: Vec<usize> = (0..values.len()).collect();
        for _ in 0..SEPARATION_STEPS {
            let plane =
                Span::of(&inputs.select_rows(&open)).coefficients(&signs.select_rows(&open));
            let margins = (&inputs * plane).component_mul(&signs);
            if margins.min() > 0.0 {
                return true;
            }
            let within: Vec<usize> = (0..values.len())
                .filter(|&row| margins[row] < 1.0)
                .collect();
            if std::mem::replace(&mut open, within) == open {
                break;
            }
        }
        false
    };
    points.0.ncols() <= MAX_VARIABLES && levels <= MAX_THRESHOLDS + 1 && (1..levels).all(splits)
}

fn is_smooth(points: &Points, values: &[f64], pairs: &[(usize, usize)]) -> bool {
    let amounts = Points::new(values.len(), 1, |row, _| values[row]);
    let residuals = points.residuals(&amounts);
    [&amounts.0, &residuals].into_iter().any(|own| {
        mean_square(pairs.iter().map(|&(one, other)| own[one] - own[other])) / 2.0
            < MIN_SHARE_BETWEEN_NEIGHBOURS
    }) && mean_square(residuals.iter().copied()) > 2.0 * MIN_SHARE_BETWEEN_NEIGHBOURS
}

/// Whether the amount goes from its least to its greatest across a plane.
fn is_switched(points: &Points, values: &[f64]) -> bool {
    let (least, greatest) = range(values.iter().copied()).unwrap_or_default();
    let ends: Vec<f64> = values
        .iter()
        .map(|&value| f64::from(value > least.midpoint(greatest)))
        .collect();
    is_separable(points, &ends, 2)
}
