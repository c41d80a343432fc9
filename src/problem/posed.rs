//! An environment with a problem applied.

use super::draws::Draws;
use super::outcomes::with_reward;
use super::stated::Stated;
use super::statement::Problem;
use crate::environment::{Environment, Exhibits, Reference, Spaces, Step, StopFlag, Transition};
use crate::error::{Error, Result};
use crate::rng::Rng;

impl Problem {
    /// The spaces with this problem, and with the exogenous variables that they lack after their states.
    pub fn apply_to_spaces(&self, spaces: &Spaces) -> Result<Spaces> {
        let posed = spaces.with_problem(self)?;
        posed.validate().map(|()| posed)
    }

    /// The environment with this problem: the objective gives its rewards, and the exogenous variables that it lacks
    /// are drawn after its states, each held for about a third of an episode.
    pub fn apply<E: Environment>(&self, environment: E) -> Result<impl Environment + use<E>> {
        self.apply_with_limit(environment, None)
    }

    /// `max_steps` is the user's own limit on an episode.
    pub(crate) fn apply_with_limit<E: Environment>(
        &self,
        system: E,
        max_steps: Option<u64>,
    ) -> Result<impl Environment + use<E>> {
        let own = system.spaces();
        let spaces = self.apply_to_spaces(&own)?;
        let (stated, own_states) = (spaces.stated()?, own.state().len());
        let mut drawn = stated.drawn.clone();
        drawn.retain(|&(index, ..)| index >= own_states);
        let time_limit = spaces.time_limit().into_iter().chain(max_steps).min();
        Ok(Posed {
            draws: Draws::new(&drawn, time_limit, Rng::new(0)),
            state: vec![0.0; spaces.state().len()],
            action: stated.action_before_start.clone(),
            previous_action: stated.action_before_start.clone(),
            system,
            spaces,
            stated,
            own_states,
            own_actions: own.actions().variables().len(),
            outcomes: Vec::new(),
        })
    }
}

struct Posed<E> {
    system: E,
    spaces: Spaces,
    stated: Stated,
    /// How many of the states are the system's.
    own_states: usize,
    /// How many of the actions are. A design's conditions may follow them.
    own_actions: usize,
    /// Those of the last design, with the system's reward.
    outcomes: Vec<(String, f64)>,
    draws: Draws,
    /// The state before the step, and the action as the system applies it.
    state: Vec<f64>,
    action: Vec<f64>,
    previous_action: Vec<f64>,
}

impl<E: Environment> Posed<E> {
    fn try_design(&mut self, design: &[f64], rng: &mut Rng) -> Result<Step> {
        let goals = &self.stated.goals;
        let mut added = self.own_actions..design.len();
        if let Some(index) = added.find(|&index| !goals.names_variable(index)) {
            let name = self.spaces.actions().variables()[index].name();
            let problem =
                format!("the simulator would not be told `{name}`; make it one of its variables");
            return Err(Error::invalid("environment.exogenous", problem));
        }
        let step = self
            .system
            .step(&mut [], &design[..self.own_actions], rng)?;
        self.outcomes = with_reward(self.system.outcomes(), step);
        Ok(goals.step_of(&goals.read_reply(design, &self.outcomes)?))
    }
}

impl<E: Environment> Environment for Posed<E> {
    fn spaces(&self) -> Spaces {
        self.spaces.clone()
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        self.system.reset(&mut state[..self.own_states], rng)?;
        if state.len() > self.own_states {
            self.draws.restart(Rng::new(rand::Rng::next_u64(rng)));
            self.draws.write_next(state);
        }
        self.previous_action
            .copy_from_slice(&self.stated.action_before_start);
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        if self.spaces.is_one_step() {
            return self.try_design(action, rng);
        }
        self.state.copy_from_slice(state);
        let mut step = self
            .system
            .step(&mut state[..self.own_states], action, rng)?;
        self.draws.write_next(state);
        self.action.copy_from_slice(action);
        self.system.round_action(&mut self.action);
        let transition = Transition::new(&self.state, &self.action, step, state);
        step.reward = self.stated.reward_of(&transition, &self.previous_action)?;
        std::mem::swap(&mut self.previous_action, &mut self.action);
        Ok(step)
    }

    fn outcomes(&self) -> Vec<(String, f64)> {
        self.outcomes.clone()
    }

    fn round_action(&self, action: &mut [f64]) {
        self.system.round_action(&mut action[..self.own_actions]);
    }

    /// The system's answer is not that of another objective, other states, or constraints.
    fn reference(&self, gamma: f64) -> Option<Reference> {
        let Stated {
            reward,
            constraints,
            drawn,
            ..
        } = &self.stated;
        let is_same = reward.is_none() && constraints.is_empty() && drawn.is_empty();
        let is_same = is_same && !self.spaces.is_one_step();
        self.system.reference(gamma).filter(|_| is_same)
    }

    fn exhibits(&mut self, design: Option<&[f64]>) -> Result<Exhibits> {
        self.system
            .exhibits(design.map(|design| &design[..self.own_actions]))
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        self.system.snapshot()
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.system.restore(snapshot)
    }

    fn is_costly(&self) -> bool {
        self.system.is_costly()
    }

    fn watch(&mut self, stop: &StopFlag) {
        self.system.watch(stop);
    }

    fn self_test(&mut self) -> Result<Vec<String>> {
        self.system.self_test()
    }
}
