//! One number of a state or an action.

use std::collections::HashSet;
use std::ops::Not;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, require};
use crate::rng::Rng;

/// The most values of a discrete variable.
const MAX_LEVELS: usize = 1 << 20;
/// Up to this size every whole number is an `f64`, with room for the halves between them.
const LARGEST_INTEGER: f64 = 1e15;
/// A value on a grid is rounded to so many digits of the bounds' size, so that three steps of 0.1 are 0.3.
const GRID_DIGITS: i32 = 14;
/// A step is at least this share of the bounds' size, which leaves it a few of those digits.
const LEAST_STEP: f64 = 1e-10;
/// The choices that an error lists.
const CHOICES_LISTED: usize = 12;
/// A bound this large stands in for "none", as the largest `f32` does in Gymnasium.
pub(super) const STAND_IN_FOR_INFINITY: f64 = 1e30;

/// One named number of a state or an action.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub(super) name: String,
    pub(super) low: f64,
    pub(super) high: f64,
    pub(super) levels: Option<usize>,
    explore: Option<(f64, f64)>,
    #[serde(default, skip_serializing_if = "Not::not")]
    is_log: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    is_integer: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    choices: Vec<String>,
    #[serde(default, skip_serializing_if = "Rounding::is_off")]
    pub(super) rounding: Rounding,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    step: Option<f64>,
}

/// Whether the system rounds a real action. Runs before format 3 did not record it, so it makes no variable another.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Rounding(bool);

impl Rounding {
    pub(super) fn is_off(&self) -> bool {
        !self.0
    }
}

impl PartialEq for Rounding {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Variable {
    /// A real number with no bounds.
    pub fn unbounded(name: impl Into<String>) -> Self {
        Self::bounded(name, f64::NEG_INFINITY, f64::INFINITY)
    }

    /// A real number from `low` to `high`. Either may be infinite, and a size of 1e30 or more counts as infinite.
    /// With `low` = `high` the variable is fixed.
    pub fn bounded(name: impl Into<String>, low: f64, high: f64) -> Self {
        let widen = |bound: f64| {
            if bound.abs() >= STAND_IN_FOR_INFINITY {
                bound * f64::INFINITY
            } else {
                bound
            }
        };
        Self {
            name: name.into(),
            low: widen(low),
            high: widen(high),
            levels: None,
            explore: None,
            is_log: false,
            is_integer: false,
            choices: Vec::new(),
            step: None,
            rounding: Rounding(false),
        }
    }

    /// A whole number from 0 to `levels - 1`.
    pub fn discrete(name: impl Into<String>, levels: usize) -> Self {
        Self {
            levels: Some(levels),
            ..Self::bounded(name, 0.0, levels as f64 - 1.0)
        }
    }

    /// A whole number from `low` to `high`, such as a count. Unlike a [discrete](Self::discrete) variable's, its
    /// values have an order, and neighbours are taken to be alike.
    pub fn integer(name: impl Into<String>, low: i64, high: i64) -> Self {
        Self {
            is_integer: true,
            ..Self::bounded(name, low as f64, high as f64)
        }
    }

    /// A [discrete](Self::discrete) variable whose values have names. The value is the index, and files have the
    /// name.
    pub fn choice(
        name: impl Into<String>,
        choices: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let choices: Vec<String> = choices.into_iter().map(Into::into).collect();
        let levels = choices.len();
        Self {
            choices,
            ..Self::discrete(name, levels)
        }
    }

    /// Puts a real or whole number on a logarithmic scale, where each decade counts alike. Its bounds must be finite
    /// and above 0. Values stay in the user's units.
    #[must_use]
    pub fn log(self) -> Self {
        Self {
            is_log: true,
            ..self
        }
    }

    /// Lets a variable of a [mixed](crate::ActionSpace::mixed) action take only `low` plus a whole number of steps, as
    /// a dial or a stock size does. Its high bound becomes the last such value.
    #[must_use]
    pub fn step(mut self, step: f64) -> Self {
        self.step = Some(step);
        // The slack keeps a bound that is on the grid but for rounding.
        let steps = ((self.high - self.low) / step * (1.0 + 1e-12)).floor();
        if steps.is_finite() && steps >= 1.0 {
            self.high = self.after_steps(steps).min(self.high);
        }
        self
    }

    /// Sets the range of random exploration of a continuous action. Greedy actions may leave it.
    #[must_use]
    pub fn explore(self, low: f64, high: f64) -> Self {
        Self {
            explore: Some((low, high)),
            ..self
        }
    }

