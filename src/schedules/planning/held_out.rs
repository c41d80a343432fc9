//! Which transitions the error bars are checked on: those that the model has not learned from.

use super::Planning;
use super::refits::FIRST_FIT;
use crate::diagnosis::{LONGEST_FORECAST, STRETCH};
use crate::error::Result;
use crate::maps::Belief;
use crate::model::{Data, Imagination, Model, sample_records};
use crate::schedules::method::Context;

/// The share of a log that is held out for the check, in at most so many episodes or pieces.
const HELD_OUT_SHARE: f64 = 0.2;
const MAX_HELD_OUT: usize = 20;

impl Planning {
    /// Forecasts the open episode's transitions since the last forecast, with the model that has not seen them.
    pub(super) fn forecast_open_episode(&mut self, context: &Context) {
        let Context {
            progress, settings, ..
        } = *context;
        let first = self
            .state
            .forecast_steps
            .max(progress.steps - progress.steps_in_episode);
        self.state.forecast_steps = progress.steps;
        let is_new = first < progress.steps && self.state.checks.room() > 0;
        // Between the refits of a long run, one episode shows as much as all.
        let is_next = first - self.fitted_steps().min(first) <= LONGEST_FORECAST;
        if let Some(fit) = self
            .predictive
            .fit()
            .filter(|_| is_new && is_next && self.is_predictive())
        {
            let records = self.memory.in_order(progress.steps);
            let [known, first] = [fit.steps, first]
                .map(|steps| records.partition_point(|record| record.time < steps as f64));
            if known > 0 {
                let series = self.predictive.series(context, fit, &records);
                let seed = settings.seed ^ progress.episodes;
                self.state.checks.forecast_with_history(
                    &fit.policy,
                    (&series, &records),
                    (known, first),
                    settings.gamma,
                    seed,
                );
            }
            return;
        }
        let Some(synthesis) = self.synthesis.as_ref().filter(|_| is_new && is_next) else {
            return;
        };
        let mut fresh: Vec<_> = self
            .memory
            .iter()
            .filter(|record| record.time >= first as f64)
            .collect();
        fresh.sort_by(|one, other| one.time.total_cmp(&other.time));
        let model = &synthesis.model;
        let mut known = sample_records(&self.memory, self.memory.len());
        known.retain(|record| record.time < synthesis.steps as f64);
        if !known.is_empty() {
            let imagination = Imagination::new(model, &Data::new(&model.coding, &known, None));
            self.state.checks.forecast(
                &imagination,
                &fresh,
                settings.gamma,
                settings.seed ^ progress.episodes,
            );
        }
    }

    /// Checks a model of the first part of a log on the rest.
    pub(super) fn check_on_held_out(
        &mut self,
        context: &Context,
        belief: &mut dyn Belief,
    ) -> Result<()> {
        let count = self.memory.len();
        let mut kept = count - (HELD_OUT_SHARE * count as f64) as usize;
        if kept < FIRST_FIT || kept == count || count as u64 != context.progress.steps {
            return Ok(());
        }
        let follows =
            |row: usize| self.memory.get(row - 1).next_state == self.memory.get(row).state;
        kept = (kept / 2..=kept)
            .rev()
            .find(|&row| !follows(row))
            .unwrap_or(kept);
        let length = ((count - kept) / MAX_HELD_OUT).clamp(2 * STRETCH, LONGEST_FORECAST as usize);
        let piece_from = |first: usize| {
            let end = (first + 1..count.min(first + LONGEST_FORECAST as usize))
                .find(|&row| row >= first + STRETCH && !follows(row));
            (first < count).then(|| first..end.unwrap_or(count.min(first + length)))
        };
        let pieces = std::iter::successors(piece_from(kept), |piece| piece_from(piece.end));
        let pieces: Vec<_> = pieces.take(MAX_HELD_OUT).zip(0..).collect();
        let (gamma, mut checks) = (context.settings.gamma, self.state.checks.clone());
        if self.is_predictive() {
            let records = self.memory.in_order(count as u64);
            let fit =
                self.predictive
                    .learn(context, &records[..kept], kept as u64, true, belief)?;
            for (piece, seed) in pieces {
                let records = &records[..piece.end];
                let series = self.predictive.series(context, &fit, records);
                checks.forecast_with_history(
                    &fit.policy,
                    (&series, records),
                    (kept, piece.start),
                    gamma,
                    seed,
                );
                checks.close_episode();
            }
        } else {
            let known = self.records(context, kept as u64);
            let task = self.state.task(context, &known, kept as u64, true);
            let (model, data) = Model::learn(&task, None, context.settings.seed)?;
            let imagination = Imagination::new(&model, &data);
            for (piece, seed) in pieces {
                let records: Vec<_> = piece.map(|row| self.memory.get(row)).collect();
                checks.forecast(&imagination, &records, gamma, seed);
                checks.close_episode();
            }
        }
        self.state.checks = checks;
        Ok(())
    }
}
