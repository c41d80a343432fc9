//! The planning schedule: learn the system, and act by looking ahead in it.
//!
//! Fitting Q in one piece lets the maximum over actions seek out the features' errors. Predicting the next state and
//! the reward is plain regression, which the filter solves exactly. The schedule needs a state that holds all that the
//! future depends on, and dynamics that are mostly smooth in it.
//!
//! It is ours, not the paper's. Its nearest kin are Dyna (Sutton, "Integrated Architectures for Learning, Planning, and
//! Reacting Based on Approximating Dynamic Programming", 1990) and control with Gaussian process models (Deisenroth
//! and Rasmussen, "PILCO: A Model-Based and Data-Efficient Approach to Policy Search", 2011).

mod acting;
mod anchors;
mod batch;
mod checks;
mod coding;
mod controller;
mod course;
mod data;
mod echoes;
mod episodes;
mod evaluation;
mod exact;
mod feedback;
mod held_out;
mod imagination;
mod linear;
mod lookahead;
mod model;
mod neighbours;
mod novelty;
mod plans;
mod plateau;
mod policy_search;
mod race;
mod riccati;
mod rollout;
mod scale;
mod stretches;
mod summit;
mod tuning;
mod value;
mod warnings;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use self::acting::{Actor, write_neutral};
use self::checks::Checks;
use self::controller::{Controller, Learned};
use self::course::Course;
use self::evaluation::{Evaluation, Evaluator};
use self::model::Model;
use self::tuning::TUNING;
use super::experience::{new_memory, require_fit};
use super::memory::{Memory, Record};
use super::method::{Context, Method, Moment};
use crate::environment::Transition;
use crate::error::{Error, Result};
use crate::exploration::Rule;
use crate::maps::Belief;
use crate::rng::{Rng, Stream};
use crate::value::{Coverage, Forecast, Outlook};
use crate::{cbor, diagnosis};

/// Beyond this size a number's square would overflow.
const DIVERGED: f64 = 1e150;

pub(super) struct Planning {
    state: State,
    memory: Memory,
    controller: Option<Controller>,
    /// The settlement's controller, in the style that has won its race.
    closing: Option<Controller>,
    /// The last settlement, for the next to take up if nothing that it rests on has changed.
    spare: Option<(Settlement, Option<Controller>, Vec<u8>)>,
}

#[derive(Serialize, Deserialize)]
struct State {
    actor: Actor,
    course: Course,
    checks: Checks,
    /// The transitions up to here have been forecast, or are past that.
    forecast_steps: u64,
    /// The rough one of the last refit.
    evaluation: Evaluation,
    settlement: Option<Settlement>,
}

#[derive(Serialize, Deserialize)]
struct Settlement {
    /// The episodes and the transitions that it rests on.
    basis: (u64, u64),
    evaluation: Evaluation,
    /// The belief to go on from.
    displaced: ByteBuf,
}

impl Planning {
    pub(super) fn new(context: &Context) -> Self {
        let state = State {
            actor: Actor::new(context),
            course: Course::default(),
            checks: Checks::default(),
            forecast_steps: 0,
            evaluation: Evaluation::default(),
            settlement: None,
        };
        Self {
            state,
            memory: new_memory(context),
            controller: None,
            closing: None,
            spare: None,
        }
    }

    /// The controller and the evaluation to read out.
    fn current(&self) -> Option<(&Controller, &Evaluation)> {
        let evaluation = self
            .state
            .settlement
            .as_ref()
            .map_or(&self.state.evaluation, |settlement| &settlement.evaluation);
        Some((
            self.closing.as_ref().or(self.controller.as_ref())?,
            evaluation,
        ))
    }

    fn fitted_steps(&self) -> u64 {
        self.controller
            .as_ref()
            .map_or(0, |controller| controller.learned.steps)
    }

