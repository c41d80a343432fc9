//! A learner with its environment.

mod designs;
mod evaluation;
mod training;

use std::sync::Arc;

pub use self::evaluation::Evaluation;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::learner::Learner;
use crate::environment::{ActionKind, Environment, Policy, Spaces, StopFlag};
use crate::error::{Error, Result, require};
use crate::features::FeatureMap;
use crate::maps::{CovarianceMap, NoCorrection};
use crate::problem::Excess;
use crate::schedules::Target;
use crate::stochastic::{Ensemble, StochasticRep};

/// A [`Learner`] and an [`Environment`], with the episode loop between them.
///
/// See the [crate's front page](crate) for an example.
pub struct GmkfAgent<E, F, R = Ensemble, C = NoCorrection> {
    pub(crate) environment: E,
    pub(crate) learner: Learner<F, R, C>,
    /// The policy that the target `value` follows.
    pub(crate) policy: Option<Policy>,
    max_steps: u64,
    stop: StopFlag,
    pub(crate) open: LoopState,
    next_state: Vec<f64>,
    /// The learner's steps at the last evaluation, and how that kept each constraint.
    evaluated: Option<(u64, Vec<Excess>)>,
}

/// The episode in progress. A run that stopped inside one finds its place again by retracing it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct LoopState {
    has_begun: bool,
    /// Whether the last step is in, and only the closing remains.
    is_over: bool,
    terminated: bool,
    steps: u64,
    total_reward: f64,
    /// The environment's snapshot from before the reset.
    snapshot: ByteBuf,
    /// The first state, then each action and the state that it led to.
    trail: Vec<f64>,
    state: Vec<f64>,
    action: Vec<f64>,
    /// Whether `action` is chosen and not yet answered.
    has_action: bool,
}

/// The outcome of one episode of learning.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Episode {
    /// Its number, from 1.
    pub number: u64,
    /// Its transitions.
    pub steps: u64,
    /// The sum of its rewards, undiscounted.
    pub total_reward: f64,
    /// Whether the system reached an end, as opposed to being cut short.
    pub terminated: bool,
}

impl LoopState {
    pub(crate) fn has_begun(&self) -> bool {
        self.has_begun
    }

    pub(crate) fn is_over(&self) -> bool {
        self.is_over
    }

    /// Ends the episode where it stands.
    pub(crate) fn cut_short(&mut self) {
        self.is_over = true;
    }

    pub(crate) fn fits(&self, spaces: &Spaces) -> bool {
        let (states, actions) = (spaces.state().len(), spaces.actions().variables().len());
        let trail = self
            .steps
            .checked_mul((states + actions) as u64)
            .and_then(|steps| steps.checked_add(states as u64));
        (self.state.len(), self.action.len()) == (states, actions)
            && (!self.has_begun || trail == Some(self.trail.len() as u64))
            && (!self.has_action || spaces.check_action(&self.action).is_ok())
    }
}

impl<E: Environment, F: FeatureMap, R: StochasticRep, C: CovarianceMap> GmkfAgent<E, F, R, C> {
    /// Joins the two. A learner of V follows the policy of the environment's [`Reference`](crate::Reference).
    pub fn new(environment: E, learner: Learner<F, R, C>) -> Result<Self> {
        let agent = Self::join(environment, learner)?;
        agent.require_policy()?;
        Ok(agent)
    }

