//! Greedy episodes with no learning.

use super::{GmkfAgent, follow};
use crate::agent::ledger::Ledger;
use crate::control::Controller;
use crate::environment::{Environment, Transition};
use crate::error::{Error, Result, require};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::problem::ConstraintSummary;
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
    /// The share of the steps that were beyond any constraint, if there are constraints on the steps.
    /// [`GmkfAgent::constraints`] tells of each.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub share_beyond: Option<f64>,
}

/// What goes from one episode of an evaluation to the next.
struct Trial {
    controller: Option<Controller>,
    ledger: Ledger,
    steps: u64,
    steps_beyond: u64,
}

impl<E: Environment, F: FeatureMap, R: StochasticRep, C: CovarianceMap> GmkfAgent<E, F, R, C> {
    /// Runs episodes of the [controller](crate::Learner::controller) with no learning. It leaves later learning as it would have been.
    pub fn evaluate(&mut self, episodes: u64, seed: u64) -> Result<Evaluation> {
        require(episodes >= 1, "episodes", "at least 1", episodes)?;
        self.require_policy()?;
        self.learner.settle()?;
        let snapshot = self.environment.snapshot()?;
        let (mut done, mut mean, mut scatter, mut all_steps) = (0.0, 0.0, 0.0, 0.0);
        let mut trial = Trial {
            controller: self.learner.schedules_controller(),
            ledger: Ledger::new(&self.learner.stated),
            steps: 0,
            steps_beyond: 0,
        };
        let mut attempt = 0;
        while done < episodes as f64 {
            attempt += 1;
            let mut steps = 0;
            let mut rng = Rng::derive(seed, Stream::Evaluation, attempt);
            let outcome = self.greedy_episode(&mut trial, &mut rng, &mut steps);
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
        let excesses = trial.ledger.excesses;
        let share_beyond =
            (!excesses.is_empty()).then(|| trial.steps_beyond as f64 / trial.steps as f64);
        self.evaluated = Some((self.learner.steps(), excesses));
        Ok(Evaluation {
            share_beyond,
            episodes,
            mean_return: mean,
            std_error,
            mean_steps: all_steps / done,
        })
    }

    /// How each constraint on the steps was kept in learning and in the last evaluation, and what to expect of it.
    pub fn constraints(&self) -> Vec<ConstraintSummary> {
        let learner = &self.learner;
        let evaluated = self.evaluated.as_ref();
        let evaluated = evaluated.filter(|(steps, _)| *steps == learner.steps());
        let chances = learner.chances_of_excess();
        let constraints = learner.stated.constraints.iter().enumerate();
        Vec::from_iter(constraints.map(|(index, constraint)| ConstraintSummary {
            constraint: constraint.text.clone(),
            learning: learner.ledger.excesses[index],
            evaluation: evaluated.map(|(_, excesses)| excesses[index]),
            chance: chances.get(index).copied(),
        }))
    }

    fn greedy_episode(&mut self, trial: &mut Trial, rng: &mut Rng, steps: &mut u64) -> Result<f64> {
        trial.controller.iter_mut().for_each(Controller::reset);
        trial.ledger.end_episode();
        let spaces = self.learner.spaces();
        let (mut state, mut action, mut total) =
            (self.open.state.clone(), self.open.action.clone(), 0.0);
        spaces.reset(&mut self.environment, &mut state, rng)?;
        while *steps < self.max_steps {
            self.check_stop()?;
            *steps += 1;
            match (&self.policy, &mut trial.controller) {
                (Some(policy), _) => follow(policy, spaces, &state, &mut action)?,
                (None, Some(controller)) => action.copy_from_slice(controller.act(&state)?),
                (None, None) => self.learner.write_greedy(&state, &mut action)?,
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
            let transition = Transition::new(&state, &action, step, &self.next_state);
            trial.steps += 1;
            trial.steps_beyond += u64::from(trial.ledger.note(&self.learner.stated, &transition));
            state.copy_from_slice(&self.next_state);
            total += step.reward;
            if step.ends_episode() {
                break;
            }
        }
        Ok(total)
    }
}
