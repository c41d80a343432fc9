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
mod rehearsing;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use self::closing::Closing;
use self::episode_log::EpisodeLog;
pub(crate) use self::predictive::plant_model;
use self::predictive::{Fit, Predictive, Snapshot};
use super::method::{Context, Method, ModelBased, Moment, Progress, Readout, Stored};
use crate::control::{
    ControlLaw, Memoryless, PolicyData, PredictiveLaw, PredictivePolicy, Synthesis, best_style,
};
use crate::diagnosis::{ForecastChecks, model_misses, no_gain};
use crate::environment::Transition;
use crate::error::{Error, Result, require_fit};
use crate::evaluation::{Act, Evaluation, Evaluator, Rehearsal};
use crate::exploration::{Actor, Rule, Turn, is_exploring};
use crate::maps::Belief;
use crate::memory::{Memory, Record};
use crate::model::{Model, Task, sample_records};
use crate::problem::Ends;
use crate::rng::{Rng, Stream};
use crate::simulation::PlantModel;
use crate::value::{Coverage, Forecast, Outlook};
use crate::{cbor, diagnosis};

/// Actions are random until there are so many transitions for each input of the model...
const FIRST_FIT_PER_INPUT: usize = 4;
/// ...and at least so many.
pub(super) const FIRST_FIT: usize = 24;
/// The growth of the data that calls for a refit at the end of an episode, and within one.
const GROWTH: f64 = 0.08;
const GROWTH_WITHIN_EPISODE: f64 = 0.7;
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
        Task {
            episode_length: self.episode_length(context, is_log),
            ..self.episode_log.task(context, records, steps, is_log)
        }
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

    /// All that are kept of the first so many transitions, in order of time.
    fn all_records(&self, steps: u64) -> Vec<Record<'_>> {
        self.memory.in_order(steps)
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

    fn refit_predictive(&mut self, context: &Context) -> Result<()> {
        let Progress {
            steps,
            steps_in_episode,
            ..
        } = context.progress;
        let records = self.memory.in_order(steps);
        let fit = self
            .predictive
            .learn(context, &records, steps, !self.state.actor.has_acted)?;
        self.predictive.adopt(
            fit,
            &records[records.len().saturating_sub(steps_in_episode as usize)..],
        );
        Ok(())
    }

    fn is_due(&self, context: &Context, moment: Moment) -> bool {
        if self.is_predictive() {
            return self
                .predictive
                .is_due(context, moment, || self.all_records(context.progress.steps));
        }
        let fitted = self.fitted_steps();
        let arrivals = (context.progress.steps - fitted) as f64;
        let relevant = context
            .settings
            .learning
            .half_life
            .map_or(fitted as f64, |age| age.min(fitted as f64));
        let inputs = context.spaces.state().len() + context.basis.actions.variables().len();
        let first = FIRST_FIT.max(FIRST_FIT_PER_INPUT * inputs) as f64;
        match moment {
            Moment::LogEnd => arrivals > 0.0,
            _ if fitted == 0 => arrivals >= first,
            Moment::EpisodeEnd => arrivals > GROWTH * relevant,
            Moment::Step => arrivals >= first.max(GROWTH_WITHIN_EPISODE * relevant),
        }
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
        self.state.ends = Ends::of(&self.all_records(steps));
        if !self.is_predictive() {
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
            self.check_on_held_out(context)?;
        }
        if self.is_predictive() {
            self.refit_predictive(context)?;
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
        let plant = || plant_model(context, &self.all_records(steps), belief);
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
        let style = best_style(
            &closing,
            &task,
            &mut Rng::derive(context.settings.seed, Stream::Planning, !steps),
        );
        closing.policy.set_style(style);
        let predictive = self.close_predictive(context, belief, steps)?;
        let evaluation = self.evaluate(context, &closing, belief, true)?;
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

impl Readout for Planning {
    fn greedy(&self, context: &Context, _: &dyn Belief, state: &[f64], action: &mut [f64]) {
        let stated = &self.predictive.stated;
        // The policy of the state alone knows nothing of constraints, and is out of date until a settlement.
        let is_unfit = !stated.constraints.is_empty() || self.state.settlement.is_none();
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
        let overflow = self
            .memory
            .has_overflowed()
            .then(|| diagnosis::memory_overflow(self.memory.len(), context.progress.steps));
        let misses = self
            .coverage()
            .and_then(|coverage| model_misses(coverage, self.state.checks.gross_share));
        // Where no reward has varied, the data's own warning names the cause.
        let has_rewards =
            |model: &Model| model.ends.is_some() || model.reward_range.0 < model.reward_range.1;
        let current = self
            .current()
            .filter(|(synthesis, _)| has_rewards(&synthesis.model));
        let mut warnings = Vec::from_iter(overflow.into_iter().chain(misses));
        let Some(Closing { fit, prospect }) = self.settled() else {
            warnings.extend(
                current.and_then(|(_, evaluation)| {
                    no_gain(evaluation.outlook?, evaluation.random_error)
                }),
            );
            return warnings;
        };
        let constraints = &self.predictive.stated.constraints;
        // Random actions may earn more by passing the limits.
        let is_rivalled = current.is_some() && constraints.is_empty();
        warnings.extend(no_gain(prospect.outlook, prospect.random_error).filter(|_| is_rivalled));
        warnings.extend(diagnosis::unclear_cost(fit.cost_error));
        warnings.extend(
            constraints
                .iter()
                .zip(&prospect.chances)
                .filter_map(|(limit, &chance)| diagnosis::likely_excess(&limit.text, chance)),
        );
        warnings.extend((self.state.ends == Ends::Real).then(diagnosis::ends_ignored));
        warnings
    }

    fn notes(&self, context: &Context) -> Vec<String> {
        let (stated, actions) = (
            &self.predictive.stated,
            context.spaces.actions().variables(),
        );
        let assumed = (stated.limits_states() && stated.safe_action.is_none())
            .then(|| diagnosis::assumed_safe_action(actions, &stated.action_before_start));
        assumed
            .into_iter()
            .chain(self.state.lacks_objective.then(diagnosis::model_alone))
            .chain(
                self.state
                    .ends
                    .time_limit()
                    .map(diagnosis::time_limit_as_end),
            )
            .collect()
    }

    fn model_based(&self) -> Option<&dyn ModelBased> {
        Some(self)
    }
}

impl Stored for Planning {
    fn memory(&self) -> &Memory {
        &self.memory
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        cbor::encode(&(
            &self.state,
            &self.synthesis,
            &self.closing,
            self.predictive.snapshot(),
        ))
    }

    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>> {
        #[derive(Deserialize)]
        struct Saved(
            State,
            Option<Synthesis>,
            Option<Synthesis>,
            #[serde(default)] Snapshot,
        );
        let Saved(state, synthesis, closing, predictive) = cbor::decode(snapshot)?;
        let states = context.spaces.state().len();
        let settled = state
            .settlement
            .as_ref()
            .map(|settlement| &settlement.evaluation);
        require_fit(
            state.actor.fits(&self.state.actor)
                && state.episode_log.fits(states)
                && state
                    .settlement
                    .iter()
                    .flat_map(|settlement| &settlement.plant)
                    .all(|plant| plant.fits(context.spaces))
                && state
                    .settlement
                    .iter()
                    .flat_map(|settlement| &settlement.predictive)
                    .all(|closing| closing.fit.fits(context))
                && synthesis
                    .iter()
                    .chain(&closing)
                    .all(|synthesis| synthesis.fits(context.spaces))
                && settled
                    .into_iter()
                    .chain([&state.evaluation])
                    .all(|evaluation| evaluation.features.fits(states)),
        )?;
        Ok(Box::new(Self {
            state,
            memory,
            predictive: Predictive::restored(context, predictive)?,
            synthesis,
            closing,
            spare: None,
        }))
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
