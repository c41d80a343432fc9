//! The system as its sensors show it: the next readings from the recent readings and actions.
//!
//! Each reading's change is a plane plus bumps in a window of the past. The plane is a Kalman predictor cut short, so one
//! regression copes with noise, dead time and hidden states, with no observer beside it (Ljung, "System Identification",
//! 1999, section 10.4).

mod cost;
mod fit;
mod formula;
mod long_run;
mod output;
mod series;
mod structure;
mod tuning;
mod validated;
mod window;

use serde::{Deserialize, Serialize};

pub(crate) use self::cost::learn_cost;
use self::fit::{Fit, Tuned};
pub(crate) use self::formula::{Calculator, Formula};
pub(crate) use self::output::Output;
pub(crate) use self::series::{Premises, Sample, Series, Signal, Source};
use self::structure::Screen;
use self::tuning::TUNING;
pub(crate) use self::validated::{Checked, Validated};
pub(crate) use self::window::Layout;
use crate::error::Result;
use crate::parallel;
use crate::problem::MAX_HISTORY;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct HistoryModel {
    pub(crate) layout: Layout,
    /// One for each reading.
    pub(crate) outputs: Vec<Output>,
    /// The most steps back that any of them looks, and the longest dead time of an action.
    pub(crate) history: usize,
    pub(crate) dead_time: usize,
}

/// What one fit of a [`HistoryModel`] hands to the next.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Identification {
    sources: Vec<Source>,
    outputs: Vec<Tuned>,
    /// The samples when structure and relevance were chosen.
    tuned_at: usize,
}

/// What limits a model.
#[derive(Clone, Copy)]
pub(crate) struct Limits<'a> {
    /// The most past steps that matter.
    pub(crate) history: Option<usize>,
    /// The state variables that are known to act on nothing.
    pub(crate) idle: &'a [usize],
}

/// Whether the past foretells the errors of a model of the present alone. `errors` gives those of a sample's readings,
/// by its index.
pub(crate) fn needs_history(
    series: &Series,
    limits: Limits,
    errors: &dyn Fn(usize) -> Vec<f64>,
) -> bool {
    Screen::new(series, limits.history, limits.idle).needs_history(errors)
}

impl Identification {
    pub(crate) fn fits(&self) -> bool {
        let readings = self
            .sources
            .iter()
            .filter(|source| matches!(source, Source::Reading(_)));
        self.outputs.len() == readings.count()
            && self
                .outputs
                .iter()
                .all(|output| output.fits(self.sources.len()))
    }

    /// Fits on the same inputs, with no bumps.
    fn linear_fits(&self, series: &Series, limits: Limits) -> Result<Vec<Fit>> {
        let screen = Screen::new(series, limits.history, limits.idle);
        let outputs = self.outputs.iter().zip(series.readings());
        outputs
            .map(|(tuned, reading)| {
                tuned
                    .straightened(series)
                    .fit(series, &screen, reading, false)
            })
            .collect()
    }

    fn has_history(&self) -> bool {
        self.outputs
            .iter()
            .any(|output| output.structure.history() > 0)
    }
}

impl HistoryModel {
    /// The model has history only if one without it leaves errors that the past foretells, or if that `is_known`.
    pub(crate) fn learn(
        series: &Series,
        limits: Limits,
        last: Option<&Identification>,
        is_known: bool,
    ) -> Result<(Self, Identification)> {
        let (fits, identification) = Self::identify(series, limits, last, is_known)?;
        Ok((Self::of(series, &fits), identification))
    }

    fn identify(
        series: &Series,
        limits: Limits,
        last: Option<&Identification>,
        is_known: bool,
    ) -> Result<(Vec<Fit>, Identification)> {
        let screen = Screen::new(series, limits.history, limits.idle);
        let sources: Vec<_> = series.signals.iter().map(|signal| signal.source).collect();
        let is_known = is_known || last.is_some_and(Identification::has_history);
        let last = last.filter(|last| last.sources == sources);
        let count = series.samples.len();
        let kept = last.filter(|last| {
            (count as f64) < TUNING.retuning_growth * last.tuned_at as f64
                && last.has_history() == is_known
        });
        let readings = series.readings();
        let fit_all = |has_history: bool| {
            let fit = |output: usize| {
                let tuned = kept.map_or_else(
                    || {
                        let structure = screen.structure(readings[output], has_history);
                        Tuned::starting_from(
                            structure,
                            series,
                            last.map(|last| &last.outputs[output]),
                        )
                    },
                    |kept| kept.outputs[output].clone(),
                );
                tuned.fit(series, &screen, readings[output], kept.is_none())
            };
            parallel::map(readings.len(), fit)
                .into_iter()
                .collect::<Result<Vec<_>>>()
        };
        let mut fits = fit_all(is_known)?;
        if !is_known && kept.is_none() {
            let model = Self::of(series, &fits);
            if screen.needs_history(&|index| model.errors(series, &series.samples[index], None)) {
                fits = fit_all(true)?;
            }
        }
        let outputs = fits.iter().map(|fit| fit.tuned.clone()).collect();
        Ok((
            fits,
            Identification {
                sources,
                outputs,
                tuned_at: kept.map_or(count, |kept| kept.tuned_at),
            },
        ))
    }

    fn of(series: &Series, fits: &[Fit]) -> Self {
        let taps = || fits.iter().flat_map(|fit| &fit.tuned.taps);
        let oldest = |signal: usize| {
            taps()
                .filter(|tap| tap.signal == signal)
                .map(|tap| tap.lag)
                .max()
                .unwrap_or(0)
        };
        let layout = Layout::new(series, oldest);
        let output = |(fit, reading): (&Fit, usize)| {
            let (low, high) = series.range(reading);
            let room = TUNING.reach * (high - low);
            Output::new(fit, &layout, (low - room, high + room))
        };
        let structures = || fits.iter().map(|fit| &fit.tuned.structure);
        Self {
            outputs: fits
                .iter()
                .zip(layout.reading_signals())
                .map(output)
                .collect(),
            history: structures()
                .map(|structure| structure.history())
                .max()
                .unwrap_or(0),
            dead_time: structures()
                .flat_map(|structure| structure.delays[..layout.actions].iter().flatten())
                .copied()
                .max()
                .unwrap_or(0),
            layout,
        }
    }

    pub(crate) fn fits(&self, states: usize, actions: usize) -> bool {
        self.layout.fits(states, actions)
            && self.outputs.len() == self.layout.readings
            && self
                .outputs
                .iter()
                .all(|output| output.fits(self.layout.len()))
    }

    /// Room for [`step`](Self::step) and [`Output::variance`] to work in.
    pub(crate) fn room(&self) -> Vec<f64> {
        vec![
            0.0;
            self.outputs
                .iter()
                .map(|output| output.weights.len())
                .max()
                .unwrap_or(0)
        ]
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
    }

    /// What the readings of a sample exceed their predictions by.
    pub(crate) fn errors(
        &self,
        series: &Series,
        sample: &Sample,
        realisation: Option<&[Vec<f64>]>,
    ) -> Vec<f64> {
        let mut window = self.layout.window(series, sample, 0);
        self.step(
            &mut window,
            &vec![0.0; self.outputs.len()],
            realisation,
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
        self.errors(series, sample, None)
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
