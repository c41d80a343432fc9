//! The sampling planner, for where slopes cannot lead: choices, and costs with steps.
//!
//! It holds one variable at another value for a stretch of the plan, and keeps what costs less (Howell et al.,
//! "Predictive Sampling", 2022).

use super::plan::{Draft, Planner, Variation};
use super::policy::PredictivePolicy;
use crate::rng::Rng;

#[derive(Clone, Default)]
pub(super) struct SamplingPlanner {
    /// The variables that it varies.
    variables: Vec<usize>,
    action: Vec<f64>,
    /// The steps so far, so that each tries other plans.
    pub(super) seed: u64,
}

impl SamplingPlanner {
    pub(super) fn new(policy: &PredictivePolicy) -> Self {
        let formulae = policy
            .limits
            .iter()
            .map(|limit| &limit.excess)
            .chain([&policy.cost]);
        let has_jumps = formulae
            .into_iter()
            .any(|formula| formula.program.has_jumps());
        let all = policy.admissible.actions.variables();
        Self {
            variables: (0..all.len())
                .filter(|&index| has_jumps || all[index].levels().is_some())
                .collect(),
            action: vec![0.0; all.len()],
            seed: 0,
        }
    }

    pub(super) fn is_in_use(&self) -> bool {
        !self.variables.is_empty()
    }
}

impl PredictivePolicy {
    /// The variables of the action that the sampling planner varies.
    pub(crate) fn sampled_variables(&self) -> Vec<usize> {
        SamplingPlanner::new(self).variables
    }
}

impl Planner for SamplingPlanner {
    fn improve(&mut self, policy: &PredictivePolicy, draft: &mut Draft, effort: usize) {
        let rng = &mut Rng::new(self.seed);
        let (layout, horizon) = (&policy.model.layout, policy.horizon);
        let length =
            |most: usize, rng: &mut Rng| rng.uniform(0.0, (most as f64 + 1.0).ln()).exp() as usize;
        for trial in 0..effort * policy.settings.trials * self.variables.len().min(2) {
            let index = self.variables[rng.below(self.variables.len())];
            let variable = &policy.admissible.actions.variables()[index];
            // Only the first action is ever taken, so many trials differ in it.
            let first = if trial % 3 == 0 {
                0
            } else {
                length(horizon, rng) - 1
            };
            layout.decode_action(
                &draft.plan.windows[first.min(horizon - 1) * layout.len()..],
                &mut self.action,
            );
            let planned = self.action[index];
            self.action[index] = match variable.levels() {
                Some(levels) => {
                    ((planned.round() as usize + 1 + rng.below(levels - 1)) % levels) as f64
                }
                None => planned + (variable.sample(rng) - planned) / length(horizon, rng) as f64,
            };
            let steps = first..first + length(if trial % 2 == 0 { horizon } else { 2 }, rng);
            draft.consider(
                policy,
                &Variation {
                    steps,
                    action: &self.action,
                    variable: Some(index),
                    ..Variation::default()
                },
            );
        }
    }
}
