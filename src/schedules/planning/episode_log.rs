//! What planning notes of the episodes, beside their transitions.

use serde::{Deserialize, Serialize};

use crate::environment::Transition;
use crate::exploration::Rule;
use crate::memory::Record;
use crate::model::Task;
use crate::schedules::method::Context;

/// The most first states of episodes that are kept.
const MAX_FIRST_STATES: usize = 256;
/// An episode that ends within so many steps shows hardly anything. So many of those count.
const EARLY: u64 = 8;
const MOST_EARLY_ENDS: i32 = 3;
/// The end of the learning curve is so many episodes, of which every second may have explored.
const CURVE_END: usize = 4;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct EpisodeLog {
    /// The first states of the latest episodes that have ended, row by row.
    first_states: Vec<f64>,
    /// That of the open episode.
    first_state: Vec<f64>,
    /// The steps of the longest episode that was cut short.
    longest_truncated: u64,
    /// The transitions of the episodes that have ended.
    pub(super) closed_steps: u64,
    pub(super) has_terminated: bool,
    /// The steps of the longest episode, and by how many the latest that ended early outnumber the others.
    #[serde(default)]
    longest: u64,
    #[serde(default)]
    early_ends: i32,
    /// The returns of the latest episodes that have ended, and that of the open one so far.
    #[serde(default)]
    returns: Vec<f64>,
    #[serde(default)]
    open_return: f64,
}

impl EpisodeLog {
    pub(super) fn fits(&self, states: usize) -> bool {
        self.first_states.len().is_multiple_of(states)
            && [0, states].contains(&self.first_state.len())
    }

    pub(super) fn note(&mut self, context: &Context, transition: &Transition) {
        let steps = context.progress.steps_in_episode;
        if steps == 1 {
            self.first_state = transition.state.to_vec();
        }
        self.open_return += transition.step.reward;
        self.has_terminated = transition.step.terminated;
        if transition.step.truncated && !transition.step.terminated {
            self.longest_truncated = self.longest_truncated.max(steps);
        }
    }

    pub(super) fn close_episode(&mut self, context: &Context) {
        let states = context.spaces.state().len();
        self.first_states.append(&mut self.first_state);
        self.first_states.drain(
            ..self
                .first_states
                .len()
                .saturating_sub(MAX_FIRST_STATES * states),
        );
        self.returns.push(std::mem::take(&mut self.open_return));
        self.returns
            .drain(..self.returns.len().saturating_sub(CURVE_END));
        self.closed_steps = context.progress.steps;
        let steps = context.progress.steps_in_episode;
        self.longest = self.longest.max(steps);
        let full = context.spaces.time_limit().unwrap_or(self.longest);
        let is_early = self.has_terminated && steps < full.min(EARLY);
        self.early_ends =
            (self.early_ends + if is_early { 1 } else { -1 }).clamp(0, MOST_EARLY_ENDS);
    }

    /// The returns of the better half of the latest episodes, or none while there are too few.
    pub(super) fn best_latest_returns(&self) -> Vec<f64> {
        let mut returns = self.returns.clone();
        returns.sort_by(|one, other| other.total_cmp(one));
        returns.truncate(if returns.len() < CURVE_END {
            0
        } else {
            CURVE_END / 2
        });
        returns
    }

    /// The factor on exploring moves, which each early end halves.
    pub(super) fn boldness(&self) -> f64 {
        0.5_f64.powi(self.early_ends)
    }

    pub(super) fn episode_length(&self, context: &Context, is_log: bool) -> Option<u64> {
        // Where a log breaks off says nothing of how long the controller is to run.
        let observed = Some(self.longest_truncated).filter(|&steps| steps > 0 && !is_log);
        observed
            .into_iter()
            .chain(context.spaces.time_limit())
            .min()
    }

    /// A refit on these `records`, which stand for so many `steps`.
    pub(super) fn task<'a>(
        &'a self,
        context: &Context<'a>,
        records: &'a [Record<'a>],
        steps: u64,
        episode_length: Option<u64>,
        is_log: bool,
    ) -> Task<'a> {
        let Context {
            spaces,
            settings,
            basis,
            ..
        } = *context;
        Task {
            spaces,
            records,
            steps,
            first_states: if self.first_states.is_empty() {
                records[0].state
            } else {
                &self.first_states
            },
            episode_length,
            gamma: settings.gamma,
            half_life: settings.learning.half_life,
            most_centres: basis.map.as_kernel().and_then(|kernel| kernel.centres),
            is_log,
            objective: spaces.stated().ok().and_then(|stated| stated.reward),
            curiosity: if let Rule::Novelty(rule) = settings.exploration.0 {
                rule.weight
            } else {
                0.0
            },
        }
    }
}
