//! A policy: plain data, with all that acting needs and nothing else.

use std::ops::Deref;

use serde::{Deserialize, Serialize, Serializer};

use super::feedback::Feedback;
use super::lqr::Regulator;
use super::planner::Planner;
use super::sampling::{Rollout, Rounds, Sampling, SamplingPlanner, Setting, Shaping};
use super::terminal_value::TerminalValue;
use crate::kernels::Lanes;
use crate::model::{BatchModel, Neighbours, NominalModel};

/// Of the way from a policy's data to its actions. A change to that way needs a new one, beside the old.
pub(crate) const POLICY_VERSION: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Policy {
    pub(crate) version: u32,
    pub(crate) model: NominalModel,
    pub(crate) style: Style,
    /// For a linear system. It goes before any search.
    pub(crate) regulator: Option<Regulator>,
    pub(crate) law: Feedback,
    pub(crate) sampling: Sampling,
    pub(crate) terminal_value: TerminalValue,
    /// The cost of an unknown step, in reward scales.
    pub(crate) uncertainty_penalty: f32,
}

/// How actions are found.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Style {
    /// By plans that end in the terminal value, which sees far where there are few state variables.
    TerminalValue,
    /// By plans whose last rewards go on for a while.
    Steady,
    /// By the linear law alone.
    Law,
}

/// A policy, laid out for acting quickly. It is saved as the policy alone.
#[derive(Clone, Deserialize)]
#[serde(try_from = "Policy")]
pub(crate) struct PreparedPolicy {
    policy: Policy,
    pub(crate) batch: BatchModel,
    law_in_lanes: Vec<Lanes>,
    /// The terminal value's support states.
    pub(crate) neighbours: Neighbours,
    pub(crate) rounds: Rounds,
}

impl Deref for PreparedPolicy {
    type Target = Policy;

    fn deref(&self) -> &Policy {
        &self.policy
    }
}

impl Serialize for PreparedPolicy {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.policy.serialize(serializer)
    }
}

impl TryFrom<Policy> for PreparedPolicy {
    type Error = &'static str;

    fn try_from(policy: Policy) -> Result<Self, Self::Error> {
        let Policy {
            model,
            regulator,
            terminal_value,
            ..
        } = &policy;
        let (coding, states) = (&model.coding, model.coding.states());
        let fits = model.fits()
            && policy.sampling.fits()
            && policy.law.0.len() == coding.width() * (states + 1)
            && regulator
                .as_ref()
                .is_none_or(|own| own.fits(states, coding.slots.len()))
            && (1..=u16::MAX.into()).contains(&terminal_value.values.len())
            && terminal_value.states.len() == terminal_value.values.len() * states;
        match policy.version {
            POLICY_VERSION if fits => Ok(Self::new(policy)),
            POLICY_VERSION => Err("its parts do not fit together"),
            _ => Err("its policy has a version that this gmkf does not know; upgrade gmkf"),
        }
    }
}

impl PreparedPolicy {
    pub(crate) fn new(policy: Policy) -> Self {
        let coding = &policy.model.coding;
        Self {
            batch: BatchModel::new(policy.model.clone()),
            law_in_lanes: policy.law.in_lanes(),
            neighbours: Neighbours::new(&policy.terminal_value.states, coding.states()),
            rounds: Rounds::new(coding, policy.sampling.clone()),
            policy,
        }
    }

    pub(crate) fn set_style(&mut self, style: Style) {
        self.policy.style = style;
    }

    /// The search that it makes in this style, for the caller to use or to vary.
    pub(crate) fn search(&self, style: Style) -> SamplingPlanner<'_> {
        SamplingPlanner {
            rounds: &self.rounds,
            setting: Setting {
                model: &self.batch,
                law: &self.law_in_lanes,
                density: None,
            },
            shaping: Shaping {
                uncertainty_penalty: self.uncertainty_penalty,
                curiosity: 0.0,
            },
            beyond: (style == Style::TerminalValue)
                .then_some((&self.neighbours, &self.terminal_value.values)),
            is_rough: false,
        }
    }

    pub(crate) fn act(&self, state: &[f64], action: &mut [f64]) {
        self.act_as(self.style, false, state, action);
    }

    /// Takes the first action that one of the style's planners offers. With `is_rough`, amounts are not refined to the end.
    pub(crate) fn act_as(&self, style: Style, is_rough: bool, state: &[f64], action: &mut [f64]) {
        let search = SamplingPlanner {
            is_rough,
            ..self.search(style)
        };
        let planners: &[&dyn Planner] = match (style, &self.regulator) {
            (Style::Law, _) => &[&self.law],
            (_, Some(regulator)) => &[regulator, &search],
            (_, None) => &[&search],
        };
        planners
            .iter()
            .find(|planner| planner.act(&self.model.coding, state, action));
    }

    /// Two guesses at the value of a state, in the model's units: the worth of the best plan, and the return of the law
    /// over so many `steps`.
    pub(crate) fn guesses(&self, state: &[f64], steps: usize) -> [f64; 2] {
        let (coding, search) = (&self.model.coding, self.search(self.style));
        let worth = search.plan(state, None, &mut vec![0.0; coding.slots.len()]);
        let mut rollout = Rollout::EMPTY;
        rollout.start(&self.batch, coding.in_lanes(state));
        (0..steps).for_each(|_| rollout.step(search.setting, &[], &[]));
        [worth, rollout.trajectories.earned.0[0]].map(f64::from)
    }

    /// What it costs to take `action` in place of its own, and then to go on as ever: 0 or less, in the user's units.
    pub(crate) fn advantage(&self, state: &[f64], action: &[f64]) -> f64 {
        let mut own = action.to_vec();
        self.act(state, &mut own);
        // Python's single-precision actions come back rounded.
        let coding = &self.model.coding;
        let mut codes = coding.encode_action(&own).zip(coding.encode_action(action));
        if codes.all(|(one, other)| (one - other).abs() < 1e-5) {
            return 0.0;
        }
        let search = self.search(self.style);
        let worth = |given: &[f64]| search.plan(state, Some(given), &mut given.to_vec());
        f64::from(worth(action) - worth(&own)).min(0.0) * coding.reward_unit
    }
}
