//! What the schedules that fit the value straight to the transitions have in common.

use serde::{Deserialize, Serialize};

use super::bellman::Sides;
use super::scales::Scales;
use crate::diagnosis::{self, Misfit, Pull, Survey, Visit};
use crate::environment::Transition;
use crate::error::{Error, Result};
use crate::exploration::Explorer;
use crate::kernels::dot;
use crate::maps::Belief;
use crate::memory::Record;
use crate::rng::{Rng, Stream};
use crate::schedules::{Context, PriorMoments, Target};

/// The exploration, and the statistics of what it met.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Experience {
    pub(super) explorer: Explorer,
    pub(super) scales: Scales,
    /// The variances of the prior in force.
    pub(super) prior_variances: Vec<f64>,
    /// The latest state, at which Q is tested for a peak.
    last_state: Vec<f64>,
    /// Whether the latest transition of this episode terminated it.
    has_terminated: bool,
    /// φ of the transition that was admitted last.
    #[serde(skip)]
    features: Vec<f64>,
}

impl Experience {
    pub(super) fn new(
        Context {
            spaces,
            settings,
            basis,
            ..
        }: &Context,
        prior: &PriorMoments,
    ) -> Self {
        Self {
            explorer: Explorer::new(
                settings.exploration,
                basis,
                Rng::derive(settings.seed, Stream::Exploration, 0),
            ),
            scales: Scales::new(basis),
            prior_variances: prior.variances.clone(),
            last_state: vec![0.0; spaces.state().len()],
            has_terminated: false,
            features: vec![0.0; basis.block_len],
        }
    }

    /// Whether a saved one has the shape of `other`, so that using it cannot index out of range.
    pub(super) fn fits(&self, other: &Self) -> bool {
        self.explorer.fits(&other.explorer)
            && self.scales.fits(&other.scales)
            && self.prior_variances.len() == other.prior_variances.len()
            && self.last_state.len() == other.last_state.len()
    }

    pub(super) fn admit(&mut self, context: &Context, transition: &Transition) -> Result<()> {
        let Transition {
            state,
            action,
            step,
            ..
        } = *transition;
        self.features.resize(context.basis.block_len, 0.0);
        context.basis.encode(state, action, &mut self.features);
        if dot(&self.features, &self.features).is_finite()
            && (step.reward * step.reward).is_finite()
        {
            return Ok(());
        }
        Err(Error::Numerical(format!(
            "the reward or the features are too large or not numbers at state {state:?}, action {action:?}, \
             reward {:e}: the system has diverged, or the feature map is not defined there",
            step.reward
        )))
    }

    pub(super) fn note(&mut self, context: &Context, transition: &Transition) {
        let Transition {
            state,
            action,
            step,
            next_state,
            ..
        } = *transition;
        let basis = context.basis;
        self.has_terminated = step.terminated;
        self.last_state.copy_from_slice(state);
        let size = dot(&self.features, &self.features);
        self.scales.note(
            basis,
            basis.block_of(action),
            &self.features,
            size,
            step,
            context.progress.steps_in_episode,
        );
        if step.terminated && !context.spaces.is_one_step() {
            basis.encode(next_state, action, &mut self.features);
            self.scales.note_terminal(&self.features);
        }
    }

    pub(super) fn close_episode(&mut self, belief: &mut dyn Belief) {
        belief.start_episode();
        self.explorer
            .end_episode(std::mem::take(&mut self.has_terminated));
    }

    /// What the transitions, and the peak of Q under `weights`, give cause to warn of.
    pub(super) fn warnings(&self, context: &Context, weights: &[f64]) -> Vec<String> {
        let basis = context.basis;
        let mut action = vec![0.0; basis.actions.variables().len()];
        let has_peak = basis.greedy(weights, &self.last_state, &mut action, None);
        let warnings = [
            diagnosis::untouched_weights(self.scales.untouched(), &basis.names),
            (context.settings.target() != Target::Value && !has_peak).then(diagnosis::no_peak),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// The warning for features that cannot hold the value, by the TD errors of `weights` on the survey's sample.
    pub(super) fn misfit_warning(
        context: &Context,
        weights: &[f64],
        survey: &Survey,
    ) -> Option<String> {
        let Context {
            basis, settings, ..
        } = *context;
        let (transitions, visits) = survey.sample();
        let mut sides = Sides::new(basis);
        let (mut kept, mut values, mut errors) = (Vec::new(), Vec::new(), Vec::new());
        for (row, transition) in transitions.iter().enumerate() {
            let next_action = visits
                .get(row + 1)
                .filter(|next| next.follows)
                .map(|next| next.action);
            if next_action.is_some()
                || settings.target() != Target::Sarsa
                || transition.step.terminated
            {
                sides.encode(
                    basis,
                    settings,
                    weights,
                    &Record::new(transition, next_action.unwrap_or_default(), 0),
                );
                // V is the same whatever the action.
                let action = if settings.target() == Target::Value {
                    &[]
                } else {
                    transition.action
                };
                kept.push(Visit {
                    action,
                    ..visits[row]
                });
                values.push(sides.value(basis, weights));
                errors.push(sides.error(basis, settings.gamma, weights, transition.step.reward));
            }
        }
        Misfit::warning(&kept, &values, &errors)
    }

    pub(super) fn prior_warning(
        context: &Context,
        pull: Pull,
        is_in_conflict: bool,
    ) -> Option<String> {
        diagnosis::prior_overrules(
            pull,
            &context.basis.names,
            is_in_conflict,
            context.settings.automatic_prior.is_some(),
        )
    }
}