    /// Joins the two, to learn V under `policy`, which takes a state and writes the action.
    pub fn following(
        environment: E,
        learner: Learner<F, R, C>,
        policy: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Result<Self> {
        require(
            learner.target() == Target::Value,
            "learning.target",
            "`value`, to follow a policy",
            "a target of Q",
        )?;
        Ok(Self {
            policy: Some(Arc::new(policy)),
            ..Self::join(environment, learner)?
        })
    }

    pub(crate) fn join(environment: E, learner: Learner<F, R, C>) -> Result<Self> {
        let spaces = learner.spaces();
        let (state, action) = (
            vec![0.0; spaces.state().len()],
            vec![0.0; spaces.actions().variables().len()],
        );
        let policy = Self::policy_of(&environment, &learner)?;
        if let Some(objective) = spaces.problem().objectives()?.first()
            && environment.spaces() != *spaces
        {
            let problem = format!(
                "it lacks the learner's `{}`; apply the same problem to both",
                objective.key()
            );
            return Err(Error::invalid("environment", problem));
        }
        let max_steps = spaces.step_limit(None);
        let open = LoopState {
            state: state.clone(),
            action,
            ..LoopState::default()
        };
        Ok(Self {
            environment,
            learner,
            policy,
            max_steps,
            stop: StopFlag::default(),
            open,
            next_state: state,
            evaluated: None,
        })
    }

    /// Checks that the two fit, and gives the reference policy if the learner needs one.
    pub(crate) fn policy_of(environment: &E, learner: &Learner<F, R, C>) -> Result<Option<Policy>> {
        let (own, wanted) = (environment.spaces(), learner.spaces());
        // Another objective scores the same system. The trials of a design hold only what their own one asked for.
        let is_rescored = !wanted.is_one_step() || wanted.problem().is_empty();
        if own != *wanted && !(is_rescored && own.with_objective_of(wanted) == *wanted) {
            let problem =
                format!("its spaces differ from the learner's: expected {wanted:?}, found {own:?}");
            return Err(Error::invalid("environment", problem));
        }
        let reference =
            (learner.target() == Target::Value).then(|| environment.reference(learner.gamma()));
        Ok(reference.flatten().and_then(|reference| reference.policy))
    }

    pub(crate) fn require_policy(&self) -> Result<()> {
        let has_actions = self.learner.spaces().actions().kind() != ActionKind::None;
        if self.learner.target() == Target::Value && has_actions && self.policy.is_none() {
            let problem = "`value` needs a policy to follow, and the environment offers none; use `q-learning` or \
                 `sarsa`. To learn the value of a log's own policy, describe the problem as `logged`";
            return Err(Error::invalid("learning.target", problem));
        }
        Ok(())
    }

    /// Truncates episodes after this many steps, if the environment does not do so sooner. An environment with no
    /// time limit gets 1000 by default.
    pub fn max_steps(mut self, max_steps: u64) -> Result<Self> {
        require(max_steps >= 1, "max_steps", "at least 1", max_steps)?;
        self.max_steps = self.learner.spaces().step_limit(Some(max_steps));
        Ok(self)
    }

    /// Has episodes stop with [`Error::Interrupted`] once `stop` is raised. They can be taken up again.
    pub fn watch(&mut self, stop: &StopFlag) {
        self.stop = stop.clone();
        self.environment.watch(stop);
    }

    /// The learner, for its weights, values and greedy actions.
    pub fn learner(&self) -> &Learner<F, R, C> {
        &self.learner
    }

    /// The environment.
    pub fn environment(&self) -> &E {
        &self.environment
    }

    /// The environment, to change it between episodes.
    pub fn environment_mut(&mut self) -> &mut E {
        &mut self.environment
    }

    /// Takes the agent apart.
    pub fn into_parts(self) -> (E, Learner<F, R, C>) {
        (self.environment, self.learner)
    }

    /// The environment's exact weights for these features, if it knows them.
    pub fn reference_weights(&self) -> Option<Vec<f64>> {
        let reference = self.environment.reference(self.learner.gamma())?;
        reference.weights_for(
            self.learner.weight_names(),
            self.learner.target() != Target::Value,
        )
    }

    /// A signal to a whole job also reaches the simulator, whose end is then no failure of its own.
    pub(crate) fn unless_stopped(&self, error: Error) -> Error {
        match error {
            Error::Environment(_) | Error::Abandoned(_) if self.stop.is_raised() => {
                Error::Interrupted
            }
            error => error,
        }
    }

    fn check_stop(&self) -> Result<()> {
        if self.stop.is_raised() {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }
}

fn follow(policy: &Policy, spaces: &Spaces, state: &[f64], action: &mut [f64]) -> Result<()> {
    policy(state, action);
    spaces.actions().clip(action);
    spaces.check_action(action)
}
