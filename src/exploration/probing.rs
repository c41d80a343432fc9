//! Exploration under predictive control: a test of held random moves, and then a dither on the controller that fades.
//!
//! Under constraints on states the test is small and about the safe action, and plans stay near what has been tried.

use serde::{Deserialize, Serialize};

use super::acting::Turn;
use crate::environment::{ActionSpace, Transition, Variable};
use crate::memory::Record;
use crate::model::USUAL_EPISODE;
use crate::problem::Stated;
use crate::rng::{Rng, Stream};
use crate::statistics::range;

/// The chance in each step that a held move is drawn anew. A slow system hardly feels moves that change in every step.
const REDRAW: f64 = 0.3;
/// The size of the test's moves as a share of the range, which keeps off the extremes.
const TEST: f64 = 0.35;
/// Under constraints on states, the steps of the test. A model of fewer misses a slow swing, and then passes the limit.
pub(crate) const CAUTIOUS_STEPS: u64 = 60;
/// The first and the greatest size of its moves there, and their growth in each step.
const CAUTIOUS_TEST: (f64, f64) = (0.005, 0.06);
const GROWTH: f64 = 1.2;
/// Those moves begin to shrink at this share of the way to a limit, and at that one are down to the least share.
const NEARNESS: (f64, f64) = (0.3, 0.7);
const LEAST_SHARE: f64 = 0.1;
/// The first size of the dither, without constraints on states and with them.
const DITHER: (f64, f64) = (0.15, 0.08);
/// What is left of it after each episode, and the least that is ever left.
const FADING: f64 = 0.8;
const LEAST_DITHER: f64 = 0.05;
/// A choice is made at random so many times as often as the size of an amount's move.
const CHOICE_FACTOR: f64 = 2.0;
/// Under constraints on states, actions and their moves go beyond those tried by at most this share of the range. Actions also
/// go no further than the width of those.
const WIDENING: f64 = 0.1;
/// An unbounded action goes beyond them by so many times their width.
const FREE_WIDENING: f64 = 2.0;

/// What the first test goes by.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Prober {
    /// For each constraint, the furthest that the system has been inside it.
    rooms: Vec<f64>,
    /// The greatest share of such a room that is used up now.
    nearness: f64,
    /// The steps in which that was small, and so the moves grew.
    calm_steps: u32,
}

impl Prober {
    pub(crate) fn note(
        &mut self,
        stated: &Stated,
        previous_action: &[f64],
        transition: &Transition,
    ) {
        let Transition {
            state,
            action,
            next_state,
            ..
        } = *transition;
        self.rooms.resize(stated.constraints.len(), 0.0);
        self.nearness = 0.0;
        let limits = stated.constraints.iter().zip(&mut self.rooms);
        for (limit, room) in limits.filter(|(limit, _)| limit.excess.looks_ahead()) {
            let [before, now] = [state, next_state]
                .map(|end| -limit.excess.evaluate(state, previous_action, action, end));
            *room = room.max(before).max(now);
            self.nearness = self
                .nearness
                .max(if now > 0.0 { 1.0 - now / *room } else { 1.0 });
        }
        self.calm_steps = self
            .calm_steps
            .saturating_add(u32::from(self.nearness < NEARNESS.0));
    }

    /// Whether there are limits on states, and the test has not come near one. A drift is then no reason to cut it short.
    pub(crate) fn is_far_from_limits(&self) -> bool {
        self.rooms.iter().any(|&room| room > 0.0) && self.nearness < NEARNESS.1
    }

    /// Writes the action of the test that comes before the first model.
    pub(crate) fn test(&self, turn: &Turn, stated: &Stated, action: &mut [f64]) {
        if !stated.limits_states() {
            let variables = turn.actions.variables().iter();
            action
                .iter_mut()
                .zip(variables)
                .for_each(|(value, variable)| *value = variable.at_share(0.5));
            return add_moves(turn, TEST, 1.0, action);
        }
        let grown =
            (CAUTIOUS_TEST.0 * GROWTH.powf(f64::from(self.calm_steps))).min(CAUTIOUS_TEST.1);
        let size = grown
            * ((NEARNESS.1 - self.nearness) / (NEARNESS.1 - NEARNESS.0)).clamp(LEAST_SHARE, 1.0);
        action.copy_from_slice(&stated.action_before_start);
        add_moves(turn, size, CHOICE_FACTOR * size, action);
    }
}

