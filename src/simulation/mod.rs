//! The learned model in the user's hands: free runs with bands, and its step responses.

mod free_run;
mod responses;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use self::free_run::Simulation;
pub use self::responses::{OutputSummary, StepResponse};
use crate::environment::Spaces;
use crate::error::Result;
use crate::memory::Record;
use crate::model::history::{Checked, HistoryModel, Limits, Premises, Series, Source, Validated};
use crate::statistics::{Scale, mean_square};
use crate::value::{Forecast, ForecastStep};

/// The realisations of the weights that a run carries.
const DRAWS: usize = 24;
/// While their variance on the data left out exceeds the errors', they are drawn toward the mean by this factor, at most so
/// many times.
const NARROWING: f64 = 0.7;
const NARROWINGS: usize = 16;
/// The most steps of the run on data left out that are kept, for reports.
const SHOWN_STEPS: usize = 500;

/// A model of the plant that runs freely: from a few readings on, it needs the actions alone.
///
/// It comes from [`Learner::model`](crate::Learner::model), and owns all that it needs.
#[derive(Clone, Serialize, Deserialize)]
pub struct PlantModel {
    spaces: Spaces,
    fit: Validated,
    draws: Vec<Draw>,
    /// The least and the greatest code of each signal in the data, and its usual value.
    seen: Vec<(f64, f64)>,
    usual: Vec<Scale>,
    resting_action: Option<Vec<f64>>,
    left_out: Forecast,
}

/// One realisation of the model.
#[derive(Clone, Serialize, Deserialize)]
struct Draw {
    weights: Vec<Vec<f64>>,
    /// For each reading, how far off it is where the bumps leave their kernel over, in standard deviations.
    beyond: Vec<f64>,
}

impl PlantModel {
    /// The `records` are in order of time. `draw` writes uncorrelated numbers of unit variance.
    pub(crate) fn learn(
        records: &[Record],
        premises: Premises,
        limits: Limits,
        draw: &mut dyn FnMut(&mut [f64]),
    ) -> Result<Self> {
        let series = Series::new(records, premises);
        let (fit, Checked { model, first }) = Validated::learn(&series, records, premises, limits)?;
        let series = Series::with_signals(fit.model.layout.signals.clone(), records, premises);
        let mut of = |fit: Validated| {
            let mut realise = |_| {
                let mut beyond = vec![0.0; fit.checks.len()];
                draw(&mut beyond);
                Draw {
                    weights: fit.model.realisation(draw),
                    beyond,
                }
            };
            let signals = 0..series.signals.len();
            Self {
                spaces: premises.spaces.clone(),
                draws: (0..DRAWS).map(&mut realise).collect(),
                seen: signals.clone().map(|signal| series.range(signal)).collect(),
                usual: signals
                    .map(|signal| {
                        Scale::of(
                            series
                                .samples
                                .iter()
                                .map(|sample| series.at(sample, signal, 0)),
                        )
                    })
                    .collect(),
                resting_action: premises.resting_action.map(<[f64]>::to_vec),
                left_out: Forecast::default(),
                fit,
            }
        };
        let mut checked = of(Validated {
            model,
            checks: fit.checks.clone(),
        });
        let mut whole = of(fit);
        let warm_up = series.samples[first].age.min(checked.warm_up());
        let length = series.samples[first + 1..]
            .iter()
            .take(SHOWN_STEPS)
            .take_while(|sample| sample.age > 0)
            .count();
        let shown = &records[first - warm_up..=first + length];
        let states: Vec<_> = shown.iter().map(|record| record.state).collect();
        let actions: Vec<_> = shown.iter().map(|record| record.action).collect();
        let run_of = |model: &Self| model.simulate(&states, &actions, Some(warm_up + 1));
        checked.narrow_to_errors(&run_of)?;
        whole.narrow_to_errors(&run_of)?;
        let run = run_of(&checked)?;
        let steps = states.iter().zip(run.mean).zip(run.std).skip(warm_up + 1);
        let steps = steps.map(|((real, mean), std)| ForecastStep {
            restarts: false,
            real: real.to_vec(),
            mean,
            std,
        });
        whole.left_out.steps = steps.collect();
        Ok(whole)
    }

    /// The belief is Gaussian in the weights, and a long run is far from linear in them. So realisations can stray much
    /// further than the model ever errs.
    fn narrow_to_errors(&mut self, run_of: &dyn Fn(&Self) -> Result<Simulation>) -> Result<()> {
        let mut bare = self.clone();
        for check in &mut bare.fit.checks {
            check.by_octave = vec![0.0];
        }
        let layout = &self.fit.model.layout;
        let readings = || layout.signals[layout.reading_signals()].iter();
        for _ in 0..NARROWINGS {
            let spreads = run_of(&bare)?.std;
            let is_too_wide = readings().zip(&self.fit.checks).any(|(signal, check)| {
                let own = spreads
                    .iter()
                    .map(|row| row[signal.variable()] / signal.scale.unit);
                mean_square(own) > check.by_octave.iter().copied().fold(check.error, f64::max)
            });
            if !is_too_wide {
                break;
            }
            bare.narrow();
        }
        self.draws = bare.draws;
        Ok(())
    }

    fn narrow(&mut self) {
        for draw in &mut self.draws {
            draw.beyond.iter_mut().for_each(|z| *z *= NARROWING);
            for (weights, output) in draw.weights.iter_mut().zip(&self.fit.model.outputs) {
                weights
                    .iter_mut()
                    .zip(&output.weights)
                    .for_each(|(weight, mean)| *weight = mean + NARROWING * (*weight - mean));
            }
        }
    }

    /// The spaces of its states and actions.
    pub fn spaces(&self) -> &Spaces {
        &self.spaces
    }

    /// The rows of readings that a run starts from unless it is told otherwise: all that the model looks back at.
    pub fn warm_up(&self) -> usize {
        self.fit.model.history + 1
    }

    /// Whether a state variable is a reading, and not exogenous.
    pub(crate) fn predicts(&self, index: usize) -> bool {
        self.fit
            .model
            .layout
            .signals
            .iter()
            .any(|signal| signal.source == Source::Reading(index))
    }

    pub(crate) fn mean_model(&self) -> &HistoryModel {
        &self.fit.model
    }

    /// A free run on the first of the data that were left out.
    pub(crate) fn left_out(&self) -> &Forecast {
        &self.left_out
    }

    /// Whether a stored one has the shape that the spaces call for, so that using it cannot index out of range.
    pub(crate) fn fits(&self, spaces: &Spaces) -> bool {
        let (model, actions) = (&self.fit.model, spaces.actions().variables().len());
        let is_alike = |draw: &Draw| {
            draw.beyond.len() == model.outputs.len()
                && draw
                    .weights
                    .iter()
                    .map(Vec::len)
                    .eq(model.outputs.iter().map(|output| output.weights.len()))
        };
        self.spaces == *spaces
            && model.fits(spaces.state().len(), actions)
            && self.fit.checks.len() == model.outputs.len()
            && self
                .fit
                .checks
                .iter()
                .all(|check| !check.by_octave.is_empty())
            && self.draws.iter().all(is_alike)
            && [self.seen.len(), self.usual.len()] == [model.layout.signals.len(); 2]
            && self
                .resting_action
                .as_ref()
                .is_none_or(|action| action.len() == actions)
    }
}

impl fmt::Debug for PlantModel {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("PlantModel")
            .field("warm_up", &self.warm_up())
            .finish_non_exhaustive()
    }
}
