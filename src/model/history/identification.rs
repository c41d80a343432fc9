//! From a series to a model: its structure, then each reading's fit, and what one refit hands to the next.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::HistoryModel;
use super::fit::{Fit, Tuned};
use super::output::Output;
use super::physics::{Interpolated, Physics};
use super::series::{Series, Source};
use super::structure::{Screen, Tap};
use super::tuning::{Effort, TUNING};
use super::window::Layout;
use crate::error::Result;
use crate::maps::Belief;
use crate::parallel;

/// What one fit of a [`HistoryModel`] hands to the next.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Identification {
    sources: Vec<Source>,
    outputs: Vec<Tuned>,
    /// The samples when structure and relevance were chosen.
    tuned_at: usize,
}

/// What the user knows of a model.
#[derive(Clone, Copy)]
pub(crate) struct Limits<'a> {
    /// The most past steps that matter.
    pub(crate) history: Option<usize>,
    /// The state variables that are known to act on nothing.
    pub(crate) idle: &'a [usize],
    pub(crate) physics: Option<&'a Physics<'a>>,
}

/// The fit of each reading, before it is laid out for stepping.
pub(super) struct Fits {
    pub(super) outputs: Vec<Fit>,
    tuned: Vec<Tuned>,
    layout: Layout,
    physics: Interpolated,
}

/// Whether the past foretells the errors of a model of the present alone, and those are large. `errors` gives those of a
/// sample's readings, by its index.
pub(crate) fn needs_history(
    series: &Series,
    limits: Limits,
    errors: &dyn Fn(usize) -> Vec<f64>,
) -> bool {
    Screen::new(series, limits.history, limits.idle)
        .needs_history(errors, TUNING.least_leading_error)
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
    pub(super) fn linear_fits(&self, series: &Series, limits: Limits) -> Result<Fits> {
        let tuned = self
            .outputs
            .iter()
            .map(|tuned| tuned.straightened(series))
            .collect();
        Fits::new(
            series,
            &Screen::new(series, limits.history, limits.idle),
            limits,
            tuned,
            None,
        )
    }

    fn has_history(&self) -> bool {
        self.outputs
            .iter()
            .any(|output| output.structure.history() > 0)
    }

    /// There is history only if a model without it leaves errors that the past foretells, or if that `is_known`.
    pub(super) fn new(
        series: &Series,
        limits: Limits,
        last: Option<&Self>,
        is_known: bool,
        effort: Effort,
    ) -> Result<(Fits, Self)> {
        let screen = Screen::new(series, limits.history, limits.idle);
        let sources: Vec<_> = series.signals.iter().map(|signal| signal.source).collect();
        let is_known = is_known || last.is_some_and(Self::has_history);
        let (count, readings) = (series.samples.len(), series.readings());
        let features_of = |&reading: &usize| {
            limits
                .physics
                .iter()
                .flat_map(|physics| physics.features_of(series.signals[reading]))
                .collect()
        };
        let known: Vec<Vec<_>> = readings.iter().map(features_of).collect();
        let is_alike = |last: &&Self| {
            let has_known = |(tuned, known): (&Tuned, &Vec<usize>)| {
                tuned
                    .taps
                    .iter()
                    .filter_map(|tap| tap.signal.checked_sub(sources.len()))
                    .eq(known.iter().copied())
            };
            last.sources == sources && last.outputs.iter().zip(&known).all(has_known)
        };
        let last = last.filter(is_alike);
        let kept = last.filter(|last| {
            (count as f64) < TUNING.retuning_growth * last.tuned_at as f64
                && last.has_history() == is_known
        });
        let fit_all = |has_history: bool| {
            let start = |output: usize| {
                let structure = screen.structure(readings[output], has_history);
                Tuned::starting_from(
                    structure,
                    series,
                    &known[output],
                    last.map(|last| &last.outputs[output]),
                )
            };
            let tuned = kept.map_or_else(
                || parallel::map(readings.len(), start),
                |kept| kept.outputs.clone(),
            );
            Fits::new(
                series,
                &screen,
                limits,
                tuned,
                kept.is_none().then_some(effort),
            )
        };
        let mut fits = fit_all(is_known)?;
        if !is_known && kept.is_none() {
            let model = fits.model(series);
            if screen.needs_history(
                &|index| model.errors(series, &series.samples[index]),
                TUNING.least_error,
            ) {
                fits = fit_all(true)?;
            }
        }
        let (outputs, tuned_at) = (fits.tuned.clone(), kept.map_or(count, |kept| kept.tuned_at));
        Ok((
            fits,
            Self {
                sources,
                outputs,
                tuned_at,
            },
        ))
    }
}

