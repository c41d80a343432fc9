//! States and actions as a config declares them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::environment::{ActionKind, ActionSpace, Variable};
use crate::error::{Result, require};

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
        let has_own_range = variables.iter().any(|variable| {
            let (low, high) = variable.bounds();
            variable.exploration_range() != Variable::bounded("", low, high).exploration_range()
        });
        Self {
            kind,
            names: variables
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
        match (kind, n) {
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
