//! The model's error bars against what then happened.
//!
//! Each episode is forecast before it is learned from: under the actions that were taken, in several realisations,
//! and from the real state again after each short stretch, because an unstable system would drift off any forecast.
//! The check is whether the episode's discounted return lies in the forecasts' 95% interval.

use serde::{Deserialize, Serialize};

use crate::control::PredictivePolicy;
use crate::memory::Record;
use crate::model::history::{Calculator, Series};
use crate::model::{Data, Imagination, Realisation};
use crate::rng::Rng;
use crate::statistics::{Scale, range};
use crate::value::{Coverage, Forecast, ForecastStep};

/// A forecast that misses by this share of the reward scale in each step is of no use.
const GROSS_ERROR: f64 = 0.03;
/// The mean squared surprise that chance alone often gives.
const USUAL_SURPRISE: f64 = 1.5;
/// An episode is forecast under its own actions, from the real state again after each stretch of so many steps...
pub(crate) const STRETCH: usize = 10;
/// ...in so many realisations, over at most so many steps.
const FORECAST_DRAWS: usize = 16;
pub(crate) const LONGEST_FORECAST: u64 = 120;
/// The weight of the latest check in the widening, since each model is better than the last.
const CHECK_MEMORY: f64 = 0.4;
/// The most that one check widens the bars.
const MAX_WIDENING: f64 = 5.0;
/// The 97.5% quantile of Student's t for the spread of some 16 draws.
const INTERVAL: f64 = 2.13;
/// A forecast that misses by less than this share of the reward scale in each step is as good as exact.
const NEGLIGIBLE: f64 = 2e-4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ForecastChecks {
    checked: u64,
    held: u64,
    /// The recent share of forecasts that were of no use.
    pub(crate) gross_share: f64,
    /// The recent mean of (error / forecast's standard deviation)².
    surprise: f64,
    /// For each realisation, the forecast less the real return of the open episode so far.
    errors: Vec<f64>,
    /// The discounted sum of the reward scales in its steps.
    reward_scales: f64,
    open: Forecast,
    /// The last episode that was checked.
    pub(crate) latest: Forecast,
}

impl ForecastChecks {
    pub(crate) fn widening(&self) -> f64 {
        (self.surprise / USUAL_SURPRISE).sqrt().max(1.0)
    }

    pub(crate) fn coverage(&self) -> Option<Coverage> {
        (self.checked > 0).then(|| Coverage {
            checked: self.checked,
            held: self.held,
            widening: self.widening(),
        })
    }

    /// The steps of the open episode that may still be forecast.
    pub(crate) fn room(&self) -> usize {
        (LONGEST_FORECAST as usize).saturating_sub(self.open.steps.len())
    }

    /// Forecasts further steps of the open episode, which the model has not learned from.
    pub(crate) fn forecast(
        &mut self,
        imagination: &Imagination,
        records: &[Record],
        gamma: f64,
        seed: u64,
    ) {
        let model = imagination.model;
        let coding = &model.coding;
        let records = &records[..records.len().min(self.room())];
        let data = Data::new(coding, records, None);
        let rng = &mut Rng::new(seed);
        let realisations: Vec<_> = (0..FORECAST_DRAWS)
            .map(|_| Realisation::new(model, &mut |z| z.fill_with(|| rng.normal())))
            .collect();
        self.errors.resize(realisations.len(), 0.0);
        let mut rows = vec![Vec::new(); realisations.len()];
        let mut features = Vec::new();
        let mut is_beyond = false;
        for (index, record) in records.iter().enumerate() {
            let real = data.rows.row(index);
            let restarts = index % STRETCH == 0 || records[index - 1].next_state != record.state;
            for row in &mut rows {
                if restarts {
                    *row = real.iter().take(data.states).copied().collect();
                }
                row.extend(real.iter().skip(data.states).take(data.width));
            }
            let errors =
                imagination.errors_near(&rows.iter().map(Vec::as_slice).collect::<Vec<_>>(), rng);
            let discount = gamma.powi(self.open.steps.len() as i32);
            let step = |(draw, row)| {
                imagination.step(&realisations[draw], row, errors[draw], &mut features)
            };
            let outcomes: Vec<_> = rows.iter_mut().enumerate().map(step).collect();
            // Beyond its limits the model makes no claim, and the value's bars say so by other means.
            is_beyond = (is_beyond && !restarts)
                || outcomes
                    .iter()
                    .any(|outcome| outcome.escape > 0.0 || outcome.is_capped);
            if !is_beyond {
                for (error, outcome) in self.errors.iter_mut().zip(&outcomes) {
                    *error += discount * (outcome.reward * coding.reward_unit - record.reward);
                }
                self.reward_scales += discount * model.reward_scale() * coding.reward_unit;
            }
            let states: Vec<_> = rows.iter().map(|row| coding.decode_state(row)).collect();
            self.note_states(restarts, record, &states);
        }
    }

