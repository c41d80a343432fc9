//! The config table.

use std::collections::BTreeMap;
use std::path::PathBuf;

use gmkf::__private::Texts;
use gmkf::{ActionConfig, StateConfig};
use gmkf_external::ExternalParameters;
use schemars::JsonSchema;
use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize};

/// A co-simulation FMU of FMI 2 or 3, as Modelica tools, Simulink and Ansys export them.
///
/// It runs in a child process. `gmkf init plant.fmu` lists its variables in a first config.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct FmuParameters {
    /// The .fmu file.
    #[serde(deserialize_with = "absolute_path")]
    pub file: PathBuf,
    /// The simulated time of one step.
    pub dt: f64,
    /// How many equal communication steps make up one step.
    #[serde(default = "one")]
    pub substeps: u32,
    /// The time limit of an episode, in steps.
    pub max_steps: Option<u64>,
    /// The variables that are observed, written as for `logged`. With none it is a design problem: the actions are set
    /// before initialisation, and one step is simulated.
    #[serde(default)]
    pub state: StateConfig,
    /// The variables that are set, written as for `logged`: inputs and tunable parameters, or in a design problem any
    /// that has a start value.
    pub action: ActionConfig,
    /// Start values by name: a number, true or false, a text, or a range `[low, high]` to draw from at each reset.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, serde_json::Value>")]
    pub start: BTreeMap<String, Start>,
    /// What to make high: a variable's name, or an expression over the action and the values after the step. A design
    /// may have a list of up to four, with those of `minimize`.
    #[serde(default, alias = "maximise")]
    pub maximize: Texts,
    /// What to make low, written as for `maximize`.
    #[serde(default, alias = "minimise")]
    pub minimize: Texts,
    /// Inequalities to keep at each step, such as "level <= 2". For a design: equalities and inequalities over its
    /// variables, such as "a + b + c = 1", and inequalities over its outcomes, such as "stress <= 200".
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<String>,
    /// A condition that ends the episode, such as "abs(x) > 5".
    pub ends_when: Option<String>,
    /// The seconds that one step or reset may take.
    #[serde(default = "default_timeout")]
    pub timeout: f64,
    /// How often in a whole run a failed FMU is started again. Each time, its episode is abandoned.
    #[serde(default)]
    pub restarts: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a number, true or false, a text, or a range such as [-1, 1]"
)]
pub(crate) enum Start {
    Number(f64),
    Switch(bool),
    Text(String),
    /// A range, or the elements of an array.
    List(Vec<f64>),
    /// What TOML makes of a name with dots that is not in quotes.
    Within(BTreeMap<String, Start>),
}

fn one() -> u32 {
    1
}

fn default_timeout() -> f64 {
    ExternalParameters::new([""]).timeout
}

/// A saved config must name the same file wherever it is read.
fn absolute_path<'de, D: Deserializer<'de>>(deserializer: D) -> Result<PathBuf, D::Error> {
    std::path::absolute(PathBuf::deserialize(deserializer)?).map_err(de::Error::custom)
}
