//! When a model is fitted anew.

use crate::schedules::method::{Context, Moment};

/// The fewest transitions that a model is fitted to.
pub(super) const FIRST_FIT: usize = 24;
/// The growth of the data that calls for a refit at the end of an episode, and within one.
const GROWTH: f64 = 0.08;
pub(super) const GROWTH_WITHIN_EPISODE: f64 = 0.7;
/// Within one it also takes so many steps.
const LEAST_ARRIVALS: f64 = 15.0;

/// Whether a fit to so many steps is to be replaced. Within an episode, that takes this `growth` of the data.
pub(super) fn is_stale(context: &Context, moment: Moment, fitted: u64, growth: f64) -> bool {
    let arrivals = (context.progress.steps - fitted) as f64;
    let relevant = context
        .settings
        .learning
        .half_life
        .map_or(fitted as f64, |age| age.min(fitted as f64));
    match moment {
        Moment::LogEnd => arrivals > 0.0,
        Moment::EpisodeEnd => arrivals > GROWTH * relevant,
        Moment::Step => arrivals >= LEAST_ARRIVALS.max(growth * relevant),
    }
}