    /// The same under a predictive policy, whose model has learned from the first `known` of the `records`. It forecasts
    /// those from `first` on. The `series` is of them all.
    pub(crate) fn forecast_with_history(
        &mut self,
        policy: &PredictivePolicy,
        (series, records): (&Series, &[Record]),
        (known, first): (usize, usize),
        gamma: f64,
        seed: u64,
    ) {
        let (model, layout, rng) = (&policy.model, &policy.model.layout, &mut Rng::new(seed));
        let realisations: Vec<_> = (0..FORECAST_DRAWS)
            .map(|_| model.realisation(&mut |z| z.fill_with(|| rng.normal())))
            .collect();
        self.errors.resize(FORECAST_DRAWS, 0.0);
        let (least, most) = range(records.iter().map(|record| record.reward)).unwrap_or_default();
        let (mut room, calculator) = (model.room(), &mut Calculator::default());
        let (mut windows, mut states) =
            (Vec::new(), vec![records[0].state.to_vec(); FORECAST_DRAWS]);
        for (index, sample) in series.samples[first..].iter().take(self.room()).enumerate() {
            let restarts = index % STRETCH == 0 || sample.age == 0;
            if restarts {
                windows = vec![layout.window(series, sample, 1); FORECAST_DRAWS];
            }
            let discount = gamma.powi(self.open.steps.len() as i32);
            for (draw, window) in windows.iter_mut().enumerate() {
                let earlier = &series.samples[known - 1 - rng.below(known.div_ceil(2))];
                let errors = model.usual_errors(series, earlier);
                model.follow(
                    window,
                    (series, sample),
                    &errors,
                    Some(&realisations[draw]),
                    &mut room,
                );
                layout.decode_state(window, &mut states[draw]);
                self.errors[draw] += discount
                    * ((-policy.cost.at(window, calculator))
                        .max(least)
                        .min(most + (most - least))
                        - sample.reward);
            }
            self.reward_scales += discount * (most - least);
            self.note_states(restarts, &records[sample.index], &states);
        }
    }

    /// `states` are those of each realisation after the record's step.
    fn note_states(&mut self, restarts: bool, record: &Record, states: &[Vec<f64>]) {
        let along = |axis: usize| Scale::of(states.iter().map(|state| state[axis]));
        let spreads: Vec<_> = (0..record.state.len()).map(along).collect();
        self.open.steps.push(ForecastStep {
            restarts,
            real: record.next_state.to_vec(),
            mean: spreads.iter().map(|spread| spread.middle).collect(),
            std: spreads.iter().map(|spread| spread.unit).collect(),
        });
    }

    /// Judges the open episode, with the widening that was in force for it.
    pub(crate) fn close_episode(&mut self) {
        let errors = Scale::of(std::mem::take(&mut self.errors).into_iter());
        let reward_scales = std::mem::take(&mut self.reward_scales);
        let forecast = std::mem::take(&mut self.open);
        if reward_scales == 0.0 {
            return;
        }
        let standardised = errors.middle.abs() / errors.unit.max(NEGLIGIBLE * reward_scales);
        self.checked += 1;
        self.held += u64::from(standardised <= INTERVAL * self.widening());
        let memory = CHECK_MEMORY.max(1.0 / self.checked as f64);
        self.surprise += memory * (standardised.min(MAX_WIDENING).powi(2) - self.surprise);
        // The real actions answered the real noise, and so do worse under any other. Only too hopeful a forecast counts.
        let is_gross = standardised > INTERVAL && errors.middle > GROSS_ERROR * reward_scales;
        self.gross_share += memory * (f64::from(is_gross) - self.gross_share);
        self.latest = forecast;
    }
}
