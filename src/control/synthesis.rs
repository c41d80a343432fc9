//! One refit: a model from the transitions, and a policy from the model.

use serde::{Deserialize, Serialize};

use super::lqr::LinearSystem;
use super::policy::{POLICY_VERSION, Policy, PreparedPolicy, Style};
use super::policy_search::{PolicySearch, SEARCH_STEPS};
use super::sampling::{HORIZON, Sampling, Setting, Shaping, VisitDensity};
use super::terminal_value::{Support, TerminalValue};
use crate::environment::Spaces;
use crate::error::Result;
use crate::model::{BatchModel, Data, LONG_EPISODE, Model, NominalModel, Task};

use crate::rng::Rng;

/// The cost of an unknown step: in usual losses where a mistake will be tried and mended, and in reward scales where it
/// cannot be, as on a log, or ends the episode.
const PENALTY: f32 = 0.5;
const GRAVE_PENALTY: f32 = 2.0;
/// Support states that are further apart than this blur the value too much to plan with, until a race shows otherwise.
const WIDEST_SPACING: f32 = 0.7;
/// The reward for a state never seen, in reward scales.
const CURIOSITY: f32 = 3.0;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Synthesis {
    pub(crate) model: Model,
    pub(crate) linear: Option<LinearSystem>,
    pub(crate) policy: PreparedPolicy,
    pub(crate) novelty: Novelty,
    pub(crate) gamma: f64,
    /// The transitions seen when it was learned.
    pub(crate) steps: u64,
}

/// What seeking new states needs beside the policy, at each of its support states.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Novelty {
    pub(crate) visits: Vec<f32>,
    /// With novelty as a reward. Empty if nothing is explored for its own sake.
    pub(crate) values: Vec<f32>,
    /// The reward for a state never seen, in reward scales.
    pub(crate) curiosity: f32,
    #[serde(skip)]
    pub(crate) density: Option<VisitDensity>,
}

impl Synthesis {
    pub(crate) fn learn(task: &Task, last: Option<&Self>, rng: &mut Rng) -> Result<Self> {
        let seed = rng.below(usize::MAX) as u64;
        let (model, data) = Model::learn(task, last.map(|last| &last.model), seed)?;
        let coding = &model.coding;
        let (linear, regulator) =
            LinearSystem::recognise(&model, task, &data.freshness, seed).unzip();
        let nominal = NominalModel::new(&model, task.gamma);
        let batch = BatchModel::new(nominal.clone());
        let (flatness, peril) = (model.flatness(), model.peril(task.gamma));
        // How far nothing shows until a goal is reached.
        let sparseness = flatness - peril;
        // Where no step costs more than another, a penalty would only put a goal off.
        let gravity = if task.is_log { 1.0 } else { peril as f32 };
        let penalty = (PENALTY * ((1.0 - flatness) * usual_loss(&model, &data)) as f32)
            .max(GRAVE_PENALTY * gravity);

        let law = if let Some(regulator) = &regulator {
            regulator.feedback(coding)
        } else {
            // A goal takes longer to show.
            let most = (SEARCH_STEPS as f64 * (1.0 + sparseness)).round() as usize;
            let steps = (task.episode_length.unwrap_or(u64::MAX) as usize).clamp(HORIZON, most);
            let (noise, starts) = (model.noise(), task.coded_first_states(coding));
            let search = PolicySearch::new(&batch, &noise, &data, &starts, steps, penalty, rng);
            let last = last.map(|last| last.policy.law.converted(&last.model.coding, coding));
            search.best_law(last, rng)
        };

        let mut setting = Setting {
            model: &batch,
            law: &law.in_lanes(),
            density: None,
        };
        let support = Support::place(&data, setting, rng);
        let spacing = support.neighbours.spacing;
        let density = VisitDensity::new(&support.states, &support.visits, spacing);
        setting.density = (task.curiosity > 0.0).then_some(&density);
        let curiosity = task.curiosity as f32 * CURIOSITY;
        let shapings =
            [(penalty, 0.0), (0.0, curiosity)].map(|(uncertainty_penalty, curiosity)| Shaping {
                uncertainty_penalty,
                curiosity,
            });
        let [values, curious] = support.back_up(setting, shapings, rng);

        let (low, high) = model.reward_range;
        let indifference = sparseness * (high - low) / model.reward_scale();
        let policy = Policy {
            version: POLICY_VERSION,
            model: nominal,
            style: if spacing.sqrt() <= WIDEST_SPACING {
                Style::TerminalValue
            } else {
                Style::Steady
            },
            regulator,
            law,
            sampling: Sampling::new(coding, support.stride, indifference),
            terminal_value: TerminalValue {
                states: support.states,
                values,
            },
            uncertainty_penalty: penalty,
        };
        Ok(Self {
            model,
            linear,
            policy: PreparedPolicy::new(policy),
            novelty: Novelty {
                visits: support.visits,
                values: curious,
                curiosity,
                density: Some(density),
            },
            gamma: task.gamma,
            steps: task.steps,
        })
    }

    /// So many steps of an imagined episode, and more as far as all that counts is to last: a slow drift shows only late.
    pub(crate) fn lengthened(&self, steps: u64) -> u64 {
        steps + (self.model.peril(self.gamma) * (LONG_EPISODE - steps) as f64).round() as u64
    }

    pub(crate) fn fits(&self, spaces: &Spaces) -> bool {
        let (states, actions) = (spaces.state().len(), spaces.actions());
        let support = self.policy.terminal_value.values.len();
        [&self.model.coding, &self.policy.model.coding]
            .iter()
            .all(|coding| coding.actions == *actions && coding.states() == states)
            && self.model.fits(states)
            && self.novelty.visits.len() == support
            && [0, support].contains(&self.novelty.values.len())
            && self
                .linear
                .as_ref()
                .is_none_or(|linear| linear.fits(states, actions.variables().len()))
    }
}

/// The root mean square of what steps earned less than the best, in reward scales. Rare penalties would make the reward scale itself
/// far too high a price for an unknown step.
fn usual_loss(model: &Model, data: &Data) -> f64 {
    let (low, high) = model.reward_range;

    let losses = data
        .rewards
        .iter()
        .map(|reward| (high - reward.clamp(low, high)).powi(2));
    (losses.sum::<f64>() / data.len() as f64).sqrt() / model.reward_scale()
}
