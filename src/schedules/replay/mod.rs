//! The replay schedule: assimilate all transitions afresh from the prior, for the current policy.
//!
//! With A = Σ φ(φ − γφ′)ᵀ, b = Σ φ r and Ω = Σ R φφᵀ, the transitions amount to the observations W b = W A θ + N(0, I),
//! where W Ω Wᵀ = I. It needs features that can hold the value, and data that cover them.
//!
//! With a flat prior the mean is that of LSTD (Bradtke and Barto, "Linear Least-Squares Algorithms for Temporal
//! Difference Learning", 1996). Alternating it with the greedy policy is LSPI (Lagoudakis and Parr, "Least-Squares
//! Policy Iteration", 2003).

mod iteration;
mod moments;
mod observations;
mod plan;
mod problem;
mod row;
mod stability;
mod steadying;
mod tuning;
mod whitening;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use self::iteration::PolicyIteration;
use self::problem::Problem;
use super::experience::{Experience, new_memory, require_fit};
use super::memory::{Memory, Record};
use super::method::{Context, Method, Moment, PriorMoments};
use crate::environment::{ActionKind, Transition};
use crate::error::Result;
use crate::maps::Belief;
use crate::{cbor, diagnosis};

pub(super) struct Replay {
    state: State,
    memory: Memory,
    prior: PriorMoments,
}

#[derive(Serialize, Deserialize)]
struct State {
    experience: Experience,
    iteration: PolicyIteration,
    /// What a closing refit displaced, to go on from.
    displaced: Option<Displaced>,
}

#[derive(Serialize, Deserialize)]
struct Displaced {
    filter: ByteBuf,
    iteration: PolicyIteration,
    prior_variances: Vec<f64>,
}

impl Replay {
    pub(super) fn new(context: &Context, prior: PriorMoments) -> Self {
        let state = State {
            experience: Experience::new(context, &prior),
            iteration: PolicyIteration::new(&prior.mean),
            displaced: None,
        };
        Self {
            state,
            memory: new_memory(context),
            prior,
        }
    }
}

impl Method for Replay {
    fn choose(
        &mut self,
        context: &Context,
        belief: &dyn Belief,
        state: &[f64],
        action: &mut [f64],
    ) {
        let explorer = &mut self.state.experience.explorer;
        explorer.choose(context.basis, belief, belief.mean(), state, action);
        if context.basis.actions.kind() == ActionKind::Continuous {
            explorer.limit_extrapolation(context.basis, belief, state, action);
        }
    }

    fn admit(&mut self, context: &Context, transition: &Transition) -> Result<()> {
        self.state.experience.admit(context, transition)
    }

    fn learn(&mut self, context: &Context, belief: &mut dyn Belief, record: &Record) -> Result<()> {
        if context.spaces.is_one_step() {
            self.state
                .iteration
                .update_between_refits(belief, context.basis, record)?;
        }
        self.state.iteration.note_arrival();
        self.memory.push(record);
        Ok(())
    }

    fn note(&mut self, context: &Context, transition: &Transition) {
        self.state.experience.note(context, transition);
    }

    fn refit(&mut self, context: &Context, belief: &mut dyn Belief, moment: Moment) -> Result<()> {
        let State {
            experience,
            iteration,
            ..
        } = &mut self.state;
        let problem = Problem {
            basis: context.basis,
            settings: context.settings,
            memory: &self.memory,
            scales: &experience.scales,
            prior: &self.prior,
        };
        let is_due = match moment {
            Moment::Step => iteration.is_overdue(&problem),
            Moment::EpisodeEnd => iteration.is_due(&problem),
            Moment::LogEnd => true,
        };
        if is_due && !self.memory.is_empty() {
            experience.prior_variances =
                iteration.refit(belief, &problem, moment == Moment::LogEnd)?;
        }
        Ok(())
    }

    fn close_episode(&mut self, _: &Context, belief: &mut dyn Belief) -> Result<()> {
        self.state.experience.close_episode(belief);
        Ok(())
    }

    fn settle(&mut self, context: &Context, belief: &mut dyn Belief) -> Result<()> {
        if self.state.displaced.is_none() {
            let displaced = Displaced {
                filter: belief.snapshot()?.into(),
                iteration: self.state.iteration.clone(),
                prior_variances: self.state.experience.prior_variances.clone(),
            };
            self.refit(context, belief, Moment::LogEnd)?;
            self.state.displaced = Some(displaced);
        }
        Ok(())
    }

    fn unsettle(&mut self, belief: &mut dyn Belief) -> Result<()> {
        if let Some(displaced) = self.state.displaced.take() {
            belief.restore(&displaced.filter)?;
            self.state.iteration = displaced.iteration;
            self.state.experience.prior_variances = displaced.prior_variances;
        }
        Ok(())
    }

    fn reserve(&mut self, _: &Context, steps: usize) {
        self.memory.reserve(steps);
    }

    fn reward_variance(&self, context: &Context) -> f64 {
        self.state
            .experience
            .scales
            .reward_variance(context.settings)
    }

    fn assumptions(&self) -> Option<(f64, &[f64])> {
        Some((
            self.state.iteration.reward_variance?,
            &self.state.experience.prior_variances,
        ))
    }

    fn warnings(&self, context: &Context, belief: &dyn Belief) -> Vec<String> {
        let experience = &self.state.experience;
        let health = &self.state.iteration.health;
        let steps = context.progress.steps;
        let remedy = "Set `noise.estimate = true`, or raise `noise.reward_variance`";
        let mut warnings = experience.warnings(context, belief.mean());
        warnings.extend(diagnosis::large_innovations(health.surprise, steps, remedy));
        warnings.extend(experience.prior_warning(
            context,
            belief,
            &self.prior,
            health.conflict > 1.0,
        ));
        if !context.spaces.is_one_step() {
            warnings.extend(diagnosis::oscillation(health.value_change, health.passes));
        }
        if self.memory.has_overflowed() {
            warnings.push(diagnosis::memory_overflow(self.memory.len(), steps));
        }
        warnings
    }

    fn memory(&self) -> &Memory {
        &self.memory
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        cbor::encode(&self.state)
    }

    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>> {
        let state: State = cbor::decode(snapshot)?;
        let weights = context.basis.len();
        let displaced_fits =
            |old: &Displaced| old.iteration.fits(weights) && old.prior_variances.len() == weights;
        require_fit(
            state.experience.fits(&self.state.experience)
                && state.iteration.fits(weights)
                && state.displaced.as_ref().is_none_or(displaced_fits),
        )?;
        Ok(Box::new(Self {
            state,
            memory,
            prior: self.prior.clone(),
        }))
    }
}
