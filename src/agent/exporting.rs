//! From a learner to its controller in C.

use std::path::Path;

use super::learner::Learner;
use crate::control::PolicyData;
use crate::environment::Variable;
use crate::error::{Error, Result};
use crate::evaluation::{Act, Rehearsal};
use crate::export::{EPISODES, Export, ExportReport, Subject};
use crate::features::{FeatureMap, Tabulation};
use crate::kernels::dot;
use crate::maps::CovarianceMap;
use crate::schedules::counts::action_number;
use crate::statistics::range;
use crate::stochastic::StochasticRep;

/// The most states that are listed for a policy of weights. Each takes a search for its action.
const MOST_STATES: usize = 1 << 16;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// Writes the [controller](Self::controller) as C or as an FMU, and checks it against this one in the model.
    /// [Settle](Self::settle) the learner first.
    ///
    /// It takes a policy of the schedule `planning`, or one with discrete states and actions. The check starts the C
    /// compiler `$CC`, or else `cc`.
    pub fn export(&self, path: impl AsRef<Path>, export: &Export) -> Result<ExportReport> {
        if self.spaces.is_one_step() || self.spaces.actions().variables().is_empty() {
            let problem = "only a controller can be exported, which needs states and actions";
            return Err(Error::invalid("environment", problem));
        }
        self.require_objective()?;
        let (context, model) = (self.context(), self.method.model_based());
        let states = model.map_or_else(|| self.all_states(), |_| Ok(Vec::new()))?;
        let policy = match model {
            _ if self.steps() == 0 => None,
            Some(model) => model.policy_data(),
            None => Some(self.tabulated(&states)?),
        };
        let problem = "nothing is learned yet, so there is no controller to export";
        let policy = policy.ok_or_else(|| Error::invalid("episodes", problem))?;
        let memory = self.method.memory();
        let seen = |index: usize| {
            range(
                memory
                    .iter()
                    .flat_map(|record| [record.state[index], record.next_state[index]]),
            )
        };
        let subject = Subject {
            spaces: &self.spaces,
            stated: &self.stated,
            seen: (0..self.spaces.state().len()).map(seen).collect(),
            policy,
            controller: self.controller()?,
            rehearse: &|number, act| match model {
                Some(model) => model.rehearse(&context, number, act),
                None => self.valued(&states, number, act),
            },
        };
        export.write(&subject, path.as_ref())
    }

    /// Every state, if a table can hold the policy.
    fn all_states(&self) -> Result<Vec<Vec<f64>>> {
        let mut counts = self.spaces.state().iter().filter(|own| !own.is_fixed());
        let count = counts.try_fold(1_usize, |count, own| count.checked_mul(own.levels()?));
        let count = count
            .filter(|&count| count <= MOST_STATES && Tabulation::choices(&self.spaces).is_some());
        let count = count.ok_or_else(|| {
            let problem = format!(
                "only `planning` gives a policy that can be exported, unless the actions and at most {MOST_STATES} \
                 states are discrete. This one is a search over features; learn from a config that has only `[environment]`"
            );
            Error::invalid("learning.schedule", problem)
        })?;
        let state = |mut rest: usize| {
            let digit = |variable: &Variable| {
                let levels = variable.levels().unwrap_or(1);
                let digit = rest % levels;
                rest /= levels;
                variable.bounds().0 + digit as f64
            };
            self.spaces.state().iter().map(digit).collect()
        };
        Ok((0..count).map(state).collect())
    }

    fn tabulated(&self, states: &[Vec<f64>]) -> Result<PolicyData<'_>> {
        let row = |state: &Vec<f64>| {
            let entries = state
                .iter()
                .copied()
                .enumerate()
                .filter(|entry| entry.1 != 0.0);
            let action = self.greedy_action(state)?;
            Ok((
                entries.collect(),
                action_number(self.spaces.actions(), &action),
            ))
        };
        states
            .iter()
            .map(row)
            .collect::<Result<_>>()
            .map(PolicyData::Table)
    }

    /// With no model to imagine in, the episodes share the states, and each action earns its learned value.
    fn valued(&self, states: &[Vec<f64>], number: usize, act: Act) -> Rehearsal {
        let mut action = vec![0.0; self.spaces.actions().variables().len()];
        let value = |state: &Vec<f64>| {
            act(state, &mut action);
            let features = self.features_at(state, &action);
            features.map_or(0.0, |features| dot(&features, self.weights()))
        };
        let sum: f64 = states
            .iter()
            .skip(number)
            .step_by(EPISODES)
            .map(value)
            .sum();
        Rehearsal {
            total: sum * EPISODES as f64 / states.len() as f64,
            excesses: 0,
        }
    }
}
