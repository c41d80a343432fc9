//! The planning schedule: learn the system, and act by looking ahead in it.
//!
//! Fitting Q in one piece lets the maximum over actions seek out the features' errors. Predicting the next state and
//! the reward is plain regression, which the filter solves exactly. The schedule needs a state that holds all that the
//! future depends on, and dynamics that are mostly smooth in it.
//!
//! It is ours, not the paper's. Its nearest kin are Dyna (Sutton, "Integrated Architectures for Learning, Planning, and
//! Reacting Based on Approximating Dynamic Programming", 1990) and control with Gaussian process models (Deisenroth
//! and Rasmussen, "PILCO: A Model-Based and Data-Efficient Approach to Policy Search", 2011).

mod closing;
mod episode_log;
mod held_out;
mod predictive;
mod readout;
mod refits;
mod rehearsing;
mod remarks;
mod stored;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use self::closing::Closing;
use self::episode_log::EpisodeLog;
pub(crate) use self::predictive::plant_model;
use self::predictive::{Fit, Predictive};
use self::refits::{FIRST_FIT, GROWTH_WITHIN_EPISODE, is_stale};
use super::method::{Context, Method, Moment, Progress};
use crate::control::{Synthesis, best_style};
use crate::diagnosis::ForecastChecks;
use crate::environment::Transition;
use crate::error::{Error, Result};
use crate::evaluation::{Evaluation, Evaluator};
use crate::exploration::{Actor, Turn};
use crate::maps::Belief;
use crate::memory::{Memory, Record};
use crate::model::{Task, sample_records};
use crate::problem::Ends;
use crate::rng::{Rng, Stream};
use crate::simulation::PlantModel;

/// Beyond this size a number's square would overflow.
const DIVERGED: f64 = 1e150;

pub(crate) struct Planning {
    state: State,
    memory: Memory,
    predictive: Predictive,
    synthesis: Option<Synthesis>,
    /// The settlement's controller, in the style that has won its race.
    closing: Option<Synthesis>,
    /// The last settlement, for the next to take up if nothing that it rests on has changed.
    spare: Option<(Settlement, Option<Synthesis>, Vec<u8>)>,
}

#[derive(Serialize, Deserialize)]
struct State {
    actor: Actor,
    episode_log: EpisodeLog,
    checks: ForecastChecks,
    /// The transitions up to here have been forecast, or are past that.
    forecast_steps: u64,
    /// The rough one of the last refit.
    evaluation: Evaluation,
    settlement: Option<Settlement>,
    /// As of the last refit.
    #[serde(default)]
    ends: Ends,
    /// Whether it learns a model alone.
    #[serde(default)]
    lacks_objective: bool,
}

impl State {
    fn boldness(&self) -> f64 {
        if self.ends.time_limit().is_some() {
            1.0
        } else {
            self.episode_log.boldness()
        }
    }

    fn episode_length(&self, context: &Context, is_log: bool) -> Option<u64> {
        let stated = self.episode_log.episode_length(context, is_log);
        stated.into_iter().chain(self.ends.time_limit()).min()
    }

    fn task<'a>(
        &'a self,
        context: &Context<'a>,
        records: &'a [Record<'a>],
        steps: u64,
        is_log: bool,
    ) -> Task<'a> {
        let length = self.episode_length(context, is_log);
        self.episode_log
            .task(context, records, steps, length, is_log)
    }
}

#[derive(Serialize, Deserialize)]
struct Settlement {
    /// The episodes and the transitions that it rests on.
    basis: (u64, u64),
    evaluation: Evaluation,
    /// The belief to go on from.
    displaced: ByteBuf,
    #[serde(default)]
    predictive: Option<Closing>,
    /// Of a log whose past matters, or that has no objective.
    #[serde(default)]
    plant: Option<PlantModel>,
}

impl Planning {
    pub(crate) fn new(context: &Context) -> Self {
        let state = State {
            actor: Actor::new(
                context.settings.exploration,
                context.basis,
                context.settings.seed,
            ),
            episode_log: EpisodeLog::default(),
            checks: ForecastChecks::default(),
            forecast_steps: 0,
            evaluation: Evaluation::default(),
            settlement: None,
            ends: Ends::default(),
            lacks_objective: false,
        };
        Self {
            state,
            memory: context.new_memory(),
            predictive: Predictive::new(context),
            synthesis: None,
            closing: None,
            spare: None,
        }
    }

    /// The controller and the evaluation to read out.
    fn current(&self) -> Option<(&Synthesis, &Evaluation)> {
        let evaluation = self
            .state
            .settlement
            .as_ref()
            .map_or(&self.state.evaluation, |settlement| &settlement.evaluation);
        Some((
            self.closing.as_ref().or(self.synthesis.as_ref())?,
            evaluation,
        ))
    }

    fn is_predictive(&self) -> bool {
        self.predictive.leads(self.state.ends == Ends::Real)
    }

    fn settled(&self) -> Option<&Closing> {
        self.state.settlement.as_ref()?.predictive.as_ref()
    }

