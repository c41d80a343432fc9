//! A problem whose simulator is out of reach.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::declared::{ActionConfig, StateConfig};
use crate::environment::{Environment, Spaces, Step, Texts};
use crate::error::{Error, Result};
use crate::rng::Rng;

/// A problem known only from logs.
///
/// It names the variables and cannot be stepped: use it with `fit`, `predict` and `suggest`.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Logged {
    /// The state variables. Each is a name, or a table with `name` and either `low` and `high`, or `n` for a
    /// whole number from 0 to n − 1. With none it is a one-step design problem.
    #[serde(default)]
    state: StateConfig,
    /// The actions. `type` is "continuous" (with `names`, and optionally `low`, `high`, `explore_low` and
    /// `explore_high`), "discrete" (with `n`, and optionally one name), "binary" (with `names`), "mixed" or "none".
    /// A mixed one has `variables`, each with a `name` and then `low` and `high` (and optionally `step`,
    /// `log = true` or `integer = true`), or `choices`, or `switch = true`.
    action: ActionConfig,
    /// What to make high, in place of a `reward` column: a column's name, or an expression over the columns with odd
    /// names in backticks. A state's name means its value after the step. A design may have a list of up to four, with
    /// those of `minimize`.
    #[serde(default, alias = "maximise")]
    maximize: Texts,
    /// What to make low, written as for `maximize`.
    #[serde(default, alias = "minimise")]
    minimize: Texts,
    /// Inequalities to keep at each step, such as "level <= 2". For a design: equalities and inequalities over its
    /// variables, such as "a + b + c = 1", and inequalities over its outcomes, such as "stress <= 200".
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    constraints: Vec<String>,
    /// The time limit of an episode.
    max_steps: Option<u64>,
}

impl Logged {
    pub(super) fn describing(spaces: &Spaces) -> Self {
        Self {
            state: StateConfig::describing(spaces.system().state()),
            action: ActionConfig::describing(spaces.actions()),
            maximize: Texts::default(),
            minimize: Texts::default(),
            constraints: spaces.constraints().to_vec(),
            max_steps: spaces.time_limit(),
        }
    }

    fn build(&self) -> Result<Absent> {
        let spaces =
            Spaces::new(self.state.build(), self.action.build()?).subject_to(&self.constraints);
        Ok(Absent::new(
            self.max_steps.into_iter().fold(spaces, Spaces::max_steps),
        ))
    }
}

crate::register_environment!("logged", Logged, Logged::build);

/// Stands where a simulator would: it has the spaces, and keeps the simulator's snapshot for it.
pub(super) struct Absent {
    spaces: Spaces,
    snapshot: Vec<u8>,
}

impl Absent {
    pub(super) fn new(spaces: Spaces) -> Self {
        Self {
            spaces,
            snapshot: Vec::new(),
        }
    }

    pub(super) fn refusal() -> Error {
        Error::invalid(
            "environment.type",
            "this environment is `logged`, so there is no simulator to step. Use `fit` and `predict`, or give the \
             environment again in the program that made the run",
        )
    }
}

impl Environment for Absent {
    fn spaces(&self) -> Spaces {
        self.spaces.clone()
    }

    fn reset(&mut self, _: &mut [f64], _: &mut Rng) -> Result<()> {
        Err(Self::refusal())
    }

    fn step(&mut self, _: &mut [f64], _: &[f64], _: &mut Rng) -> Result<Step> {
        Err(Self::refusal())
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        Ok(self.snapshot.clone())
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.snapshot = snapshot.to_vec();
        Ok(())
    }
}
