//! Greedy episodes with no learning.

use super::{GmkfAgent, follow};
use crate::environment::Environment;
use crate::error::{Error, Result, require};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::rng::{Rng, Stream};
use crate::stochastic::StochasticRep;
use serde::Serialize;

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

impl<E: Environment, F: FeatureMap, R: StochasticRep, C: CovarianceMap> GmkfAgent<E, F, R, C> {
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
            let mut rng = Rng::derive(seed, Stream::Evaluation, attempt);
            let outcome = self.greedy_episode(&mut rng, &mut steps);
            match outcome.map_err(|error| self.unless_stopped(error)) {
                Ok(total) => {
                    done += 1.0;
                    let deviation = total - mean;
                    mean += deviation / done;
                    scatter += deviation * (total - mean);
                    all_steps += steps as f64;
                }
                // A part of an episode says nothing of a whole one's return.
                Err(Error::Abandoned(_))
                    if attempt < episodes.saturating_mul(2).saturating_add(100) => {}
                Err(error) => {
                    return self
                        .environment
                        .restore(&snapshot)
                        .and(Err(error.during(attempt, steps)));
                }
            }
        }
        self.environment.restore(&snapshot)?;
        let std_error = (scatter / (done * (done - 1.0).max(1.0))).sqrt();
        if !std_error.is_finite() {
            return Err(Error::Numerical(
                "the returns overflow: the system diverges under the greedy policy".into(),
            ));
        }
        Ok(Evaluation {
            episodes,
            mean_return: mean,
            std_error,
            mean_steps: all_steps / done,
        })
    }

    fn greedy_episode(&mut self, rng: &mut Rng, steps: &mut u64) -> Result<f64> {
        let spaces = self.learner.spaces();
        let (mut state, mut action, mut total) =
            (self.open.state.clone(), self.open.action.clone(), 0.0);
        spaces.reset(&mut self.environment, &mut state, rng)?;
        while *steps < self.max_steps {
            self.check_stop()?;
            *steps += 1;
            match &self.policy {
                Some(policy) => follow(policy, spaces, &state, &mut action)?,
                None => self.learner.write_greedy(&state, &mut action)?,
            }
            let step = spaces.step(
                &mut self.environment,
                (&state, &action),
                &mut self.next_state,
                false,
                rng,
            )?;
            if step.reward.is_nan() {
                return Err(Error::environment("the greedy design failed"));
            }
            state.copy_from_slice(&self.next_state);
            total += step.reward;
            if step.ends_episode() {
                break;
            }
        }
        Ok(total)
    }
}
