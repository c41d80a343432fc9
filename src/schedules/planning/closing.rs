//! The predictive controller that a settlement hands out, with what to expect of it.

use serde::{Deserialize, Serialize};

use super::Planning;
use super::predictive::Fit;
use crate::error::Result;
use crate::evaluation::{ClosedLoop, Prospect, germs};
use crate::maps::Belief;
use crate::rng::{Rng, Stream};
use crate::schedules::method::Context;

#[derive(Serialize, Deserialize)]
pub(super) struct Closing {
    pub(super) fit: Fit,
    pub(super) prospect: Prospect,
}

impl Planning {
    /// None unless it leads learning.
    pub(super) fn close_predictive(
        &self,
        context: &Context,
        belief: &dyn Belief,
        steps: u64,
    ) -> Result<Option<Closing>> {
        if !self.is_predictive() {
            return Ok(None);
        }
        let records = self.all_records(steps);
        let fit = match self.predictive.fit().filter(|fit| fit.steps == steps) {
            Some(fit) => fit.clone(),
            None => self
                .predictive
                .learn(context, &records, steps, !self.state.actor.has_acted)?,
        };
        let series = self.predictive.series(context, &fit, &records);
        let length = self
            .state
            .episode_length(context, !self.state.actor.has_acted);
        let closed_loop = ClosedLoop::new(
            &fit.policy,
            &series,
            length,
            self.predictive.stated.reward.is_some(),
        );
        let seed = context.settings.seed;
        let mut draw = germs(belief, Rng::derive(seed, Stream::Imagination, !steps));
        let prospect = closed_loop.prospect(self.state.checks.widening(), &mut draw, seed);
        Ok(Some(Closing { fit, prospect }))
    }
}
