//! The episode loop, and taking it up again after a stop.

use super::{Episode, GmkfAgent, follow};
use crate::environment::{Environment, Step, Transition};
use crate::error::{Error, Result};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::rng::{Rng, Stream};
use crate::stochastic::StochasticRep;

/// Steps of an episode for which room is made in advance.
const RESERVED_STEPS: u64 = 10_000;

impl<E: Environment, F: FeatureMap, R: StochasticRep, C: CovarianceMap> GmkfAgent<E, F, R, C> {
    /// Learns for `episodes` more episodes, then [settles](crate::Learner::settle).
    pub fn train(&mut self, episodes: u64) -> Result<Vec<Episode>> {
        let outcomes = (0..episodes)
            .map(|_| self.run_episode(|_| Ok(())))
            .collect::<Result<_>>()?;
        self.learner.settle()?;
        Ok(outcomes)
    }

    /// Learns for one episode, and shows `observer` each transition before the learner sees it.
    ///
    /// After an error, another call takes the episode up where it stopped.
    pub fn run_episode(
        &mut self,
        mut observer: impl FnMut(&Transition) -> Result<()>,
    ) -> Result<Episode> {
        let number = self.learner.episodes() + 1;
        let outcome = self.advance(number, &mut observer);
        match outcome.map_err(|error| self.unless_stopped(error)) {
            Ok(()) | Err(Error::Abandoned(_)) => self.close_episode(),
            Err(error) => {
                Err(error.during(number, self.open.steps + u64::from(self.open.has_begun)))
            }
        }
    }

    fn advance(
        &mut self,
        number: u64,
        observer: &mut dyn FnMut(&Transition) -> Result<()>,
    ) -> Result<()> {
        if self.open.is_over {
            return Ok(());
        }
        self.check_stop()?;
        let mut rng = Rng::derive(self.learner.seed(), Stream::Environment, number);
        if !self.open.has_begun {
            self.learner.require_room_for(self.reserved_steps() + 1)?;
            self.note_snapshot()?;
            self.learner
                .spaces()
                .reset(&mut self.environment, &mut self.open.state, &mut rng)?;
            self.begin();
        } else if !self.retrace(&mut rng, observer)? {
            return Ok(());
        }
        while !self.open.is_over {
            self.check_stop()?;
            self.choose()?;
            let open = &self.open;
            let (from, is_last) = (
                (&open.state[..], &open.action[..]),
                open.steps + 1 >= self.max_steps,
            );
            let spaces = self.learner.spaces();
            let (step, outcomes) = match spaces.step(
                &mut self.environment,
                from,
                &mut self.next_state,
                is_last,
                &mut rng,
            ) {
                // The design may be what brought the simulator down, and would be chosen again.
                Err(Error::Abandoned(_)) if spaces.is_one_step() && !self.stop.is_raised() => {
                    (Step::failed(), Vec::new())
                }
                Ok(step) => {
                    let goals = &self.learner.stated.goals;
                    (
                        step,
                        goals.read_step(&self.environment, &open.action, step)?,
                    )
                }
                Err(error) => return Err(error),
            };
            let transition = Transition::new(&open.state, &open.action, step, &self.next_state);
            observer(&transition.with_outcomes(&outcomes))?;
            self.take_in(step, &outcomes)?;
        }
        Ok(())
    }

    /// A one-step episode has no steps to retrace, which spares its environment a snapshot at every step.
    fn note_snapshot(&mut self) -> Result<()> {
        if !self.learner.spaces().is_one_step() {
            self.open.snapshot = self.environment.snapshot()?.into();
        }
        Ok(())
    }

    fn reserved_steps(&self) -> usize {
        self.max_steps.min(RESERVED_STEPS) as usize
    }

    fn begin(&mut self) {
        let steps = self.reserved_steps();
        let open = &mut self.open;
        open.has_begun = true;
        open.trail.clear();
        open.trail
            .reserve((steps + 1) * (open.state.len() + open.action.len()));
        open.trail.extend_from_slice(&open.state);
        self.learner.reserve(steps);
    }

    fn choose(&mut self) -> Result<()> {
        let open = &mut self.open;
        if !open.has_action {
            match &self.policy {
                Some(policy) => {
                    follow(policy, self.learner.spaces(), &open.state, &mut open.action)?
                }
                None => open.action.copy_from_slice(self.learner.act(&open.state)?),
            }
            self.environment.round_action(&mut open.action);
            open.has_action = true;
        }
        Ok(())
    }

    /// Learns from the step that led to `next_state`, and moves there.
    fn take_in(&mut self, step: Step, outcomes: &[f64]) -> Result<()> {
        let open = &mut self.open;
        let transition = Transition::new(&open.state, &open.action, step, &self.next_state);
        open.is_over = self
            .learner
            .assimilate(&transition.with_outcomes(outcomes))?;
        (open.terminated, open.has_action) = (step.terminated, false);
        if step.reward.is_nan() {
            // A design that failed uses its episode up, with no step.
            open.terminated = false;
            return Ok(());
        }
        open.steps += 1;
        open.total_reward += step.reward;
        open.trail
            .extend(open.action.iter().chain(&self.next_state));
        open.state.copy_from_slice(&self.next_state);
        if open.is_over {
            Ok(())
        } else {
            self.learner.refit_if_overdue()
        }
    }

    /// Brings the environment back to where the episode stopped, by the same seed and the same actions. If it goes
    /// another way it is not repeatable, and the episode ends there.
    fn retrace(
        &mut self,
        rng: &mut Rng,
        observer: &mut dyn FnMut(&Transition) -> Result<()>,
    ) -> Result<bool> {
        let states = self.open.state.len();
        let stride = states + self.open.action.len();
        if !self.learner.spaces().is_one_step() {
            self.environment.restore(&self.open.snapshot)?;
        }
        self.environment.reset(&mut self.next_state, rng)?;
        if self.next_state != self.open.trail[..states] {
            return Ok(false);
        }
        for start in (0..self.open.steps as usize).map(|step| step * stride) {
            self.check_stop()?;
            let (state, rest) = self.open.trail[start..].split_at(states);
            let (action, rest) = rest.split_at(stride - states);
            let step = self.learner.spaces().step(
                &mut self.environment,
                (state, action),
                &mut self.next_state,
                false,
                rng,
            )?;
            if self.next_state == rest[..states] && !step.ends_episode() {
                continue;
            }
            // The answer is news, and it is paid for.
            if self.environment.is_costly() {
                let state = state.to_vec();
                let action = action.to_vec();
                let next_state = self.next_state.clone();
                let step = step.truncated(!step.terminated);
                let transition = Transition::new(&state, &action, step, &next_state);
                observer(&transition)?;
                self.catch_up(&transition)?;
            }
            return Ok(false);
        }
        Ok(true)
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
        self.take_in(transition.step, transition.outcomes)
    }

    pub(crate) fn close_episode(&mut self) -> Result<Episode> {
        let (number, open) = (self.learner.episodes() + 1, &mut self.open);
        open.is_over = true;
        self.learner
            .end_episode()
            .map_err(|error| error.during(number, open.steps))?;
        let episode = Episode {
            number,
            steps: open.steps,
            total_reward: open.total_reward,
            terminated: open.terminated,
        };
        (
            open.has_begun,
            open.is_over,
            open.has_action,
            open.terminated,
        ) = (false, false, false, false);
        (open.steps, open.total_reward) = (0, 0.0);
        open.trail.clear();
        Ok(episode)
    }
}
