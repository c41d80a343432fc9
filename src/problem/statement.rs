//! A problem as the user writes it.

use serde::{Deserialize, Serialize};

use crate::environment::Objective;
use crate::environment::Texts;
use crate::error::Result;

/// What you know of a problem, beyond its variables.
///
/// [Apply](Self::apply) it to an environment, or [to spaces](Self::apply_to_spaces) for a [`Learner`](crate::Learner)
/// that has none. In an [expression](crate::Expression), a state's name is its value after the step, and an exogenous
/// variable's is the value that the controller saw. `previous(x)` is the action of the step before, or the state
/// before the step. In a design problem, a name that is no variable's is an [outcome](crate::Environment::outcomes).
///
/// ```
/// use gmkf::{ActionSpace, Problem, Spaces, Variable};
///
/// let power = ActionSpace::continuous([Variable::bounded("power", 0.0, 60.0)]);
/// let furnace = Spaces::new(["charge", "element"].map(Variable::unbounded), power);
/// let spaces = Problem::new()
///     .minimize("(charge - wanted)^2 + 0.1*(power - previous(power))^2")
///     .exogenous_within("wanted", 600.0, 800.0)
///     .constraints(["element <= 950"])
///     .safe_action([6.0])
///     .apply_to_spaces(&furnace)?;
/// assert_eq!(spaces.state()[2].name(), "wanted");
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[must_use]
pub struct Problem {
    pub(crate) maximize: Texts,
    pub(crate) minimize: Texts,
    /// Spaces keep these with their own, and so have none here.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) constraints: Vec<String>,
    pub(crate) exogenous: Vec<Exogenous>,
    pub(crate) safe_action: Option<Vec<f64>>,
    pub(crate) history: Option<usize>,
}

/// A variable that is measured, and that the actions do not move.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Exogenous {
    pub(crate) name: String,
    pub(crate) range: Option<(f64, f64)>,
    /// Whether the system lacks it, so that it was put after the system's states.
    pub(crate) is_drawn: bool,
}

impl Problem {
    /// A problem of which nothing is said yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// What to make high at each step. It replaces the environment's reward. In a design, each call adds an objective.
    pub fn maximize(mut self, expression: impl Into<String>) -> Self {
        self.maximize.0.push(expression.into());
        self
    }

    /// What to make low, as for [`maximize`](Self::maximize). The reward is its negative.
    pub fn minimize(mut self, expression: impl Into<String>) -> Self {
        self.minimize.0.push(expression.into());
        self
    }

    /// Adds inequalities to keep at each step, such as `"volts*amps <= 400"`.
    pub fn constraints(mut self, constraints: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.constraints
            .extend(constraints.into_iter().map(Into::into));
        self
    }

    /// Says that the actions do not move this state: a set point, the weather. In a design it is a condition of
    /// the trial that cannot be chosen, and comes after the variables unless it is one of them.
    pub fn exogenous(self, name: impl Into<String>) -> Self {
        self.with_exogenous(name.into(), None)
    }

    /// Adds an [exogenous](Self::exogenous) variable that the system may lack. If it does, the variable comes after
    /// the states, and is drawn from this range while learning.
    pub fn exogenous_within(self, name: impl Into<String>, low: f64, high: f64) -> Self {
        self.with_exogenous(name.into(), Some((low, high)))
    }

    /// An action that is harmless where episodes start. It is taken as the action before the first step.
    pub fn safe_action(self, action: impl Into<Vec<f64>>) -> Self {
        Self {
            safe_action: Some(action.into()),
            ..self
        }
    }

    /// The most past steps that matter, up to 32. By default the data decide.
    pub fn history(self, steps: usize) -> Self {
        Self {
            history: Some(steps),
            ..self
        }
    }

    fn with_exogenous(mut self, name: String, range: Option<(f64, f64)>) -> Self {
        self.exogenous.push(Exogenous {
            name,
            range,
            is_drawn: false,
        });
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The first key that is set of those that a design has no use for.
    pub(crate) fn key_of_control(&self) -> Option<&'static str> {
        let safe_action = self.safe_action.as_ref().map(|_| "safe_action");
        safe_action.or(self.history.map(|_| "history"))
    }

    pub(crate) fn objectives(&self) -> Result<Vec<Objective>> {
        Objective::all(&self.maximize, &self.minimize)
    }

    /// That of a problem with states.
    pub(crate) fn objective(&self) -> Result<Option<Objective>> {
        Objective::only(self.objectives()?)
    }

    /// The same with the objective of `other`, or with none if that has none.
    pub(crate) fn with_objective_of(self, other: &Self) -> Self {
        Self {
            maximize: other.maximize.clone(),
            minimize: other.minimize.clone(),
            ..self
        }
    }
}
