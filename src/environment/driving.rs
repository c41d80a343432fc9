//! Calls to an environment, checked against its spaces.

use super::{Environment, Spaces, Step, Transition};
use crate::error::{Error, Result};
use crate::rng::Rng;

/// The time limit of an environment that has none.
const DEFAULT_MAX_STEPS: u64 = 1000;

impl Spaces {
    /// The most steps of an episode, given the user's own limit.
    pub(crate) fn step_limit(&self, user_limit: Option<u64>) -> u64 {
        let one_step = self.is_one_step().then_some(1);
        [one_step, self.time_limit(), user_limit]
            .into_iter()
            .flatten()
            .min()
            .unwrap_or(DEFAULT_MAX_STEPS)
    }

    pub(crate) fn reset(
        &self,
        environment: &mut (impl Environment + ?Sized),
        state: &mut [f64],
        rng: &mut Rng,
    ) -> Result<()> {
        // So that a variable which the environment forgets to write is caught.
        state.fill(f64::NAN);
        environment.reset(state, rng)?;
        self.check_state(state).map_err(blame_environment)
    }

    /// Takes a step, which is truncated if it `is_last` and terminated in a one-step problem.
    #[inline]
    pub(crate) fn step(
        &self,
        environment: &mut (impl Environment + ?Sized),
        (state, action): (&[f64], &[f64]),
        next_state: &mut [f64],
        is_last: bool,
        rng: &mut Rng,
    ) -> Result<Step> {
        next_state.copy_from_slice(state);
        let mut step = environment.step(next_state, action, rng)?;
        step.terminated |= self.is_one_step();
        step.truncated |= is_last && !step.terminated;
        self.check_transition(&Transition::new(state, action, step, next_state))
            .map_err(blame_environment)?;
        Ok(step)
    }
}

fn blame_environment(fault: Error) -> Error {
    Error::environment(format!("the environment gave a bad {fault}"))
}
