//! Planning's warnings and notes.

use super::Planning;
use super::closing::Closing;
use super::predictive::physics;
use crate::diagnosis::{self, no_gain};
use crate::model::{Model, REWARD_RESOLUTION};
use crate::problem::Ends;
use crate::schedules::method::{Context, ModelBased, Readout};

impl Planning {
    pub(super) fn all_warnings(&self, context: &Context) -> Vec<String> {
        let overflow = self
            .memory
            .has_overflowed()
            .then(|| diagnosis::memory_overflow(self.memory.len(), context.progress.steps));
        let misses = self
            .coverage()
            .and_then(|coverage| diagnosis::model_misses(coverage, self.state.checks.gross_share));
        // Where no reward has varied, the data's own warning names the cause.
        let has_rewards =
            |model: &Model| model.ends.is_some() || model.reward_scale() > REWARD_RESOLUTION;
        let current = self
            .current()
            .filter(|(synthesis, _)| has_rewards(&synthesis.model));
        let mut warnings = Vec::from_iter(overflow.into_iter().chain(misses));
        let Some(Closing { fit, prospect }) = self.settled() else {
            if let Some((_, evaluation)) = current {
                warnings.extend(diagnosis::likely_failure(evaluation.failure));
                warnings.extend(
                    evaluation
                        .outlook
                        .and_then(|outlook| no_gain(outlook, evaluation.random_error)),
                );
            }
            return warnings;
        };
        let constraints = &self.predictive.stated.constraints;
        // Random actions may earn more by passing the limits.
        let is_rivalled = current.is_some() && constraints.is_empty();
        warnings.extend(no_gain(prospect.outlook, prospect.random_error).filter(|_| is_rivalled));
        // A controller that has held its own in another model has shown that its cost will do.
        warnings.extend(diagnosis::unclear_cost(fit.cost_error).filter(|_| self.is_predictive()));
        let chances = constraints.iter().zip(&prospect.chances);
        warnings.extend(
            chances.filter_map(|(limit, &chance)| diagnosis::likely_excess(&limit.text, chance)),
        );
        warnings.extend((self.state.ends == Ends::Real).then(diagnosis::ends_ignored));
        warnings
    }

    pub(super) fn all_notes(&self, context: &Context) -> Vec<String> {
        let (stated, actions) = (
            &self.predictive.stated,
            context.spaces.actions().variables(),
        );
        let assumed = (stated.limits_states() && stated.safe_action.is_none())
            .then(|| diagnosis::assumed_safe_action(actions, &stated.action_before_start));
        let mut notes = Vec::from_iter(assumed);
        notes.extend(self.state.lacks_objective.then(diagnosis::model_alone));
        notes.extend(
            self.state
                .ends
                .time_limit()
                .map(diagnosis::time_limit_as_end),
        );
        notes.extend(self.outlook().and_then(diagnosis::wide_bar));
        notes.extend(self.notes_on_physics(context));
        notes
    }

    /// The factors that were found on the user's features, or why there are none.
    fn notes_on_physics(&self, context: &Context) -> Vec<String> {
        let Some(physics) = physics(context) else {
            return Vec::new();
        };
        let of_plant = || Some(self.plant_model()?.mean_model());
        let Some(model) = self
            .current_fit()
            .map(|fit| &fit.policy.model)
            .or_else(of_plant)
        else {
            return Vec::from_iter((self.state.ends == Ends::Real).then(diagnosis::physics_unused));
        };
        let layout = &model.layout;
        let of_reading = |(reading, &signal)| {
            let factor = |feature: usize| {
                Some((
                    &*context.basis.names[feature],
                    model.factor(reading, feature)?,
                ))
            };
            let factors: Vec<_> = physics.features_of(signal).filter_map(factor).collect();
            diagnosis::known_factors(context.spaces.state()[signal.variable()].name(), &factors)
        };
        let is_prior_idle =
            context.settings.automatic_prior.is_none() && !physics.places_prior(layout.readings);
        let factors = layout.signals[layout.reading_signals()]
            .iter()
            .enumerate()
            .filter_map(of_reading);
        factors
            .chain(is_prior_idle.then(diagnosis::prior_unplaced))
            .collect()
    }
}
