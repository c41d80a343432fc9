//! What becomes of a transition under each schedule.

use super::{Learner, Method};
use crate::agent::memory::Record;
use crate::agent::sequential::Sequential;
use crate::agent::settings::Target;
use crate::environment::Transition;
use crate::error::{Error, Result};
use crate::features::FeatureMap;
use crate::kernels::dot;
use crate::maps::CovarianceMap;
use crate::stochastic::StochasticRep;

/// The most transitions that wait for a first reward to set the scales.
const MAX_WAITING: usize = 10_000;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// Takes in a transition, and says whether it ends the episode.
    pub(in crate::agent) fn assimilate(&mut self, transition: &Transition) -> Result<bool> {
        self.spaces.check_transition(transition)?;
        let step = transition
            .step
            .terminated(transition.step.terminated || self.spaces.is_one_step());
        let transition = &Transition {
            step,
            ..*transition
        };
        let (
            basis,
            Transition {
                state,
                action,
                next_state,
                ..
            },
        ) = (self.basis.any(), *transition);
        let block = basis.encode(state, action, &mut self.features);
        let size = dot(&self.features, &self.features);
        if !(size.is_finite() && (step.reward * step.reward).is_finite()) {
            return Err(Error::Numerical(format!(
                "the reward or the features are too large or not numbers at state {state:?}, action {action:?}, \
                 reward {:e}: the system has diverged, or the feature map is not defined there",
                step.reward
            )));
        }
        self.unsettle()?;
        self.learn_pending(action)?;
        let record = Record::new(transition, &[], self.state.steps);
        if self.settings.target() == Target::Sarsa && !step.terminated {
            self.state.pending.push(&record);
        } else {
            self.learn(&record)?;
        }
        let own = &mut self.state;
        own.steps += 1;
        own.steps_in_episode += 1;
        own.has_terminated = step.terminated;
        own.last_state.copy_from_slice(state);
        own.scales.note(
            self.basis.any(),
            block,
            &self.features,
            size,
            step,
            own.steps_in_episode,
        );
        if step.terminated && !self.spaces.is_one_step() {
            self.basis
                .any()
                .encode(next_state, action, &mut self.next_features);
            own.scales.note_terminal(&self.next_features);
        }
        Ok(step.ends_episode())
    }

    /// SARSA learns from its last transition now that it knows the action that followed.
    fn learn_pending(&mut self, next_action: &[f64]) -> Result<()> {
        if self.state.pending.is_empty() {
            return Ok(());
        }
        let pending = self.state.pending.take();
        let outcome = self.learn(&Record {
            next_action,
            ..pending.get(0)
        });
        self.state.pending = pending;
        outcome.map(|()| self.state.pending.clear())
    }

    /// After a truncation no action follows, so SARSA asks its policy for one.
    pub(super) fn flush_pending(&mut self) -> Result<()> {
        if self.state.pending.is_empty() {
            return Ok(());
        }
        let next_state = self.state.pending.get(0).next_state.to_vec();
        self.choose(&next_state);
        self.learn_pending(&self.action.clone())
    }

    fn learn(&mut self, record: &Record) -> Result<()> {
        let (basis, settings, is_waiting) = (self.basis.any(), &self.settings, self.is_waiting());
        let mut keep = is_waiting || self.spaces.is_one_step();
        match &mut self.state.method {
            Method::Replay(replay) => {
                if self.spaces.is_one_step() {
                    replay.bridge(&mut self.filter, basis, record)?;
                }
                replay.note_arrival();
                keep = true;
            }
            Method::Sequential(_) if is_waiting => {}
            Method::Sequential(sequential) => {
                sequential.update(&mut self.filter, basis, settings, &mut self.bellman, record)?
            }
            Method::Td(td) => td.update(basis, settings, &mut self.bellman, record)?,
        }
        if keep {
            self.state.memory.push(record);
        }
        Ok(())
    }

    pub(super) fn close_episode(&mut self) -> Result<()> {
        self.flush_pending()?;
        if self.state.scales.has_seen_reward() || self.state.memory.len() >= MAX_WAITING {
            self.release_waiting()?;
        }
        if let Method::Td(td) = &mut self.state.method {
            td.end_episode(&self.settings.learning);
        }
        self.filter.start_episode();
        self.state
            .explorer
            .end_episode(std::mem::take(&mut self.state.has_terminated));
        self.state.episodes += 1;
        self.state.steps_in_episode = 0;
        Ok(())
    }

    pub(super) fn is_waiting(&self) -> bool {
        matches!(
            self.state.method,
            Method::Sequential(Sequential {
                reward_variance: None,
                ..
            })
        )
    }

    /// Fixes the sequential schedule's automatic scales, and assimilates the transitions that waited for them.
    pub(super) fn release_waiting(&mut self) -> Result<()> {
        if !self.is_waiting() || self.state.memory.is_empty() {
            return Ok(());
        }
        let (basis, settings, state) = (self.basis.any(), &self.settings, &mut self.state);
        let variances = state
            .scales
            .prior_variances(basis, settings)
            .unwrap_or_else(|| self.prior.1.clone());
        self.filter.restart_with_variances(&variances);
        let mut sequential = Sequential {
            reward_variance: Some(state.scales.reward_variance(settings)),
            ..Sequential::default()
        };
        let mut previous_end: &[f64] = &[];
        for record in state.memory.iter() {
            if record.state != previous_end || self.spaces.is_one_step() {
                self.filter.start_episode();
            }
            previous_end = record.next_state;
            sequential.update(
                &mut self.filter,
                basis,
                settings,
                &mut self.bellman,
                &record,
            )?;
        }
        if !self.spaces.is_one_step() {
            state.memory.clear();
        }
        (state.method, state.prior_variances) = (Method::Sequential(sequential), variances);
        Ok(())
    }
}
