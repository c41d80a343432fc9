//! The best action by any score, where no closed form gives it.

use crate::environment::{ActionKind, ActionSpace};
use crate::rng::Rng;

/// The most switches whose patterns are all tried. Beyond it the search is local.
pub(crate) const MAX_ENUMERATED_SWITCHES: usize = 12;
const SWITCH_RESTARTS: usize = 4;
/// Intervals of the first scan along a continuous action.
const GRID: usize = 12;
const MAX_ROUNDS: usize = 100;

/// How closely a continuous maximum is located.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// Enough for the maximum's value, whose error is of second order.
    Coarse,
    Fine,
}

/// The index of the highest score. Ties go to a random one if there is a generator, else to the first.
#[inline]
pub(crate) fn best_index(
    count: usize,
    mut ties: Option<&mut Rng>,
    mut score: impl FnMut(usize) -> f64,
) -> usize {
    let (mut best, mut highest, mut equals) = (0, f64::NEG_INFINITY, 0);
    for index in 0..count {
        let value = score(index);
        if value > highest {
            (best, highest, equals) = (index, value, 1);
        } else if value == highest {
            equals += 1;
            if ties.as_mut().is_some_and(|rng| rng.below(equals) == 0) {
                best = index;
            }
        }
    }
    best
}

/// Replaces the legal `action` by the best one found. `trial` is scratch space of the same length.
pub(crate) fn maximise(
    actions: &ActionSpace,
    action: &mut [f64],
    trial: &mut [f64],
    ties: Option<&mut Rng>,
    effort: Effort,
    score: &mut dyn FnMut(&[f64]) -> f64,
) {
    match actions.kind() {
        ActionKind::None => {}
        ActionKind::Discrete => {
            action[0] = best_index(actions.choices().unwrap_or(1), ties, |index| {
                score(&[index as f64])
            }) as f64;
        }
        ActionKind::Binary if action.len() <= MAX_ENUMERATED_SWITCHES => {
            let best = best_index(1 << action.len(), ties, |pattern| {
                write_pattern(pattern, trial);
                score(trial)
            });
            write_pattern(best, action);
        }
        ActionKind::Binary => search_switches(actions, action, trial, ties, score),
        ActionKind::Continuous => search_box(actions, action, trial, effort, score),
        ActionKind::Mixed => search_mixed(actions, action, trial, effort, score),
    }
}

/// Random actions for the right hill, then scans along each variable on ever finer grids about the best.
fn search_mixed(
    actions: &ActionSpace,
    action: &mut [f64],
    trial: &mut [f64],
    effort: Effort,
    score: &mut dyn FnMut(&[f64]) -> f64,
) {
    let (draws, rounds) = if effort == Effort::Fine {
        (64, 12)
    } else {
        (8, 3)
    };
    let mut highest = score(action);
    let mut offer = |action: &mut [f64], trial: &[f64]| {
        let value = score(trial);
        if value > highest {
            highest = value;
            action.copy_from_slice(trial);
        }
    };
    let mut rng = Rng::new(0);
    for _ in 0..draws * action.len() {
        actions.sample(trial, &mut rng);
        offer(action, trial);
    }
    for round in 0..rounds {
        for (axis, variable) in actions.variables().iter().enumerate() {
            trial.copy_from_slice(action);
            let (low, high) = variable.exploration_range();
            let centre = variable.scaled(action[axis]);
            let reach = (variable.scaled(high) - variable.scaled(low)) / 3_f64.powi(round);
            for point in 0..variable.levels().unwrap_or(GRID + 1) {
                trial[axis] = match variable.levels() {
                    Some(_) => point as f64,
                    None => {
                        variable.unscaled(centre + reach * (2.0 * point as f64 / GRID as f64 - 1.0))
                    }
                };
                if trial[axis] != action[axis] {
                    offer(action, trial);
                }
            }
        }
    }
}