    /// For plugins: a real action that the system rounds to a whole number. The actions that a user is given are then
    /// whole too.
    #[doc(hidden)]
    #[must_use]
    pub fn rounded(self) -> Self {
        Self {
            rounding: Rounding(true),
            ..self
        }
    }

    /// The name, as in logs and reports.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The lowest and the highest value, infinite where there is none.
    pub fn bounds(&self) -> (f64, f64) {
        (self.low, self.high)
    }

    /// The number of values, if the variable is discrete.
    pub fn levels(&self) -> Option<usize> {
        self.levels
    }

    /// Whether it is on a [logarithmic](Self::log) scale.
    pub fn is_log(&self) -> bool {
        self.is_log
    }

    /// Whether it was made by [`integer`](Self::integer).
    pub fn is_integer(&self) -> bool {
        self.is_integer
    }

    /// The names of a [choice](Self::choice)'s values. Other variables have none.
    pub fn choices(&self) -> &[String] {
        &self.choices
    }

    /// The range that random actions are drawn from: the one set by [`explore`](Self::explore), else the bounds.
    /// Where a bound is missing too, a range of width 2 stands in: ±1, or next to the one bound there is.
    pub fn exploration_range(&self) -> (f64, f64) {
        self.explore
            .unwrap_or(match (self.low.is_finite(), self.high.is_finite()) {
                (true, true) => (self.low, self.high),
                (true, false) => (self.low, self.low + 2.0),
                (false, true) => (self.high - 2.0, self.high),
                (false, false) => (-1.0, 1.0),
            })
    }

    /// The same kind of variable between other bounds, all of which is explored.
    pub(crate) fn within(&self, low: f64, high: f64) -> Self {
        Self {
            low,
            high,
            explore: None,
            ..self.clone()
        }
    }