/// Adds moves to the controller's action, by which the model tells the actions' effect from the states'.
pub(crate) fn dither(turn: &Turn, stated: &Stated, action: &mut [f64]) {
    let age = turn.episodes.max(turn.steps / USUAL_EPISODE as u64);
    let first = if stated.limits_states() {
        DITHER.1
    } else {
        DITHER.0
    };
    let size = first * FADING.powf(age as f64).max(LEAST_DITHER);
    add_moves(turn, size, CHOICE_FACTOR * size, action);
}

/// Moves each amount by up to `size` times its range, and makes each choice at random with this `chance`.
fn add_moves(turn: &Turn, size: f64, chance: f64, action: &mut [f64]) {
    let count = action.len() as u64;
    for ((value, variable), index) in action.iter_mut().zip(turn.actions.variables()).zip(0..) {
        let draw = |step: u64| {
            let mut rng = Rng::derive(turn.seed, Stream::Acting, step * count + index);
            (rng.uniform(0.0, 1.0) < REDRAW || step == 0).then_some(rng)
        };
        let Some(mut rng) = (0..=turn.steps).rev().find_map(draw) else {
            continue;
        };
        if variable.levels().is_none() {
            let (low, high) = variable.exploration_range();
            // The moves must show beside the feedback of a system that runs away.
            let feedback = if variable.is_bounded() {
                0.0
            } else {
                2.0 * (*value - 0.5 * (low + high)).abs()
            };
            let shift = turn.boldness * size * (high - low).max(feedback) * rng.uniform(-1.0, 1.0);
            let (least, most) = variable.bounds();
            // At a bound, a move outward would be no move.
            *value += if (least..=most).contains(&(*value + shift)) {
                shift
            } else {
                -shift
            };
        } else if rng.uniform(0.0, 1.0) < chance {
            *value = variable.sample(&mut rng);
        }
        *value = variable.nearest(*value);
    }
}

/// The values within which plans keep each variable of the action. On a log no mistake can be tried out and mended.
pub(crate) fn allowed_actions(
    actions: &ActionSpace,
    stated: &Stated,
    records: &[Record],
    is_log: bool,
) -> Vec<(f64, f64)> {
    // A model that had to be fitted before the end of the test may hardly go beyond it.
    let maturity = (records.len() as f64 / CAUTIOUS_STEPS as f64)
        .min(1.0)
        .powi(2);
    let allowed = actions
        .variables()
        .iter()
        .enumerate()
        .map(|(index, variable)| {
            let (low, high) =
                range(records.iter().map(|record| record.action[index])).unwrap_or_default();
            let (usual_low, usual_high) = variable.exploration_range();
            let beyond = match variable.is_bounded() {
                _ if is_log => 0.0,
                _ if stated.limits_states() => {
                    (high - low).clamp(
                        CAUTIOUS_TEST.0 * (usual_high - usual_low),
                        WIDENING * (usual_high - usual_low),
                    ) * maturity
                }
                true => f64::INFINITY,
                false => FREE_WIDENING * (high - low).max(usual_high - usual_low),
            };
            let (least, most) = variable.bounds();
            ((low - beyond).max(least), (high + beyond).min(most))
        });
    allowed.collect()
}

/// The least and the greatest change of each variable in one step of learning. A model that knows all of a range may know it from
/// small moves alone, and a reading that answers at once then passes its limit after a large one.
pub(crate) fn allowed_moves(
    actions: &ActionSpace,
    stated: &Stated,
    records: &[Record],
) -> Vec<(f64, f64)> {
    let before = |step: usize| match step.checked_sub(1).map(|last| &records[last]) {
        Some(last) if last.leads_to(&records[step]) => last.action,
        _ => &stated.action_before_start,
    };
    let allowed = |(index, variable): (usize, &Variable)| {
        if !stated.limits_states() || variable.levels().is_some() {
            return (f64::NEG_INFINITY, f64::INFINITY);
        }
        let moves =
            (0..records.len()).map(|step| records[step].action[index] - before(step)[index]);
        let (down, up) = range(moves.chain([0.0])).unwrap_or_default();
        let (low, high) = variable.exploration_range();
        let beyond = WIDENING * (high - low);
        (down - beyond, up + beyond)
    };
    actions
        .variables()
        .iter()
        .enumerate()
        .map(allowed)
        .collect()
}
