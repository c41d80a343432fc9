//! What requests and replies say.

use gmkf::{ActionSpace, Spaces, Step, Variable};
use serde::de::{self, DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use crate::tail::excerpt;

pub(crate) const VERSION: u64 = 1;

/// A reply's keys, but for the one that ties it to its request.
pub(crate) type Reply = Map<String, Value>;

#[derive(Serialize)]
#[serde(tag = "call", rename_all = "lowercase")]
pub(crate) enum Request {
    Describe { protocol: u64 },
    Reset { seed: usize },
    Step { action: Vec<Value> },
    Close,
}

impl Request {
    /// Whole numbers go out as integers, so that a simulator can index with them, and a choice as the simulator named it.
    pub(crate) fn step(action: &[f64], variables: &[Variable]) -> Self {
        let encode = |(&value, variable): (&f64, &Variable)| match variable.levels() {
            Some(_) if let Some(name) = variable.choices().get(value as usize) => {
                choice_value(name)
            }
            Some(_) => Value::from(value as u64),
            None if variable.is_integer() => Value::from(value as i64),
            None => Value::from(value),
        };
        Self::Step {
            action: action.iter().zip(variables).map(encode).collect(),
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Describe { .. } => "describe",
            Self::Reset { .. } => "reset",
            Self::Step { .. } => "step",
            Self::Close => "close",
        }
    }

    pub(crate) fn line(&self, id: u64) -> String {
        let mut request = serde_json::json!(self);
        request["id"] = id.into();
        format!("{request}\n")
    }
}

/// A choice whose name is the way that JSON writes a number is that number.
fn choice_value(name: &str) -> Value {
    let number = serde_json::from_str(name).ok().filter(|value: &Value| {
        value.is_number() && serde_json::to_string(value).is_ok_and(|text| text == name)
    });
    number.unwrap_or_else(|| name.into())
}

// Unknown keys are refused throughout: a misspelt bound or end flag must not go unnoticed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    #[serde(rename = "protocol")]
    _protocol: IgnoredAny,
    state: Vec<DescribedVariable>,
    action: DescribedActions,
    #[serde(default)]
    constraints: Vec<String>,
    max_steps: Option<u64>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a variable such as {\"name\": \"x\"}"
)]
struct DescribedVariable {
    name: String,
    low: Option<Bound>,
    high: Option<Bound>,
    step: Option<f64>,
    levels: Option<usize>,
    explore: Option<(f64, f64)>,
    #[serde(default)]
    log: bool,
    #[serde(default)]
    integer: bool,
    #[serde(default)]
    switch: bool,
    choices: Option<Vec<Value>>,
}

#[derive(Deserialize)]
#[serde(
    tag = "type",
    rename_all = "lowercase",
    deny_unknown_fields,
    expecting = "an action object with a `type`"
)]
enum DescribedActions {
    None {},
    Discrete { name: String, n: usize },
    Binary { names: Vec<String> },
    Continuous { variables: Vec<DescribedVariable> },
    Mixed { variables: Vec<DescribedVariable> },
}

/// A number that may be infinite.
struct Bound(f64);

impl<'de> Deserialize<'de> for Bound {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let bound = value.as_f64().or_else(|| value.as_str()?.parse().ok());
        bound.map(Self).ok_or_else(|| {
            de::Error::custom(format!("expected a number as a bound, found {value}"))
        })
    }
}

impl DescribedVariable {
    fn build(self) -> Result<Variable, String> {
        let Self {
            name,
            low,
            high,
            step,
            levels,
            explore,
            log,
            integer,
            switch,
            choices,
        } = self;
        let is_amount = low.is_some()
            || high.is_some()
            || step.is_some()
            || explore.is_some()
            || log
            || integer;
        let kinds = [
            ("levels", levels.is_some()),
            ("choices", choices.is_some()),
            ("switch", switch),
        ];
        let mut given = kinds.iter().filter(|(_, is_given)| *is_given);
        if let Some((key, _)) = given.next().filter(|_| is_amount || given.next().is_some()) {
            return Err(format!(
                "`{name}` has `{key}`, and so takes no other key, such as `low`, `high` or `explore`"
            ));
        }
        if let Some(choices) = choices {
            let text = |choice: &Value| {
                choice
                    .as_str()
                    .map_or_else(|| choice.to_string(), String::from)
            };
            return Ok(Variable::choice(name, choices.iter().map(text)));
        }
        if let Some(levels) = levels.or(switch.then_some(2)) {
            return Ok(Variable::discrete(name, levels));
        }
        let low = low.map_or(f64::NEG_INFINITY, |low| low.0);
        let high = high.map_or(f64::INFINITY, |high| high.0);
        if integer && (low.fract() != 0.0 || high.fract() != 0.0) {
            return Err(format!(
                "`{name}` is a whole number, and needs whole numbers as `low` and `high`"
            ));
        }
        let variable = if integer {
            Variable::integer(name, low as i64, high as i64)
        } else {
            Variable::bounded(name, low, high)
        };
        let variable = step.into_iter().fold(variable, Variable::step);
        let variable = explore.into_iter().fold(variable, |variable, (low, high)| {
            variable.explore(low, high)
        });
        Ok(if log { variable.log() } else { variable })
    }
}

