//! From a learner to its controller.

use super::learner::Learner;
use crate::control::{Controller, Memoryless, PredictivePolicy};
use crate::error::{Error, Result};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::stochastic::StochasticRep;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// The controller of what is learned so far. [Settle](Self::settle) the learner first.
    ///
    /// Only planning gives one with memory. Under another schedule it takes the [greedy action](Self::greedy_action),
    /// and needs a copy of the features, which it cannot make of a [`FeatureMap`] of your own.
    pub fn controller(&self) -> Result<Controller> {
        self.controller_with(|| {
            let problem = "a controller cannot copy features of your own; use `greedy_action`, which acts the same";
            Err(Error::invalid("features", problem))
        })
    }

    /// The most past steps that the controller's model looks at. Where it is not 0, the [controller](Self::controller)
    /// does better than the [greedy action](Self::greedy_action), which sees the present state alone.
    pub fn past_steps(&self) -> usize {
        self.predictive_policy()
            .map_or(0, |policy| policy.model.history)
    }

    pub(crate) fn predictive_policy(&self) -> Option<&PredictivePolicy> {
        self.method.model_based()?.predictive_policy()
    }

    /// `features` makes another of the learner's map, if that cannot copy itself.
    pub(crate) fn controller_with(
        &self,
        features: impl FnOnce() -> Result<Box<dyn FeatureMap>>,
    ) -> Result<Controller> {
        self.require_q()?;
        if self.spaces.is_one_step() || self.spaces.actions().variables().is_empty() {
            let problem = "a controller needs states and actions; for a design, use `suggest`";
            return Err(Error::invalid("environment", problem));
        }
        if let Some(controller) = self.schedules_controller() {
            return Ok(controller);
        }
        let copy = self.basis.map.built_in().map(|map| Ok(map.duplicate()));
        let basis = self.basis.any().with_map(copy.unwrap_or_else(features)?);
        let weights = self.weights().to_vec();
        let law = Memoryless::boxed(move |state: &[f64], action: &mut [f64]| {
            basis.any().greedy(&weights, state, action, None);
        });
        Ok(Controller::new(law, &self.spaces))
    }

    /// None where the policy is the greedy action of the weights.
    pub(super) fn schedules_controller(&self) -> Option<Controller> {
        let law = self.method.control_law(&self.context())?;
        Some(Controller::new(law, &self.spaces))
    }

    pub(crate) fn into_features(self) -> F {
        self.basis.map
    }
}