    /// The predictive controller to read out, if that is the controller.
    fn current_fit(&self) -> Option<&Fit> {
        match &self.state.settlement {
            Some(settlement) => Some(&settlement.predictive.as_ref()?.fit),
            None => self.predictive.fit().filter(|_| self.is_predictive()),
        }
    }

    fn fitted_steps(&self) -> u64 {
        let of_state = self.synthesis.as_ref().map(|synthesis| synthesis.steps);
        let of_history = self.predictive.fit().map(|fit| fit.steps);
        of_state.max(of_history).unwrap_or(0)
    }

    /// A sample of the first so many transitions, or of all that are kept if some were dropped.
    fn records(&self, context: &Context, steps: u64) -> Vec<Record<'_>> {
        let has_all = self.memory.len() as u64 == context.progress.steps;
        let count = if has_all {
            steps as usize
        } else {
            self.memory.len()
        };
        let mut records = sample_records(&self.memory, count);
        if self.state.ends.time_limit().is_some() {
            records
                .iter_mut()
                .for_each(|record| record.terminated = false);
        }
        records
    }

    fn learn_synthesis(&self, context: &Context, steps: u64) -> Result<Synthesis> {
        let records = self.records(context, steps);
        let task = self
            .state
            .task(context, &records, steps, !self.state.actor.has_acted);
        let last = self.synthesis.as_ref();
        Synthesis::learn(
            &task,
            last,
            &mut Rng::derive(context.settings.seed, Stream::Planning, steps),
        )
    }

    fn evaluate(
        &self,
        context: &Context,
        synthesis: &Synthesis,
        belief: &mut dyn Belief,
        is_final: bool,
    ) -> Result<Evaluation> {
        let steps = synthesis.steps;
        let records = self.records(context, steps);
        let task = self
            .state
            .task(context, &records, steps, synthesis.model.is_log);
        let evaluator = Evaluator {
            synthesis,
            task: &task,
            basis: context.basis,
            widening: self.state.checks.widening(),
            real_returns: &self.state.episode_log.best_latest_returns(),
        };
        let rng = &mut Rng::derive(context.settings.seed, Stream::Imagination, steps);
        let before = belief.snapshot()?;
        let outcome = if is_final {
            evaluator.fully(belief, rng)
        } else {
            evaluator.roughly(belief, rng)
        };
        outcome.or_else(|error| belief.restore(&before).and(Err(error)))
    }

    fn refit_predictive(&mut self, context: &Context, belief: &mut dyn Belief) -> Result<()> {
        let Progress {
            steps,
            steps_in_episode,
            ..
        } = context.progress;
        let records = self.memory.in_order(steps);
        let fit = self.predictive.learn(
            context,
            &records,
            steps,
            !self.state.actor.has_acted,
            belief,
        )?;
        self.predictive.adopt(
            fit,
            &records[records.len().saturating_sub(steps_in_episode as usize)..],
        );
        Ok(())
    }

    fn is_due(&self, context: &Context, moment: Moment) -> bool {
        if self.is_predictive() {
            return self.predictive.is_due(context, moment, || {
                self.memory.in_order(context.progress.steps)
            });
        }
        let fitted = self.fitted_steps();
        if fitted == 0 && moment != Moment::LogEnd {
            return context.progress.steps >= FIRST_FIT as u64;
        }
        is_stale(context, moment, fitted, GROWTH_WITHIN_EPISODE)
    }
}

impl Method for Planning {
    fn choose(&mut self, context: &Context, _: &dyn Belief, state: &[f64], action: &mut [f64]) {
        let Context {
            settings, progress, ..
        } = *context;
        let turn = Turn {
            actions: context.spaces.actions(),
            exploration: settings.exploration,
            seed: settings.seed,
            episodes: progress.episodes,
            steps: progress.steps,
            steps_in_episode: progress.steps_in_episode,
            boldness: self.state.boldness(),
        };
        let is_predictive = self.is_predictive();
        let actor = &mut self.state.actor;
        if is_predictive {
            actor.has_acted = true;
            self.predictive
                .choose(&turn, &mut actor.explorer, state, action);
        } else {
            actor.choose(&turn, self.synthesis.as_mut(), state, action);
        }
    }

    fn keep_constraints(&self, context: &Context, state: &[f64], action: &mut [f64]) {
        self.predictive
            .enforce(context.spaces.actions(), state, action);
    }

    fn forgo_control(&mut self) {
        self.state.lacks_objective = true;
    }

    fn admit(&mut self, _: &Context, transition: &Transition) -> Result<()> {
        let Transition {
            state,
            action,
            step,
            next_state,
            ..
        } = *transition;
        if [state, action, next_state, &[step.reward]]
            .into_iter()
            .flatten()
            .all(|number| number.abs() < DIVERGED)
        {
            return Ok(());
        }
        Err(Error::Numerical(format!(
            "the numbers are too large at state {state:?}, action {action:?}, reward {:e}: the system has diverged",
            step.reward
        )))
    }

