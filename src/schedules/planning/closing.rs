//! The predictive controller that a settlement hands out, with what to expect of it.

use serde::{Deserialize, Serialize};

use super::Planning;
use super::predictive::Fit;
use crate::control::{PredictiveLaw, Synthesis};
use crate::error::Result;
use crate::evaluation::{ClosedLoop, Prospect, germs};
use crate::maps::Belief;
use crate::problem::Ends;
use crate::rng::{Rng, Stream};
use crate::schedules::method::Context;

/// A learned cost with a greater error, as a share of a step's loss, cannot judge a race.
const MAX_COST_ERROR: f64 = 0.02;
/// Its smooth actions and its lack of an offset are worth this share of the return to the predictive controller.
const HANDICAP: f64 = 0.02;
/// With more variables, the state-only policy is not challenged. Each reading takes a fit of its own.
const MAX_VARIABLES: usize = 12;

#[derive(Serialize, Deserialize)]
pub(super) struct Closing {
    pub(super) fit: Fit,
    pub(super) prospect: Prospect,
}

impl Planning {
    /// None where the `rival`, which acts on the state alone, does better.
    pub(super) fn close_predictive(
        &self,
        context: &Context,
        belief: &dyn Belief,
        steps: u64,
        rival: &Synthesis,
    ) -> Result<Option<Closing>> {
        let variables = context.spaces.actions().variables();
        // The exact law of a linear system cannot be beaten, and on a log only the rival keeps to the states seen.
        let may_win = self.state.ends != Ends::Real
            && self.state.actor.has_acted
            && rival.policy.regulator.is_none()
            && variables.iter().all(|variable| variable.levels().is_none())
            && variables.len() + context.spaces.state().len() <= MAX_VARIABLES;
        if !(self.is_predictive() || may_win) {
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
        let wins = || {
            let of_rival = closed_loop
                .mean_return(&|_| Box::new(|state, action| rival.policy.act(state, action)));
            let own = closed_loop.mean_return(&|policy| {
                let mut law = PredictiveLaw::new(policy);
                Box::new(move |state, action| _ = law.step(state, action))
            });
            own >= of_rival - HANDICAP * of_rival.abs()
        };
        if !(self.is_predictive() || fit.cost_error <= MAX_COST_ERROR && wins()) {
            return Ok(None);
        }
        let seed = context.settings.seed;
        let mut draw = germs(belief, Rng::derive(seed, Stream::Imagination, !steps));
        let prospect = closed_loop.prospect(self.state.checks.widening(), &mut draw, seed);
        Ok(Some(Closing { fit, prospect }))
    }
}
