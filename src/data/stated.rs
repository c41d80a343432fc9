//! What a stated problem adds to a log: exogenous variables that it has no column for, and the rewards.

use super::header::{Header, Wanted};
use super::messages::row_error;
use super::sheet::Sheet;
use super::transitions::Transitions;
use crate::environment::Spaces;
use crate::error::Result;
use crate::problem::{Draws, Stated};
use crate::rng::{Rng, Stream};

/// The exogenous variables with a range that no sheet has a column for: the index of each in the state, and its range.
pub(super) fn lacking(sheets: &[Sheet], spaces: &Spaces) -> Vec<(usize, f64, f64)> {
    let variables = spaces.state().iter().chain(spaces.actions().variables());
    let wanted = Wanted::all(variables.map(|v| v.name().to_owned()).collect());
    let ranged = spaces.problem().exogenous.iter().filter_map(|variable| {
        let (low, high) = variable.range?;
        let index = (spaces.state().iter()).position(|v| v.name() == variable.name)?;
        let has_column =
            |sheet: &Sheet| Header::search(&sheet.text, &wanted).columns[index].is_some();
        (!sheets.iter().any(has_column)).then_some((index, low, high))
    });
    ranged.collect()
}

/// Whether any sheet has a column `reward`.
pub(super) fn has_rewards(sheets: &[Sheet], spaces: &Spaces) -> bool {
    let variables = spaces.state().iter().chain(spaces.actions().variables());
    let names = ["reward"]
        .into_iter()
        .chain(variables.map(|variable| variable.name()));
    let wanted = Wanted::all(names.map(String::from).collect());
    sheets
        .iter()
        .any(|sheet| Header::search(&sheet.text, &wanted).columns[0].is_some())
}

/// Adds the `narrow` transitions to `all`, with draws for the variables that they lack.
pub(super) fn add_widened(
    all: &mut Transitions,
    narrow: &Transitions,
    lacking: &[(usize, f64, f64)],
    spaces: &Spaces,
) {
    let rng = Rng::derive(0, Stream::Exogenous, all.len() as u64);
    let mut draws = Draws::new(lacking, spaces.time_limit(), rng);
    let mut kept: Vec<_> = (0..spaces.state().len()).collect();
    kept.retain(|index| lacking.iter().all(|(lacking, ..)| lacking != index));
    let place = |values: &[f64], state: &mut [f64]| {
        for (&index, &value) in kept.iter().zip(values) {
            state[index] = value;
        }
    };
    let mut state = vec![0.0; spaces.state().len()];
    draws.write_next(&mut state);
    for (row, &marks) in narrow.marks.iter().enumerate() {
        let transition = narrow.get(row);
        place(transition.state, &mut state);
        let before = [&state, transition.action].concat();
        place(transition.next_state, &mut state);
        draws.write_next(&mut state);
        all.push(&before, transition.step.reward, &state, marks);
    }
}

/// Gives the transitions from `first` on, which are those of the file at `place`, the rewards of the objective.
pub(super) fn reward(
    all: &mut Transitions,
    first: usize,
    stated: &Stated,
    place: &str,
) -> Result<()> {
    for row in first..all.len() {
        let before = (row > first).then(|| all.get(row - 1));
        let previous_action = before
            .filter(|before| !before.step.ends_episode())
            .map_or(&stated.action_before_start[..], |before| before.action);
        let reward = stated
            .reward_of(&all.get(row), previous_action)
            .map_err(|fault| row_error(place, all.marks[row].line as usize, fault.to_string()))?;
        all.set_reward(row, reward);
    }
    Ok(())
}