    /// A sample of the first so many transitions, or of all that are kept if some were dropped.
    fn records(&self, context: &Context, steps: u64) -> Vec<Record<'_>> {
        let has_all = self.memory.len() as u64 == context.progress.steps;
        data::sample(
            &self.memory,
            if has_all {
                steps as usize
            } else {
                self.memory.len()
            },
        )
    }

    fn learn_controller(&self, context: &Context, steps: u64) -> Result<Controller> {
        let records = self.records(context, steps);
        let task = self
            .state
            .course
            .task(context, &records, steps, !self.state.actor.has_acted);
        let last = self
            .controller
            .as_ref()
            .map(|controller| &controller.learned);
        Controller::learn(
            &task,
            last,
            &mut Rng::derive(context.settings.seed, Stream::Planning, steps),
        )
    }

    fn evaluate(
        &self,
        context: &Context,
        controller: &Controller,
        belief: &mut dyn Belief,
        is_final: bool,
    ) -> Result<Evaluation> {
        let steps = controller.learned.steps;
        let records = self.records(context, steps);
        let task = self
            .state
            .course
            .task(context, &records, steps, controller.learned.is_log);
        let evaluator = Evaluator {
            controller,
            task: &task,
            basis: context.basis,
            widening: self.state.checks.widening(),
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

    fn is_due(&self, context: &Context, moment: Moment) -> bool {
        let fitted = self.fitted_steps();
        let arrivals = (context.progress.steps - fitted) as f64;
        let relevant = context
            .settings
            .learning
            .half_life
            .map_or(fitted as f64, |age| age.min(fitted as f64));
        let inputs = context.spaces.state().len() + context.basis.actions.variables().len();
        let first = TUNING.first_fit.max(TUNING.first_fit_per_input * inputs) as f64;
        match moment {
            Moment::LogEnd => arrivals > 0.0,
            _ if fitted == 0 => arrivals >= first,
            Moment::EpisodeEnd => arrivals > TUNING.growth * relevant,
            Moment::Step => arrivals >= first.max(TUNING.growth_within_episode * relevant),
        }
    }
}

impl Method for Planning {
    fn choose(&mut self, context: &Context, _: &dyn Belief, state: &[f64], action: &mut [f64]) {
        self.state
            .actor
            .choose(context, self.controller.as_mut(), state, action);
    }

    fn admit(&mut self, _: &Context, transition: &Transition) -> Result<()> {
        let Transition {
            state,
            action,
            step,
            next_state,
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
        self.state.course.note(context, transition);
    }

    fn refit(&mut self, context: &Context, belief: &mut dyn Belief, moment: Moment) -> Result<()> {
        if !self.is_due(context, moment) {
            return Ok(());
        }
        if moment == Moment::LogEnd && self.controller.is_none() {
            self.check_on_held_out(context)?;
        }
        self.forecast_open_episode(context);
        let controller = self.learn_controller(context, context.progress.steps)?;
        self.state.evaluation = self.evaluate(context, &controller, belief, false)?;
        self.controller = Some(controller);
        Ok(())
    }

    fn close_episode(&mut self, context: &Context, _: &mut dyn Belief) -> Result<()> {
        self.forecast_open_episode(context);
        let State {
            actor,
            course,
            checks,
            ..
        } = &mut self.state;
        checks.close_episode();
        course.close_episode(context);
        actor.explorer.end_episode(course.has_terminated);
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
            fitted.max(self.state.course.closed_steps)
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
        let mut closing = match self.controller.as_ref().filter(|_| steps == fitted) {
            Some(controller) => controller.clone(),
            None => self.learn_controller(context, steps)?,
        };
        let records = self.records(context, steps);
        let task = self
            .state
            .course
            .task(context, &records, steps, closing.learned.is_log);
        closing.learned.style = race::best_style(
            &closing,
            &task,
            &mut Rng::derive(context.settings.seed, Stream::Planning, !steps),
        );
        let evaluation = self.evaluate(context, &closing, belief, true)?;
        self.state.settlement = Some(Settlement {
            basis,
            evaluation,
            displaced,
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

    fn greedy(&self, context: &Context, _: &dyn Belief, state: &[f64], action: &mut [f64]) {
        match self.current() {
            Some((controller, _)) => controller.act_greedily(state, action),
            None => write_neutral(context.spaces.actions(), action),
        }
    }

    fn encode(
        &self,
        context: &Context,
        state: &[f64],
        action: &[f64],
        features: &mut [f64],
    ) -> f64 {
        let Some((controller, evaluation)) = self.current() else {
            context.basis.encode_all(state, action, features);
            return 0.0;
        };
        evaluation
            .features
            .encode(controller, context.basis, state, action, features)
    }

    fn reward_variance(&self, _: &Context) -> f64 {
        self.current()
            .map_or(0.0, |(_, evaluation)| evaluation.noise)
    }

    fn assumptions(&self) -> Option<(f64, &[f64])> {
        self.current()
            .map(|(_, evaluation)| (evaluation.noise, &evaluation.features.prior_variances[..]))
    }

    fn coverage(&self) -> Option<Coverage> {
        self.state.checks.coverage()
    }

    fn outlook(&self) -> Option<Outlook> {
        self.current()?.1.outlook
    }

    fn forecast(&self) -> Option<&Forecast> {
        Some(&self.state.checks.latest).filter(|forecast| !forecast.steps.is_empty())
    }

    fn explores_in(&self, context: &Context) -> Option<bool> {
        let is_novelty = matches!(context.settings.exploration.0, Rule::Novelty(_));
        (is_novelty && self.state.actor.has_acted).then(|| acting::is_exploring(context.progress))
    }

    fn warnings(&self, context: &Context, _: &dyn Belief) -> Vec<String> {
        let overflow = self
            .memory
            .has_overflowed()
            .then(|| diagnosis::memory_overflow(self.memory.len(), context.progress.steps));
        let misses = self
            .coverage()
            .and_then(|coverage| warnings::model_misses(coverage, self.state.checks.gross_share));
        // Where no reward has varied, the data's own warning names the cause.
        let has_stake =
            |model: &Model| model.ends.is_some() || model.reward_range.0 < model.reward_range.1;
        let current = self
            .current()
            .filter(|(controller, _)| has_stake(&controller.learned.model));
        [
            overflow,
            misses,
            current.and_then(|(_, evaluation)| warnings::no_gain(evaluation)),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    fn memory(&self) -> &Memory {
        &self.memory
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        let [controller, closing] = [&self.controller, &self.closing]
            .map(|own| own.as_ref().map(|controller| &controller.learned));
        cbor::encode(&(&self.state, controller, closing))
    }

    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>> {
        let (state, controller, closing): (State, Option<Learned>, Option<Learned>) =
            cbor::decode(snapshot)?;
        let states = context.spaces.state().len();
        let settled = state
            .settlement
            .as_ref()
            .map(|settlement| &settlement.evaluation);
        require_fit(
            state.actor.fits(&self.state.actor)
                && state.course.fits(states)
                && controller
                    .iter()
                    .chain(&closing)
                    .all(|learned| learned.fits(context.spaces))
                && settled
                    .into_iter()
                    .chain([&state.evaluation])
                    .all(|evaluation| evaluation.features.fits(states)),
        )?;
        Ok(Box::new(Self {
            state,
            memory,
            controller: controller.map(Controller::of),
            closing: closing.map(Controller::of),
            spare: None,
        }))
    }
}
