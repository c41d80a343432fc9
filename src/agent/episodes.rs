//! A learner with its environment.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::Learner;
use super::settings::Target;
use crate::environment::{ActionKind, Environment, Policy, Spaces, Step, StopFlag, Transition};
use crate::error::{Error, Result, require};
use crate::features::FeatureMap;
use crate::maps::{CovarianceMap, NoCorrection};
use crate::rng::{Rng, Stream};
use crate::stochastic::{Ensemble, StochasticRep};

/// Steps of an episode for which room is made in advance.
const RESERVED_STEPS: u64 = 10_000;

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

/// The outcome of greedy episodes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The number of episodes.
    pub episodes: u64,
    /// The mean sum of rewards, undiscounted.
    pub mean_return: f64,
    /// The standard error of that mean, or 0 after a single episode.
    pub std_error: f64,
    /// The mean number of steps.
    pub mean_steps: f64,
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
        let trail =
            self.steps.checked_mul((states + actions) as u64).and_then(|steps| steps.checked_add(states as u64));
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
        require(learner.target() == Target::Value, "learning.target", "`value`, to follow a policy", "a target of Q")?;
        Ok(Self { policy: Some(Arc::new(policy)), ..Self::join(environment, learner)? })
    }

    pub(crate) fn join(environment: E, learner: Learner<F, R, C>) -> Result<Self> {
        let spaces = learner.spaces();
        let (state, action) = (vec![0.0; spaces.state().len()], vec![0.0; spaces.actions().variables().len()]);
        let policy = Self::policy_of(&environment, &learner)?;
        let max_steps = spaces.step_limit(None);
        let open = LoopState { state: state.clone(), action, ..LoopState::default() };
        Ok(Self { environment, learner, policy, max_steps, stop: StopFlag::default(), open, next_state: state })
    }

    /// Checks that the two fit, and gives the reference policy if the learner needs one.
    pub(crate) fn policy_of(environment: &E, learner: &Learner<F, R, C>) -> Result<Option<Policy>> {
        let (own, wanted) = (environment.spaces(), learner.spaces());
        if own != *wanted {
            let problem = format!("its spaces differ from the learner's: expected {wanted:?}, found {own:?}");
            return Err(Error::invalid("environment", problem));
        }
        let reference = (learner.target() == Target::Value).then(|| environment.reference(learner.gamma()));
        Ok(reference.flatten().and_then(|reference| reference.policy))
    }

    pub(crate) fn require_policy(&self) -> Result<()> {
        let has_actions = self.learner.spaces().actions().kind() != ActionKind::None;
        if self.learner.target() == Target::Value && has_actions && self.policy.is_none() {
            let problem =
                "`value` needs a policy to follow, and the environment offers none; use `q-learning` or `sarsa`";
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
        reference.weights_for(self.learner.weight_names(), self.learner.target() != Target::Value)
    }

    /// Learns for `episodes` more episodes, then [settles](Learner::settle).
    pub fn train(&mut self, episodes: u64) -> Result<Vec<Episode>> {
        let outcomes = (0..episodes).map(|_| self.run_episode(|_| Ok(()))).collect::<Result<_>>()?;
        self.learner.settle()?;
        Ok(outcomes)
    }

    /// Learns for one episode, and shows `observer` each transition before the learner sees it.
    ///
    /// After an error, another call takes the episode up where it stopped.
    pub fn run_episode(&mut self, mut observer: impl FnMut(&Transition) -> Result<()>) -> Result<Episode> {
        let number = self.learner.episodes() + 1;
        match self.advance(number, &mut observer) {
            Ok(()) | Err(Error::Abandoned(_)) => self.close_episode(),
            Err(error) => Err(error.during(number, self.open.steps + u64::from(self.open.has_begun))),
        }
    }

    fn advance(&mut self, number: u64, observer: &mut dyn FnMut(&Transition) -> Result<()>) -> Result<()> {
        if self.open.is_over {
            return Ok(());
        }
        self.check_stop()?;
        let mut rng = Rng::derive(self.learner.seed(), Stream::Environment, number);
        if !self.open.has_begun {
            self.note_snapshot()?;
            self.learner.spaces().reset(&mut self.environment, &mut self.open.state, &mut rng)?;
            self.begin();
        } else if !self.learner.spaces().is_one_step() && !self.retrace(&mut rng)? {
            return Ok(());
        }
        while !self.open.is_over {
            self.check_stop()?;
            self.choose()?;
            let open = &self.open;
            let (from, is_last) = ((&open.state[..], &open.action[..]), open.steps + 1 >= self.max_steps);
            let step =
                self.learner.spaces().step(&mut self.environment, from, &mut self.next_state, is_last, &mut rng)?;
            observer(&Transition::new(&open.state, &open.action, step, &self.next_state))?;
            self.take_in(step)?;
        }
        Ok(())
    }

    fn check_stop(&self) -> Result<()> {
        if self.stop.is_raised() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// A one-step episode is never retraced, which spares its environment a snapshot at every step.
    fn note_snapshot(&mut self) -> Result<()> {
        if !self.learner.spaces().is_one_step() {
            self.open.snapshot = self.environment.snapshot()?.into();
        }
        Ok(())
    }

    fn begin(&mut self) {
        let (open, steps) = (&mut self.open, self.max_steps.min(RESERVED_STEPS) as usize);
        open.has_begun = true;
        open.trail.clear();
        open.trail.reserve((steps + 1) * (open.state.len() + open.action.len()));
        open.trail.extend_from_slice(&open.state);
        self.learner.reserve(steps);
    }

    fn choose(&mut self) -> Result<()> {
        let open = &mut self.open;
        if !open.has_action {
            match &self.policy {
                Some(policy) => follow(policy, self.learner.spaces(), &open.state, &mut open.action)?,
                None => open.action.copy_from_slice(self.learner.act(&open.state)?),
            }
            self.environment.round_action(&mut open.action);
            open.has_action = true;
        }
        Ok(())
    }

    /// Learns from the step that led to `next_state`, and moves there.
    fn take_in(&mut self, step: Step) -> Result<()> {
        let open = &mut self.open;
        open.is_over = self.learner.assimilate(&Transition::new(&open.state, &open.action, step, &self.next_state))?;
        (open.terminated, open.has_action) = (step.terminated, false);
        open.steps += 1;
        open.total_reward += step.reward;
        open.trail.extend(open.action.iter().chain(&self.next_state));
        open.state.copy_from_slice(&self.next_state);
        if open.is_over { Ok(()) } else { self.learner.refit_if_overdue() }
    }

    /// Brings the environment back to where the episode stopped, by the same seed and the same actions. If it goes
    /// another way it is not repeatable, and the episode ends there.
    fn retrace(&mut self, rng: &mut Rng) -> Result<bool> {
        let (states, actions) = (self.open.state.len(), self.open.action.len());
        self.environment.restore(&self.open.snapshot)?;
        self.environment.reset(&mut self.next_state, rng)?;
        let (first, steps) = self.open.trail.split_at(states);
        let mut is_same = self.next_state == first;
        for step in steps.chunks_exact(states + actions) {
            if !is_same {
                break;
            }
            self.check_stop()?;
            let outcome = self.environment.step(&mut self.next_state, &step[..actions], rng)?;
            is_same = self.next_state == step[actions..] && !outcome.ends_episode();
        }
        Ok(is_same)
    }

    /// Takes in a transition of this agent's own that was logged after its last checkpoint.
    pub(crate) fn catch_up(&mut self, transition: &Transition) -> Result<()> {
        self.open.state.copy_from_slice(transition.state);
        if !self.open.has_begun {
            self.note_snapshot()?;
            self.begin();
        }
        // Choosing again moves the random streams on as they moved then.
        self.choose()?;
        self.open.action.copy_from_slice(transition.action);
        self.next_state.copy_from_slice(transition.next_state);
        self.take_in(transition.step)
    }

    pub(crate) fn close_episode(&mut self) -> Result<Episode> {
        let (number, open) = (self.learner.episodes() + 1, &mut self.open);
        open.is_over = true;
        self.learner.end_episode().map_err(|error| error.during(number, open.steps))?;
        let episode =
            Episode { number, steps: open.steps, total_reward: open.total_reward, terminated: open.terminated };
        (open.has_begun, open.is_over, open.has_action, open.terminated) = (false, false, false, false);
        (open.steps, open.total_reward) = (0, 0.0);
        open.trail.clear();
        Ok(episode)
    }

    /// Runs greedy episodes with no learning. It leaves later learning as it would have been.
    pub fn evaluate(&mut self, episodes: u64, seed: u64) -> Result<Evaluation> {
        require(episodes >= 1, "episodes", "at least 1", episodes)?;
        self.require_policy()?;
        self.learner.settle()?;
        let snapshot = self.environment.snapshot()?;
        let (mut done, mut mean, mut scatter, mut all_steps) = (0.0, 0.0, 0.0, 0.0);
        let mut attempt = 0;
        while done < episodes as f64 {
            attempt += 1;
            let mut steps = 0;
            match self.greedy_episode(&mut Rng::derive(seed, Stream::Evaluation, attempt), &mut steps) {
                Ok(total) => {
                    done += 1.0;
                    let deviation = total - mean;
                    mean += deviation / done;
                    scatter += deviation * (total - mean);
                    all_steps += steps as f64;
                }
                // A part of an episode says nothing of a whole one's return.
                Err(Error::Abandoned(_)) if attempt < episodes.saturating_mul(2).saturating_add(100) => {}
                Err(error) => return self.environment.restore(&snapshot).and(Err(error.during(attempt, steps))),
            }
        }
        self.environment.restore(&snapshot)?;
        let std_error = (scatter / (done * (done - 1.0).max(1.0))).sqrt();
        if !std_error.is_finite() {
            return Err(Error::Numerical("the returns overflow: the system diverges under the greedy policy".into()));
        }
        Ok(Evaluation { episodes, mean_return: mean, std_error, mean_steps: all_steps / done })
    }

    fn greedy_episode(&mut self, rng: &mut Rng, steps: &mut u64) -> Result<f64> {
        let spaces = self.learner.spaces();
        let (mut state, mut action, mut total) = (self.open.state.clone(), self.open.action.clone(), 0.0);
        spaces.reset(&mut self.environment, &mut state, rng)?;
        while *steps < self.max_steps {
            self.check_stop()?;
            *steps += 1;
            match &self.policy {
                Some(policy) => follow(policy, spaces, &state, &mut action)?,
                None => self.learner.write_greedy(&state, &mut action)?,
            }
            let step = spaces.step(&mut self.environment, (&state, &action), &mut self.next_state, false, rng)?;
            state.copy_from_slice(&self.next_state);
            total += step.reward;
            if step.ends_episode() {
                break;
            }
        }
        Ok(total)
    }
}

fn follow(policy: &Policy, spaces: &Spaces, state: &[f64], action: &mut [f64]) -> Result<()> {
    policy(state, action);
    spaces.actions().clip(action);
    spaces.check_action(action)
}
