//! One step of the model, for a single state in double precision and for a batch in single precision alike.

use std::ops::{Add, Mul, Sub};

use serde::{Deserialize, Serialize};

use crate::environment::Variable;
use crate::kernels::Lanes;
use crate::statistics::{Scale, range};

/// Predictions may leave the states seen by this share of their range.
pub(crate) const STATE_MARGIN: f64 = 0.1;
/// A least or greatest value is a stop if it came so many times as often as the next one.
const PILE: usize = 8;

/// The range of one state variable.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Limits {
    pub(crate) seen: (f64, f64),
    /// How far predictions may go.
    pub(crate) allowed: (f64, f64),
    /// The step between the values of a discrete variable, or 0.
    pub(crate) grain: f64,
}

/// What keeps predictions to what the data can vouch for.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StepRules {
    pub(crate) limits: Vec<Limits>,
    pub(crate) reward_bounds: (f64, f64),
    /// Whether the fit of the reward means nothing beyond those bounds.
    pub(crate) is_censored: bool,
    /// A smaller chance of an end counts as none, so that far from any end no trace of one tilts a choice.
    pub(crate) least_chance: f32,
}

/// The learned functions, under one set of weights. States and actions are in the model's units.
pub(crate) trait Predictor<N> {
    /// Writes s′ − s from (s, a).
    fn motion(&mut self, causes: &[N], changes: &mut [N]);
    /// From (s, a, s′), for a step that does not end the episode.
    fn reward(&mut self, row: &[N]) -> N;
    /// `None` if no episode has ever ended.
    fn chance_of_end(&mut self, next: &[N]) -> Option<N>;
    fn last_reward(&mut self, next: &[N]) -> N;
}

pub(crate) struct Prediction<N> {
    /// The expected reward, whether the episode ends or not.
    pub(crate) reward: N,
    /// That of going on, before its bounds.
    pub(crate) free_reward: N,
    /// The chance that the episode ends.
    pub(crate) ending: N,
}

impl StepRules {
    /// Writes s′ into `row`, which is (s, a, s′), and what it would be with no limits into `free`.
    ///
    /// `errors` are added to s′ and then to the reward, as far as they reach. The limits widen to hold the `start`, or
    /// s if that is empty.
    #[inline(always)]
    pub(crate) fn step<N: Number>(
        &self,
        predictor: &mut impl Predictor<N>,
        row: &mut [N],
        free: &mut [N],
        errors: &[N],
        start: &[N],
    ) -> Prediction<N> {
        let first = row.len() - self.limits.len();
        let (causes, next) = row.split_at_mut(first);
        predictor.motion(causes, free);
        for (index, limits) in self.limits.iter().enumerate() {
            let mut value = causes[index] + free[index];
            if let Some(&error) = errors.get(index) {
                value = value + error;
            }
            if limits.grain > 0.0 {
                let least = N::of(limits.seen.0);
                value = (value - least).rounded_to(limits.grain) + least;
            }
            let start = *start.get(index).unwrap_or(&causes[index]);
            free[index] = value;
            next[index] = limits.hold(value, start);
        }

        let mut free_reward = predictor.reward(row);
        if self.is_censored {
            free_reward = free_reward.within(self.reward_bounds);
        }
        if let Some(&error) = errors.get(self.limits.len()) {
            free_reward = free_reward + error;
        }
        let (mut reward, mut ending) = (free_reward.within(self.reward_bounds), N::of(0.0));
        if let Some(chance) = predictor.chance_of_end(&row[first..]) {
            let least = f64::from(self.least_chance);
            ending = (chance * N::of(1.0 + 2.0 * least) - N::of(least)).within((0.0, 1.0));
            if ending.is_positive_anywhere() {
                reward = reward + ending * (predictor.last_reward(&row[first..]) - reward);
            }
        }
        Prediction {
            reward,
            free_reward,
            ending,
        }
    }
}

impl Limits {
    /// Keeps a prediction to the values allowed, which widen to hold the `start`.
    #[inline(always)]
    pub(crate) fn hold<N: Number>(&self, value: N, start: N) -> N {
        let (low, high) = self.allowed;
        value.max(start.min(N::of(low))).min(start.max(N::of(high)))
    }

