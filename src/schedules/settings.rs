//! What is learned, on which schedule, under which noise.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::design::{MAX_VARIABLES, require_feasible};
use crate::environment::{ActionKind, Spaces};
use crate::error::{Error, Result, require};
use crate::exploration::{Exploration, Rule};
use crate::features::Tabulation;

/// Beyond it, a few thousand transitions could not pin down even a linear model.
pub(crate) const MAX_PLANNING_INPUTS: usize = 256;
const MAX_ITERATIONS: usize = 1000;

/// Which value a learner estimates, and so what φ′ is in h = φ − γφ′.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Target {
    /// V(s) under a given policy.
    Value,
    /// Q(s, a) of the actions really taken.
    Sarsa,
    /// Q(s, a) of the greedy policy.
    QLearning,
}

/// How transitions become updates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Schedule {
    /// Keep the transitions, and assimilate them afresh from the prior for the current policy.
    #[default]
    Replay,
    /// The paper's: assimilate each transition once, in order.
    Sequential,
    /// The classical baseline: a step along each TD error, with no error bars.
    Td,
    /// Learn how the system moves and what it earns, and act by looking ahead in that model.
    Planning,
}

/// What is learned, and how.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Learning {
    /// The value to learn. By default `q-learning`, or `value` where there are no actions.
    pub(crate) target: Option<Target>,
    /// How transitions become updates. `td` is the classical baseline, with no error bars. By default `planning` for a
    /// config that sets nothing but `[environment]`, or with `kernel` features, and else `replay`.
    pub(crate) schedule: Schedule,
    /// For `replay` Q-learning: the most passes over the data in one refit, each of which improves the policy.
    /// By default chosen from the features and the kind of action.
    pub(crate) iterations: Option<usize>,
    /// For `replay` Q-learning on approximate features: a factor on the ridge that keeps the policy steady where data
    /// are thin. 0 turns it off.
    pub(crate) steadying: f64,
    /// For `replay` in a changing world: the age, in transitions, at which one counts half. By default none fades.
    pub(crate) half_life: Option<f64>,
    /// For `replay`: the most transitions kept. Beyond it, a uniform sample of all is kept.
    pub(crate) memory: usize,
    /// For `sequential` Q-learning: let each realisation of the weights take its own maximum.
    pub(crate) max_per_realisation: bool,
    /// For `td`: the first step size.
    pub(crate) step_size: f64,
    /// For `td`: the factor on the step size after each episode.
    pub(crate) step_size_decay: f64,
    /// For `td`: the step size at which the decay stops.
    pub(crate) step_size_min: f64,
}

impl Default for Learning {
    fn default() -> Self {
        Self {
            target: None,
            schedule: Schedule::Replay,
            iterations: None,
            steadying: 1.0,
            half_life: None,
            memory: 2_000_000,
            max_per_realisation: false,
            step_size: 0.1,
            step_size_decay: 1.0,
            step_size_min: 0.0,
        }
    }
}

impl Learning {
    pub(crate) fn target_for(&self, spaces: &Spaces) -> Target {
        let has_actions = spaces.actions().kind() != ActionKind::None;
        self.target.unwrap_or(if has_actions {
            Target::QLearning
        } else {
            Target::Value
        })
    }
}

/// What the filter assumes of the errors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Noise {
    /// R₀, the variance of a reward's error. Under `replay` it is a floor below the estimated noise. By default
    /// derived from the rewards seen.
    pub(crate) reward_variance: Option<f64>,
    /// η: adds γ²η‖φ′‖² to the variance of each observation.
    pub(crate) next_value_variance: f64,
    /// For `replay`: add each transition's squared TD error to its variance.
    pub(crate) estimate: bool,
    /// For `sequential`: q, the variance of the weights' random-walk step between transitions.
    pub(crate) drift: f64,
    /// For `sequential`: scale each weight's drift by the size of its feature, q·|φ|.
    pub(crate) feature_scaled_drift: bool,
    /// For `sequential`: ρ, the correlation between the errors of successive steps.
    pub(crate) correlation: f64,
}

impl Default for Noise {
    fn default() -> Self {
        Self {
            reward_variance: None,
            next_value_variance: 0.0,
            estimate: true,
            drift: 0.0,
            feature_scaled_drift: false,
            correlation: 0.0,
        }
    }
}

/// Everything about a learner that is plain data and never changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) seed: u64,
    pub(crate) gamma: f64,
    pub(crate) learning: Learning,
    pub(crate) noise: Noise,
    pub(crate) exploration: Exploration,
    /// The factor on the automatic prior's width, or `None` for a given prior.
    pub(crate) automatic_prior: Option<f64>,
}

