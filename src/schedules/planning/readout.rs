//! What queries and reports ask of planning.

use super::Planning;
use crate::control::{ControlLaw, Memoryless, PolicyData, PredictiveLaw, PredictivePolicy};
use crate::evaluation::{Act, Rehearsal};
use crate::exploration::{Rule, is_exploring};
use crate::maps::Belief;
use crate::schedules::method::{Context, ModelBased, Readout};
use crate::simulation::PlantModel;
use crate::value::{Coverage, Forecast, Outlook};

impl Readout for Planning {
    fn greedy(&self, context: &Context, _: &dyn Belief, state: &[f64], action: &mut [f64]) {
        let stated = &self.predictive.stated;
        // The policy of the state alone knows nothing of constraints or physics, and is out of date until a settlement.
        let is_exact = self
            .current()
            .is_some_and(|(synthesis, _)| synthesis.linear.is_some());
        let is_unfit = !stated.constraints.is_empty()
            || self.predictive.has_physics && !is_exact
            || self.state.settlement.is_none();
        match (self.current_fit().filter(|_| is_unfit), self.current()) {
            (Some(fit), _) => _ = PredictiveLaw::new(&fit.policy).step(state, action),
            (None, Some((synthesis, _))) => synthesis.policy.act(state, action),
            (None, None) => self.predictive.rest(context.spaces.actions(), action),
        }
    }

    fn control_law(&self, context: &Context) -> Option<Box<dyn ControlLaw>> {
        if let Some(fit) = self.current_fit() {
            return Some(fit.law());
        }
        let policy = self
            .current()
            .map(|(synthesis, _)| synthesis.policy.clone());
        let mut rest = vec![0.0; context.spaces.actions().variables().len()];
        self.predictive.rest(context.spaces.actions(), &mut rest);
        Some(Memoryless::boxed(
            move |state: &[f64], action: &mut [f64]| match &policy {
                Some(policy) => policy.act(state, action),
                None => action.copy_from_slice(&rest),
            },
        ))
    }

    fn encode(
        &self,
        context: &Context,
        state: &[f64],
        action: &[f64],
        features: &mut [f64],
    ) -> f64 {
        let Some((synthesis, evaluation)) = self.current() else {
            context.basis.encode_all(state, action, features);
            return 0.0;
        };
        evaluation
            .features
            .encode(synthesis, context.basis, state, action, features)
    }

    fn assumptions(&self) -> Option<(f64, &[f64])> {
        self.current()
            .map(|(_, evaluation)| (evaluation.noise, &evaluation.features.prior_variances[..]))
    }

    fn coverage(&self) -> Option<Coverage> {
        self.state.checks.coverage()
    }

    fn warnings(&self, context: &Context, _: &dyn Belief) -> Vec<String> {
        self.all_warnings(context)
    }

    fn notes(&self, context: &Context) -> Vec<String> {
        self.all_notes(context)
    }

    fn model_based(&self) -> Option<&dyn ModelBased> {
        Some(self)
    }
}

impl ModelBased for Planning {
    fn outlook(&self) -> Option<Outlook> {
        self.settled()
            .map(|closing| closing.prospect.outlook)
            .or_else(|| self.current()?.1.outlook)
    }

    fn chances_of_excess(&self) -> Vec<f64> {
        self.settled()
            .map_or_else(Vec::new, |closing| closing.prospect.chances.clone())
    }

    fn predictive_policy(&self) -> Option<&PredictivePolicy> {
        Some(&self.current_fit()?.policy)
    }

    fn plant_model(&self) -> Option<&PlantModel> {
        self.state.settlement.as_ref()?.plant.as_ref()
    }

    fn lacks_objective(&self) -> bool {
        self.state.lacks_objective
    }

    fn policy_data(&self) -> Option<PolicyData<'_>> {
        let of_state = || Some(PolicyData::OfState(&self.current()?.0.policy));
        self.predictive_policy()
            .map(PolicyData::Predictive)
            .or_else(of_state)
    }

    fn rehearse(&self, context: &Context, number: usize, act: Act) -> Rehearsal {
        self.rehearsal(context, number, act)
    }

    fn forecast(&self) -> Option<&Forecast> {
        let latest = self
            .plant_model()
            .map_or(&self.state.checks.latest, PlantModel::left_out);
        Some(latest).filter(|forecast| !forecast.steps.is_empty())
    }

    fn explores_in(&self, context: &Context) -> Option<bool> {
        let is_novelty = matches!(context.settings.exploration.0, Rule::Novelty(_));
        (is_novelty && self.state.actor.has_acted && !self.is_predictive())
            .then(|| is_exploring(context.progress.episodes, context.progress.steps_in_episode))
    }
}
