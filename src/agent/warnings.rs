//! What speaks against a learner's result.

use super::learner::Learner;
use crate::diagnosis::{self, Purpose};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::schedules::{Schedule, Target};
use crate::stochastic::StochasticRep;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// What speaks against the current result, each with what to change. A healthy run has none.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self
            .belief()
            .map(|belief| belief.warnings())
            .unwrap_or_default();
        warnings.extend(self.idle_parts());
        warnings.extend(self.design_warning());
        if self.steps() == 0
            && self
                .trial_counts()
                .is_none_or(|counts| counts.measured == 0)
        {
            return warnings;
        }
        let of_data = self.survey.warnings(&Purpose {
            spaces: &self.spaces,
            ranks_actions: self.target() == Target::QLearning,
            looks_ahead: self.gamma() > 0.0 && !self.spaces.is_one_step(),
            has_history: self.past_steps() > 0 || self.lacks_objective(),
            objective: self.stated.reward.as_ref(),
            has_rewards: !self.lacks_objective(),
            reaches: self
                .basis
                .map
                .built_in()
                .map(|map| map.reaches())
                .unwrap_or_default(),
        });
        let (context, is_sound) = (self.context(), of_data.is_empty());
        warnings.extend(of_data);
        warnings.extend(self.method.warnings(&context, &self.filter));
        if is_sound {
            warnings.extend(
                self.method
                    .fit_warnings(&context, &self.filter, &self.survey),
            );
        }
        warnings
    }

    /// What was assumed or found that you should know of, though nothing is wrong.
    pub fn notes(&self) -> Vec<String> {
        self.method.notes(&self.context())
    }

    /// The warning for a representation or a map that was chosen in vain.
    fn idle_parts(&self) -> Option<String> {
        let learning = &self.settings.learning;
        if learning.schedule == Schedule::Td {
            return diagnosis::idle_under_td(&self.filter.chosen_parts());
        }
        let mut idle = self.filter.idle_parts();
        match learning.schedule {
            Schedule::Replay => {}
            // The paper sets the expansion beside the ensemble here.
            Schedule::Sequential if !learning.max_per_realisation => {
                idle.retain(|&part| part != "representation")
            }
            _ => idle.clear(),
        }
        diagnosis::idle_on_gaussian(&idle)
    }
}