    pub(crate) fn is_rounded(&self) -> bool {
        !self.rounding.is_off()
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub(crate) fn is_fixed(&self) -> bool {
        self.low == self.high
    }

    /// Whether it moves in whole steps: of 1, in order or not, or of its own [size](Self::step).
    pub(crate) fn is_whole(&self) -> bool {
        self.is_integer || self.levels.is_some() || self.step.is_some()
    }

    /// The step, if one was set.
    pub(crate) fn given_step(&self) -> Option<f64> {
        self.step
    }

    /// The way from one value to the next, or 0 for a real number.
    pub(crate) fn grain(&self) -> f64 {
        self.step.unwrap_or(f64::from(self.is_whole()))
    }

    /// The value so many whole steps above the low bound.
    pub(crate) fn after_steps(&self, steps: f64) -> f64 {
        let Some(step) = self.step.filter(|_| steps != 0.0) else {
            return self.low + steps;
        };
        let size = self.low.abs().max(self.high.abs());
        let scale = 10_f64.powi(GRID_DIGITS - size.log10().ceil() as i32);
        let value = self.low + steps * step;
        if scale.is_finite() && scale >= 1.0 {
            (value * scale).round() / scale + 0.0
        } else {
            value
        }
    }

    /// The number of values within the bounds, unless it is a free real number.
    pub(crate) fn count(&self) -> Option<usize> {
        let steps = (self.high - self.low) / self.step.unwrap_or(1.0);
        (self.is_whole() || self.is_fixed()).then(|| (steps.round() as usize).saturating_add(1))
    }

    /// `value` on the scale along which equal steps count alike.
    #[inline]
    pub(crate) fn scaled(&self, value: f64) -> f64 {
        if self.is_log { value.ln() } else { value }
    }

    /// The legal value within the bounds that is nearest to a position on that scale.
    #[inline]
    pub(crate) fn unscaled(&self, position: f64) -> f64 {
        if !self.is_log {
            self.nearest(position)
        } else if position <= self.low.ln() {
            // exp(ln x) would miss the bound by a rounding.
            self.low
        } else if position >= self.high.ln() {
            self.high
        } else {
            self.nearest(position.exp())
        }
    }

    /// The nearest legal value within the bounds. A NaN stays one, to be caught.
    #[inline]
    pub(crate) fn nearest(&self, value: f64) -> f64 {
        if value < self.low {
            self.low
        } else if value > self.high {
            self.high
        } else if let Some(step) = self.step {
            let steps = ((value - self.low) / step).round();
            self.after_steps(steps).clamp(self.low, self.high)
        } else if self.is_whole() {
            // Adding 0 turns −0 into 0.
            value.round() + 0.0
        } else {
            value
        }
    }

    /// The value at a `share` of the way through the exploration range. Each whole number has its part of the way.
    pub(crate) fn at_share(&self, share: f64) -> f64 {
        let (low, high) = self.exploration_range();
        let margin = 0.5 * self.grain();
        let from = self.scaled(if self.is_log && margin >= low {
            low
        } else {
            low - margin
        });
        let to = self.scaled(high + margin);
        self.unscaled(from + (to - from) * share)
    }

    pub(crate) fn sample(&self, rng: &mut Rng) -> f64 {
        match self.levels {
            Some(levels) => rng.below(levels) as f64,
            None => self.at_share(rng.uniform(0.0, 1.0)),
        }
    }

    /// Whether `value` can be a value of this variable. One that is not discrete may lie outside its bounds.
    #[inline]
    pub(super) fn admits(&self, value: f64) -> bool {
        match self.levels {
            Some(_) => value <= self.high && value == f64::from(value as u32),
            None => {
                value.is_finite()
                    && (!self.is_log || value > 0.0)
                    && (!self.is_integer || value.fract() == 0.0)
            }
        }
    }

    /// Why `value` is not admitted.
    pub(crate) fn fault(&self, value: f64) -> Option<String> {
        (!self.admits(value)).then(|| match self.levels {
            Some(levels) => format!(
                "expected a whole number from 0 to {}, found {value}",
                levels.saturating_sub(1)
            ),
            None if self.is_log && value <= 0.0 => {
                format!("expected a number above 0, as the scale is logarithmic, found {value}")
            }
            None if self.is_integer => format!("expected a whole number, found {value}"),
            None => format!("expected a finite number, found {value}"),
        })
    }

    /// The choices, as an error lists them.
    pub(crate) fn listed_choices(&self) -> String {
        let listed = self.choices.iter().take(CHOICES_LISTED);
        let mut listed: Vec<_> = listed.map(|choice| format!("`{choice}`")).collect();
        listed.extend((self.choices.len() > CHOICES_LISTED).then(|| "…".to_owned()));
        listed.join(", ")
    }

    pub(super) fn validate(&self, key: &str) -> Result<()> {
        let name = &self.name;
        for name in self.choices.iter().chain([name]) {
            require(
                !name.is_empty() && name.trim() == name && !name.chars().any(char::is_control),
                key,
                "a name with no control characters or outer spaces",
                format_args!("{name:?}"),
            )?;
        }
        let mut seen = HashSet::new();
        if let Some(twice) = self.choices.iter().find(|&choice| !seen.insert(choice)) {
            let problem = format!("`{name}` has the choice `{twice}` twice");
            return Err(Error::invalid(key, problem));
        }
        let found = format_args!("{} and {}", self.low, self.high);
        require(
            !self.is_log || (self.low > 0.0 && self.high.is_finite()),
            key,
            format_args!("finite bounds of `{name}` above 0, as its scale is logarithmic"),
            found,
        )?;
        require(
            !self.is_integer || self.low.abs().max(self.high.abs()) <= LARGEST_INTEGER,
            key,
            format_args!("bounds of the whole number `{name}` within ±{LARGEST_INTEGER:e}"),
            found,
        )?;
        if let Some(step) = self.step {
            let expected = format_args!("finite `low` and `high` of `{name}`, as it has a `step`");
            require(
                self.is_bounded() && self.levels.is_none(),
                key,
                expected,
                found,
            )?;
            let least = LEAST_STEP * self.low.abs().max(self.high.abs());
            let fits =
                step > least && (self.is_fixed() || step <= (self.high - self.low) * (1.0 + 1e-12));
            let expected =
                format_args!("a `step` of `{name}` above {least:.0e} and within its range");
            require(fits && step.is_finite(), key, expected, step)?;
            let expected = format_args!("a whole `step` of the whole number `{name}`");
            require(!self.is_integer || step.fract() == 0.0, key, expected, step)?;
        }
        if let Some(levels) = self.levels {
            let expected = format_args!("1 to {MAX_LEVELS} values of `{name}`");
            return require((1..=MAX_LEVELS).contains(&levels), key, expected, levels);
        }
        if self.is_fixed() && self.is_bounded() && self.explore.is_none() {
            return Ok(());
        }
        require(
            self.low < self.high,
            key,
            format_args!("a low bound of `{name}` below its high bound"),
            found,
        )?;
        let (low, high) = self.exploration_range();
        let is_inside =
            self.low <= low && low < high && high <= self.high && (high - low).is_finite();
        let expected = format_args!("a finite exploration range of `{name}` within its bounds");
        require(is_inside, key, expected, format_args!("{low} to {high}"))
    }
}