impl Settings {
    pub(crate) fn default_gamma(spaces: &Spaces) -> f64 {
        if spaces.is_one_step() { 0.0 } else { 0.99 }
    }

    pub(crate) fn target(&self) -> Target {
        self.learning.target.unwrap_or(Target::QLearning)
    }

    pub(crate) fn default_exploration(
        spaces: &Spaces,
        learning: &Learning,
        has_kernel: bool,
    ) -> Exploration {
        if has_kernel && spaces.is_one_step() {
            return Exploration::expected_improvement();
        }
        // Elsewhere, holding an action would change what is learned.
        let is_off_policy =
            learning.target == Some(Target::QLearning) && learning.schedule == Schedule::Replay;
        let kind = spaces.actions().kind();
        if kind == ActionKind::None {
            Exploration::greedy()
        } else if learning.schedule == Schedule::Planning
            && Tabulation::of(spaces) == Tabulation::Certain
        {
            Exploration::thompson()
        } else if learning.schedule == Schedule::Planning {
            Exploration::novelty(1.0)
        } else if spaces.is_one_step() && learning.schedule != Schedule::Td {
            Exploration::default_ucb()
        } else {
            Exploration::default_epsilon_greedy(is_off_policy && kind != ActionKind::Continuous)
        }
    }

    /// Whether some scale waits for the first rewards.
    pub(crate) fn needs_scales(&self) -> bool {
        self.automatic_prior.is_some() || self.noise.reward_variance.is_none()
    }

    pub(crate) fn validate(&self, spaces: &Spaces) -> Result<()> {
        self.validate_ranges()?;
        self.exploration.validate()?;
        let Self {
            learning, noise, ..
        } = self;
        let refuse = |is_wrong: bool, key, problem| {
            if is_wrong {
                Err(Error::invalid(key, problem))
            } else {
                Ok(())
            }
        };
        let (target, schedule) = (self.target(), learning.schedule);
        refuse(
            target != Target::Value && spaces.actions().kind() == ActionKind::None,
            "learning.target",
            "the environment has no actions, so only `value` can be learned",
        )?;
        refuse(
            target == Target::Value && spaces.is_one_step(),
            "learning.target",
            "a one-step problem has no states to value; use `q-learning`",
        )?;
        refuse(
            schedule == Schedule::Td && self.exploration.needs_uncertainty(),
            "exploration.type",
            "the `td` schedule has no uncertainty to explore by; use `epsilon-greedy` or `greedy`",
        )?;
        refuse(
            schedule != Schedule::Planning && matches!(self.exploration.0, Rule::Novelty(_)),
            "exploration.type",
            "`novelty` needs `learning.schedule = \"planning\"`",
        )?;
        refuse(
            !spaces.is_one_step()
                && !spaces.constraints().is_empty()
                && (schedule != Schedule::Planning || Tabulation::of(spaces) != Tabulation::Never),
            "environment.constraints",
            "only `planning` on real-valued states keeps constraints; leave out the tables that say how to learn, or \
             set `learning.schedule = \"planning\"`",
        )?;
        if schedule == Schedule::Planning {
            refuse(
                spaces.is_one_step(),
                "learning.schedule",
                "a one-step problem has no states to plan over; leave the schedule out",
            )?;
            refuse(
                target != Target::QLearning,
                "learning.target",
                "`planning` learns the greedy policy, so it needs actions and `q-learning`; use `replay` for other targets",
            )?;

            refuse(
                *noise != Noise::default(),
                "noise",
                "`planning` finds the noise from the data; leave `[noise]` out, or use `replay`",
            )?;
            let is_table = Tabulation::of(spaces) == Tabulation::Certain;
            refuse(
                is_table && learning.half_life.is_some(),
                "learning.half_life",
                "`planning` on discrete states forgets nothing; use `replay`",
            )?;
            let inputs = spaces
                .actions()
                .variables()
                .iter()
                .map(|variable| variable.levels().unwrap_or(1))
                .sum::<usize>()
                + spaces.state().len();
            require(
                is_table || inputs <= MAX_PLANNING_INPUTS,
                "learning.schedule",
                format_args!(
                    "for `planning`, at most {MAX_PLANNING_INPUTS} state variables, amounts and choices together"
                ),
                inputs,
            )?;
        }
        refuse(
            schedule == Schedule::Replay && noise.drift > 0.0,
            "noise.drift",
            "drift needs `learning.schedule = \"sequential\"`; under `replay`, set `learning.half_life` instead",
        )?;
        refuse(
            schedule == Schedule::Replay && noise.correlation != 0.0,
            "noise.correlation",
            "a correlated error needs `learning.schedule = \"sequential\"`",
        )?;
        refuse(
            schedule == Schedule::Sequential && learning.half_life.is_some(),
            "learning.half_life",
            "a half-life needs `learning.schedule = \"replay\"`; under `sequential`, set `noise.drift` instead",
        )?;
        refuse(
            learning.max_per_realisation
                && (schedule != Schedule::Sequential || target != Target::QLearning),
            "learning.max_per_realisation",
            "this needs `schedule = \"sequential\"` and `target = \"q-learning\"`",
        )
    }

