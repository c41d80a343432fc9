//! The system as its sensors show it: the next readings from the recent readings and actions.
//!
//! Each reading's change is a plane plus bumps in a window of the past. The plane is a Kalman predictor cut short, so one
//! regression copes with noise, dead time and hidden states, with no observer beside it (Ljung, "System Identification",
//! 1999, section 10.4).

mod cost;
mod drift;
mod fit;
mod formula;
mod identification;
mod long_run;
mod output;
mod physics;
mod series;
mod structure;
mod tuning;
mod user_prior;
mod validated;
mod window;

use serde::{Deserialize, Serialize};

pub(crate) use self::cost::learn_cost;
pub(crate) use self::formula::{Calculator, Formula};
pub(crate) use self::identification::{Identification, Limits, needs_history};
pub(crate) use self::output::Output;
pub(crate) use self::physics::{Known, Physics};
pub(crate) use self::series::{Premises, Sample, Series, Signal, Source, only_jumps};
pub(crate) use self::validated::{Checked, Validated};
pub(crate) use self::window::Layout;
use crate::features::MAX_KNOWN;
use crate::kernels::axpy;
use crate::problem::MAX_HISTORY;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct HistoryModel {
    pub(crate) layout: Layout,
    /// One for each reading.
    pub(crate) outputs: Vec<Output>,
    pub(crate) known: Vec<Known>,
    /// The most steps back that any of them looks, and the longest dead time of an action.
    pub(crate) history: usize,
    pub(crate) dead_time: usize,
}

impl HistoryModel {
    pub(crate) fn fits(&self, states: usize, actions: usize) -> bool {
        self.layout.known <= MAX_KNOWN
            && self.layout.fits(states, actions)
            && self.outputs.len() == self.layout.readings
            && self
                .outputs
                .iter()
                .all(|output| output.fits(self.layout.len()) && output.has_variance())
            && self.known.len() == self.layout.known
            && self
                .known
                .iter()
                .all(|known| known.curve.fits(self.layout.len()))
    }

    /// Room for [`step`](Self::step) and [`Output::variance`] to work in.
    pub(crate) fn room(&self) -> Vec<f64> {
        let functions = self
            .outputs
            .iter()
            .chain(self.known.iter().map(|known| &known.curve));
        vec![
            0.0;
            functions
                .map(|function| function.weights.len())
                .max()
                .unwrap_or(0)
        ]
    }

    /// The factor on a known feature in a reading's change, in the user's units, and its standard deviation.
    pub(crate) fn factor(&self, reading: usize, feature: usize) -> Option<(f64, f64)> {
        let (output, place) = (&self.outputs[reading], self.layout.first_known() + feature);
        let unit = self.layout.signals[self.layout.actions + reading]
            .scale
            .unit
            / self.known.get(feature)?.unit;
        unit.is_finite().then(|| {
            (
                unit * output.weights[place],
                unit * output.error_of_weight(place),
            )
        })
    }

    /// Writes the next readings into a window that has been [shifted](Layout::shift) and given its action.
    ///
    /// `offsets` are added to them. Unless `slopes` is empty, it gets a row for each change, by the window's moving part.
    /// A `realisation` replaces the mean weights.
    #[inline(always)]
    pub(crate) fn step(
        &self,
        window: &mut [f64],
        offsets: &[f64],
        realisation: Option<&[Vec<f64>]>,
        slopes: &mut [f64],
        room: &mut [f64],
    ) {
        let width = if slopes.is_empty() {
            0
        } else {
            self.layout.moving()
        };
        for (place, known) in (self.layout.first_known()..).zip(&self.known) {
            window[place] = known.at(window, &mut [], room);
        }
        for (index, output) in self.outputs.iter().enumerate() {
            let weights = realisation.map_or(&output.weights, |weights| &weights[index]);
            let change =
                output.change(weights, window, &mut slopes[index * width..][..width], room);
            // No output reads a newest reading, so each can be written at once.
            let head = self.layout.heads[self.layout.actions + index];
            let (low, high) = output.limits;
            let before = window[head + 1];
            window[head] = (before + change + offsets[index])
                .max(low.min(before))
                .min(high.max(before));
        }
        for (place, known) in (self.layout.first_known()..)
            .zip(&self.known)
            .filter(|_| width > 0)
        {
            let (own, room) = room.split_at_mut(width);
            known.at(window, own, room);
            for (index, (row, output)) in slopes
                .chunks_exact_mut(width)
                .zip(&self.outputs)
                .enumerate()
            {
                axpy(
                    realisation.map_or(&output.weights, |weights| &weights[index])[place],
                    own,
                    row,
                );
            }
        }
    }

    /// What the readings of a sample exceed their predictions by.
    fn errors(&self, series: &Series, sample: &Sample) -> Vec<f64> {
        let mut window = self.layout.window(series, sample, 0);
        self.step(
            &mut window,
            &vec![0.0; self.outputs.len()],
            None,
            &mut [],
            &mut self.room(),
        );
        self.layout
            .reading_signals()
            .map(|signal| series.at(sample, signal, 0) - window[self.layout.heads[signal]])
            .collect()
    }

    /// Its errors at a sample, as large as they would be where the system has not run away.
    pub(crate) fn usual_errors(&self, series: &Series, sample: &Sample) -> Vec<f64> {
        self.errors(series, sample)
            .iter()
            .map(|error| error * sample.calm)
            .collect()
    }

    /// A step under the action and the exogenous variables of a sample.
    pub(crate) fn follow(
        &self,
        window: &mut [f64],
        (series, sample): (&Series, &Sample),
        offsets: &[f64],
        realisation: Option<&[Vec<f64>]>,
        room: &mut [f64],
    ) {
        self.layout.take_inputs(window, series, sample);
        self.step(window, offsets, realisation, &mut [], room);
    }

    /// Follows a `run` of samples from the window that was seen before it, and gives each step's number, reading and error.
    fn run_freely(
        &self,
        series: &Series,
        run: &[Sample],
        visit: &mut dyn FnMut(usize, usize, f64),
    ) {
        let layout = &self.layout;
        let (mut window, offsets, mut room) = (
            layout.window(series, &run[0], 1),
            vec![0.0; layout.readings],
            self.room(),
        );
        for (step, sample) in run.iter().enumerate() {
            self.follow(&mut window, (series, sample), &offsets, None, &mut room);
            for (reading, signal) in layout.reading_signals().enumerate() {
                visit(
                    step,
                    reading,
                    series.at(sample, signal, 0) - window[layout.heads[signal]],
                );
            }
        }
    }

    /// The readings of so many `steps` from a window, step by step, under the newest action of `held`.
    pub(crate) fn free_response(
        &self,
        mut window: Vec<f64>,
        held: &[f64],
        steps: usize,
    ) -> Vec<f64> {
        let layout = &self.layout;
        let (offsets, mut room, mut readings) =
            (vec![0.0; layout.readings], self.room(), Vec::new());
        for _ in 0..steps {
            layout.shift(&mut window);
            layout.heads[..layout.actions]
                .iter()
                .for_each(|&head| window[head] = held[head]);
            self.step(&mut window, &offsets, None, &mut [], &mut room);
            readings.extend(
                layout
                    .reading_signals()
                    .map(|signal| window[layout.heads[signal]]),
            );
        }
        readings
    }

    /// The weights of each output in one draw from the belief. `draw` writes uncorrelated numbers of unit variance.
    pub(crate) fn realisation(&self, draw: &mut dyn FnMut(&mut [f64])) -> Vec<Vec<f64>> {
        self.outputs
            .iter()
            .map(|output| output.realisation(draw))
            .collect()
    }
}
