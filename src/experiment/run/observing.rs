//! Learning from a log, or in a loop of the user's.

use super::Run;
use crate::agent::Episode;
use crate::data::TransitionLog;
use crate::environment::Transition;
use crate::error::Result;
use crate::experiment::Summary;
use crate::experiment::record::RunRecord;

impl RunRecord {
    /// Counts a transition, and gives its episode if that ends here.
    fn tally(&mut self, transition: &Transition, number: u64) -> Option<Episode> {
        if self.spaces.is_failure(transition) {
            return None;
        }
        let (steps, total_reward) = (
            self.observed.0 + 1,
            self.observed.1 + transition.step.reward,
        );
        let terminated = transition.step.terminated || self.spaces.is_one_step();
        let ends = terminated || transition.step.truncated;
        self.observed = if ends {
            (0, 0.0)
        } else {
            (steps, total_reward)
        };
        ends.then_some(Episode {
            number,
            steps,
            total_reward,
            terminated,
        })
    }
}

impl Run {
    /// Learns from a log, with no call to the environment.
    pub fn fit(&mut self, log: &TransitionLog) -> Result<Summary> {
        let (mut number, steps_before) = (self.learner().episodes() + 1, self.learner().steps());
        let ends = log.iter().filter(|row| row.step.ends_episode()).count();
        self.record.history.reserve(ends + 1)?;
        self.agent.learner.expect_rewards(log.has_rewards())?;
        self.agent.learner.observe_all(log.iter())?;
        if !log.pending().is_empty() {
            self.set_pending([self.learner().pending(), log.pending()].concat())?;
        }
        for (row, transition) in log.iter().enumerate() {
            self.record
                .history
                .visits
                .offer(steps_before + row as u64, transition.state);
            let step = transition
                .step
                .truncated(transition.step.truncated || row + 1 == log.len());
            if let Some(episode) = self
                .record
                .tally(&Transition { step, ..transition }, number)
            {
                if row + 1 == log.len() {
                    self.note(episode)
                } else {
                    self.record.history.note(episode)
                }
                number += 1;
            }
        }
        self.config
            .set("episodes", &self.learner().episodes().to_string())?;
        self.store_config()?;
        self.conclude()
    }

    /// [`Learner::set_pending`](crate::Learner::set_pending).
    pub fn set_pending(&mut self, designs: Vec<Vec<f64>>) -> Result<()> {
        self.agent.learner.set_pending(designs)
    }

    /// [`Learner::act`](crate::Learner::act), for a loop of your own. If states are those of the system alone, here and
    /// in [`observe`](Self::observe), the exogenous variables that it lacks are drawn.
    pub fn act(&mut self, state: &[f64]) -> Result<&[f64]> {
        let state = self.learner().completed(state, 0);
        self.agent.learner.act(&state)
    }

    /// [`Learner::observe`](crate::Learner::observe), with the episodes noted in the history.
    pub fn observe(&mut self, transition: &Transition) -> Result<()> {
        if self.agent.open.has_begun() {
            self.agent
                .close_episode()
                .map(|episode| self.note(episode))?;
        }
        let learner = self.learner();
        let state = learner.completed(transition.state, 0);
        let next_state = learner.completed(transition.next_state, 1);
        let transition = &learner.rewarded(&Transition {
            state: &state,
            next_state: &next_state,
            ..*transition
        })?;
        self.agent.learner.observe(transition)?;
        self.record.history.visits.offer(
            self.agent.learner.steps().saturating_sub(1),
            transition.state,
        );
        if let Some(episode) = self.record.tally(transition, self.learner().episodes()) {
            self.note(episode);
        }
        Ok(())
    }

    /// [`Learner::observe_outcomes`](crate::Learner::observe_outcomes), with the trial noted in the history.
    pub fn observe_outcomes(&mut self, design: &[f64], outcomes: &[(&str, f64)]) -> Result<()> {
        let (step, outcomes) = self.learner().read_outcomes(design, outcomes)?;
        self.observe(&Transition::trial(design, step, &outcomes))
    }

    pub(super) fn end_observed_episode(&mut self) -> Result<()> {
        self.agent.learner.end_episode()?;
        let (steps, total_reward) = std::mem::take(&mut self.record.observed);
        self.note(Episode {
            number: self.learner().episodes(),
            steps,
            total_reward,
            terminated: false,
        });
        Ok(())
    }
}
