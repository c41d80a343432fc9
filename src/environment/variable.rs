//! One number of a state or an action.

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};

/// The most values of a discrete variable.
const MAX_LEVELS: usize = 1 << 20;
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
}

impl Variable {
    /// A real number with no bounds.
    pub fn unbounded(name: impl Into<String>) -> Self {
        Self::bounded(name, f64::NEG_INFINITY, f64::INFINITY)
    }

    /// A real number from `low` to `high`. Either may be infinite, and a size of 1e30 or more counts as infinite.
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
        }
    }

    /// A whole number from 0 to `levels - 1`.
    pub fn discrete(name: impl Into<String>, levels: usize) -> Self {
        Self {
            name: name.into(),
            low: 0.0,
            high: levels as f64 - 1.0,
            levels: Some(levels),
            explore: None,
        }
    }

    /// Sets the range of random exploration of a continuous action. Greedy actions may leave it.
    #[must_use]
    pub fn explore(self, low: f64, high: f64) -> Self {
        Self {
            explore: Some((low, high)),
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

    pub(crate) fn is_bounded(&self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    /// Whether `value` can be a value of this variable. A continuous one may lie outside its bounds.
    #[inline]
    pub(super) fn admits(&self, value: f64) -> bool {
        match self.levels {
            Some(_) => value <= self.high && value == f64::from(value as u32),
            None => value.is_finite(),
        }
    }

    /// Why `value` is not admitted.
    pub(crate) fn fault(&self, value: f64) -> Option<String> {
        (!self.admits(value)).then(|| match self.levels {
            Some(levels) => format!(
                "expected a whole number from 0 to {}, found {value}",
                levels.saturating_sub(1)
            ),
            None => format!("expected a finite number, found {value}"),
        })
    }

    pub(super) fn validate(&self, key: &str) -> Result<()> {
        let name = &self.name;
        let is_plain =
            !name.is_empty() && name.trim() == name && !name.chars().any(char::is_control);
        require(
            is_plain,
            key,
            "a name with no control characters or outer spaces",
            format_args!("{name:?}"),
        )?;
        if let Some(levels) = self.levels {
            let expected = format_args!("1 to {MAX_LEVELS} values of `{name}`");
            return require((1..=MAX_LEVELS).contains(&levels), key, expected, levels);
        }
        let found = format_args!("{} and {}", self.low, self.high);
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