/// The spaces in a reply to `describe`.
pub(crate) fn described(reply: Reply) -> Result<Spaces, String> {
    let version = reply.get("protocol").unwrap_or(&Value::Null);
    if version.as_f64() != Some(VERSION as f64) {
        return Err(expected(
            "`protocol`",
            &format!("{VERSION}, the version that this gmkf speaks"),
            version,
        ));
    }
    let Description {
        state,
        action,
        constraints,
        max_steps,
        ..
    } = typed(reply)?;
    if let Some(variable) = state.iter().find(|variable| {
        variable.log || variable.integer || variable.step.is_some() || variable.choices.is_some()
    }) {
        return Err(format!(
            "the state `{}` has `log`, `integer` or `choices`, which only an action may have",
            excerpt(&variable.name)
        ));
    }
    let build = |variables: Vec<_>| {
        variables
            .into_iter()
            .map(DescribedVariable::build)
            .collect::<Result<Vec<_>, _>>()
    };
    let actions = match action {
        DescribedActions::None {} => ActionSpace::none(),
        DescribedActions::Discrete { name, n } => ActionSpace::discrete(name, n),
        DescribedActions::Binary { names } => ActionSpace::binary(names),
        DescribedActions::Continuous { variables } => ActionSpace::continuous(build(variables)?),
        DescribedActions::Mixed { variables } => ActionSpace::mixed(build(variables)?),
    };
    let spaces = max_steps.into_iter().fold(
        Spaces::new(build(state)?, actions).subject_to(constraints),
        Spaces::max_steps,
    );
    spaces
        .validate()
        .map_err(|error| excerpt(&error.to_string()))?;
    Ok(spaces)
}

/// The state in a reply to `reset`.
pub(crate) fn started(reply: Reply, variables: &[Variable]) -> Result<Vec<f64>, String> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Start {
        state: Option<Value>,
    }
    state(typed::<Start>(reply)?.state, variables)
}

/// Takes the named outcomes out of a design's reply to `step`. With them it needs no `reward`.
pub(crate) fn take_outcomes(reply: &mut Reply) -> Result<Vec<(String, f64)>, String> {
    let outcomes = match reply.remove("outcomes") {
        None => return Ok(Vec::new()),
        Some(Value::Null) => Map::new(),
        Some(Value::Object(outcomes)) => outcomes,
        Some(other) => {
            return Err(expected(
                "`outcomes`",
                "an object of names and numbers",
                &other,
            ));
        }
    };
    let reward = outcomes.get("reward").cloned().unwrap_or_default();
    let reward = &*reply.entry("reward").or_insert(reward);
    if outcomes
        .values()
        .chain([reward])
        .any(|value| value == "failed")
    {
        reply.insert("reward".into(), Value::Null);
        return Ok(Vec::new());
    }
    let number = |(name, value): (String, Value)| {
        let is_lacking = value.is_null()
            || value
                .as_str()
                .is_some_and(|text| text.parse().is_ok_and(f64::is_nan));
        let number =
            (value.as_f64().or(value.as_bool().map(f64::from))).or(is_lacking.then_some(f64::NAN));
        let what = format!("the outcome `{}`", excerpt(&name));
        Ok((
            name,
            number.ok_or_else(|| expected(&what, "a finite number or null", &value))?,
        ))
    };
    outcomes.into_iter().map(number).collect()
}

/// The next state, the reward and the end flags in a reply to `step`.
pub(crate) fn stepped(reply: Reply, variables: &[Variable]) -> Result<(Vec<f64>, Step), String> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Outcome {
        state: Option<Value>,
        reward: Value,
        terminated: Option<Value>,
        truncated: Option<Value>,
    }
    let outcome: Outcome = typed(reply)?;
    let next = state(outcome.state, variables)?;
    let says_failed = |text: &str| text == "failed" || text.parse().is_ok_and(f64::is_nan);
    // JSON has no NaN, and most writers put null in its place.
    if variables.is_empty()
        && (outcome.reward.is_null() || outcome.reward.as_str().is_some_and(says_failed))
    {
        return Ok((next, Step::failed()));
    }
    let reward = outcome
        .reward
        .as_f64()
        .ok_or_else(|| expected("`reward`", "a finite number", &outcome.reward))?;
    let step = Step::new(reward)
        .terminated(flag("`terminated`", outcome.terminated)?)
        .truncated(flag("`truncated`", outcome.truncated)?);
    Ok((next, step))
}

/// Why `value` is no value of `variable`, as what was expected.
pub(crate) fn misfit(value: f64, variable: &Variable) -> Option<String> {
    match variable.levels() {
        Some(levels) => (value.fract() != 0.0 || !(0.0..levels as f64).contains(&value))
            .then(|| format!("a whole number from 0 to {}", levels - 1)),
        None => (!value.is_finite()).then(|| "a finite number".into()),
    }
}

fn typed<T: DeserializeOwned>(reply: Reply) -> Result<T, String> {
    serde_json::from_value(reply.into())
        .map_err(|error| format!("its reply is malformed: {}", excerpt(&error.to_string())))
}

