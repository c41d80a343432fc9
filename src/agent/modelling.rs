//! From a learner to its model of the plant.

use super::learner::Learner;
use crate::error::{Error, Result, require};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::parallel;
use crate::schedules::plant_model;
use crate::simulation::PlantModel;
use crate::stochastic::StochasticRep;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// A model of the plant from the transitions so far, to run freely. Unless settling has learned one, it is fitted
    /// now, which takes seconds.
    pub fn model(&self) -> Result<PlantModel> {
        if let Some(model) = self.settled_model() {
            return Ok(model.clone());
        }
        if self.spaces.is_one_step() {
            return Err(Error::invalid(
                "environment",
                "a design has no steps to simulate; use `predict`",
            ));
        }
        let records = self.method.memory().in_order(self.steps());
        parallel::with_threads(self.threads, || {
            plant_model(&self.context(), &records, &self.filter)
        })
    }

    pub(crate) fn settled_model(&self) -> Option<&PlantModel> {
        self.method.model_based()?.plant_model()
    }

    pub(crate) fn lacks_objective(&self) -> bool {
        self.method
            .model_based()
            .is_some_and(|method| method.lacks_objective())
    }

    /// Before a log. One with no rewards is for a model alone, and the two kinds cannot be mixed.
    pub(crate) fn expect_rewards(&mut self, has_rewards: bool) -> Result<()> {
        if !has_rewards && self.steps() == 0 {
            self.method.forgo_control();
        }
        let [expected, found] = [!self.lacks_objective(), has_rewards]
            .map(|has| if has { "rewards" } else { "no rewards" });
        require(
            expected == found,
            "log",
            format_args!("{expected}, or set `minimize` or `maximize`"),
            found,
        )
    }

    pub(super) fn require_objective(&self) -> Result<()> {
        if self.lacks_objective() {
            let problem = "this run has learned a model alone; fit it again with an objective, for a controller";
            return Err(Error::invalid("minimize", problem));
        }
        Ok(())
    }
}
