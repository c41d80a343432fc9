//! What an engineer asks of a model first: how far it errs, and its dead times, gains and settling times.

use serde::{Deserialize, Serialize};

use super::PlantModel;
use crate::model::history::Source;
use crate::problem::MAX_HISTORY;

/// The steps for which a response is followed, and the size of its step in standard deviations of the action.
const LONGEST: usize = 2000;
const STEP: f64 = 0.25;
/// The dead time ends at the first rise that is this share of the steepest.
const ONSET: f64 = 0.2;
/// A response has settled once it stays within this share of its peak from its last value.
const SETTLED: f64 = 0.05;
/// A peak of less, in the reading's standard deviations for one of the action, is no response.
const NEGLIGIBLE: f64 = 0.01;

/// How well a [`PlantModel`] knows one reading.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OutputSummary {
    /// The state variable.
    pub name: String,
    /// The root mean square error of a free run on the last quarter of the data, by a model that has not seen that.
    pub error: f64,
    /// The same by a linear model.
    pub linear_error: f64,
    /// One for each action that moves it.
    pub responses: Vec<StepResponse>,
}

/// How a reading answers a small step of one action, from the middle of the data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StepResponse {
    /// The action.
    pub action: String,
    /// The steps that pass before it begins, beyond the one that any action takes.
    pub dead_time: usize,
    /// Its last change for each unit of the action. None if it does not settle.
    pub gain: Option<f64>,
    /// The steps after which it stays within 5% of that.
    pub settling_time: Option<usize>,
    /// Its change for each unit of the action, after each step. A summary's file leaves it out.
    #[serde(skip)]
    pub curve: Vec<f64>,
}

impl PlantModel {
    /// For each reading: its error, and its response to each action.
    pub fn outputs(&self) -> Vec<OutputSummary> {
        let (model, layout) = (&self.fit.model, &self.fit.model.layout);
        let mut outputs = Vec::from_iter(layout.reading_signals().zip(&self.fit.checks).map(
            |(signal, check)| {
                let signal = layout.signals[signal];
                OutputSummary {
                    name: self.spaces.state()[signal.variable()].name().into(),
                    error: signal.scale.unit * check.error.sqrt(),
                    linear_error: signal.scale.unit * check.linear_error.sqrt(),
                    responses: Vec::new(),
                }
            },
        ));
        let usual = self
            .usual
            .iter()
            .enumerate()
            .flat_map(|(signal, usual)| layout.span(signal).map(|_| usual.middle));
        let mut start: Vec<_> = usual.collect();
        start.resize(layout.len(), 0.0);
        let calm = model.free_response(start.clone(), &start, LONGEST);
        for (place, action) in layout.signals.iter().enumerate() {
            let step = STEP * self.usual[place].unit;
            if !matches!(action.source, Source::Action(_)) || step <= 0.0 {
                continue;
            }
            let mut held = start.clone();
            held[layout.heads[place]] += step;
            let moved = model.free_response(start.clone(), &held, LONGEST);
            for (reading, (output, signal)) in
                outputs.iter_mut().zip(layout.reading_signals()).enumerate()
            {
                let (low, high) = model.outputs[reading].limits;
                let pairs = moved
                    .iter()
                    .zip(&calm)
                    .skip(reading)
                    .step_by(layout.readings);
                let within = pairs
                    .take_while(|&(&moved, &calm)| moved.min(calm) > low && moved.max(calm) < high);
                let changes: Vec<_> = within.map(|(moved, calm)| moved - calm).collect();
                if changes
                    .iter()
                    .any(|change| change.abs() > NEGLIGIBLE * STEP)
                {
                    let factor = layout.signals[signal].scale.unit / (step * action.scale.unit);
                    let name = self.spaces.actions().variables()[action.variable()].name();
                    output.responses.push(StepResponse::of(
                        name,
                        changes.iter().map(|change| factor * change).collect(),
                    ));
                }
            }
        }
        outputs
    }
}

impl StepResponse {
    fn of(action: &str, mut curve: Vec<f64>) -> Self {
        let largest = |values: &[f64]| {
            values
                .iter()
                .fold(0.0, |largest: f64, value| largest.max(value.abs()))
        };
        let rises: Vec<_> = curve
            .iter()
            .zip([0.0].iter().chain(&curve))
            .map(|(own, last)| own - last)
            .take(2 * MAX_HISTORY)
            .collect();
        let (last, peak, steepest) = (curve[curve.len() - 1], largest(&curve), largest(&rises));
        let settling = curve
            .iter()
            .rposition(|value| (value - last).abs() > SETTLED * peak)
            .map_or(1, |step| step + 2);
        let settling_time =
            Some(settling).filter(|&steps| curve.len() == LONGEST && 2 * steps < LONGEST);
        curve.truncate(settling_time.map_or(4 * MAX_HISTORY, |steps| 2 * steps));
        Self {
            action: action.into(),
            dead_time: rises
                .iter()
                .position(|rise| rise.abs() >= ONSET * steepest)
                .unwrap_or(0),
            gain: settling_time.map(|_| last),
            settling_time,
            curve,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lag_behind_a_dead_time_has_the_textbook_figures() {
        let lag = |step: usize| 3.0 * (1.0 - (-(step.saturating_sub(7) as f64) / 10.0).exp());
        let response = StepResponse::of("u", (1..=LONGEST).map(lag).collect());
        assert_eq!(
            (response.dead_time, response.gain, response.settling_time),
            (7, Some(3.0), Some(37))
        );
    }

    #[test]
    fn an_integrator_has_no_gain() {
        let response = StepResponse::of("u", (1..=LONGEST).map(|step| step as f64).collect());
        assert_eq!((response.dead_time, response.gain), (0, None));
    }
}
