//! The replay schedule: assimilate all transitions afresh from the prior, for the current policy.
//!
//! With A = Σ φ(φ − γφ′)ᵀ, b = Σ φ r and Ω = Σ R φφᵀ, the transitions amount to the observations W b = W A θ + N(0, I),
//! where W Ω Wᵀ = I. It needs features that can hold the value, and data that cover them.
//!
//! With a flat prior the mean is that of LSTD (Bradtke and Barto, "Linear Least-Squares Algorithms for Temporal
//! Difference Learning", 1996). Alternating it with the greedy policy is LSPI (Lagoudakis and Parr, "Least-Squares
//! Policy Iteration", 2003).

mod floor;
mod frame;
mod iteration;
mod loops;
mod moments;
mod observations;
mod plan;
mod prediction;
mod problem;
mod release;
mod row;
mod stability;
mod steadying;
mod sums;
mod tuning;
mod whitening;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use self::iteration::PolicyIteration;
use self::loops::Loops;
use self::prediction::Prediction;
use self::problem::Problem;
use self::tuning::TUNING;
use super::bellman::Sides;
use super::experience::Experience;
use crate::diagnosis::{Audit, Pull, Survey};
use crate::environment::{ActionKind, Transition};
use crate::error::{Result, require_fit};
use crate::maps::Belief;
use crate::memory::{Memory, Record};
use crate::schedules::{Context, Method, Moment, PriorMoments, Readout, Stored};
use crate::value::Coverage;
use crate::{cbor, diagnosis};

pub(crate) struct Replay {
    state: State,
    memory: Memory,
    prior: PriorMoments,
    sides: Sides,
}

#[derive(Serialize, Deserialize)]
struct State {
    experience: Experience,
    iteration: PolicyIteration,
    /// What a closing refit displaced, to go on from.
    displaced: Option<Displaced>,
    #[serde(default)]
    audit: Audit,
    /// h of the audit's open stretch.
    #[serde(default)]
    direction: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Displaced {
    filter: ByteBuf,
    iteration: PolicyIteration,
    prior_variances: Vec<f64>,
}

impl Replay {
    pub(crate) fn new(context: &Context, prior: PriorMoments) -> Self {
        let state = State {
            experience: Experience::new(context, &prior),
            iteration: PolicyIteration::new(&prior.mean),
            displaced: None,
            audit: Audit::default(),
            direction: vec![0.0; prior.mean.len()],
        };
        Self {
            state,
            memory: context.new_memory(),
            prior,
            sides: Sides::new(context.basis),
        }
    }

    fn problem<'a>(&'a self, context: &Context<'a>) -> Problem<'a> {
        Problem::new(
            context,
            &self.memory,
            &self.state.experience.scales,
            &self.prior,
        )
    }

    fn refit_now(
        &mut self,
        context: &Context,
        belief: &mut dyn Belief,
        closing: bool,
    ) -> Result<()> {
        let State {
            experience,
            iteration,
            ..
        } = &mut self.state;
        if !self.memory.is_empty() {
            let problem = Problem::new(context, &self.memory, &experience.scales, &self.prior);
            experience.prior_variances = iteration.refit(belief, &problem, closing)?;
        }
        Ok(())
    }

    /// Fits the first part of a log, and checks the error bars on the rest.
    fn check_on_held_out(&mut self, context: &Context, belief: &mut dyn Belief) -> Result<()> {
        let count = self.memory.len();
        let held_out = (TUNING.held_out_share * count as f64) as usize;
        if held_out < TUNING.held_out_stretches || count as u64 != context.progress.steps {
            return Ok(());
        }
        let State {
            experience,
            iteration,
            audit,
            direction,
            ..
        } = &mut self.state;
        let (mut trial, before) = (iteration.clone(), belief.snapshot()?);
        let fitted = self.memory.with_first(count - held_out, |memory| {
            trial.refit(
                belief,
                &Problem::new(context, memory, &experience.scales, &self.prior),
                true,
            )
        });
        // The whole log may do what a part cannot, and its own refit reports any failure.
        if fitted.is_ok() {
            let mut prediction = Prediction {
                audit,
                direction,
                belief,
            };
            let mut length = 0;
            for row in count - held_out..count {
                let record = self.memory.get(row);
                if length == held_out / TUNING.held_out_stretches
                    || !self.memory.get(row - 1).leads_to(&record)
                {
                    prediction.close();
                    length = 0;
                }
                prediction.add(context, &mut self.sides, &record, trial.mean_variance);
                length += 1;
            }
            prediction.close();
        }
        belief.restore(&before)
    }
}

impl State {
    fn prediction<'a>(&'a mut self, belief: &'a dyn Belief) -> Prediction<'a> {
        Prediction {
            audit: &mut self.audit,
            direction: &mut self.direction,
            belief,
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
        if self.state.iteration.reward_variance.is_some() {
            let noise = self.state.iteration.mean_variance;
            self.state
                .prediction(belief)
                .add(context, &mut self.sides, record, noise);
        }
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
        let (problem, iteration) = (self.problem(context), &self.state.iteration);
        let is_due = match moment {
            Moment::Step => iteration.is_overdue(&problem),
            Moment::EpisodeEnd => iteration.is_due(&problem),
            Moment::LogEnd => true,
        };
        if !is_due {
            return Ok(());
        }
        if moment == Moment::LogEnd && iteration.reward_variance.is_none() {
            self.check_on_held_out(context, belief)?;
        }
        self.state.prediction(belief).close();
        self.refit_now(context, belief, moment == Moment::LogEnd)
    }

    fn close_episode(&mut self, _: &Context, belief: &mut dyn Belief) -> Result<()> {
        self.state.prediction(belief).close();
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
            self.refit_now(context, belief, true)?;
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
        self.state.audit.reserve();
        self.memory.reserve(steps);
    }
}

impl Readout for Replay {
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
        let pull = health.centred_pull.unwrap_or_else(|| {
            Pull::measure(belief, &self.prior.mean, &experience.prior_variances)
        });
        warnings.extend(Experience::prior_warning(
            context,
            pull,
            health.conflict > 1.0,
        ));
        if self.memory.has_overflowed() {
            warnings.push(diagnosis::memory_overflow(self.memory.len(), steps));
        }
        warnings
    }

    /// Each of these would also show as the later ones, so only the first is given.
    fn fit_warnings(&self, context: &Context, belief: &dyn Belief, survey: &Survey) -> Vec<String> {
        let health = &self.state.iteration.health;
        let remedy = "Use `features.type = \"kernel\"`, whose bars cover the features' own error. If the system changes, set `learning.half_life`";
        let is_endless = Loops::find(&self.problem(context), belief.mean())
            .is_some_and(|loops| loops.is_endless);
        let oscillation = || {
            let is_unexplained = health.is_damped && self.warnings(context, belief).is_empty();
            diagnosis::oscillation(health.value_change, health.passes).filter(|_| is_unexplained)
        };
        let first = is_endless
            .then(diagnosis::endless_sum)
            .or_else(|| Experience::misfit_warning(context, belief.mean(), survey))
            .or_else(oscillation)
            .or_else(|| self.state.audit.warning(remedy));
        Vec::from_iter(first)
    }

    fn coverage(&self) -> Option<Coverage> {
        self.state.audit.coverage()
    }
}

impl Stored for Replay {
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
        let mut state: State = cbor::decode(snapshot)?;
        let weights = context.basis.len();
        state.direction.resize(weights, 0.0);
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
            sides: Sides::new(context.basis),
        }))
    }
}
