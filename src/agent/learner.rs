//! The algorithm with no environment: act, observe.

use std::borrow::Cow;
use std::panic::AssertUnwindSafe;

use super::ledger::Ledger;
use crate::design::Unanswered;
use crate::diagnosis::Survey;
use crate::environment::{Spaces, Transition};
use crate::error::{Error, Result, require};
use crate::exploration::{ExplorationRule, Situation};
use crate::features::FeatureMap;
use crate::maps::{Belief, CovarianceMap, Filter, MeanMap, NoCorrection};
use crate::memory::{Memory, Record};
use crate::model::history::Physics;
use crate::parallel;
use crate::problem::{Draws, Stated};
use crate::rng::{Rng, Stream};
use crate::schedules::{
    Context, Designs, Method, Moment, Planning, PriorMoments, Progress, Schedule, Settings, Target,
    counts,
};
use crate::stochastic::{Ensemble, Prior, StochasticRep};
use crate::td::{Replay, Scales, Sequential, Td};
use crate::value::Basis;

/// GMKF-TD for whoever owns the loop: ask it to [`act`](Self::act), and let it [`observe`](Self::observe).
///
/// ```
/// use gmkf::{ActionSpace, Learner, Quadratic, Spaces, Step, Transition, Variable};
///
/// // A one-step design problem: which dose is best?
/// let spaces = Spaces::new([], ActionSpace::continuous([Variable::bounded("dose", 0.0, 5.0)]));
/// let features = Quadratic::new(&spaces)?.linear(true).bias(true);
/// let mut learner = Learner::builder(spaces, features).build()?;
/// for _ in 0..10 {
///     let dose = learner.act(&[])?.to_vec();
///     let reward = -(dose[0] - 2.0).powi(2);
///     learner.observe(&Transition::new(&[], &dose, Step::new(reward), &[]))?;
/// }
/// learner.settle()?;
/// assert!((learner.greedy_action(&[])?[0] - 2.0).abs() < 0.01);
/// # Ok::<(), gmkf::Error>(())
/// ```
pub struct Learner<F, R = Ensemble, C = NoCorrection> {
    pub(super) spaces: Spaces,
    pub(super) stated: Stated,
    pub(super) ledger: Ledger,
    pub(super) settings: Settings,
    pub(super) basis: Basis<F>,
    pub(super) filter: Filter<R, C>,
    prior: PriorMoments,
    pub(super) method: Box<dyn Method>,
    pub(super) progress: Progress,
    pub(super) survey: Survey,
    /// SARSA's last transition, until the next action is known.
    pub(super) pending: Memory,
    pub(super) unanswered: Unanswered,
    rule: AssertUnwindSafe<Option<Box<dyn ExplorationRule>>>,
    pub(crate) threads: Option<usize>,
    pub(crate) former: Option<Former<Self>>,
    action: Vec<f64>,
}

/// A bare config, and what builds the learner that release 0.1 made of it. Its checkpoints need that one.
pub(crate) type Former<L> = (toml::Table, fn(&toml::Table, &Spaces) -> Result<L>);

/// The parts of a learner whose types never change.
pub(super) struct Plain {
    pub(super) spaces: Spaces,
    pub(super) prior: Option<Prior>,
    pub(super) mean_map: MeanMap,
    pub(super) settings: Settings,
    pub(super) rule: AssertUnwindSafe<Option<Box<dyn ExplorationRule>>>,
    pub(super) has_exploration: bool,
    pub(super) threads: Option<usize>,
}