/// The longest dead time of a signal in any reading.
fn dead_time(tuned: &[Tuned], signal: usize) -> usize {
    tuned
        .iter()
        .filter_map(|tuned| tuned.structure.delays[signal])
        .max()
        .unwrap_or(0)
}

impl Fits {
    fn new(
        series: &Series,
        screen: &Screen,
        limits: Limits,
        tuned: Vec<Tuned>,
        retuning: Option<Effort>,
    ) -> Result<Self> {
        let oldest = |signal: usize| {
            let taps = tuned.iter().flat_map(|tuned| &tuned.taps);
            taps.filter(|tap| tap.signal == signal)
                .map(|tap| tap.lag)
                .max()
                .unwrap_or(0)
        };
        let layout = Layout::new(series, limits.physics.map_or(0, Physics::len), oldest);
        let physics = match limits.physics {
            Some(physics) => {
                let tap = |signal: usize| Tap::new(series, signal, dead_time(&tuned, signal));
                physics.interpolate(
                    series,
                    &screen.samples,
                    &layout,
                    &(0..layout.signals.len()).map(tap).collect::<Vec<_>>(),
                )?
            }
            None => Interpolated {
                known: Vec::new(),
                codes: DMatrix::zeros(0, 0),
                terms: vec![Vec::new(); tuned.len()],
            },
        };
        let fit = |output: usize| {
            let (mut own, known) = (
                tuned[output].clone(),
                (&physics.codes, &physics.terms[output][..]),
            );
            Ok((
                own.fit(series, screen, layout.actions + output, known, retuning)?,
                own,
            ))
        };
        let (outputs, tuned) = parallel::map(tuned.len(), fit)
            .into_iter()
            .collect::<Result<_>>()?;
        Ok(Self {
            outputs,
            tuned,
            layout,
            physics,
        })
    }

    pub(super) fn model(&self, series: &Series) -> HistoryModel {
        let layout = &self.layout;
        let output = |(fit, reading): (&Fit, usize)| {
            let (low, high) = series.range(reading);
            let room = TUNING.reach * (high - low);
            Output::new(fit, layout, (low - room, high + room))
        };
        HistoryModel {
            outputs: self
                .outputs
                .iter()
                .zip(layout.reading_signals())
                .map(output)
                .collect(),
            known: self.physics.known.clone(),
            history: self
                .tuned
                .iter()
                .map(|tuned| tuned.structure.history())
                .max()
                .unwrap_or(0),
            dead_time: (0..layout.actions)
                .map(|signal| dead_time(&self.tuned, signal))
                .max()
                .unwrap_or(0),
            layout: layout.clone(),
        }
    }
}

impl HistoryModel {
    /// The `filter` is the user's, which updates the factors on known features. It is left as it was.
    pub(crate) fn learn(
        series: &Series,
        limits: Limits,
        last: Option<&Identification>,
        has_history: bool,
        filter: &mut dyn Belief,
    ) -> Result<(Self, Identification)> {
        let (mut fits, identification) =
            Identification::new(series, limits, last, has_history, TUNING.effort)?;
        if let Some(prior) = limits.physics.and_then(|physics| physics.prior) {
            let before = filter.snapshot()?;
            filter.restart_with_variances(prior.1);
            let mut outputs = fits.outputs.iter_mut().zip(&fits.physics.terms);
            let outcome =
                outputs.try_for_each(|(fit, terms)| fit.update_through(filter, terms, prior));
            filter.restore(&before).and(outcome)?;
        }
        Ok((fits.model(series), identification))
    }
}
