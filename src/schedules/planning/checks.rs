//! The model's error bars against what then happened.
//!
//! Each episode is forecast before it is learned from: under the actions that were taken, in several realisations,
//! and from the real state again after each short stretch, because an unstable system would drift off any forecast.
//! The check is whether the episode's discounted return lies in the forecasts' 95% interval.

use serde::{Deserialize, Serialize};

use super::data::Data;
use super::imagination::{Imagination, Realisation};
use super::scale::Scale;
use super::tuning::TUNING;
use crate::rng::Rng;
use crate::schedules::memory::Record;
use crate::value::{Coverage, Forecast, ForecastStep};

/// The 97.5% quantile of Student's t for the spread of some 16 draws.
const INTERVAL: f64 = 2.13;
/// A forecast that misses by less than this share of the stake in each step is as good as exact.
const NEGLIGIBLE: f64 = 2e-4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Checks {
    checked: u64,
    held: u64,
    /// The recent share of forecasts that were of no use.
    pub(super) gross_share: f64,
    /// The recent mean of (error / forecast's standard deviation)².
    surprise: f64,
    /// For each realisation, the forecast less the real return of the open episode so far.
    errors: Vec<f64>,
    /// The discounted sum of the stakes in its steps.
    stakes: f64,
    open: Forecast,
    /// The last episode that was checked.
    pub(super) latest: Forecast,
}

impl Checks {
    pub(super) fn widening(&self) -> f64 {
        (self.surprise / TUNING.usual_surprise).sqrt().max(1.0)
    }

    pub(super) fn coverage(&self) -> Option<Coverage> {
        (self.checked > 0).then(|| Coverage {
            checked: self.checked,
            held: self.held,
            widening: self.widening(),
        })
    }

    /// The steps of the open episode that may still be forecast.
    pub(super) fn room(&self) -> usize {
        (TUNING.longest_forecast as usize).saturating_sub(self.open.steps.len())
    }

    /// Forecasts further steps of the open episode, which the model has not learned from.
    pub(super) fn forecast(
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
        let realisations: Vec<_> = (0..TUNING.forecast_draws)
            .map(|_| Realisation::new(model, &mut |z| z.fill_with(|| rng.normal())))
            .collect();
        self.errors.resize(realisations.len(), 0.0);
        let mut rows = vec![Vec::new(); realisations.len()];
        let mut features = Vec::new();
        let mut is_beyond = false;
        for (index, record) in records.iter().enumerate() {
            let real = data.rows.row(index);
            let restarts =
                index % TUNING.stretch == 0 || records[index - 1].next_state != record.state;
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
                    .any(|outcome| outcome.escapes || outcome.is_capped);
            if !is_beyond {
                for (error, outcome) in self.errors.iter_mut().zip(&outcomes) {
                    *error += discount * (outcome.reward * coding.reward_unit - record.reward);
                }
                self.stakes += discount * model.stake() * coding.reward_unit;
            }
            let states: Vec<_> = rows.iter().map(|row| coding.decode_state(row)).collect();
            let spreads: Vec<_> = (0..data.states)
                .map(|axis| Scale::of(states.iter().map(|state| state[axis])))
                .collect();
            self.open.steps.push(ForecastStep {
                restarts,
                real: record.next_state.to_vec(),
                mean: spreads.iter().map(|spread| spread.middle).collect(),
                std: spreads.iter().map(|spread| spread.unit).collect(),
            });
        }
    }

    /// Judges the open episode, with the widening that was in force for it.
    pub(super) fn close_episode(&mut self) {
        let errors = Scale::of(std::mem::take(&mut self.errors).into_iter());
        let stakes = std::mem::take(&mut self.stakes);
        let forecast = std::mem::take(&mut self.open);
        if stakes == 0.0 {
            return;
        }
        let standardised = errors.middle.abs() / errors.unit.max(NEGLIGIBLE * stakes);
        self.checked += 1;
        self.held += u64::from(standardised <= INTERVAL * self.widening());
        let memory = TUNING.check_memory.max(1.0 / self.checked as f64);
        self.surprise += memory * (standardised.min(TUNING.max_widening).powi(2) - self.surprise);
        // The real actions answered the real noise, and so do worse under any other. Only too hopeful a forecast counts.
        let is_gross = standardised > INTERVAL && errors.middle > TUNING.gross_error * stakes;
        self.gross_share += memory * (f64::from(is_gross) - self.gross_share);
        self.latest = forecast;
    }
}
