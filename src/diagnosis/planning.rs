//! What speaks against a model and its controller.

use crate::value::{Coverage, Outlook};

/// Fewer checks than this may all miss while the first models are still rough.
const LEAST_CHECKS: u64 = 4;
/// It takes the last three, or most of the last five. Exploring episodes alone stay below it.
const GROSS_SHARE: f64 = 0.7;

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
