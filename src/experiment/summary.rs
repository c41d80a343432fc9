//! The result of a run.

use serde::{Deserialize, Serialize};

use super::DynAgent;
use super::history::max_relative_error;
use super::record::RunRecord;
use crate::design::{OutcomeEstimate, TrialCounts};
use crate::error::Result;
use crate::problem::ConstraintSummary;
use crate::simulation::{OutputSummary, PlantModel};
use crate::value::{Coverage, Outlook};

/// The result of a run, as `summary.json` has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The episodes learned from.
    pub episodes: u64,
    /// The transitions learned from.
    pub steps: u64,
    /// The mean return of the last tenth of the episodes, exploration included.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recent_return: Option<f64>,
    /// Under `planning`: the return to expect of the greedy policy.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outlook: Option<Outlook>,
    /// How often the error bars held what then happened.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Coverage>,
    /// How each constraint on the steps was kept.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<ConstraintSummary>,
    /// From a log whose past matters, or that has no objective: how well the model knows each reading.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub model: Vec<OutputSummary>,
    /// The weights.
    pub weights: WeightsSummary,
    /// What speaks against the result, each with what to change.
    pub warnings: Vec<String>,
    /// What was assumed or found that you should know of, though nothing is wrong.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// The exact weights, where the environment knows them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<ReferenceSummary>,
    /// For a one-step problem: the best design by the mean weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub greedy_action: Option<Vec<f64>>,
    /// Its value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub greedy_value: Option<f64>,
    /// That value's standard deviation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub greedy_value_std: Option<f64>,
    /// Whether that design has been measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub greedy_was_tried: Option<bool>,
    /// With several objectives or limits on outcomes: what to expect of that design in each, in its own sign.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub greedy_outcomes: Vec<OutcomeEstimate>,
    /// With limits on outcomes: the chance that it keeps them all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub greedy_chance: Option<f64>,
    /// With several objectives: the number of trials on the [front](crate::Learner::front).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub front: Option<usize>,
    /// For a one-step problem: how many trials there are of each kind.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trials: Option<TrialCounts>,
    /// For a one-step problem: the tried design with the highest mean reward, of those within the bounds and constraints.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub best_seen: Option<BestSeen>,
    /// The noise and prior in force, whether given or derived from the data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assumptions: Option<Assumptions>,
    /// The environment's own figures.
    #[serde(default, skip_serializing_if = "serde_json::Map::is_empty")]
    pub environment: serde_json::Map<String, serde_json::Value>,
}

/// The weights with their error bars.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WeightsSummary {
    /// The name of each weight's feature.
    pub names: Vec<String>,
    /// The means.
    pub mean: Vec<f64>,
    /// The standard deviations. The TD baseline has none.
    pub std: Option<Vec<f64>>,
}

/// The comparison with the exact weights.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReferenceSummary {
    /// The exact weights.
    pub weights: Vec<f64>,
    /// The worst error of a weight over its exact size. One that is exactly 0 is measured against the largest.
    pub max_relative_error: f64,
}

/// A design that was tried.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BestSeen {
    /// The design.
    pub action: Vec<f64>,
    /// Its mean reward.
    pub reward: f64,
}

/// What the filter assumed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Assumptions {
    /// R₀.
    pub reward_variance: f64,
    /// For a design: the largest variance of the noise that the trials allow, if that is more. The error bars cover it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plausible_reward_variance: Option<f64>,
    /// The prior's standard deviation of each weight.
    pub prior_std: Vec<f64>,
}

impl Summary {
    pub(super) fn new(agent: &DynAgent, record: &RunRecord) -> Result<Self> {
        let learner = agent.learner();
        let mean = learner.weights().to_vec();
        let greedy_action = learner
            .spaces()
            .is_one_step()
            .then(|| learner.greedy_action(&[]))
            .transpose()?;
        let value = greedy_action
            .as_ref()
            .map(|action| learner.value(&[], action))
            .transpose()?;
        let appraisal = learner.appraise(greedy_action.as_slice())?.pop();
        let episodes = record.history.episodes();
        let mut recent = episodes[episodes.len() - episodes.len().div_ceil(10)..].to_vec();
        // A design that failed has no return.
        recent.retain(|episode| episode.steps > 0 || !learner.spaces().is_one_step());
        Ok(Self {
            episodes: learner.episodes(),
            steps: learner.steps(),
            recent_return: recent
                .iter()
                .map(|episode| episode.total_reward / recent.len() as f64)
                .reduce(|sum, part| sum + part)
                .filter(|_| !learner.lacks_objective()),
            outlook: learner.outlook(),
            coverage: learner.coverage(),
            constraints: agent.constraints(),
            warnings: [
                record.self_test.clone().unwrap_or_default(),
                learner.warnings(),
            ]
            .concat(),
            model: learner
                .settled_model()
                .map_or_else(Vec::new, PlantModel::outputs),
            notes: learner.notes(),
            reference: record.reference.clone().map(|weights| ReferenceSummary {
                max_relative_error: max_relative_error(&mean, &weights),
                weights,
            }),
            weights: WeightsSummary {
                names: learner.weight_names().to_vec(),
                mean,
                std: learner.belief().ok().map(|belief| belief.std()),
            },
            greedy_was_tried: greedy_action
                .as_ref()
                .map(|design| learner.was_tried(design)),
            trials: learner.trial_counts(),
            greedy_chance: appraisal
                .as_ref()
                .map(|own| own.chance)
                .filter(|_| learner.has_limits()),
            greedy_outcomes: appraisal.map(|own| own.outcomes).unwrap_or_default(),
            front: learner.front_size(),
            greedy_action,
            greedy_value: value.map(|value| value.mean),
            greedy_value_std: value.and_then(|value| value.std),
            best_seen: learner
                .best_design()
                .map(|(action, reward)| BestSeen { action, reward }),
            assumptions: learner
                .assumptions()
                .map(|(reward_variance, prior_std)| Assumptions {
                    reward_variance,
                    plausible_reward_variance: learner.plausible_noise(),
                    prior_std,
                }),
            environment: record.exhibits.facts.clone(),
        })
    }

    /// The text of `summary.json`.
    pub fn to_json(&self) -> String {
        // Plain data with string keys always serialises.
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }
}
