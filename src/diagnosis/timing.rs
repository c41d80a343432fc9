//! Logs whose actions are tied to the readings: by a controller that answers them, or by standing in the wrong row.

use nalgebra::DMatrix;

use super::neighbours::{MAX_VARIABLES, Points, Visit};
use crate::environment::{ActionSpace, Transition};
use crate::regression::Span;
use crate::statistics::{mean_square, range};

/// The rows needed for each unknown of a regression.
pub(super) const ROWS_PER_UNKNOWN: usize = 10;
/// An amount follows from the readings if less than this share of its variance is its own: a dither of 5% of its spread.
const MIN_OWN_SHARE: f64 = 0.0025;
/// Or if that is within this factor of the logger's rounding, and the readings leave less than this share.
const ROUNDING_FACTOR: f64 = 2.0;
const MOST_LEFT: f64 = 0.25;
/// The past steps that a PID controller in velocity form looks at.
pub(super) const PID_LAGS: usize = 2;
/// A variable that changes in a smaller share of the steps is a set point, whose changes are as good as a dither.
const SET_POINT_CHANGES: f64 = 0.15;
/// One row's action explains a change clearly better than the other's if it leaves less than this share as much.
const CLEARLY: f64 = 0.5;
/// An action adds nothing if it takes less than so many rows' worth off the squared errors, or this share of a misfit.
const BY_CHANCE: f64 = 10.0;
const MISFIT: f64 = 0.01;

/// The least gap between two different values.
fn grain(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let gaps = sorted
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .filter(|&gap| gap > 0.0);
    range(gaps).map_or(0.0, |(least, _)| least)
}

/// Whether an amount is linear in the readings and in itself over so many past steps, to within rounding, wherever it is
/// not at its least or greatest. None if it is there too often to tell.
pub(super) fn is_linear_law(visits: &[Visit], action: usize, lags: usize) -> Option<bool> {
    let amount = |row: usize| visits[row].action[action];
    let (least, greatest) = range((0..visits.len()).map(amount))?;
    let is_free = |&row: &usize| {
        (row - lags..=row).all(|row| least < amount(row) && amount(row) < greatest)
            && (0..lags).all(|lag| visits[row - lag].follows)
    };
    let rows: Vec<_> = (lags..visits.len()).filter(is_free).collect();
    let moves = |&state: &usize| {
        let changes = visits
            .windows(2)
            .filter(|pair| pair[0].state[state] != pair[1].state[state]);
        changes.count() as f64 > SET_POINT_CHANGES * visits.len() as f64
    };
    let readings: Vec<_> = (0..visits[0].state.len()).filter(moves).collect();
    let width = lags + (lags + 1) * readings.len();
    if rows.len() < ROWS_PER_UNKNOWN * width.max(1) {
        return None;
    }
    if readings.is_empty() || readings.len() > MAX_VARIABLES {
        return Some(false);
    }
    let inputs = Points::new(rows.len(), width, |row, column| {
        match column.checked_sub(lags) {
            None => amount(rows[row] - 1 - column),
            Some(column) => {
                visits[rows[row] - column / readings.len()].state[readings[column % readings.len()]]
            }
        }
    })
    .0;
    let amounts = Points::new(rows.len(), 1, |row, _| amount(rows[row])).0;
    let gains = Span::of(&inputs).coefficients(&amounts);
    let rounded = inputs
        .as_slice()
        .chunks_exact(rows.len())
        .zip(&gains)
        .map(|(column, gain)| (gain * grain(column)).powi(2));
    let rounding = (grain(amounts.as_slice()).powi(2) + rounded.sum::<f64>()) / 12.0;
    let (left, by_own_past) = (
        left_by(&inputs, &amounts),
        left_by(&inputs.columns(0, lags).into_owned(), &amounts),
    );
    let allowed = (MIN_OWN_SHARE * by_own_past).max(ROUNDING_FACTOR * rounding);
    Some(by_own_past > f64::EPSILON && left < allowed.min(MOST_LEFT * by_own_past))
}

/// The mean square that a plane leaves of a column.
fn left_by(inputs: &DMatrix<f64>, column: &DMatrix<f64>) -> f64 {
    let left = if inputs.ncols() == 0 {
        column.clone()
    } else {
        Span::of(inputs).residuals(column)
    };
    mean_square(left.iter().copied())
}

/// The warning for a log in which each row has the action that led to its state.
pub(super) fn late_actions(
    actions: &ActionSpace,
    transitions: &[Transition],
    visits: &[Visit],
) -> Option<String> {
    let (states, count) = (visits.first()?.state.len(), actions.variables().len());
    let rows: Vec<_> = (0..visits.len() - 1)
        .filter(|&row| visits[row + 1].follows)
        .collect();
    if rows.len() < ROWS_PER_UNKNOWN * (states + 2 * count) || states + count > MAX_VARIABLES {
        return None;
    }
    // The row's own action, its state, and the next row's action.
    let inputs = Points::new(rows.len(), states + 2 * count, |row, column| {
        let (own, next) = (visits[rows[row]], visits[rows[row] + 1]);
        own.action
            .iter()
            .chain(own.state)
            .chain(next.action)
            .nth(column)
            .copied()
            .unwrap_or_default()
    })
    .0;
    let [with_own, with_next] =
        [0, count].map(|first| inputs.columns(first, states + count).into_owned());
    let left = |state: usize| {
        let changes = Points::new(rows.len(), 1, |row, _| {
            transitions[rows[row]].next_state[state] - transitions[rows[row]].state[state]
        });
        [&with_own, &with_next, &inputs].map(|inputs| left_by(inputs, &changes.0) + f64::EPSILON)
    };
    let left: Vec<_> = (0..states).map(left).collect();
    // Under feedback the next action also tells the change, but the row's own then adds to that.
    let is_late = |&[own, next, both]: &[f64; 3]| {
        next < CLEARLY * own
            && next - both < (BY_CHANCE * both / rows.len() as f64).max(MISFIT * MISFIT * own)
    };
    (left.iter().any(is_late) && !left.iter().any(|&[own, next, _]| own < CLEARLY * next)).then(|| {
        "The changes of the state follow the action of the next row, and not that of their own: each row seems to hold the \
         action that led to its state. Move the actions' columns up by one row, and fit again."
            .into()
    })
}