    /// Checks what only the search for a design on kernel features can do, and what it cannot.
    pub(crate) fn validate_design(&self, spaces: &Spaces, has_kernel: bool) -> Result<()> {
        let rule = self.exploration.0;
        let needs_kernel = "this needs a one-step design problem with `features.type = \"kernel\"`";
        let key_for_search = spaces.goals()?.key_for_search();
        let key = format!("environment.{}", key_for_search.unwrap_or_default());
        let refusals = if has_kernel && spaces.is_one_step() {
            let count = spaces.actions().variables().len();
            require(
                count <= MAX_VARIABLES,
                "features.type",
                format_args!("for `kernel`, at most {MAX_VARIABLES} variables"),
                count,
            )?;
            require_feasible(spaces)?;
            vec![
                (
                    self.learning.schedule != Schedule::Replay,
                    "learning.schedule",
                    "a design on `kernel` features is fitted to all its trials afresh; leave the schedule out",
                ),
                (
                    self.learning.half_life.is_some(),
                    "learning.half_life",
                    "under `kernel` features no trial fades; leave the old ones out of the log",
                ),
                (
                    self.automatic_prior != Some(1.0),
                    "prior",
                    "`kernel` features fit their prior to the trials; leave `[prior]` out",
                ),
                (
                    !matches!(
                        rule,
                        Rule::ExpectedImprovement | Rule::Ucb(_) | Rule::Greedy
                    ),
                    "exploration.type",
                    "a design on `kernel` features is chosen by `expected-improvement`, `ucb` or `greedy`",
                ),
            ]
        } else {
            vec![
                (
                    rule == Rule::ExpectedImprovement,
                    "exploration.type",
                    needs_kernel,
                ),
                (key_for_search.is_some(), &key, needs_kernel),
            ]
        };
        let refusal = refusals.into_iter().find(|(is_wrong, ..)| *is_wrong);
        refusal.map_or(Ok(()), |(_, key, problem)| {
            Err(Error::invalid(key, problem))
        })
    }

    fn validate_ranges(&self) -> Result<()> {
        let Self {
            learning, noise, ..
        } = self;
        for (key, share) in [
            ("gamma", self.gamma),
            ("learning.step_size_decay", learning.step_size_decay),
        ] {
            require((0.0..=1.0).contains(&share), key, "0 to 1", share)?;
        }
        for (key, value) in [
            (
                "noise.reward_variance",
                noise.reward_variance.unwrap_or(0.0),
            ),
            ("noise.next_value_variance", noise.next_value_variance),
            ("noise.drift", noise.drift),
            ("learning.steadying", learning.steadying),
            ("learning.step_size_min", learning.step_size_min),
        ] {
            require(
                value.is_finite() && value >= 0.0,
                key,
                "a finite number of at least 0",
                value,
            )?;
        }
        for (key, value) in [
            ("learning.step_size", learning.step_size),
            ("prior.scale", self.automatic_prior.unwrap_or(1.0)),
        ] {
            require(
                value.is_finite() && value > 0.0,
                key,
                "a finite number above 0",
                value,
            )?;
        }
        let half_life = learning.half_life.unwrap_or(1.0);
        require(
            half_life.is_finite() && half_life >= 1.0,
            "learning.half_life",
            "at least 1 transition",
            half_life,
        )?;
        let iterations = learning.iterations.unwrap_or(1);
        let expected = format_args!("1 to {MAX_ITERATIONS}");
        require(
            (1..=MAX_ITERATIONS).contains(&iterations),
            "learning.iterations",
            expected,
            iterations,
        )?;
        require(
            learning.memory >= 1,
            "learning.memory",
            "at least 1 transition",
            learning.memory,
        )
    }
}
