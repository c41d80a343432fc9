//! Data against their declared bounds.

use super::neighbours::Visit;
use crate::environment::{Spaces, Variable};
use crate::features::Reach;

/// A system may overshoot now and then.
const MAX_SHARE_OUTSIDE: f64 = 0.1;
/// A value within this share of the range, or of the bound's size, has only been rounded.
const ROUNDING: f64 = 1e-6;
/// On less than this share of their range, a few waves or bumps are all alike. A well-held system fills more.
const MIN_SHARE_FILLED: f64 = 0.02;
/// Fewer visits need not have come far.
const MIN_VISITS_TO_FILL: usize = 100;

pub(super) fn warnings(spaces: &Spaces, reaches: &[Reach], visits: &[Visit]) -> Vec<String> {
    let mut outside = Vec::new();
    let mut unfilled = Vec::new();
    for (index, variable) in spaces.state().iter().enumerate() {
        let values = Values::of(variable, visits.iter().map(|visit| visit.state[index]));
        match reaches.iter().find(|reach| reach.variable == index) {
            Some(reach) => {
                outside.extend(values.outside(reach.bounds, reach.margin));
                unfilled.extend(values.unfilled(reach.bounds));
            }
            None => outside.extend(values.outside(variable.bounds(), 0.0)),
        }
    }
    for (index, variable) in spaces.actions().variables().iter().enumerate() {
        let values = Values::of(variable, visits.iter().map(|visit| visit.action[index]));
        outside.extend(values.outside(variable.bounds(), 0.0));
    }
    let also = if reaches.is_empty() {
        ""
    } else {
        ", or `features.low` and `features.high`"
    };
    let mut warnings = Vec::new();
    if !outside.is_empty() {
        let remedy = format!(
            "Check the units and the order of the variables, and correct the bounds{also}."
        );
        warnings.push(format!(
            "The data lie outside their bounds: {}. {remedy}",
            super::data::listed(&outside, "; ")
        ));
    }
    if !unfilled.is_empty() {
        warnings.push(format!(
            "The features are spread over a range that the data hardly fill, so they cannot tell the states apart: {}. \
             Narrow the bounds{also}.",
            super::data::listed(&unfilled, "; ")
        ));
    }
    warnings
}

struct Values<'a> {
    variable: &'a Variable,
    values: Vec<f64>,
    least: f64,
    greatest: f64,
}

impl<'a> Values<'a> {
    fn of(variable: &'a Variable, values: impl Iterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.collect();
        let least = values.iter().copied().fold(f64::INFINITY, f64::min);
        let greatest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        Self {
            variable,
            values,
            least,
            greatest,
        }
    }

    fn outside(&self, (low, high): (f64, f64), margin: f64) -> Option<String> {
        let width = if (high - low).is_finite() {
            high - low
        } else {
            0.0
        };
        let slack = |bound: f64| margin * width + ROUNDING * width.max(bound.abs());
        let is_outside = |&&value: &&f64| value < low - slack(low) || value > high + slack(high);
        let share = self.values.iter().filter(is_outside).count() as f64 / self.values.len() as f64;
        (share > MAX_SHARE_OUTSIDE).then(|| {
            format!(
                "`{}` is beyond {} in {:.0}% of the transitions, and runs from {}",
                self.variable.name(),
                span(low, high),
                100.0 * share,
                span(self.least, self.greatest)
            )
        })
    }

    fn unfilled(&self, (low, high): (f64, f64)) -> Option<String> {
        let length = |from, to| self.variable.scaled(to) - self.variable.scaled(from);
        let share = length(self.least, self.greatest) / length(low, high);
        // A constant that is not declared as one only repeats the other features.
        (self.values.len() >= MIN_VISITS_TO_FILL && share < MIN_SHARE_FILLED).then(|| {
            format!(
                "`{}` runs from {}, within {}",
                self.variable.name(),
                span(self.least, self.greatest),
                span(low, high)
            )
        })
    }
}

/// Both ends, with the digits that tell them apart.
fn span(from: f64, to: f64) -> String {
    let size = from.abs().max(to.abs());
    let shared = (size / (to - from)).log10();
    let digits = 3 + if shared.is_finite() {
        shared.clamp(0.0, 12.0) as usize
    } else {
        3
    };
    let rounded = |value: f64| {
        let rounded: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
        if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
            rounded.to_string()
        } else {
            format!("{rounded:e}")
        }
    };
    format!("{} to {}", rounded(from), rounded(to))
}
