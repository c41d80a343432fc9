//! The rules by which a learner picks its actions, and their configs.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::custom::ExplorationRule;
use crate::error::{Result, require};

pub(crate) const DEFAULT_BETA: f64 = 2.0;
const DEFAULT_MAX_HOLD: u64 = 32;
const MAX_NOVELTY: f64 = 1000.0;
const LONGEST_HOLD: u64 = 10_000;

/// The rule by which a learner picks actions while it learns.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exploration(pub(crate) Rule);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Rule {
    Greedy,
    EpsilonGreedy(EpsilonGreedy),
    Thompson(Thompson),
    Ucb(Ucb),
    ExpectedImprovement,
    Novelty(Novelty),
}

impl Exploration {
    /// Always the best action for the mean.
    pub fn greedy() -> Self {
        Self(Rule::Greedy)
    }

    /// A random action with chance ε, which starts at `epsilon` and after each episode becomes
    /// max(`epsilon_min`, `decay`·ε).
    pub fn epsilon_greedy(epsilon: f64, decay: f64, epsilon_min: f64) -> Self {
        Self::epsilon_greedy_held(epsilon, decay, epsilon_min, 1)
    }

    /// Like [`epsilon_greedy`](Self::epsilon_greedy), but after an episode that ran out of time each random action is
    /// held for 1 to `max_hold` steps. That carries a system much further than actions that cancel from step to step.
    pub fn epsilon_greedy_held(epsilon: f64, decay: f64, epsilon_min: f64, max_hold: u64) -> Self {
        Self(Rule::EpsilonGreedy(EpsilonGreedy {
            epsilon,
            decay,
            epsilon_min,
            max_hold,
        }))
    }

    /// The best action for weights drawn from the belief once an episode.
    pub fn thompson() -> Self {
        Self(Rule::Thompson(Thompson { per_step: false }))
    }

    /// The best action for weights drawn from the belief at each step.
    pub fn thompson_per_step() -> Self {
        Self(Rule::Thompson(Thompson { per_step: true }))
    }

    /// The action with the highest mean + `beta`·sd.
    pub fn ucb(beta: f64) -> Self {
        Self(Rule::Ucb(Ucb { beta }))
    }

    /// For [`Planning`](crate::Schedule::Planning): every second episode seeks states that were seldom seen, as strongly
    /// as `weight` says. The default is 1.
    pub fn novelty(weight: f64) -> Self {
        Self(Rule::Novelty(Novelty { weight }))
    }

    /// For a design on [`Kernel`](crate::Kernel) features: the one that is expected to beat the best so far by most.
    pub fn expected_improvement() -> Self {
        Self(Rule::ExpectedImprovement)
    }

    pub(crate) fn default_ucb() -> Self {
        Self::ucb(DEFAULT_BETA)
    }

    pub(crate) fn default_epsilon_greedy(holds_actions: bool) -> Self {
        let max_hold = if holds_actions { DEFAULT_MAX_HOLD } else { 1 };
        Self(Rule::EpsilonGreedy(EpsilonGreedy {
            max_hold,
            ..EpsilonGreedy::default()
        }))
    }

    /// The `[exploration]` table that builds this.
    pub(crate) fn config(self) -> Box<dyn ExplorationConfig> {
        match self.0 {
            Rule::Greedy => Box::new(Greedy {}),
            Rule::EpsilonGreedy(rule) => Box::new(rule),
            Rule::Thompson(rule) => Box::new(rule),
            Rule::Ucb(rule) => Box::new(rule),
            Rule::ExpectedImprovement => Box::new(ExpectedImprovement {}),
            Rule::Novelty(rule) => Box::new(rule),
        }
    }

    pub(crate) fn needs_uncertainty(&self) -> bool {
        matches!(self.0, Rule::Thompson(_) | Rule::Ucb(_))
    }

