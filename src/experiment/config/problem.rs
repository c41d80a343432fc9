//! The keys of `[environment]` that state the problem, whatever the type of the environment.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::Table;

use super::sections::{typed, untyped, with_type};
use crate::environment::{Environment, EnvironmentConfig, Objective, Spaces, Texts};
use crate::error::{Error, Result};
use crate::expression::Expression;
use crate::problem::{Problem, inside_previous};
use crate::registry::{self, Kind, Parameter, suggestion};

const SECTION: &str = "environment";
/// The types that compute an objective themselves, and so may name more in it than states and actions.
const WITH_OWN_OBJECTIVE: [&str; 2] = ["logged", "fmu"];
const OBJECTIVE_KEYS: [&str; 4] = ["maximize", "maximise", "minimize", "minimise"];

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Keys {
    /// What to make high, in place of the environment's reward: an expression over the action and the states after
    /// the step. `previous(x)` is the action of the step before, or the state before the step. For a design: an outcome,
    /// an expression over outcomes and variables, or a list of up to four, with those of `minimize`.
    #[serde(alias = "maximise")]
    maximize: Texts,
    /// What to make low, written as for `maximize`.
    #[serde(alias = "minimise")]
    minimize: Texts,
    /// Inequalities to keep at each step, such as "abs(u - previous(u)) <= 5". For a design: equalities and
    /// inequalities over its variables, and inequalities over its outcomes.
    constraints: Option<Vec<String>>,
    /// What is measured but not moved by the actions, such as a set point. Each is a state's name, or a table with
    /// `name`, `low` and `high` for one that the system lacks, which is then drawn while learning. For a design: the
    /// conditions of a trial that cannot be chosen.
    exogenous: Option<Vec<ExogenousKey>>,
    /// An action that is harmless where episodes start. It is taken as the action before the first step.
    safe_action: Option<Numbers>,
    /// The most past steps that matter, up to 32. By default the data decide.
    history: Option<usize>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a name, or a table with `name`, `low` and `high`"
)]
enum ExogenousKey {
    Name(String),
    Ranged { name: String, low: f64, high: f64 },
    Named { name: String },
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a list with a number for each action")]
enum Numbers {
    One(f64),
    Each(Vec<f64>),
}

impl Keys {
    fn problem(self) -> Problem {
        let problem = Problem {
            maximize: self.maximize,
            minimize: self.minimize,
            constraints: self.constraints.unwrap_or_default(),
            exogenous: Vec::new(),
            safe_action: self.safe_action.map(|numbers| match numbers {
                Numbers::One(number) => vec![number],
                Numbers::Each(numbers) => numbers,
            }),
            history: self.history,
        };
        let exogenous = self.exogenous.into_iter().flatten();
        exogenous.fold(problem, |problem, key| match key {
            ExogenousKey::Name(name) | ExogenousKey::Named { name } => problem.exogenous(name),
            ExogenousKey::Ranged { name, low, high } => problem.exogenous_within(name, low, high),
        })
    }
}

/// The keys that give `problem`.
pub(super) fn describing(problem: &Problem) -> Result<Table> {
    let exogenous = problem.exogenous.iter().map(|variable| {
        let name = variable.name.clone();
        match variable.range {
            Some((low, high)) => ExogenousKey::Ranged { name, low, high },
            None => ExogenousKey::Name(name),
        }
    });
    untyped(&Keys {
        maximize: problem.maximize.clone(),
        minimize: problem.minimize.clone(),
        constraints: None,
        exogenous: (!problem.exogenous.is_empty()).then(|| exogenous.collect()),
        safe_action: problem.safe_action.clone().map(Numbers::Each),
        history: problem.history,
    })
}

/// The keys that every type takes.
pub(super) fn parameters() -> Vec<Parameter> {
    registry::parameters(&registry::schema_of::<Keys>())
}

/// Those of them that a type does not define itself.
pub(super) fn parameters_beside(type_name: &str) -> Vec<Parameter> {
    let components = registry::components().unwrap_or_default();
    let own: Vec<_> = components
        .iter()
        .filter(|component| (component.kind(), component.name()) == (Kind::Environment, type_name))
        .flat_map(|component| component.parameters())
        .collect();
    let mut common = parameters();
    common.retain(|key| own.iter().all(|own| own.name != key.name));
    common
}

/// Those of a type's `keys` that state the problem.
pub(super) fn stating(type_name: &str, keys: &Table) -> Table {
    let (common, mut stating) = (parameters_beside(type_name), keys.clone());
    stating.retain(|key, _| {
        let is_common = |common: &Parameter| common.name == key.replace("mise", "mize");
        common.iter().any(is_common)
            || WITH_OWN_OBJECTIVE.contains(&type_name) && OBJECTIVE_KEYS.contains(&key)
    });
    stating
}

/// The objectives among the keys, unless they are malformed.
pub(super) fn objectives(mut stating: Table) -> Vec<Objective> {
    stating.retain(|key, _| OBJECTIVE_KEYS.contains(&key));
    let objectives = read(stating).and_then(|problem| problem.objectives());
    objectives.unwrap_or_default()
}

pub(super) fn read(stating: Table) -> Result<Problem> {
    typed(SECTION, stating).map(Keys::problem)
}

/// Builds an environment of this type with its problem, and gives its table with every default written out.
pub(super) fn build(
    type_name: &str,
    keys: Table,
    max_steps: Option<u64>,
) -> Result<(Table, Box<dyn Environment>)> {
    let stating = stating(type_name, &keys);
    let stated: Keys = typed(SECTION, stating.clone())?;
    let written = untyped(&stated)?;
    let mut problem = stated.problem();
    let mut own = keys;
    own.retain(|key, _| !stating.contains_key(key));
    let has_own_objective = WITH_OWN_OBJECTIVE.contains(&type_name);
    let states = own.get("state").and_then(|state| state.as_array());
    let has_states = states.is_some_and(|states| !states.is_empty());
    let objective = if has_own_objective && has_states {
        problem.objective()?
    } else {
        None
    };
    let (mut table, system) = match objective {
        None if type_name == "fmu" && !has_states => {
            // It reads the outcomes that are named, and where one is all that matters, it gives that as its reward.
            own.extend(describing(&Problem::new().with_objective_of(&problem))?);
            let (table, system) = build_system(type_name, own)?;
            if system.spaces().with_problem(&problem)?.goals()?.is_plain() {
                problem = problem.with_objective_of(&Problem::new());
            }
            (table, system)
        }
        None => build_system(type_name, own)?,
        Some(objective) => {
            let mut attempt = |text: &str| {
                own.insert(objective.key().into(), text.into());
                build_system(type_name, own.clone())
            };
            let expression = Expression::parse("", objective.text());
            let names = expression.as_ref().map_or(&[][..], Expression::names);
            let is_exogenous =
                |name: &String| problem.exogenous.iter().any(|own| own.name == *name);
            let has_exogenous = names.iter().any(is_exogenous);
            let has_previous = names.iter().any(|name| inside_previous(name).is_some());
            match attempt(objective.text()) {
                // These names are not the FMU's, and so the objective is ours alone.
                Err(Error::Invalid { key, .. })
                    if key == objective.key() && (has_exogenous || has_previous) =>
                {
                    attempt("0")?
                }
                built => {
                    let (table, system) = built?;
                    let is_fmu_variable = has_previous && type_name == "fmu";
                    if !has_exogenous && (is_fmu_variable || !can_state(&problem, &system.spaces()))
                    {
                        problem = problem.with_objective_of(&Problem::new());
                    }
                    (table, system)
                }
            }
        }
    };
    table.extend(written);
    Ok((table, apply(&problem, system, max_steps)?))
}

/// Whether the objective names nothing but states and actions.
fn can_state(problem: &Problem, spaces: &Spaces) -> bool {
    let objective = Problem::new().with_objective_of(problem);
    objective.apply_to_spaces(&spaces.system()).is_ok()
}

pub(super) fn apply(
    problem: &Problem,
    system: Box<dyn Environment>,
    max_steps: Option<u64>,
) -> Result<Box<dyn Environment>> {
    if problem.is_empty() {
        system.spaces().validate().map(|()| system)
    } else {
        Ok(Box::new(problem.apply_with_limit(system, max_steps)?))
    }
}

fn build_system(type_name: &str, keys: Table) -> Result<(Table, Box<dyn Environment>)> {
    let config: Box<dyn EnvironmentConfig> =
        typed(SECTION, with_type(type_name, keys)).map_err(with_hint)?;
    Ok((untyped(&config)?, config.build()?))
}

/// A plugin's list of keys lacks those that every type takes.
fn with_hint(mut error: Error) -> Error {
    if let Error::Invalid { key, problem } = &mut error
        && problem.starts_with("unknown key")
        && !problem.contains("did you mean")
        && let Some(key) = key.strip_prefix("environment.")
    {
        let common = parameters();
        *problem += &suggestion(key, common.iter().map(|key| key.name.as_str()));
    }
    error
}
