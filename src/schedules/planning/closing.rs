//! The predictive controller that a settlement hands out, with what to expect of it.

use serde::{Deserialize, Serialize};

use super::Planning;
use super::predictive::Fit;
use crate::control::{PredictiveLaw, Standing, Synthesis, challenge};
use crate::environment::Variable;
use crate::error::Result;
use crate::evaluation::{ClosedLoop, Evaluation, Prospect, germs};
use crate::maps::Belief;
use crate::model::Task;
use crate::model::history::Series;
use crate::rng::{Rng, Stream};
use crate::schedules::method::Context;

/// A leader is outdone if it loses so many imagined episodes in a row.
const DUELS: usize = 4;

#[derive(Serialize, Deserialize)]
pub(super) struct Closing {
    pub(super) fit: Fit,
    pub(super) prospect: Prospect,
}

impl Planning {
    /// Unless it leads learning, it must do as well as the policy of the state alone, which corrects no offset.
    pub(super) fn close_predictive(
        &self,
        context: &Context,
        belief: &mut dyn Belief,
        (synthesis, task, evaluation): (&Synthesis, &Task, &Evaluation),
    ) -> Result<Option<Closing>> {
        let (seed, steps, leads) = (context.settings.seed, task.steps, self.is_predictive());
        if !(leads || self.may_challenge(context, synthesis)) {
            return Ok(None);
        }
        let records = self.memory.in_order(steps);
        let mut fit = match self.predictive.fit().filter(|fit| fit.steps == steps) {
            Some(fit) => fit.clone(),
            None => self.predictive.learn(
                context,
                &records,
                steps,
                !self.state.actor.has_acted,
                belief,
            )?,
        };
        // Without history the readings have no noise for the actions to chase. Limits still call for gentle moves.
        fit.policy.settings.move_price *=
            f64::from(fit.policy.model.history > 0 || !fit.policy.limits.is_empty());
        if !leads {
            let rng = &mut Rng::derive(seed, Stream::Planning, !steps);
            match (
                challenge(synthesis, &fit.policy, task, rng),
                evaluation.outlook,
            ) {
                (Standing::Behind, _) => return Ok(None),
                (Standing::Level, Some(outlook)) => {
                    let prospect = Prospect {
                        outlook,
                        random_error: evaluation.random_error,
                        chances: Vec::new(),
                    };
                    return Ok(Some(Closing { fit, prospect }));
                }
                _ => {}
            }
        }
        let series = self.predictive.series(context, &fit, &records);
        let mut draw = germs(belief, Rng::derive(seed, Stream::Imagination, !steps));
        let prospect = self.closed_loop(context, &fit, &series).prospect(
            self.state.checks.widening(),
            &mut draw,
            seed,
        );
        Ok(Some(Closing { fit, prospect }))
    }

    /// Whether the policy of the state alone beats a leader in the leader's own model. The test that gave it the lead can
    /// take misfit for history.
    pub(super) fn is_outdone(&self, context: &Context, fit: &Fit, rival: &Synthesis) -> bool {
        if self.predictive.is_asked_for() {
            return false;
        }
        let series = self
            .predictive
            .series(context, fit, &self.memory.in_order(rival.steps));
        let closed_loop = self.closed_loop(context, fit, &series);
        (0..DUELS).all(|number| {
            let mut law = PredictiveLaw::new(&fit.policy);
            let own =
                closed_loop.rehearse(number, &mut |state, action| _ = law.step(state, action));
            let theirs =
                closed_loop.rehearse(number, &mut |state, action| rival.policy.act(state, action));
            theirs.total > own.total
        })
    }

    /// Slopes must be able to lead, on a cost that is known well. An exact law that no bound hinders stays as it is.
    fn may_challenge(
        &self,
        context: &Context,
        Synthesis { model, linear, .. }: &Synthesis,
    ) -> bool {
        let (stated, actions) = (
            &self.predictive.stated,
            context.spaces.actions().variables(),
        );
        let is_free = |variable: &Variable| variable.bounds() == (f64::NEG_INFINITY, f64::INFINITY);
        stated.history != Some(0)
            && model.ends.is_none()
            && actions.iter().all(|variable| variable.levels().is_none())
            && (stated.reward.is_some()
                || !(model.reward.is_cut_off || model.reward.function.has_bumps()))
            && !(linear.is_some() && actions.iter().all(is_free))
    }

    pub(super) fn closed_loop<'a>(
        &self,
        context: &Context,
        fit: &'a Fit,
        series: &'a Series,
    ) -> ClosedLoop<'a> {
        let length = self
            .state
            .episode_length(context, !self.state.actor.has_acted);
        ClosedLoop::new(
            &fit.policy,
            series,
            length,
            self.predictive.stated.reward.is_some(),
        )
    }
}
