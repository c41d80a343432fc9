//! States and actions as a config declares them.

use std::ops::Not;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::environment::{ActionKind, ActionSpace, Variable};
use crate::error::{Error, Result, require};

/// The `state` of a config, for an environment that lets the user name its variables.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct StateConfig(Vec<StateVariable>);

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a name, or a table with `name` and either `low` and `high`, or `n`"
)]
enum StateVariable {
    Name(String),
    Discrete {
        name: String,
        n: usize,
    },
    Continuous {
        name: String,
        low: Option<f64>,
        high: Option<f64>,
    },
}

/// The `action` of a config, for an environment that lets the user name its variables.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ActionConfig {
    #[serde(rename = "type")]
    #[schemars(with = "String")]
    kind: ActionKind,
    #[serde(default)]
    names: Vec<String>,
    n: Option<usize>,
    low: Option<Bounds>,
    high: Option<Bounds>,
    explore_low: Option<Bounds>,
    explore_high: Option<Bounds>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    variables: Vec<VariableConfig>,
}

/// One variable of a mixed action.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct VariableConfig {
    name: String,
    low: Option<f64>,
    high: Option<f64>,
    step: Option<f64>,
    #[serde(default, skip_serializing_if = "Not::not")]
    log: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    integer: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    switch: bool,
    choices: Option<Vec<Choice>>,
    n: Option<usize>,
    explore: Option<(f64, f64)>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a name or a number as a choice")]
enum Choice {
    Name(String),
    Number(f64),
    Truth(bool),
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a number, or a list with one for each name"
)]
enum Bounds {
    Same(f64),
    Each(Vec<f64>),
}

impl StateConfig {
    pub(super) fn describing(state: &[Variable]) -> Self {
        let describe = |variable: &Variable| {
            let (name, (low, high)) = (variable.name().to_owned(), variable.bounds());
            match variable.levels() {
                Some(n) => StateVariable::Discrete { name, n },
                None if low.is_infinite() && high.is_infinite() => StateVariable::Name(name),
                None => StateVariable::Continuous {
                    name,
                    low: Some(low),
                    high: Some(high),
                },
            }
        };
        Self(state.iter().map(describe).collect())
    }

    /// The variables.
    pub fn build(&self) -> Vec<Variable> {
        let state = self.0.iter().map(|variable| match variable {
            StateVariable::Name(name) => Variable::unbounded(name),
            StateVariable::Discrete { name, n } => Variable::discrete(name, *n),
            StateVariable::Continuous { name, low, high } => Variable::bounded(
                name,
                low.unwrap_or(f64::NEG_INFINITY),
                high.unwrap_or(f64::INFINITY),
            ),
        });
        state.collect()
    }
}

impl ActionConfig {
    pub(super) fn describing(actions: &ActionSpace) -> Self {
        let (kind, variables) = (actions.kind(), actions.variables());
        let list = |part: fn(&Variable) -> f64, is_needed: bool| {
            (kind == ActionKind::Continuous && is_needed)
                .then(|| Bounds::Each(variables.iter().map(part).collect()))
        };
        let has_own_range = variables.iter().any(has_own_range);
        let (listed, named) = if kind == ActionKind::Mixed {
            (variables, &[][..])
        } else {
            (&[][..], variables)
        };
        Self {
            kind,
            variables: listed.iter().map(VariableConfig::describing).collect(),
            names: named
                .iter()
                .map(|variable| variable.name().to_owned())
                .collect(),
            n: actions.choices(),
            low: list(|variable| variable.bounds().0, true),
            high: list(|variable| variable.bounds().1, true),
            explore_low: list(|variable| variable.exploration_range().0, has_own_range),
            explore_high: list(|variable| variable.exploration_range().1, has_own_range),
        }
    }

    /// The actions, once their settings are checked.
    pub fn build(&self) -> Result<ActionSpace> {
        let Self { kind, names, n, .. } = self;
        let has_bounds = [&self.low, &self.high, &self.explore_low, &self.explore_high]
            .iter()
            .any(|bounds| bounds.is_some());
        require(
            !has_bounds || *kind == ActionKind::Continuous,
            "action",
            "bounds on continuous actions only",
            "some on others",
        )?;
        require(
            n.is_some() == (*kind == ActionKind::Discrete),
            "action",
            "`n` if and only if the type is \"discrete\"",
            "otherwise",
        )?;
        require(
            self.variables.is_empty() || *kind == ActionKind::Mixed,
            "environment.action.type",
            "\"mixed\", as there are `variables`",
            "another",
        )?;
        match (kind, n) {
            (ActionKind::Mixed, _) => {
                require(
                    names.is_empty(),
                    "environment.action.names",
                    "`variables` in a mixed action, each with its `name`",
                    "`names`",
                )?;
                let variables: Result<Vec<_>> =
                    self.variables.iter().map(VariableConfig::build).collect();
                Ok(ActionSpace::mixed(variables?))
            }
            (ActionKind::Discrete, Some(n)) => {
                require(
                    names.len() <= 1,
                    "environment.action.names",
                    "one name for a discrete action",
                    names.len(),
                )?;
                Ok(ActionSpace::discrete(
                    names.first().map_or("action", String::as_str),
                    *n,
                ))
            }
            (ActionKind::Binary, _) => Ok(ActionSpace::binary(names)),
            (ActionKind::Continuous, _) => {
                let variables: Result<Vec<_>> = (0..names.len())
                    .map(|index| self.continuous(index))
                    .collect();
                Ok(ActionSpace::continuous(variables?))
            }
            _ => Ok(ActionSpace::none()),
        }
    }

