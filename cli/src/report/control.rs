//! The controller at work: a recorded episode, and the model's forecast beside what happened.

use gmkf::__private::{ForecastStep, Guides};
use gmkf::{Result, Run, Summary, Variable};

use super::page::Page;
use crate::chart::{Axis, Colour, Plot};
use crate::constraints;
use crate::display::checks;
use crate::statistics::Z_95;

/// The most state variables, and the most action variables, that are drawn.
const MAX_VARIABLES: usize = 6;
/// A state that is within this share of another's set point is that set point, and needs no plot of its own.
const SAME_LINE: f64 = 1e-4;
const ROUNDING: f64 = 1e-13;

pub(super) fn add_episode(page: &mut Page, run: &Run) -> Result<()> {
    let Some((number, steps)) = run.recorded_episode() else {
        return Ok(());
    };
    let spaces = run.learner().spaces();
    let (state, actions) = (spaces.state(), spaces.actions().variables());
    let guides = Guides::new(spaces, &steps)?;
    let with_limits = |plot: Plot, index: usize| {
        let names = std::iter::once("limit").chain(std::iter::repeat(""));
        let limits = guides.limits[index].iter().zip(names);
        limits.fold(plot, |plot, (&limit, name)| plot.level(name, limit))
    };
    let state_plot = |(index, variable): (usize, &Variable)| {
        let mut values: Vec<_> = steps.iter().map(|step| step.state[index]).collect();
        let is_drawn_already = guides.set_points.iter().flatten().any(|set_points| {
            let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= SAME_LINE * a.abs().max(b.abs());
            set_points.iter().zip(&values).all(is_near)
        });
        values.extend(steps.last().map(|step| step.next_state[index]));
        let has_guides = guides.set_points[index].is_some() || !guides.limits[index].is_empty();
        if !has_guides && (is_drawn_already || values.iter().all(|value| *value == values[0])) {
            return None;
        }
        let name = if has_guides { "reading" } else { "" };
        let set_points = held(guides.set_points[index].iter().flatten().copied());
        let plot = against_time("State", variable)
            .line(name, Colour::BLUE, (0..).map(f64::from).zip(values))
            .line("set point", Colour::nth(2), set_points);
        Some(with_limits(plot, index))
    };
    let action_plot = |(index, variable): (usize, &Variable)| {
        let values = held(steps.iter().map(|step| step.action[index]));
        let plot = against_time("Action", variable).line("", Colour::RED, values);
        with_limits(plot, state.len() + index)
    };
    let excess_plot = |(text, values): &(String, Vec<f64>)| {
        let title = format!("Constraint: {text}");
        Plot::new(title, Axis::whole("step"), Axis::linear("excess"))
            .small()
            .line("", Colour::BLUE, held(values.iter().copied()))
            .level("limit", 0.0)
    };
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
    page.heading("A recorded episode");
    page.paragraph(&text);
    let readings = state.iter().enumerate().filter_map(state_plot);
    let excesses = guides.excesses.iter().map(excess_plot).take(MAX_VARIABLES);
    page.figures(readings.take(MAX_VARIABLES).chain(excesses).map(Plot::draw))?;
    let actions = actions.iter().enumerate().map(action_plot);
    page.figures(actions.take(MAX_VARIABLES).map(Plot::draw))
}

pub(super) fn add_constraints(page: &mut Page, summary: &Summary) {
    if summary.constraints.is_empty() {
        return;
    }
    page.heading("Constraints");
    page.paragraph(
        "Counted on the readings, noise included, and in the units of each inequality. They are kept by a \
         statistical margin, which is no interlock.",
    );
    page.table(&constraints::rows(&summary.constraints), usize::MAX);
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

/// Values that each hold for the whole of a step.
fn held(values: impl Iterator<Item = f64>) -> Vec<(f64, f64)> {
    let ends = |(time, value): (usize, f64)| [time, time + 1].map(|time| (time as f64, value));
    values.enumerate().flat_map(ends).collect()
}

pub(super) fn add_forecast(page: &mut Page, run: &Run, summary: &Summary) -> Result<()> {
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
    // An exogenous variable is read, and not forecast.
    let is_forecast = |&(index, _): &(usize, &Variable)| {
        let is_read = |step: &ForecastStep| {
            (step.mean[index] - step.real[index]).abs() + step.std[index]
                <= ROUNDING * step.real[index].abs()
        };
        steps
            .iter()
            .any(|(_, step)| step.real[index] != steps[0].1.real[index])
            && !steps.iter().all(|(_, step)| is_read(step))
    };
    let variables = run
        .learner()
        .spaces()
        .state()
        .iter()
        .enumerate()
        .filter(is_forecast);
    let text = if summary.model.is_empty() {
        "The last episode that the model forecast before it learned from it, under the actions that were taken. \
         Each stretch sets out from the real state again."
    } else {
        "A free run on data that were left out of the fit, from the actions alone."
    };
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
