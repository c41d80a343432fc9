//! A problem whose simulator is out of reach.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::environment::{ActionKind, ActionSpace, Environment, Spaces, Step, Variable};
use crate::error::{Error, Result, require};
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
    state: Vec<StateVariable>,
    /// The actions. `type` is "continuous" (with `names`, and optionally `low`, `high`, `explore_low` and
    /// `explore_high`), "discrete" (with `n`, and optionally one name), "binary" (with `names`) or "none".
    action: Actions,
    /// The time limit of an episode.
    max_steps: Option<u64>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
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

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Actions {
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

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a number, or a list with one for each name"
)]
enum Bounds {
    Same(f64),
    Each(Vec<f64>),
}

impl Logged {
    pub(super) fn describing(spaces: &Spaces) -> Self {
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
        let (kind, variables) = (spaces.actions().kind(), spaces.actions().variables());
        let list = |part: fn(&Variable) -> f64, is_needed: bool| {
            (kind == ActionKind::Continuous && is_needed)
                .then(|| Bounds::Each(variables.iter().map(part).collect()))
        };
        let has_own_range = variables.iter().any(|variable| {
            let (low, high) = variable.bounds();
            variable.exploration_range() != Variable::bounded("", low, high).exploration_range()
        });
        let action = Actions {
            kind,
            names: variables
                .iter()
                .map(|variable| variable.name().to_owned())
                .collect(),
            n: spaces.actions().choices(),
            low: list(|variable| variable.bounds().0, true),
            high: list(|variable| variable.bounds().1, true),
            explore_low: list(|variable| variable.exploration_range().0, has_own_range),
            explore_high: list(|variable| variable.exploration_range().1, has_own_range),
        };
        Self {
            state: spaces.state().iter().map(describe).collect(),
            action,
            max_steps: spaces.time_limit(),
        }
    }

    fn build(&self) -> Result<Absent> {
        let state = self.state.iter().map(|variable| match variable {
            StateVariable::Name(name) => Variable::unbounded(name),
            StateVariable::Discrete { name, n } => Variable::discrete(name, *n),
            StateVariable::Continuous { name, low, high } => Variable::bounded(
                name,
                low.unwrap_or(f64::NEG_INFINITY),
                high.unwrap_or(f64::INFINITY),
            ),
        });
        let spaces = Spaces::new(state, self.action.build()?);
        Ok(Absent::new(
            self.max_steps.into_iter().fold(spaces, Spaces::max_steps),
        ))
    }
}

impl Actions {
    fn build(&self) -> Result<ActionSpace> {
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