    fn learn(&mut self, _: &Context, _: &mut dyn Belief, record: &Record) -> Result<()> {
        self.memory.push(record);
        Ok(())
    }

    fn note(&mut self, context: &Context, transition: &Transition) {
        self.state.episode_log.note(context, transition);
        self.predictive.note(context, transition);
    }

    fn refit(&mut self, context: &Context, belief: &mut dyn Belief, moment: Moment) -> Result<()> {
        if self.state.lacks_objective || !self.is_due(context, moment) {
            return Ok(());
        }
        let (steps, is_first) = (context.progress.steps, self.fitted_steps() == 0);
        self.forecast_open_episode(context);
        self.state.ends = Ends::of(&self.memory.in_order(steps));
        // A model of few steps can pass its misfit off as history, so the test is made again as the data double.
        let is_tested_again = !self.predictive.is_asked_for()
            && self
                .synthesis
                .as_ref()
                .is_some_and(|last| steps >= 2 * last.steps);
        if !self.is_predictive() || is_tested_again {
            let synthesis = self.learn_synthesis(context, steps)?;
            self.state.evaluation = self.evaluate(context, &synthesis, belief, false)?;
            if self.state.ends != Ends::Real {
                self.predictive.test_for_history(
                    context,
                    &synthesis.model,
                    &self.memory.in_order(steps),
                );
            }
            self.synthesis = Some(synthesis);
        }
        if moment == Moment::LogEnd && is_first {
            self.check_on_held_out(context, belief)?;
        }
        if self.is_predictive() {
            self.refit_predictive(context, belief)?;
        }
        Ok(())
    }

    fn close_episode(&mut self, context: &Context, _: &mut dyn Belief) -> Result<()> {
        self.forecast_open_episode(context);
        let State {
            actor,
            episode_log,
            checks,
            ..
        } = &mut self.state;
        checks.close_episode();
        episode_log.close_episode(context);
        actor.explorer.end_episode(episode_log.has_terminated);
        self.predictive.close_episode();
        Ok(())
    }

    /// The open episode's transitions wait for the next refit, so that a loop may ask for values at every step.
    fn settle(&mut self, context: &Context, belief: &mut dyn Belief) -> Result<()> {
        if self.state.settlement.is_some() || self.memory.is_empty() {
            return Ok(());
        }
        let fitted = self.fitted_steps();
        let steps = if fitted == 0 {
            context.progress.steps
        } else {
            fitted.max(self.state.episode_log.closed_steps)
        };
        let basis = (context.progress.episodes, steps);
        if let Some((settlement, closing, settled)) =
            self.spare.take().filter(|(spare, ..)| spare.basis == basis)
        {
            belief.restore(&settled)?;
            self.state.settlement = Some(settlement);
            self.closing = closing;
            return Ok(());
        }
        let displaced = belief.snapshot()?.into();
        let plant = || plant_model(context, &self.memory.in_order(steps), belief);
        if self.state.lacks_objective {
            let (plant, evaluation) = (Some(plant()?), Evaluation::default());
            self.state.settlement = Some(Settlement {
                basis,
                evaluation,
                displaced,
                predictive: None,
                plant,
            });
            return Ok(());
        }
        let plant = (self.is_predictive() && !self.state.actor.has_acted)
            .then(plant)
            .and_then(Result::ok);
        let mut closing = match self
            .synthesis
            .as_ref()
            .filter(|synthesis| synthesis.steps == steps)
        {
            Some(synthesis) => synthesis.clone(),
            None => self.learn_synthesis(context, steps)?,
        };
        let records = self.records(context, steps);
        let task = self
            .state
            .task(context, &records, steps, closing.model.is_log);
        let rng = &mut Rng::derive(context.settings.seed, Stream::Planning, !steps);
        let style = best_style(&closing, &task, rng);
        closing.policy.set_style(style);
        let leader = self.predictive.fit().filter(|_| self.is_predictive());
        let is_outdone = leader.is_some_and(|fit| self.is_outdone(context, fit, &closing));
        // Where the past matters, a model of the state alone would give a narrow bar to a wrong value.
        let has_history = !is_outdone && leader.is_some_and(|fit| fit.policy.model.history > 0);
        let evaluation = self.evaluate(context, &closing, belief, !has_history)?;
        let predictive = if is_outdone {
            None
        } else {
            self.close_predictive(context, belief, (&closing, &task, &evaluation))?
        };
        self.state.settlement = Some(Settlement {
            basis,
            evaluation,
            displaced,
            predictive,
            plant,
        });
        self.closing = Some(closing);
        Ok(())
    }

    fn unsettle(&mut self, belief: &mut dyn Belief) -> Result<()> {
        if let Some(settlement) = self.state.settlement.take() {
            let settled = belief.snapshot()?;
            belief.restore(&settlement.displaced)?;
            self.spare = Some((settlement, self.closing.take(), settled));
        }
        Ok(())
    }

    fn reserve(&mut self, _: &Context, steps: usize) {
        self.memory.reserve(steps);
    }
}
