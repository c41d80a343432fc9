//! A config, checked against the model: which numbers to set and to read. No code of the FMU runs for this.

use gmkf::{
    ActionKind, ActionSpace, Error, Expression, Objective, Problem, Result, Spaces, Variable,
    require,
};

use crate::model::{Element, Model, ModelVariable, Role};
use crate::parameters::FmuParameters;
use crate::start::{StartValues, require_settable};

/// So that a slip cannot make one step last for ever.
pub(crate) const MAX_SUBSTEPS: u32 = 10_000_000;

pub(crate) struct Plan {
    pub model: Model,
    pub spaces: Spaces,
    pub state: Vec<Element>,
    pub actions: Vec<Element>,
    pub start: StartValues,
    pub objective: Formula,
    /// The factor from the objective to the reward.
    pub sign: f64,
    pub ends_when: Option<Formula>,
    /// What the objectives and the constraints of a design need measured, by its text.
    pub outcomes: Vec<(String, Formula)>,
    pub dt: f64,
    pub substeps: u32,
}

/// An expression with the source of each of its names.
pub(crate) struct Formula {
    pub key: &'static str,
    pub expression: Expression,
    pub operands: Vec<Operand>,
}

#[derive(Clone, Copy)]
pub(crate) enum Operand {
    /// The action with this index, as it was applied.
    Action(usize),
    /// A value after the step.
    Value(Element),
    Time,
}

impl Plan {
    pub(crate) fn new(parameters: &FmuParameters, mut model: Model) -> Result<Self> {
        let FmuParameters { dt, substeps, .. } = *parameters;
        require(
            dt > 0.0 && dt.is_finite(),
            "dt",
            "a finite time above 0",
            dt,
        )?;
        require(
            (1..=MAX_SUBSTEPS).contains(&substeps),
            "substeps",
            format_args!("1 to {MAX_SUBSTEPS}"),
            substeps,
        )?;
        let start = StartValues::new(&parameters.start, &mut model).map_err(invalid("start"))?;
        let declared = Spaces::new(parameters.state.build(), parameters.action.build()?);
        declared.validate()?;
        let elements = |key, variables: &[Variable]| -> Result<Vec<_>> {
            let elements = variables
                .iter()
                .map(|variable| model.element(variable.name()));
            elements.collect::<Result<_, _>>().map_err(invalid(key))
        };
        let state = elements("state", declared.state())?;
        let actions = elements("action", declared.actions().variables())?;
        let fitted = fitted_actions(&declared, &actions, &model).map_err(invalid("action"))?;
        let spaces =
            Spaces::new(declared.state().to_vec(), fitted).subject_to(&parameters.constraints);
        let mut choices = spaces
            .actions()
            .variables()
            .iter()
            .flat_map(Variable::choices);
        if let Some(name) = choices.find(|name| amount_of(name).is_none()) {
            return Err(invalid("action")(format!(
                "an FMU is given numbers, and the choice `{name}` is none"
            )));
        }

        // Of a design's objectives, the first to minimise gives the reward.
        let (maximize, minimize) = (&parameters.maximize.0, &parameters.minimize.0);
        let first_to_maximize = maximize.first().filter(|_| minimize.is_empty());
        let objective = Objective::new(
            first_to_maximize.map(String::as_str),
            minimize.first().map(String::as_str),
        )?;
        let (key, text, sign) = match &objective {
            Some(objective) => (objective.key(), objective.text(), objective.sign()),
            None if model.index_of("reward").is_some() => ("maximize", "reward", 1.0),
            None => {
                let problem = "give this or `maximize`, as a variable's name or an expression such as \"x^2 + 0.1*u^2\"";
                return Err(Error::invalid("minimize", problem));
            }
        };
        let formula = |key, text| Formula::new(key, text, &actions, &model);
        let problem = maximize.iter().fold(Problem::new(), Problem::maximize);
        let problem = minimize.iter().fold(problem, Problem::minimize);
        let outcomes = match spaces.is_one_step() {
            true => problem.apply_to_spaces(&spaces)?.outcomes()?,
            false => Vec::new(),
        };
        let outcome = |text: &String| {
            let settings = [("minimize", minimize), ("maximize", maximize)];
            let setting = settings.iter().find(|(_, texts)| texts.contains(text));
            let key = setting.map_or("constraints", |(key, _)| key);
            Ok((text.clone(), Formula::new(key, text, &actions, &model)?))
        };
        Ok(Self {
            objective: formula(key, text)?,
            outcomes: outcomes.iter().map(outcome).collect::<Result<_>>()?,
            ends_when: parameters
                .ends_when
                .as_deref()
                .map(|text| formula("ends_when", text))
                .transpose()?,
            spaces: parameters
                .max_steps
                .into_iter()
                .fold(spaces, Spaces::max_steps),
            model,
            state,
            actions,
            start,
            sign,
            dt,
            substeps,
        })
    }

