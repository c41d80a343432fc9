//! The error bars against what then happened.
//!
//! The discounted sum of the TD errors along a stretch is its return less the value at its start, with the loss from
//! exploring actions taken out. Each stretch is predicted before it is learned from.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::statistics::Z_95;
use crate::value::Coverage;

/// A stretch ends where the discount has fallen to this, or after so many steps.
const FADED: f64 = 0.05;
const LONGEST_STRETCH: u64 = 1000;
/// The warning judges the latest half of the stretches, within these limits: early ones speak of an early belief.
const MIN_JUDGED: usize = 20;
const MAX_JUDGED: usize = 100;
/// An error below this share of the value is rounding.
const ROUNDING: f64 = 1e-6;
/// Intervals of 95% that miss this often are about half as wide as they should be.
const MAX_SHARE_MISSED: f64 = 0.35;
const MIN_MISSES: usize = 4;
/// The mean error counts from this many of its standard deviations, and this share of the values.
const MAX_BIAS: f64 = 3.0;
const MIN_BIAS_SHARE: f64 = 0.05;
/// Bars that are wider by more than this would only say that nothing is known.
const MAX_WIDENING: f64 = 10.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Audit {
    checked: u64,
    held: u64,
    recent: VecDeque<Outcome>,
    open: Option<Stretch>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Stretch {
    /// At its start.
    value: f64,
    error: f64,
    noise: f64,
    discount: f64,
    steps: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Outcome {
    value: f64,
    error: f64,
    /// The belief's part of the error's standard deviation, which does not average out.
    belief_std: f64,
    /// The error over the half-width of its interval.
    miss: f64,
}

impl Audit {
    /// Makes room, so that no step allocates.
    pub(crate) fn reserve(&mut self) {
        self.recent
            .reserve(MAX_JUDGED.saturating_sub(self.recent.len()));
    }

    pub(crate) fn coverage(&self) -> Option<Coverage> {
        (self.checked > 0).then_some(Coverage {
            checked: self.checked,
            held: self.held,
            widening: 1.0,
        })
    }

    /// The factor on the bars at which nine in ten of the latest stretches would have held. Fewer may miss by chance.
    pub(crate) fn widening(&self) -> f64 {
        let mut misses: Vec<f64> = self.recent.iter().map(|outcome| outcome.miss).collect();
        misses.sort_by(|one, other| other.total_cmp(one));
        misses
            .get(misses.len() / 10 + 1)
            .map_or(1.0, |miss| miss.clamp(1.0, MAX_WIDENING))
    }

    pub(crate) fn is_open(&self) -> bool {
        self.open.is_some()
    }

    /// The factor on the next step.
    pub(crate) fn discount(&self) -> f64 {
        self.open.map_or(1.0, |stretch| stretch.discount)
    }

    /// Adds a step's predicted `value`, and its `error` with the variance `noise`. Says whether the stretch should end.
    #[inline]
    pub(crate) fn add(&mut self, value: f64, error: f64, noise: f64, gamma: f64) -> bool {
        let stretch = self.open.get_or_insert(Stretch {
            value,
            error: 0.0,
            noise: 0.0,
            discount: 1.0,
            steps: 0,
        });
        stretch.error += stretch.discount * error;
        stretch.noise += stretch.discount * stretch.discount * noise;
        stretch.discount *= gamma;
        stretch.steps += 1;
        stretch.discount < FADED || stretch.steps >= LONGEST_STRETCH
    }

    /// Judges the open stretch, to whose error the belief adds this variance.
    pub(crate) fn close(&mut self, belief_variance: f64) {
        let Some(Stretch {
            value,
            error,
            noise,
            ..
        }) = self.open.take()
        else {
            return;
        };
        let half_width = Z_95 * (noise + belief_variance).sqrt() + ROUNDING * value.abs();
        let miss = error.abs() / half_width.max(f64::MIN_POSITIVE);
        self.checked += 1;
        self.held += u64::from(miss <= 1.0);
        if self.recent.len() >= MAX_JUDGED {
            self.recent.pop_front();
        }
        self.recent.push_back(Outcome {
            value,
            error,
            belief_std: belief_variance.sqrt(),
            miss,
        });
    }

    pub(crate) fn warning(&self, remedy: &str) -> Option<String> {
        let count = (self.checked as usize / 2)
            .max(MIN_JUDGED)
            .min(self.recent.len());
        if count < MIN_MISSES {
            return None;
        }
        let mean = |of: &dyn Fn(&Outcome) -> f64| {
            self.recent.iter().rev().take(count).map(of).sum::<f64>() / count as f64
        };
        let missed = mean(&|outcome| f64::from(outcome.miss > 1.0));
        let bias = mean(&|outcome| outcome.error);
        let scatter = mean(&|outcome| (outcome.error - bias).powi(2)) / (count - 1) as f64;
        let belief_std = mean(&|outcome| outcome.belief_std);
        let size = mean(&|outcome| outcome.value.abs());
        let evidence = if missed > MAX_SHARE_MISSED
            && (missed * count as f64).round() as usize >= MIN_MISSES
        {
            format!(
                "{:.0} of the last {count} returns fell outside their 95% interval",
                missed * count as f64
            )
        } else if count >= MIN_JUDGED / 2
            && bias.abs()
                > (MAX_BIAS * (scatter + belief_std * belief_std).sqrt()).max(MIN_BIAS_SHARE * size)
        {
            let side = if bias > 0.0 { "above" } else { "below" };
            format!(
                "the last {count} returns lay {:.0}% {side} their predicted values on average, which is more than the bars and chance allow",
                100.0 * bias.abs() / size.max(bias.abs())
            )
        } else {
            return None;
        };
        Some(format!("The error bars do not hold: {evidence}. {remedy}."))
    }
}