    /// How far a prediction passes the margin beyond the states seen, in such margins and up to 1. A declared bound or a stop
    /// leaves less room, and is real.
    pub(crate) fn escape(&self, value: f64) -> f64 {
        let (low, high) = self.seen;
        let margin = STATE_MARGIN * (high - low);
        let beyond = |excess: f64, room: f64| {
            if room > 0.99 * margin {
                (excess / margin).clamp(0.0, 1.0)
            } else {
                0.0
            }
        };
        beyond(self.allowed.0 - value, low - self.allowed.0)
            + beyond(value - self.allowed.1, self.allowed.1 - high)
    }

    /// `starting` and `next` are the variable's codes before and after each step.
    pub(crate) fn new(variable: &Variable, scale: Scale, starting: &[f64], next: &[f64]) -> Self {
        let seen = range(starting.iter().chain(next).copied()).unwrap_or_default();
        let margin = STATE_MARGIN * (seen.1 - seen.0);
        let (low, high) = variable.bounds();
        // A declared bound holds only if the data respect it.
        let within = |bound: f64, seen: f64, outward: f64| {
            let room = outward * (scale.encode(bound) - seen);
            seen + outward
                * if is_stop(next, seen) {
                    0.0
                } else if room > -1e-6 {
                    room.clamp(0.0, margin)
                } else {
                    margin
                }
        };
        let grain = if variable.is_whole() && scale.unit > 0.0 {
            scale.unit.recip()
        } else {
            0.0
        };
        Self {
            seen,
            allowed: (within(low, seen.0, -1.0), within(high, seen.1, 1.0)),
            grain,
        }
    }
}

/// Whether the `values` pile up at this `extreme` of theirs, as at a wall. Those of a coarse sensor thin out toward it.
fn is_stop(values: &[f64], extreme: f64) -> bool {
    let gaps = || values.iter().map(|value| (value - extreme).abs());
    let count = |wanted: f64| gaps().filter(|&gap| gap == wanted).count();
    range(gaps().filter(|&gap| gap > 0.0))
        .is_some_and(|(least, _)| count(0.0) >= PILE * count(least))
}

/// One number, or one for each of a batch.
pub(crate) trait Number:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    fn of(value: f64) -> Self;
    fn max(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn rounded_to(self, grain: f64) -> Self;
    fn is_positive_anywhere(self) -> bool;

    #[inline(always)]
    fn within(self, (low, high): (f64, f64)) -> Self {
        self.max(Self::of(low)).min(Self::of(high))
    }
}

impl Number for f64 {
    fn of(value: f64) -> Self {
        value
    }
    fn max(self, other: Self) -> Self {
        self.max(other)
    }
    fn min(self, other: Self) -> Self {
        self.min(other)
    }
    fn rounded_to(self, grain: f64) -> Self {
        (self / grain).round() * grain
    }
    fn is_positive_anywhere(self) -> bool {
        self > 0.0
    }
}

impl Number for Lanes {
    #[inline(always)]
    fn of(value: f64) -> Self {
        Self::splat(value as f32)
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.max(other)
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.min(other)
    }
    #[inline(always)]
    fn rounded_to(self, grain: f64) -> Self {
        (self * (grain as f32).recip()).map(f32::round_ties_even) * grain as f32
    }
    #[inline(always)]
    fn is_positive_anywhere(self) -> bool {
        self.any_above(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn a_wall_limits_predictions_and_a_coarse_sensor_does_not() {
        let rng = &mut Rng::new(0);
        let room_above = |values: Vec<f64>| {
            let scale = Scale::of(values.iter().copied());
            let limits = Limits::new(&Variable::unbounded("x"), scale, &values, &values);
            limits.allowed.1 - limits.seen.1
        };
        let values: Vec<_> = (0..500).map(|_| rng.normal()).collect();
        assert_eq!(room_above(values.iter().map(|x| x.min(1.5)).collect()), 0.0);
        assert!(room_above(values.iter().map(|x| x.round()).collect()) > 0.0);
    }
}