fn state(list: Option<Value>, variables: &[Variable]) -> Result<Vec<f64>, String> {
    let values = match &list {
        None if variables.is_empty() => return Ok(Vec::new()),
        Some(Value::Array(values)) if values.len() == variables.len() => values,
        _ => {
            return Err(expected(
                "`state`",
                &format!("a list of length {}", variables.len()),
                &list.unwrap_or_default(),
            ));
        }
    };
    let check = |(value, variable): (&Value, &Variable)| {
        let number = value.as_f64().unwrap_or(f64::NAN);
        let complain = |wanted: String| {
            expected(
                &format!("state variable `{}`", variable.name()),
                &wanted,
                value,
            )
        };
        misfit(number, variable)
            .map(complain)
            .map_or(Ok(number), Err)
    };
    values.iter().zip(variables).map(check).collect()
}

fn flag(what: &str, value: Option<Value>) -> Result<bool, String> {
    let value = value.unwrap_or(Value::Bool(false));
    let as_digit = || {
        value
            .as_f64()
            .filter(|digit| [0.0, 1.0].contains(digit))
            .map(|digit| digit == 1.0)
    };
    value
        .as_bool()
        .or_else(as_digit)
        .ok_or_else(|| expected(what, "true or false", &value))
}

fn expected(what: &str, wanted: &str, found: &Value) -> String {
    format!(
        "{what}: expected {wanted}, found {}",
        excerpt(&found.to_string())
    )
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    fn describe(state: Value, action: Value) -> Result<Spaces, String> {
        described(from_value(json!({"protocol": 1, "state": state, "action": action})).unwrap())
    }

    #[test]
    fn every_kind_of_space_is_described() {
        let state =
            json!([{"name": "x", "low": 0, "high": "Infinity"}, {"name": "mode", "levels": 3}]);
        let variables = [
            Variable::bounded("x", 0.0, f64::INFINITY),
            Variable::discrete("mode", 3),
        ];
        let kinds = [
            (json!({"type": "none"}), ActionSpace::none()),
            (
                json!({"type": "discrete", "name": "a", "n": 4}),
                ActionSpace::discrete("a", 4),
            ),
            (
                json!({"type": "binary", "names": ["a", "b"]}),
                ActionSpace::binary(["a", "b"]),
            ),
            (
                json!({"type": "continuous", "variables": [{"name": "a", "low": null, "high": 5, "explore": [1, 2]}]}),
                ActionSpace::continuous([
                    Variable::bounded("a", f64::NEG_INFINITY, 5.0).explore(1.0, 2.0)
                ]),
            ),
        ];
        for (action, actions) in kinds {
            assert_eq!(
                describe(state.clone(), action),
                Ok(Spaces::new(variables.clone(), actions))
            );
        }
    }

    #[test]
    fn a_bad_description_is_explained() {
        let cases = [
            (json!(["x"]), "expected a variable such as"),
            (json!([{"name": "x", "min": 0}]), "unknown field `min`"),
            (
                json!([{"name": "x", "low": "NaN"}]),
                "a low bound of `x` below its high bound",
            ),
            (
                json!([{"name": "x", "levels": 2, "low": 1}]),
                "`x` has `levels`",
            ),
            (json!([{"name": "reward"}]), "the name `reward` is taken"),
        ];
        for (state, message) in cases {
            let error = describe(state, json!({"type": "none"})).unwrap_err();
            assert!(error.contains(message), "{error}");
        }
        let error =
            described(from_value(json!({"protocol": 2, "novelty": 0})).unwrap()).unwrap_err();
        assert_eq!(
            error,
            "`protocol`: expected 1, the version that this gmkf speaks, found 2"
        );
    }

    #[test]
    fn a_step_is_checked_against_the_spaces() {
        let read = |reply| stepped(from_value(reply).unwrap(), &[Variable::discrete("mode", 3)]);
        let ended = Step::new(2.0).terminated(true);
        assert_eq!(
            read(json!({"state": [2.0], "reward": 2, "terminated": 1})),
            Ok((vec![2.0], ended))
        );
        assert!(
            read(json!({"state": [3], "reward": 0}))
                .unwrap_err()
                .contains("from 0 to 2, found 3")
        );
        assert!(
            read(json!({"state": [0], "reward": 0, "truncated": 2}))
                .unwrap_err()
                .contains("true or false")
        );
        assert!(
            read(json!({"state": [0], "reward": 0, "done": true}))
                .unwrap_err()
                .contains("unknown field `done`")
        );
        assert_eq!(
            stepped(from_value(json!({"reward": 1})).unwrap(), &[]),
            Ok((vec![], Step::new(1.0)))
        );
    }

    #[test]
    fn discrete_actions_are_sent_as_integers() {
        let request = Request::step(
            &[2.0, 2.0],
            &[Variable::discrete("a", 3), Variable::unbounded("b")],
        );
        assert_eq!(
            request.line(7),
            "{\"call\":\"step\",\"action\":[2,2.0],\"id\":7}\n"
        );
    }
}
