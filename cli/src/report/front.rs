//! The trade between a design's objectives.

use gmkf::__private::Trial;
use gmkf::{DynLearner, FrontTrial, Result};

use super::page::Page;
use crate::chart::{Axis, Colour, Plot};
use crate::display::{counted, label};
use crate::statistics::Z_95;

/// A plot reaches beyond the front by this many times its extent. Trials that are worse would squeeze it into a corner.
const REACH: f64 = 3.0;

/// A plot for each pair of objectives, if there are several.
pub(super) fn add(page: &mut Page, learner: &DynLearner, trials: &[Trial]) -> Result<()> {
    let count = learner.objectives().len();
    if count < 2 {
        return Ok(());
    }
    let front = learner.front()?;
    let text = format!(
        "No feasible trial beats these in every objective: {}, which `gmkf front` lists. The bars are the 95% intervals of their true values, and too short to see where outcomes are exact.",
        counted(front.len(), "trial")
    );
    let pairs = (0..count).flat_map(|across| (across + 1..count).map(move |up| [across, up]));
    page.section(
        "Front",
        &text,
        pairs.map(|pair| plot(learner, trials, &front, pair).draw()),
    )
}

fn plot(learner: &DynLearner, trials: &[Trial], front: &[FrontTrial], pair: [usize; 2]) -> Plot {
    let objectives = pair.map(|index| &learner.objectives()[index]);
    let spans = pair.map(|index| {
        let values = || front.iter().map(|trial| trial.outcomes[index].1);
        let (low, high) = (
            values().fold(f64::MAX, f64::min),
            values().fold(f64::MIN, f64::max),
        );
        let room = if front.len() > 2 && high > low {
            REACH * (high - low)
        } else {
            f64::INFINITY
        };
        low - room..=high + room
    });
    let others = trials.iter().filter(|trial| {
        pair.iter().all(|&index| {
            trial
                .outcomes
                .get(index)
                .is_some_and(|value| !value.is_nan())
        }) && front.iter().all(|own| own.design != trial.design)
    });
    let (near, far): (Vec<_>, Vec<_>) = others
        .partition(|trial| (0..2).all(|axis| spans[axis].contains(&trial.outcomes[pair[axis]])));
    let dots = |is_feasible: bool| {
        let own = near
            .iter()
            .filter(move |trial| (trial.is_feasible && trial.is_inside) == is_feasible);
        own.map(|trial| (trial.outcomes[pair[0]], trial.outcomes[pair[1]]))
    };
    let cross = |trial: &FrontTrial| {
        let [x, y] = pair.map(|index| trial.expected.get(index));
        let (x, y, wide, high) = (x?.mean?, y?.mean?, Z_95 * x?.std?, Z_95 * y?.std?);
        Some([
            [(x - wide, y), (x + wide, y)],
            [(x, y - high), (x, y + high)],
        ])
    };
    let [across, up] = objectives.map(|objective| label(objective.text()));
    let [sideways, upward] = [0, 1].map(|axis| usize::from(objectives[axis].sign() > 0.0));
    let mut caption = format!(
        "Better is to the {} and {}.",
        ["left", "right"][sideways],
        ["down", "up"][upward]
    );
    if !far.is_empty() {
        caption += &format!(" Too far off to be shown: {}.", counted(far.len(), "trial"));
    }
    Plot::new(
        format!("{up} against {across}"),
        Axis::linear(&across),
        Axis::linear(&up),
    )
    .dots("beaten", Colour::nth(5), dots(true))
    .dots("not feasible", Colour::RED, dots(false))
    .bars(
        "95% interval",
        Colour::BLUE,
        front.iter().filter_map(cross).flatten(),
    )
    .dots(
        "on the front",
        Colour::BLUE,
        front
            .iter()
            .map(|trial| (trial.outcomes[pair[0]].1, trial.outcomes[pair[1]].1)),
    )
    .caption(caption)
}
