//! Errors of prediction that the past explains, which means a missing state variable or a delay.
//!
//! A poor fit also gives errors that drift slowly along an episode. But it gives the same error whenever the system is
//! in the same place. So each visit is set beside a like one of another time, and the question is whether what differs
//! in their errors goes with what differs in their pasts.

use super::neighbours::{MAX_VARIABLES, Points, Visit};
use crate::statistics::mean_square;

/// The longest delay that is looked for, in steps.
const MAX_DELAY: usize = 4;
const MIN_PAIRS: usize = 40;
/// The past must explain this share of the errors' variance, and this share of the variance of what was predicted.
const MIN_SHARE_OF_ERROR: f64 = 0.3;
const MIN_SHARE_OF_TARGET: f64 = 0.05;
/// In standard errors. It is high because many pasts are tried, and because a few jumps must not decide.
const MIN_SIGNIFICANCE: f64 = 5.0;

/// The errors in predicting one quantity, one for each visit.
pub(crate) struct Residuals<'a> {
    pub(crate) name: &'a str,
    pub(crate) errors: Vec<f64>,
    /// The variance of what was predicted, in the errors' units.
    pub(crate) variance: f64,
}

/// The warning for any of `residuals` that the step before, or an earlier action, explains. `visits` are in the order of
/// their episodes. The cost is linear in them, and two thousand are plenty.
pub(crate) fn correlated_errors(visits: &[Visit], residuals: &[Residuals]) -> Option<String> {
    let (states, actions) = (visits.first()?.state.len(), visits[0].action.len());
    let matters = |own: &&Residuals| {
        mean_square(own.errors.iter().copied()) > MIN_SHARE_OF_TARGET * own.variance
    };
    let residuals: Vec<_> = residuals.iter().filter(matters).collect();
    if residuals.is_empty() || states + actions > MAX_VARIABLES {
        return None;
    }
    let mut history = vec![0; visits.len()];
    for row in (1..visits.len()).filter(|&row| visits[row].follows) {
        history[row] = history[row - 1] + 1;
    }
    let points = Points::of(visits);
    let pairs = points.pairs();
    let with_history = |steps: usize| -> Vec<_> {
        pairs
            .iter()
            .copied()
            .filter(|&(one, other)| history[one].min(history[other]) >= steps)
            .collect()
    };
    for own in &residuals {
        for delay in 1..=MAX_DELAY {
            let pairs = with_history(delay);
            let explains = |column| {
                own.slope_on(&pairs, |row| points.0[(row - delay, column)])
                    .is_some()
            };
            if (states..states + actions).any(explains) {
                let steps = if delay == 1 {
                    "1 step".to_owned()
                } else {
                    format!("{delay} steps")
                };
                return Some(format!(
                    "The errors in predicting `{}` are correlated in time: they follow the action of {steps} before. There is \
                     a delay, or a state variable is missing. Add the actions of the last {steps} to the state, or the variable that they act on.",
                    own.name
                ));
            }
        }
    }
    // A poor fit's errors differ between two visits no more than between two steps only if the visits are as close.
    let mut close = with_history(1);
    close.retain(|&(one, other)| {
        points.distance(one, other, states) <= points.distance(one, one - 1, states)
    });
    // Noise of the sensors gives a negative slope, and does little harm.
    let persists = |own: &&&Residuals| {
        own.slope_on(&close, |row| own.errors[row - 1])
            .is_some_and(|slope| slope > 0.0)
    };
    residuals.iter().find(persists).map(|own| {
        format!(
            "The errors in predicting `{}` are correlated in time, so the state lacks something that the future depends on. \
             Add the missing variable, such as a velocity or a load, or add the values of the step before to the state.",
            own.name
        )
    })
}

impl Residuals<'_> {
    /// The slope of the pairs' differences in error on those in `past`, if it explains enough.
    fn slope_on(&self, pairs: &[(usize, usize)], past: impl Fn(usize) -> f64) -> Option<f64> {
        let (mut products, mut squared_products, mut squares) = (0.0, 0.0, 0.0);
        for &(one, other) in pairs {
            let change = past(one) - past(other);
            let product = change * (self.errors[one] - self.errors[other]);
            products += product;
            squared_products += product * product;
            squares += change * change;
        }
        // A difference of two has twice the variance.
        let explained = products * products / squares / (2.0 * pairs.len() as f64);
        let is_found = pairs.len() >= MIN_PAIRS
            && products.abs() > MIN_SIGNIFICANCE * squared_products.sqrt()
            && explained > MIN_SHARE_OF_ERROR * mean_square(self.errors.iter().copied())
            && explained > MIN_SHARE_OF_TARGET * self.variance;
        is_found.then_some(products / squares)
    }
}