    fn continuous(&self, index: usize) -> Result<Variable> {
        let pick = |key: &str, bounds: &Option<Bounds>| match bounds {
            None => Ok(None),
            Some(Bounds::Same(bound)) => Ok(Some(*bound)),
            Some(Bounds::Each(list)) => {
                let expected = format_args!("{} numbers, one for each name", self.names.len());
                require(
                    list.len() == self.names.len(),
                    &format!("environment.action.{key}"),
                    expected,
                    list.len(),
                )
                .map(|()| Some(list[index]))
            }
        };
        let low = pick("low", &self.low)?.unwrap_or(f64::NEG_INFINITY);
        let variable = Variable::bounded(
            &self.names[index],
            low,
            pick("high", &self.high)?.unwrap_or(f64::INFINITY),
        );
        let own = variable.exploration_range();
        let range = (
            pick("explore_low", &self.explore_low)?.unwrap_or(own.0),
            pick("explore_high", &self.explore_high)?.unwrap_or(own.1),
        );
        Ok(if range == own {
            variable
        } else {
            variable.explore(range.0, range.1)
        })
    }
}

fn has_own_range(variable: &Variable) -> bool {
    let (low, high) = variable.bounds();
    variable.exploration_range() != Variable::bounded("", low, high).exploration_range()
}

impl VariableConfig {
    fn describing(variable: &Variable) -> Self {
        let named = Self {
            name: variable.name().to_owned(),
            ..Self::default()
        };
        let (low, high) = variable.bounds();
        match (variable.choices(), variable.levels()) {
            ([], None) => Self {
                low: Some(low),
                high: Some(high),
                step: variable.given_step(),
                log: variable.is_log(),
                integer: variable.is_integer(),
                explore: has_own_range(variable).then(|| variable.exploration_range()),
                ..named
            },
            ([], n) => Self { n, ..named },
            (choices, _) => Self {
                choices: Some(choices.iter().cloned().map(Choice::Name).collect()),
                ..named
            },
        }
    }

    fn build(&self) -> Result<Variable> {
        let name = &self.name;
        let refusal = |problem: &str| {
            Err(Error::invalid(
                "environment.action.variables",
                format!("`{name}` {problem}"),
            ))
        };
        let is_amount = self.low.is_some()
            || self.high.is_some()
            || self.step.is_some()
            || self.log
            || self.integer
            || self.explore.is_some();
        let kinds = [
            is_amount,
            self.switch,
            self.choices.is_some(),
            self.n.is_some(),
        ];
        if kinds.iter().filter(|&&is_given| is_given).count() > 1 {
            return refusal(
                "may have only one of `choices`, `switch`, `n`, and the keys of an amount such as `low` and `high`",
            );
        }
        if let Some(choices) = &self.choices {
            return Ok(Variable::choice(name, choices.iter().map(Choice::name)));
        }
        if let Some(levels) = self.n.or(self.switch.then_some(2)) {
            return Ok(Variable::discrete(name, levels));
        }
        let low = self.low.unwrap_or(f64::NEG_INFINITY);
        let high = self.high.unwrap_or(f64::INFINITY);
        let mut variable = match self.integer {
            true if low.fract() != 0.0 || high.fract() != 0.0 => {
                return refusal("is a whole number, and needs whole numbers as `low` and `high`");
            }
            true => Variable::integer(name, low as i64, high as i64),
            false => Variable::bounded(name, low, high),
        };
        variable = self.step.into_iter().fold(variable, Variable::step);
        if let Some((low, high)) = self.explore {
            variable = variable.explore(low, high);
        }
        Ok(if self.log { variable.log() } else { variable })
    }
}

impl Choice {
    fn name(&self) -> String {
        match self {
            Self::Name(name) => name.clone(),
            Self::Number(number) => number.to_string(),
            Self::Truth(truth) => truth.to_string(),
        }
    }
}