/// The method for the problem and the settings, with nothing learned.
fn start_method(context: &Context) -> Box<dyn Method> {
    let prior = context.prior.clone();
    if context.spaces.is_one_step() && context.basis.map.as_kernel().is_some() {
        return Box::new(Designs::new(context));
    }
    match context.settings.learning.schedule {
        Schedule::Replay => Box::new(Replay::new(context, prior)),
        Schedule::Sequential => Box::new(Sequential::new(context, prior)),
        Schedule::Planning if counts::suits(context) => {
            Box::new(counts::Counts::new(context, prior))
        }
        Schedule::Planning => Box::new(Planning::new(context)),
        Schedule::Td => Box::new(Td::new(context, prior)),
    }
}

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    pub(super) fn assemble(
        features: F,
        representation: R,
        covariance_map: C,
        plain: Plain,
    ) -> Result<Self> {
        let Plain {
            spaces,
            prior,
            mean_map,
            settings,
            rule,
            threads,
            ..
        } = plain;
        let own_spaces = if settings.target() == Target::Value {
            spaces.without_actions()
        } else {
            spaces.clone()
        };
        let basis = Basis::new(features, &own_spaces)?;
        let any = basis.any();
        let is_physical = settings.automatic_prior.is_none() && Physics::joins(any);
        if settings.learning.schedule == Schedule::Planning
            && settings.automatic_prior != Some(1.0)
            && !is_physical
        {
            let problem = "`planning` fits its priors to the data, but for that of known physics; leave `[prior]` out, set \
                           `features.type = \"expressions\"`, or use `replay`";
            return Err(Error::invalid("prior", problem));
        }
        let automatic = || {
            Scales::new(any)
                .prior_variances(any, &settings)
                .unwrap_or_default()
        };
        let prior = prior.unwrap_or_else(|| Prior::gaussian(0.0, automatic()));
        let filter = Filter::new(
            any.len(),
            &prior,
            representation,
            mean_map,
            covariance_map,
            settings.seed,
        )?
        .with_correlation(settings.noise.correlation)?;
        let (mean, variances) = prior.moments(any.len())?;
        let prior = PriorMoments { mean, variances };
        let progress = Progress::default();
        let unanswered = Unanswered::default();
        let context = Context {
            spaces: &spaces,
            settings: &settings,
            basis: any,
            prior: &prior,
            progress,
            unanswered: &unanswered,
        };
        let method = start_method(&context);
        let rng = Rng::derive(settings.seed, Stream::Memory, 0);
        let mut pending = Memory::new(&spaces, settings.target() == Target::Sarsa, 1, None, rng);
        pending.reserve(1);
        let action = vec![0.0; any.actions.variables().len()];
        let stated = spaces.stated()?;
        Ok(Self {
            ledger: Ledger::new(&stated),
            stated,
            survey: Survey::new(&spaces),
            spaces,
            settings,
            basis,
            filter,
            prior,
            method,
            progress,
            pending,
            unanswered,
            rule,
            threads,
            former: None,
            action,
        })
    }

    /// The spaces that it was built for.
    pub fn spaces(&self) -> &Spaces {
        &self.spaces
    }

    /// The number of episodes that have ended.
    pub fn episodes(&self) -> u64 {
        self.progress.episodes
    }

    /// The number of transitions observed.
    pub fn steps(&self) -> u64 {
        self.progress.steps
    }

    /// The action to try in `state`, exploration included.
    pub fn act(&mut self, state: &[f64]) -> Result<&[f64]> {
        self.spaces.check_state(state)?;
        self.require_q()?;
        self.unsettle()?;
        self.choose(state)?;
        self.survey.note_choice();
        self.require_finite_action(&self.action)?;
        Ok(&self.action)
    }

    /// Learns from a transition, whichever policy made it. One that is terminated or truncated ends the episode,
    /// as does any of a one-step problem. A transition that is refused changes nothing.
    ///
    /// Where the spaces [state an objective](crate::Problem), that gives the reward, and the transition's is not read.
    ///
    /// A design whose reward is NaN has failed. It is no episode, and the search keeps away from it.
    pub fn observe(&mut self, transition: &Transition) -> Result<()> {
        if self.assimilate(transition)? && !self.spaces.is_failure(transition) {
            self.end_episode()
        } else {
            self.refit_if_overdue()
        }
    }

    /// Learns from many transitions with one refit at the end, and ends the last episode.
    pub fn observe_all<'a>(
        &mut self,
        transitions: impl IntoIterator<Item = Transition<'a>>,
    ) -> Result<()> {
        for transition in transitions {
            let before = self.progress;
            let outcome = self.assimilate(&transition).and_then(|ends| {
                if ends && !self.spaces.is_failure(&transition) {
                    self.close_episode()
                } else {
                    Ok(())
                }
            });
            outcome
                .map_err(|error| error.during(before.episodes + 1, before.steps_in_episode + 1))?;
        }
        if self.progress.steps_in_episode > 0 {
            self.close_episode()?;
        }
        self.unsettle()?;
        self.refit(Moment::LogEnd)
    }

    /// Ends an episode that stopped with neither flag set.
    pub fn end_episode(&mut self) -> Result<()> {
        self.unsettle()?;
        self.flush_pending()?;
        self.refit(Moment::EpisodeEnd)?;
        self.close_episode()
    }

    /// Brings the belief up to date with every transition, for reading out. Refits come only now and then, so call
    /// this before you report. Learning that goes on afterwards is exactly as if it had not been called.
    pub fn settle(&mut self) -> Result<()> {
        parallel::with_threads(self.threads, || {
            self.lend(|method, context, belief| method.settle(context, belief))
        })
    }

    pub(super) fn context(&self) -> Context<'_> {
        Context {
            spaces: &self.spaces,
            settings: &self.settings,
            basis: self.basis.any(),
            prior: &self.prior,
            progress: self.progress,
            unanswered: &self.unanswered,
        }
    }

    #[inline]
    fn lend<T>(&mut self, work: impl FnOnce(&mut dyn Method, &Context, &mut dyn Belief) -> T) -> T {
        let context = Context {
            spaces: &self.spaces,
            settings: &self.settings,
            basis: self.basis.any(),
            prior: &self.prior,
            progress: self.progress,
            unanswered: &self.unanswered,
        };
        work(&mut *self.method, &context, &mut self.filter)
    }

    /// A state of the system alone, with draws for the exogenous variables that it lacks. It is the state that
    /// comes `ahead` steps from now. Any other state stays as it is.
    pub(crate) fn completed<'a>(&self, state: &'a [f64], ahead: u64) -> Cow<'a, [f64]> {
        let (drawn, size) = (&self.stated.drawn, self.spaces.state().len());
        let mut state = Cow::Borrowed(state);
        if !drawn.is_empty() && state.len() + drawn.len() == size {
            let rng = Rng::derive(
                self.settings.seed,
                Stream::Exogenous,
                self.progress.episodes,
            );
            let mut draws = Draws::new(drawn, self.spaces.time_limit(), rng);
            state.to_mut().resize(size, 0.0);
            draws.skip(self.progress.steps_in_episode + ahead);
            draws.write_next(state.to_mut());
        }
        state
    }

    /// The transition that comes next, with the reward of the stated objective if there is one.
    #[inline]
    pub(crate) fn rewarded<'a>(&self, transition: &Transition<'a>) -> Result<Transition<'a>> {
        let mut rewarded = *transition;
        if self.stated.reward.is_some() {
            self.spaces.check_state(transition.state)?;
            self.spaces.check_action(transition.action)?;
            self.spaces.check_next_state(transition.next_state)?;
            let previous_action = self.ledger.previous_action(&self.stated);
            rewarded.step.reward = self.stated.reward_of(transition, previous_action)?;
        }
        Ok(rewarded)
    }

    /// Takes in a transition, and says whether it ends the episode.
    pub(super) fn assimilate(&mut self, transition: &Transition) -> Result<bool> {
        let transition = &self.rewarded(transition)?;
        self.spaces.check_transition(transition)?;
        self.require_outcomes(transition)?;
        if self.spaces.is_failure(transition) {
            self.note_trial(transition);
            return Ok(true);
        }
        let step = transition
            .step
            .terminated(transition.step.terminated || self.spaces.is_one_step());
        let transition = &Transition {
            step,
            ..*transition
        };
        self.lend(|method, context, _| method.admit(context, transition))?;
        self.unsettle()?;
        if let Some(successor) =
            self.lend(|method, context, belief| method.successor(context, belief, transition))?
        {
            self.method = successor;
        }
        self.learn_pending(transition.action)?;
        let record = Record::new(transition, &[], self.progress.steps);
        if self.settings.target() == Target::Sarsa && !step.terminated {
            self.pending.push(&record);
        } else {
            self.lend(|method, context, belief| method.learn(context, belief, &record))?;
        }
        self.note_trial(transition);
        self.survey.note(transition);
        self.ledger.note(&self.stated, transition);
        self.progress.steps += 1;
        self.progress.steps_in_episode += 1;
        self.lend(|method, context, _| method.note(context, transition));
        Ok(step.ends_episode())
    }

    /// A bare reward says too little where there are several quantities.
    #[inline]
    fn require_outcomes(&self, transition: &Transition) -> Result<()> {
        let goals = &self.stated.goals;
        let is_whole = match transition.outcomes.len() {
            0 => goals.is_plain() || transition.step.reward.is_nan(),
            count => count == 2 * goals.quantities.len(),
        };
        let expected = "the outcomes that the objectives and the constraints name, by their names";
        require(is_whole, "reward", expected, "a number alone")
    }

    #[inline]
    fn note_trial(&mut self, transition: &Transition) {
        if self.spaces.is_one_step() {
            self.unanswered.note(transition, self.progress.steps);
        }
    }

    /// SARSA learns from its last transition now that it knows the action that followed.
    fn learn_pending(&mut self, next_action: &[f64]) -> Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        let pending = self.pending.take();
        let record = Record {
            next_action,
            ..pending.get(0)
        };
        let outcome = self.lend(|method, context, belief| method.learn(context, belief, &record));
        self.pending = pending;
        outcome.map(|()| self.pending.clear())
    }

    /// After a truncation no action follows, so SARSA asks its policy for one.
    fn flush_pending(&mut self) -> Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        let next_state = self.pending.get(0).next_state.to_vec();
        self.choose(&next_state)?;
        self.learn_pending(&self.action.clone())
    }

    fn close_episode(&mut self) -> Result<()> {
        self.flush_pending()?;
        self.lend(|method, context, belief| method.close_episode(context, belief))?;
        self.progress.episodes += 1;
        self.progress.steps_in_episode = 0;
        self.ledger.end_episode();
        Ok(())
    }

    fn unsettle(&mut self) -> Result<()> {
        self.method.unsettle(&mut self.filter)
    }

    /// Makes room for an episode's transitions, so that its steps allocate nothing.
    pub(super) fn reserve(&mut self, steps: usize) {
        self.lend(|method, context, _| method.reserve(context, steps + 1));
    }

    fn choose(&mut self, state: &[f64]) -> Result<()> {
        let mut action = std::mem::take(&mut self.action);
        self.lend(|method, context, belief| method.choose(context, belief, state, &mut action));
        self.avoid_unanswered(&mut action);
        let outcome = self.apply_rule(state, &mut action);
        self.action = action;
        outcome
    }

    fn apply_rule(&self, state: &[f64], action: &mut [f64]) -> Result<()> {
        let Some(rule) = &*self.rule else {
            return Ok(());
        };
        let situation = Situation {
            spaces: &self.spaces,
            state,
            episode: self.progress.episodes + 1,
            step: self.progress.steps_in_episode + 1,
            value: &|action| self.value(state, action),
        };
        rule.explore(
            &situation,
            action,
            &mut Rng::derive(self.settings.seed, Stream::Rule, self.progress.steps),
        )?;
        self.spaces.actions().clip(action);
        self.method.keep_constraints(&self.context(), state, action);
        Ok(())
    }

    /// A refit must not wait for the end of an episode that may never come.
    pub(super) fn refit_if_overdue(&mut self) -> Result<()> {
        self.refit(Moment::Step)
    }

    fn refit(&mut self, moment: Moment) -> Result<()> {
        parallel::with_threads(self.threads, || {
            self.lend(|method, context, belief| method.refit(context, belief, moment))
        })
    }
}
