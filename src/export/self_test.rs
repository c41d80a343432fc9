//! The constants of `self_test.c`: steps of the agent that any faithful build repeats.

use super::check::Step;
use super::constants::Constants;
use super::subject::Subject;
use crate::statistics::range;

/// The most steps of each episode. They are few, since recorded readings do not answer the actions, and so let a small
/// difference grow.
const RECORDED_STEPS: usize = 10;
/// An action may differ by this share of its range.
const TOLERANCE: f64 = 0.02;
/// A step is on a knife's edge if readings that differ by one of these shares of their range use up so much of that.
const NUDGES: [f64; 4] = [1e-5, -1e-5, 1e-6, -1e-6];
const EDGE: f64 = 0.25;

pub(super) fn constants(subject: &Subject, steps: &[Step]) -> Constants {
    let tolerances = subject.spaces.actions().variables().iter().map(|variable| {
        let (low, high) = variable.exploration_range();
        if variable.levels().is_some() {
            0.0
        } else {
            TOLERANCE * (high - low)
        }
    });
    let tolerances: Vec<_> = tolerances.collect();
    let widths = subject
        .spaces
        .state()
        .iter()
        .enumerate()
        .map(|(index, variable)| {
            let seen = range(steps.iter().map(|step| step.observation[index]));
            seen.filter(|_| !variable.is_whole())
                .map_or(0.0, |(low, high)| high - low)
        });
    let widths: Vec<_> = widths.collect();
    // An episode is kept up to where rounding could tip a choice.
    let steady = |episode: &[Step], nudge: f64| {
        let mut controller = subject.controller.clone();
        let is_repeated = |step: &&Step| {
            let readings = step.observation.iter().zip(&widths);
            let nudged: Vec<_> = readings
                .map(|(value, width)| value + nudge * width)
                .collect();
            controller.act(&nudged).is_ok_and(|action| {
                let mut pairs = action.iter().zip(&step.action).zip(&tolerances);
                pairs.all(|((own, recorded), tolerance)| (own - recorded).abs() <= EDGE * tolerance)
            })
        };
        episode
            .iter()
            .take(RECORDED_STEPS)
            .take_while(is_repeated)
            .count()
    };
    let episodes = steps.chunk_by(|_, next| next.number > 0);
    let lengths = |episode| {
        NUDGES
            .map(|nudge| steady(episode, nudge))
            .into_iter()
            .min()
            .unwrap_or(0)
    };
    let mut kept: Vec<_> = episodes
        .flat_map(|episode| &episode[..lengths(episode)])
        .collect();
    if kept.is_empty() {
        kept.extend(steps.iter().filter(|step| step.number == 0));
    }
    let mut constants = Constants::default();
    constants.sizes([("RECORDED_STEPS", kept.len())]);
    constants.array("double", "TOLERANCES", tolerances);
    constants.array("char", "IS_FIRST", kept.iter().map(|step| step.number == 0));
    constants.array(
        "double",
        "RECORDED_READINGS",
        kept.iter().flat_map(|step| &step.observation),
    );
    constants.array(
        "double",
        "RECORDED_ANSWERS",
        kept.iter().flat_map(|step| &step.action),
    );
    constants
}