fn write_pattern(pattern: usize, action: &mut [f64]) {
    action
        .iter_mut()
        .enumerate()
        .for_each(|(bit, switch)| *switch = ((pattern >> bit) & 1) as f64);
}

/// Hill climbing by single flips, from the given pattern and from a few random ones.
fn search_switches(
    actions: &ActionSpace,
    action: &mut [f64],
    trial: &mut [f64],
    ties: Option<&mut Rng>,
    score: &mut dyn FnMut(&[f64]) -> f64,
) {
    let is_random = ties.is_some();
    let mut fixed = Rng::new(0);
    let rng = ties.unwrap_or(&mut fixed);
    let mut highest = climb_switches(action, score);
    for _ in 0..SWITCH_RESTARTS {
        actions.sample(trial, rng);
        let value = climb_switches(trial, score);
        if value > highest || (is_random && value == highest) {
            highest = value;
            action.copy_from_slice(trial);
        }
    }
}

fn climb_switches(pattern: &mut [f64], score: &mut dyn FnMut(&[f64]) -> f64) -> f64 {
    let mut highest = score(pattern);
    for _ in 0..MAX_ROUNDS {
        let before = highest;
        for index in 0..pattern.len() {
            pattern[index] = 1.0 - pattern[index];
            match score(pattern) {
                value if value > highest => highest = value,
                _ => pattern[index] = 1.0 - pattern[index],
            }
        }
        if highest == before {
            break;
        }
    }
    highest
}

/// A scan for the right hill, then a pattern search with parabolic steps to its top.
fn search_box(
    actions: &ActionSpace,
    action: &mut [f64],
    trial: &mut [f64],
    effort: Effort,
    score: &mut dyn FnMut(&[f64]) -> f64,
) {
    let mut highest = score(action);
    // Scans along the axes alone would miss a hill off them.
    let mut rng = Rng::new(0);
    for _ in 0..(action.len() - 1) * if effort == Effort::Fine { 64 } else { 8 } {
        actions.sample(trial, &mut rng);
        let value = score(trial);
        if value > highest {
            highest = value;
            action.copy_from_slice(trial);
        }
    }
    let range = |axis: usize| {
        let variable = &actions.variables()[axis];
        if variable.is_bounded() {
            variable.bounds()
        } else {
            variable.exploration_range()
        }
    };
    let mut probe = |action: &mut [f64], highest: &mut f64, axis: usize, position: f64| {
        let before = std::mem::replace(&mut action[axis], position);
        let value = score(action);
        if value > *highest {
            *highest = value
        } else {
            action[axis] = before
        }
        value
    };
    for axis in 0..action.len() {
        let (low, high) = range(axis);
        for point in 0..=GRID {
            probe(
                action,
                &mut highest,
                axis,
                (low + (high - low) * point as f64 / GRID as f64).min(high),
            );
        }
    }
    let (mut share, finest) = (
        0.5 / GRID as f64,
        if effort == Effort::Fine { 1e-6 } else { 2e-2 },
    );
    for _ in 0..MAX_ROUNDS {
        let mut strode = false;
        for axis in 0..action.len() {
            let ((low, high), centre, middle) = (range(axis), action[axis], highest);
            let stride = share * (high - low);
            let mut side = |position: f64| {
                if (low..=high).contains(&position) {
                    probe(action, &mut highest, axis, position)
                } else {
                    f64::NAN
                }
            };
            let (left, right) = (side(centre - stride), side(centre + stride));
            strode |= highest > middle;
            let bend = 2.0 * middle - left - right;
            if bend > 0.0 && bend.is_finite() {
                probe(
                    action,
                    &mut highest,
                    axis,
                    (centre + 0.5 * stride * (right - left) / bend).clamp(low, high),
                );
            }
        }
        if !strode || (effort == Effort::Coarse && action.len() == 1) {
            share /= 4.0;
        }
        if share < finest {
            return;
        }
    }
}
