//! What speaks against a model and its controller.

use crate::environment::Variable;
use crate::statistics::Z_95;
use crate::value::{Coverage, Outlook};

/// Fewer checks than this may all miss while the first models are still rough.
const LEAST_CHECKS: u64 = 4;
/// It takes the last three, or most of the last five. Exploring episodes alone stay below it.
const GROSS_SHARE: f64 = 0.7;
/// A learned cost that errs by more of a step's loss may have its least value in the wrong place.
const UNCLEAR_COST: f64 = 0.25;
/// A reading's noise alone passes a limit that the plant rides in a few steps of a hundred.
const LIKELY_EXCESS: f64 = 0.05;
/// A controller is taken to fail if its episodes end at a loss with this chance.
pub(crate) const LIKELY_FAILURE: f64 = 0.5;

pub(crate) fn likely_failure(chance: f64) -> Option<String> {
    (chance > LIKELY_FAILURE).then(|| {
        format!(
            "The controller is expected to fail: {:.0}% of its imagined episodes end at a loss. Learn from more episodes. \
             If it then still fails on purpose, that is cheaper than going on: raise the penalty.",
            100.0 * chance
        )
    })
}

/// `random_error` is the standard error of the return under random actions.
pub(crate) fn no_gain(outlook: Outlook, random_error: f64) -> Option<String> {
    let Outlook {
        mean_return,
        std,
        random_return,
        ..
    } = outlook;
    (mean_return - random_return <= 2.0 * std.hypot(random_error)).then(|| {
        format!(
            "The controller is not known to beat random actions: its return is {mean_return:.3e} ± {std:.1e}, and theirs \
             {random_return:.3e}. Learn from more episodes. If that changes nothing, the actions hardly reach the reward \
             within an episode: lengthen the time step or the episode, or widen the actions' range."
        )
    })
}

/// `gross_share` is the recent share of forecasts that missed by much.
pub(crate) fn model_misses(
    Coverage { checked, held, .. }: Coverage,
    gross_share: f64,
) -> Option<String> {
    (checked >= LEAST_CHECKS && gross_share > GROSS_SHARE).then(|| {
        format!(
            "The features do not fit the system: the model's latest forecasts were far off, and {held} of all {checked} held. The error \
             bars were widened for that. Raise `features.centres` if the system has fine detail, or shorten the time step \
             if it jumps."
        )
    })
}

/// `error` is a share of a step's loss against the best.
pub(crate) fn unclear_cost(error: f64) -> Option<String> {
    (error > UNCLEAR_COST).then(|| {
        format!(
            "The reward could be learned only roughly from the readings and actions: it errs by {:.0}% of a step's loss. \
             State it with `minimize` or `maximize`.",
            100.0 * error
        )
    })
}

pub(crate) fn likely_excess(constraint: &str, chance: f64) -> Option<String> {
    (chance > LIKELY_EXCESS).then(|| {
        format!(
            "The controller is expected to pass {constraint:?} in {:.0}% of its steps. Episodes may start beyond it, or the \
             actions be too weak to keep it. If neither is so, learn from more episodes.",
            100.0 * chance
        )
    })
}

pub(crate) fn ends_ignored() -> String {
    "Some episodes were terminated, but a controller with memory plans as if none could be, and so does its outlook. \
     State in `constraints` the limits at which an episode fails."
        .into()
}

pub(crate) fn time_limit_as_end(steps: u64) -> String {
    format!(
        "Every episode was `terminated` after exactly {steps} steps. That is taken as a time limit, as if it were `truncated`."
    )
}

pub(crate) fn assumed_safe_action(actions: &[Variable], values: &[f64]) -> String {
    let named = actions
        .iter()
        .zip(values)
        .map(|(variable, value)| format!("`{}` = {value}", variable.name()));
    format!(
        "There are constraints on states and no `safe_action`, so learning takes the middle of the range to be harmless: {}.",
        named.collect::<Vec<_>>().join(", ")
    )
}

pub(crate) fn model_alone() -> String {
    "There is no objective and no column `reward`, so the model alone is learned, to simulate. For a controller, set \
     `minimize` or `maximize`."
        .into()
}

pub(crate) fn wide_bar(outlook: Outlook) -> Option<String> {
    let (half_width, gain) = (
        Z_95 * outlook.std,
        outlook.mean_return - outlook.random_return,
    );
    (half_width > outlook.mean_return.abs()).then(|| {
        let remedy = if outlook.needs_more_data {
            "The model is still unsure: learn from more episodes, or measure the return with `eval` on a simulator"
        } else {
            "Most of it comes from how much episodes differ, and shrinks with the root of their number. On a simulator, `eval` measures the return"
        };
        let share = (half_width < gain).then(|| format!(", and {:.1}% of the gain over random actions", 100.0 * half_width / gain));
        format!("The outlook's 95% interval is wider than the return itself{}. {remedy}.", share.unwrap_or_default())
    })
}

/// Each of the `factors` is a feature's name, with a mean and a standard deviation.
pub(crate) fn known_factors(reading: &str, factors: &[(&str, (f64, f64))]) -> Option<String> {
    let terms: Vec<_> = factors
        .iter()
        .map(|(name, (mean, std))| format!("{mean:.3e} ± {std:.1e} times `{name}`"))
        .collect();
    (!terms.is_empty()).then(|| {
        format!(
            "In a step, `{reading}` changes by {}, plus what the data add.",
            terms.join(", plus ")
        )
    })
}

pub(crate) fn physics_unused() -> String {
    "Episodes are terminated, so the controller is that of the state alone, whose model your features do not join. State in \
     `constraints` the limits at which an episode fails."
        .into()
}

pub(crate) fn prior_unplaced() -> String {
    "There are several readings, and the features do not say to whose change each belongs, so the model does not use the \
     prior. Set `features.changes`."
        .into()
}
