//! The controller at work: a recorded episode, and the model's forecast beside what happened.

use gmkf::__private::ForecastStep;
use gmkf::{Result, Run, Summary, Transition, Variable};

use super::page::Page;
use crate::chart::{Axis, Colour, Plot};
use crate::display::checks;
use crate::statistics::Z_95;

/// The most state variables, and the most action variables, that are drawn.
const MAX_VARIABLES: usize = 6;

pub(super) fn add_episode(page: &mut Page, run: &Run) -> Result<()> {
    let Some((number, steps)) = run.recorded_episode() else {
        return Ok(());
    };
    let spaces = run.learner().spaces();
    let (state, actions) = (spaces.state(), spaces.actions().variables());
    let states = (0..state.len()).map(|index| {
        let values = steps
            .iter()
            .map(|step| step.state[index])
            .chain(steps.last().map(|step| step.next_state[index]));
        Vec::from_iter((0..).map(f64::from).zip(values))
    });
    let states = state
        .iter()
        .zip(states)
        .filter(|(_, points)| points.iter().any(|point| point.1 != points[0].1));
    let states = states
        .map(|(variable, points)| against_time("State", variable).line("", Colour::BLUE, points));
    let actions = actions.iter().enumerate().map(|(index, variable)| {
        against_time("Action", variable).line("", Colour::RED, held(&steps, index))
    });
    let mut text = match run.learner().explored_in(number) {
        Some(false) => format!(
            "Episode {number}, the last in which the controller did its best and did not explore."
        ),
        Some(true) => format!(
            "Episode {number}, which explored on purpose. There has been no greedy one yet."
        ),
        None => format!(
            "Episode {number}, as it was learned from. Its actions need not be the greedy ones."
        ),
    };
    if state.len().max(spaces.actions().variables().len()) > MAX_VARIABLES {
        text += &format!(" At most {MAX_VARIABLES} state variables and as many actions are shown.");
    }
    let plots = states
        .take(MAX_VARIABLES)
        .chain(actions.take(MAX_VARIABLES));
    page.section("A recorded episode", &text, plots.map(Plot::draw))
}

fn against_time(kind: &str, variable: &Variable) -> Plot {
    let axis = match variable.choices() {
        [] if variable.levels().is_some() => Axis::whole(variable.name()),
        [] => Axis::linear(variable.name()),
        names => Axis::names(variable.name(), names.to_vec()),
    };
    Plot::new(
        format!("{kind}: {}", variable.name()),
        Axis::whole("step"),
        axis,
    )
    .small()
}

/// An action holds for the whole of its step.
fn held(steps: &[Transition], index: usize) -> Vec<(f64, f64)> {
    let ends = |(time, step): (usize, &Transition)| {
        [time, time + 1].map(|time| (time as f64, step.action[index]))
    };
    steps.iter().enumerate().flat_map(ends).collect()
}

pub(super) fn add_forecast(page: &mut Page, run: &Run) -> Result<()> {
    let Some(forecast) = run.learner().forecast() else {
        return Ok(());
    };
    let steps: Vec<_> = (1..).map(f64::from).zip(&forecast.steps).collect();
    let plot = |(index, variable): (usize, &Variable)| {
        let plot = Plot::new(
            format!("Forecast: {}", variable.name()),
            Axis::whole("step"),
            Axis::linear(variable.name()),
        )
        .small();
        let stretches = steps.chunk_by(|_, next| !next.1.restarts).enumerate();
        let plot = stretches.fold(plot, |plot, (count, stretch)| {
            let [line, band] = if count == 0 {
                ["forecast", "95% band"]
            } else {
                [""; 2]
            };
            let span = |&(time, step): &(f64, &ForecastStep)| {
                (
                    time,
                    step.mean[index] - Z_95 * step.std[index],
                    step.mean[index] + Z_95 * step.std[index],
                )
            };
            let means = stretch.iter().map(|(time, step)| (*time, step.mean[index]));
            plot.line(line, Colour::BLUE, means)
                .band(band, Colour::BLUE, stretch.iter().map(span))
        });
        plot.dots(
            "what happened",
            Colour::RED,
            steps.iter().map(|(time, step)| (*time, step.real[index])),
        )
        .draw()
    };
    let varies = |(index, _): &(usize, &Variable)| {
        steps
            .iter()
            .any(|(_, step)| step.real[*index] != steps[0].1.real[*index])
    };
    let variables = run
        .learner()
        .spaces()
        .state()
        .iter()
        .enumerate()
        .filter(varies);
    let text = "The last episode that the model forecast before it learned from it, under the actions that were taken. \
                Each stretch sets out from the real state again.";
    page.section(
        "The model's forecast",
        text,
        variables.take(MAX_VARIABLES).map(plot),
    )
}

pub(super) fn add_check(page: &mut Page, summary: &Summary) {
    let Some(coverage) = summary.coverage.filter(|_| summary.greedy_action.is_none()) else {
        return;
    };
    page.heading("Check of the error bars");
    page.paragraph(&format!(
        "Returns were predicted before they were learned from. Their 95% intervals {}. True ones would hold in about {:.0}, \
         give or take {} by chance.",
checks(coverage), 0.95 * coverage.checked as f64, (0.05 * coverage.checked as f64).sqrt().ceil(),
    ));
}
