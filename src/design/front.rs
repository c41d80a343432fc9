//! The trials that are best in some trade between the objectives.

use super::fits::OutcomeEstimate;
use super::trials::Trials;
use super::volume::unbeaten;

/// A feasible trial that no other beats in every objective.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrontTrial {
    /// What was tried.
    pub design: Vec<f64>,
    /// Each objective and then each other limited outcome, as measured and in its own sign.
    pub outcomes: Vec<(String, f64)>,
    /// The same as all trials together suggest them. It is empty where the reward is all that there is.
    pub expected: Vec<OutcomeEstimate>,
    /// The chance that it keeps the limits on outcomes, which is below 1 only where those have noise.
    pub chance: f64,
}

/// By what was measured. A trial that lacks an outcome is not known to belong.
pub(crate) fn front(trials: &Trials) -> Vec<FrontTrial> {
    let goals = &trials.goals;
    let mut feasible: Vec<_> = trials.means().into_values().collect();
    feasible.retain(|(design, values)| {
        trials.is_inside(design)
            && values.iter().all(|value| !value.is_nan())
            && goals.are_kept(design, values) == Some(true)
    });
    let point = |values: &[f64]| {
        (0..goals.objectives.len())
            .map(|index| goals.sign(index) * values[index])
            .collect()
    };
    let points: Vec<_> = feasible.iter().map(|(_, values)| point(values)).collect();
    let trial = |index: usize| {
        let (design, values) = &feasible[index];
        let names = goals
            .quantities
            .iter()
            .map(|quantity| quantity.text.clone());
        FrontTrial {
            design: design.to_vec(),
            outcomes: names.zip(values.iter().copied()).collect(),
            expected: Vec::new(),
            chance: 1.0,
        }
    };
    unbeaten(&points).into_iter().map(trial).collect()
}