    /// Replaces each choice by the number that it names.
    pub(crate) fn resolve_choices(&self, action: &mut [f64]) {
        for (value, variable) in action.iter_mut().zip(self.spaces.actions().variables()) {
            let name = variable.choices().get(*value as usize);
            *value = name.and_then(|name| amount_of(name)).unwrap_or(*value);
        }
    }

    /// Moves the actions on integer and Boolean variables to whole numbers, within their bounds if there are any.
    pub(crate) fn round(&self, action: &mut [f64]) {
        let variables = self.spaces.actions().variables().iter().zip(&self.actions);
        for (value, (variable, element)) in action.iter_mut().zip(variables) {
            if !self.model.variables[element.variable].kind.is_real() {
                let (low, high) = variable.bounds();
                *value = value.round().max(low.ceil()).min(high.floor());
            }
        }
    }
}

fn amount_of(choice: &str) -> Option<f64> {
    let truth = choice.parse::<bool>().ok().map(f64::from);
    truth
        .or(choice.parse().ok())
        .filter(|amount| amount.is_finite())
}

/// Names from the FMU may be in a problem.
fn invalid(key: &str) -> impl Fn(String) -> Error {
    move |problem| Error::invalid(key, problem.replace(char::is_control, " "))
}

/// The actions, with the FMU's own bounds where the config gives none.
fn fitted_actions(
    declared: &Spaces,
    elements: &[Element],
    model: &Model,
) -> Result<ActionSpace, String> {
    let mut variables = Vec::new();
    for (index, (variable, element)) in declared
        .actions()
        .variables()
        .iter()
        .zip(elements)
        .enumerate()
    {
        let name = variable.name();
        let target = &model.variables[element.variable];
        require_settable(name, target, model)?;
        if target.role == Role::Structural {
            return Err(format!("`{name}` is structural; set it in `start`"));
        }
        if !declared.is_one_step() && !matches!(target.role, Role::Input | Role::Tunable) {
            return Err(format!(
                "`{name}` cannot change while the FMU runs, as only inputs and tunable parameters can. Set it in \
                 `start`, or leave out `state` for a design problem"
            ));
        }
        if elements[..index].contains(element) {
            return Err(format!("`{name}` is a second name of another action"));
        }
        let can_inherit = declared.actions().kind() == ActionKind::Continuous;
        let variable = if can_inherit {
            with_bounds_of(target, variable)
        } else {
            variable.clone()
        };
        let (low, high) = variable.bounds();
        let (least, greatest) = target.range();
        if low.is_finite() && low < least || high.is_finite() && high > greatest || low > high {
            return Err(format!(
                "`{name}` goes from {low} to {high}, but the FMU allows {least:?} to {greatest:?}"
            ));
        }
        if !target.kind.is_real() && low.ceil() > high.floor() {
            return Err(format!(
                "`{name}` takes whole numbers, and there is none from {low} to {high}"
            ));
        }
        let is_real = target.kind.is_real();
        variables.push(if is_real {
            variable
        } else {
            variable.rounded()
        });
    }
    Ok(match declared.actions().kind() {
        ActionKind::Continuous => ActionSpace::continuous(variables),
        ActionKind::Mixed => ActionSpace::mixed(variables),
        _ => declared.actions().clone(),
    })
}

fn with_bounds_of(target: &ModelVariable, variable: &Variable) -> Variable {
    /// A type's range that is wider than this says nothing of the sensible values.
    const WIDEST_TELLING_TYPE: f64 = 255.0;
    let (low, high) = variable.bounds();
    let (least, greatest) = match target.range() {
        (least, greatest) if greatest - least <= WIDEST_TELLING_TYPE => (least, greatest),
        _ => target.bounds,
    };
    let or_else = |own: f64, inherited: f64| if own.is_finite() { own } else { inherited };
    let bounded = Variable::bounded(
        variable.name(),
        or_else(low, least),
        or_else(high, greatest),
    );
    match variable.exploration_range() {
        _ if bounded.bounds() == variable.bounds() => variable.clone(),
        range if range == Variable::bounded("", low, high).exploration_range() => bounded,
        (low, high) => bounded.explore(low, high),
    }
}

impl Formula {
    fn new(key: &'static str, text: &str, actions: &[Element], model: &Model) -> Result<Self> {
        let expression = match model.element(text) {
            Ok(_) => Expression::variable(text),
            Err(_) => Expression::parse(key, text)?,
        };
        let operand = |name: &String| match model.element(name) {
            Ok(element) => {
                let action = actions.iter().position(|action| *action == element);
                Ok(action.map_or(Operand::Value(element), Operand::Action))
            }
            Err(_) if name == "time" => Ok(Operand::Time),
            // The value after the step of a variable whose start value is an action.
            Err(unknown) => match name.strip_prefix("next_").map(|name| model.element(name)) {
                Some(Ok(element)) => Ok(Operand::Value(element)),
                _ => Err(invalid(key)(unknown)),
            },
        };
        Ok(Self {
            key,
            operands: expression
                .names()
                .iter()
                .map(operand)
                .collect::<Result<_>>()?,
            expression,
        })
    }
}
