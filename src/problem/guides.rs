//! The set points and limits that a problem implies, for drawing beside an episode.

use super::signals::{Signal, StepExpression};
use crate::environment::{Spaces, Transition};
use crate::error::Result;

/// A set point or a limit is looked for within this many times the recorded span, on a grid of so many parts.
const REACH: f64 = 8.0;
const GRID: u32 = 128;
/// The refinements of a part of that grid, which leave far less than a pixel.
const REFINEMENTS: usize = 40;

/// What to draw beside the steps of one episode.
pub struct Guides {
    /// For each state that has one: the value that the objective likes best at each step, with all else as it was.
    pub set_points: Vec<Option<Vec<f64>>>,
    /// For each state and then each action: where the constraints on it alone begin.
    pub limits: Vec<Vec<f64>>,
    /// For each other constraint: its text, and its excess at each step.
    pub excesses: Vec<(String, Vec<f64>)>,
}

impl Guides {
    /// Those of the problem that `spaces` state.
    pub fn new(spaces: &Spaces, steps: &[Transition]) -> Result<Self> {
        let stated = spaces.stated()?;
        let previous = steps.iter().map(|step| step.action);
        let previous = std::iter::once(&stated.action_before_start[..]).chain(previous);
        let moments: Vec<_> = (steps.iter().zip(previous))
            .map(|(step, previous)| [step.state, previous, step.action, step.next_state])
            .collect();
        let rows_of = |formula: &StepExpression| -> Vec<Vec<f64>> {
            let operands = |moment: &[&[f64]; 4]| formula.operands(*moment).collect();
            moments.iter().map(operands).collect()
        };
        let states = spaces.state().len();
        let set_point = |index| {
            let reward = stated.reward.as_ref()?;
            let position = (reward.signals.iter()).position(|s| *s == Signal::After(index))?;
            let rows = rows_of(reward);
            // A reading that has hardly moved may be far from its set point.
            let grids = [0.0, 1.0].map(|share| grid_about(&rows, position, share));
            let best = |mut row: Vec<f64>| {
                grids.iter().find_map(|grid| {
                    peak(grid, |value| {
                        row[position] = value;
                        reward.expression.evaluate(&row)
                    })
                })
            };
            rows.into_iter().map(best).collect()
        };
        let mut guides = Self {
            set_points: (0..states).map(set_point).collect(),
            limits: vec![Vec::new(); states + spaces.actions().variables().len()],
            excesses: Vec::new(),
        };
        for constraint in &stated.constraints {
            let (rows, excess) = (rows_of(&constraint.excess), &constraint.excess.expression);
            let variable = match constraint.excess.signals[..] {
                [Signal::After(index)] => index,
                [Signal::Action(index)] => states + index,
                _ => {
                    let values = rows.iter().map(|row| excess.evaluate(row)).collect();
                    guides.excesses.push((constraint.text.clone(), values));
                    continue;
                }
            };
            let is_kept = |value| excess.evaluate(&[value]) <= 0.0;
            guides.limits[variable].extend(edges(&grid_about(&rows, 0, 0.0), is_kept));
        }
        Ok(guides)
    }
}

/// It takes their range to be at least this `share` of their size.
fn grid_about(rows: &[Vec<f64>], position: usize, share: f64) -> Vec<f64> {
    let values = || rows.iter().map(|row| row[position]);
    let low = values().fold(f64::INFINITY, f64::min);
    let high = values().fold(f64::NEG_INFINITY, f64::max);
    let span = if high > low {
        (high - low).max(share * high.abs().max(low.abs()))
    } else {
        low.abs().max(1.0)
    };
    let way = |part| f64::from(part) / f64::from(GRID);
    let at = |part| low + span * ((2.0 * REACH + 1.0) * way(part) - REACH);
    (0..=GRID).map(at).collect()
}

/// Where `height` is greatest, if it rises to one point inside the grid and then falls.
fn peak(grid: &[f64], mut height: impl FnMut(f64) -> f64) -> Option<f64> {
    let heights: Vec<_> = grid.iter().map(|&value| height(value)).collect();
    let top = (0..grid.len()).max_by(|&one, &other| heights[one].total_cmp(&heights[other]))?;
    let is_single = heights[..=top].is_sorted()
        && heights[top..].iter().rev().is_sorted()
        && heights[top.checked_sub(2)?] < heights[top];
    let (mut low, mut high) = (grid[top - 1], *grid.get(top + 1).filter(|_| is_single)?);
    for _ in 0..REFINEMENTS {
        let third = (high - low) / 3.0;
        if height(low + third) < height(high - third) {
            low += third;
        } else {
            high -= third;
        }
    }
    Some(low.midpoint(high))
}

/// Where `holds` changes.
fn edges(grid: &[f64], holds: impl Fn(f64) -> bool + Copy) -> impl Iterator<Item = f64> {
    let changes = grid
        .windows(2)
        .filter(move |ends| holds(ends[0]) != holds(ends[1]));
    changes.map(move |ends| {
        let mut ends = [ends[0], ends[1]];
        for _ in 0..REFINEMENTS {
            let middle = ends[0].midpoint(ends[1]);
            ends[usize::from(holds(middle) != holds(ends[0]))] = middle;
        }
        ends[0]
    })
}
