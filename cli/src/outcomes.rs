//! The outcomes of a design with several objectives or with limits, as the columns of a table.

use gmkf::{DynLearner, FrontTrial, OutcomeEstimate};

/// The quantities that have columns, by their index. One that is a variable has its column already.
fn shown(learner: &DynLearner) -> impl Iterator<Item = (usize, &str)> {
    let variables = learner.spaces().actions().variables();
    let quantities = learner.quantities().enumerate();
    quantities.filter(|(_, name)| variables.iter().all(|variable| variable.name() != *name))
}

/// The columns that say what to expect of a design. There are none where the reward is all that matters.
pub(crate) fn expected_names(learner: &DynLearner) -> Vec<String> {
    let is_plain = learner.objectives().len() < 2 && !learner.has_limits();
    let names = shown(learner).filter(|_| !is_plain);
    let names = names.flat_map(|(_, name)| ["mean", "std"].map(|part| format!("{name}_{part}")));
    names
        .chain(learner.has_limits().then(|| "chance".into()))
        .collect()
}

pub(crate) fn expected_values(
    learner: &DynLearner,
    outcomes: &[OutcomeEstimate],
    chance: f64,
) -> Vec<Option<f64>> {
    let estimates = shown(learner).filter_map(|(index, _)| outcomes.get(index));
    let values = estimates.flat_map(|own| [own.mean, own.std]);
    values
        .chain(learner.has_limits().then_some(Some(chance)))
        .collect()
}

/// The columns of the front after the variables: what was measured, and then what to expect.
pub fn front_names(learner: &DynLearner) -> Vec<String> {
    let measured = shown(learner).map(|(_, name)| name.to_owned());
    measured.chain(expected_names(learner)).collect()
}

/// A trial's value in each of those columns.
pub fn front_values(learner: &DynLearner, trial: &FrontTrial) -> Vec<Option<f64>> {
    let measured = shown(learner).map(|(index, _)| Some(trial.outcomes[index].1));
    measured
        .chain(expected_values(learner, &trial.expected, trial.chance))
        .collect()
}