    pub(crate) fn beta(&self) -> f64 {
        if let Rule::Ucb(Ucb { beta }) = self.0 {
            beta
        } else {
            DEFAULT_BETA
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        match self.0 {
            Rule::EpsilonGreedy(EpsilonGreedy {
                epsilon,
                decay,
                epsilon_min,
                max_hold,
            }) => {
                for (key, share) in [
                    ("epsilon", epsilon),
                    ("decay", decay),
                    ("epsilon_min", epsilon_min),
                ] {
                    require(
                        (0.0..=1.0).contains(&share),
                        &format!("exploration.{key}"),
                        "0 to 1",
                        share,
                    )?;
                }
                let expected = format_args!("1 to {LONGEST_HOLD}");
                require(
                    (1..=LONGEST_HOLD).contains(&max_hold),
                    "exploration.max_hold",
                    expected,
                    max_hold,
                )
            }
            Rule::Ucb(Ucb { beta }) => require(
                beta.is_finite() && beta >= 0.0,
                "exploration.beta",
                "a finite number of at least 0",
                beta,
            ),
            Rule::Novelty(Novelty { weight }) => require(
                (0.0..=MAX_NOVELTY).contains(&weight),
                "exploration.weight",
                format_args!("0 to {MAX_NOVELTY}"),
                weight,
            ),
            Rule::Greedy | Rule::Thompson(_) | Rule::ExpectedImprovement => Ok(()),
        }
    }
}

/// The `[exploration]` table of a config.
#[typetag::serde(tag = "type")]
pub trait ExplorationConfig {
    /// The built-in rule.
    fn build(&self) -> Exploration {
        Exploration::greedy()
    }

    /// The rule of another crate, which acts on the built-in one's choice.
    fn custom(&self) -> Result<Option<Box<dyn ExplorationRule>>> {
        Ok(None)
    }
}

/// Always the best action for the mean.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Greedy {}

/// A random action with chance ε, else the best for the mean.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct EpsilonGreedy {
    /// ε in the first episode.
    pub(crate) epsilon: f64,
    /// The factor on ε after each episode.
    pub(crate) decay: f64,
    /// The ε at which the decay stops.
    pub(crate) epsilon_min: f64,
    /// The most steps for which a random action is held, after an episode that ran out of time. Where `type` is not
    /// given it is 32 for Q-learning by replay, unless the actions are continuous.
    pub(crate) max_hold: u64,
}

impl Default for EpsilonGreedy {
    fn default() -> Self {
        Self {
            epsilon: 1.0,
            decay: 0.9,
            epsilon_min: 0.2,
            max_hold: 1,
        }
    }
}

/// The best action for weights drawn from the belief.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Thompson {
    /// Draw at each step, not once an episode.
    pub(crate) per_step: bool,
}

/// The action with the highest mean + β·sd.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Ucb {
    /// β: how many standard deviations of optimism.
    pub(crate) beta: f64,
}

impl Default for Ucb {
    fn default() -> Self {
        Self { beta: DEFAULT_BETA }
    }
}

/// For `planning`: every second episode seeks states that were seldom seen, and the others are greedy.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Novelty {
    /// A factor on the reward for such states. At 0 those episodes only add noise to the greedy actions.
    pub(crate) weight: f64,
}

impl Default for Novelty {
    fn default() -> Self {
        Self { weight: 1.0 }
    }
}

/// For a design on `kernel` features: the one that is expected to beat the best so far by most.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ExpectedImprovement {}

macro_rules! register_rule {
    ($name:literal, $config:ty, $rule:expr) => {
        crate::__register!(Exploration, ExplorationConfig, $name, $config, {
            fn build(&self) -> Exploration {
                let rule: fn(&Self) -> Rule = $rule;
                Exploration(rule(self))
            }
        });
    };
}

register_rule!("greedy", Greedy, |_| Rule::Greedy);
register_rule!("epsilon-greedy", EpsilonGreedy, |rule| Rule::EpsilonGreedy(
    *rule
));
register_rule!("thompson", Thompson, |rule| Rule::Thompson(*rule));
register_rule!("ucb", Ucb, |rule| Rule::Ucb(*rule));
register_rule!("novelty", Novelty, |rule| Rule::Novelty(*rule));
register_rule!("expected-improvement", ExpectedImprovement, |_| {
    Rule::ExpectedImprovement
});
