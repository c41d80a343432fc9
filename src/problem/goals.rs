//! What the user wants of a design: its objectives, its constraints, and the conditions that cannot be chosen.

use super::formula::{Formula, loosely};
use super::inequality::has_connective;
use super::statement::Problem;
use crate::environment::Constraint;
use crate::environment::Objective;
use crate::environment::Relation;
use crate::environment::Variable;
use crate::environment::split_at_relations;
use crate::error::{Error, Result, require};
use crate::expression::Expression;
use crate::registry::suggestion;
use crate::rng::Rng;
use crate::statistics::quantile;

/// The volume that a front dominates takes ever more boxes to measure, and nobody can read a front of more.
const MAX_OBJECTIVES: usize = 4;
/// What is maximised if no objective is stated.
pub(super) const REWARD: &str = "reward";
/// The columns that a log has beside the variables and the outcomes.
const RESERVED: [&str; 3] = ["episode", "terminated", "truncated"];
/// How much of a constraint a message shows.
const SHOWN_CHARS: usize = 120;
/// The random designs that give the size of a constraint.
const PROBES: usize = 15;
/// A measured value that passes its limit by this share of their size has done so by rounding.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug, Default)]
pub(crate) struct Goals {
    /// The objectives, and then what else is limited. The first gives the reward.
    pub(crate) quantities: Vec<Quantity>,
    pub(crate) objectives: Vec<Objective>,
    /// The constraints on outcomes, and the linear and the other ones on the variables alone.
    pub(crate) limits: Vec<Limit>,
    pub(crate) planes: Vec<Constraint>,
    pub(crate) curves: Vec<Curve>,
    /// The indices of the variables that cannot be chosen.
    pub(crate) conditions: Vec<usize>,
    /// Whether anything but the plain reward is named.
    pub(crate) names_outcomes: bool,
}

/// One number of each trial, which has a fit of its own.
#[derive(Clone, Debug)]
pub(crate) struct Quantity {
    /// As written. An outcome of this very name gives it, also if it could be read as an expression.
    pub(crate) text: String,
    pub(crate) formula: Formula,
    /// The setting that has it.
    pub(crate) key: &'static str,
    /// Why it is no expression, if it is not.
    pub(crate) fault: Option<String>,
}

/// A bound on a quantity.
#[derive(Clone, Debug)]
pub(crate) struct Limit {
    pub(crate) quantity: usize,
    pub(crate) is_upper: bool,
    is_strict: bool,
    /// It is known.
    pub(crate) bound: Formula,
}

/// That one known formula is at most another, or equal to it.
#[derive(Clone, Debug)]
pub(crate) struct Curve {
    sides: [Formula; 2],
    pub(crate) is_equality: bool,
    /// The typical size of their difference within the bounds.
    spread: f64,
}

impl Goals {
    pub(crate) fn new(
        problem: &Problem,
        constraints: &[String],
        variables: &[Variable],
    ) -> Result<Self> {
        let mut objectives = problem.objectives()?;
        let is_stated = !objectives.is_empty();
        if !is_stated {
            objectives.extend(Objective::new(Some(REWARD), None)?);
        }
        let mut goals = Self::default();
        for (index, objective) in objectives.iter().enumerate() {
            let (key, text) = (objective.key(), objective.text());
            let expected = format_args!("at most {MAX_OBJECTIVES} objectives in all");
            require(index < MAX_OBJECTIVES, key, expected, objectives.len())?;
            if goals.add(Quantity::new(key, text, variables))? < index {
                return Err(Error::invalid(
                    key,
                    format!("`{text}` is an objective twice"),
                ));
            }
        }
        for text in constraints {
            goals.constrain(text, variables).map_err(|problem| {
                let shown: String = text.chars().take(SHOWN_CHARS).collect();
                Error::invalid("constraints", format!("in {shown:?}: {problem}"))
            })?;
        }
        for condition in &problem.exogenous {
            let name = &condition.name;
            let index = variables.iter().position(|v| v.name() == name);
            let Some(index) = index.filter(|index| !goals.conditions.contains(index)) else {
                return Err(Error::invalid(
                    "exogenous",
                    format!("`{name}` is there twice"),
                ));
            };
            goals.conditions.push(index);
        }
        let has_choice = goals.conditions.is_empty() || goals.conditions.len() < variables.len();
        require(
            has_choice,
            "exogenous",
            "a variable that is left to choose",
            "none",
        )?;
        goals.names_outcomes = is_stated || !goals.limits.is_empty();
        goals.objectives = objectives;
        Ok(goals)
    }

    /// Whether the reward is all that matters of a trial.
    pub(crate) fn is_plain(&self) -> bool {
        self.objectives.len() <= 1 && self.limits.is_empty()
    }

    /// The factor that makes more of a quantity better, or 1 if it is no objective.
    pub(crate) fn sign(&self, quantity: usize) -> f64 {
        self.objectives.get(quantity).map_or(1.0, Objective::sign)
    }

    /// The first setting that only the search on kernel features can heed.
    pub(crate) fn key_for_search(&self) -> Option<&'static str> {
        let is_free = self.limits.is_empty() && self.planes.is_empty() && self.curves.is_empty();
        (self.objectives.get(1).map(Objective::key))
            .or((!is_free).then_some("constraints"))
            .or(self.conditions.first().map(|_| "exogenous"))
    }

    /// The quantities that take a trial, with their indices.
    pub(crate) fn measured(&self) -> impl Iterator<Item = (usize, &Quantity)> {
        let quantities = self.quantities.iter().enumerate();
        quantities.filter(|(_, quantity)| !quantity.formula.is_known())
    }

    /// Whether an objective or a constraint names the variable.
    pub(super) fn names_variable(&self, index: usize) -> bool {
        let formulas = (self.quantities.iter().map(|quantity| &quantity.formula))
            .chain(self.limits.iter().map(|limit| &limit.bound))
            .chain(self.curves.iter().flat_map(|curve| &curve.sides));
        formulas
            .flat_map(Formula::variables)
            .any(|own| own == index)
            || (self.planes.iter()).any(|plane| plane.coefficients[index] != 0.0)
    }

    /// Whether the `values` of the quantities keep every limit. None if that hangs on one that is lacking.
    pub(crate) fn are_kept(&self, design: &[f64], values: &[f64]) -> Option<bool> {
        let verdicts =
            || (self.limits.iter()).map(|limit| limit.is_kept(design, values[limit.quantity]));
        if verdicts().any(|verdict| verdict == Some(false)) {
            return Some(false);
        }
        verdicts().all(|verdict| verdict.is_some()).then_some(true)
    }

    /// Gives the index of the quantity, which may be there already.
    fn add(&mut self, quantity: Quantity) -> Result<usize> {
        if RESERVED.contains(&loosely(&quantity.text).as_str()) {
            let problem = format!(
                "the name `{}` is taken by another column of the log",
                quantity.text
            );
            return Err(Error::invalid(quantity.key, problem));
        }
        let known = (self.quantities.iter()).position(|own| own.text == quantity.text);
        Ok(known.unwrap_or_else(|| {
            self.quantities.push(quantity);
            self.quantities.len() - 1
        }))
    }

    /// Adds one comparison, or more for a chain such as `0 <= a + b <= 1`.
    fn constrain(&mut self, text: &str, variables: &[Variable]) -> Result<(), String> {
        let (sides, relations) = split_at_relations(text);
        if relations.is_empty() || text.contains("!=") {
            return Err("expected `=`, `<=` or `>=` between two expressions".into());
        }
        let sides = sides.iter().map(|side| Quantity::side(side, variables));
        let sides: Vec<_> = sides.collect::<Result<_, _>>()?;
        for (pair, relation) in sides.windows(2).zip(relations) {
            let is_turned = matches!(relation, Relation::AtLeast | Relation::Above);
            let ordered = [
                &pair[usize::from(is_turned)],
                &pair[usize::from(!is_turned)],
            ];
            if pair.iter().all(|side| side.formula.is_known()) {
                self.confine(
                    ordered.map(|side| side.formula.clone()),
                    relation,
                    variables,
                )?;
            } else {
                self.limit(ordered, relation, variables)?;
            }
        }
        Ok(())
    }

    fn confine(
        &mut self,
        sides: [Formula; 2],
        relation: Relation,
        variables: &[Variable],
    ) -> Result<(), String> {
        let is_equality = relation == Relation::Equal;
        let plane = Constraint::between(
            sides.each_ref().map(|side| &side.expression),
            is_equality,
            variables,
        );
        let mut used: Vec<usize> = sides.iter().flat_map(Formula::variables).collect();
        used.retain(|&index| {
            plane
                .as_ref()
                .is_none_or(|plane| plane.coefficients[index] != 0.0)
        });
        if used.is_empty() {
            return Err("it limits no variable".into());
        }
        if is_strict(relation) && used.iter().all(|&index| variables[index].is_whole()) {
            return Err(
                "for whole numbers, write `<=` or `>=` with the last value that is allowed".into(),
            );
        }
        match plane {
            Some(plane) => self.planes.push(plane),
            None => {
                let mut rng = Rng::new(0);
                let differences = (0..PROBES).map(|_| {
                    let design: Vec<_> = variables.iter().map(|v| v.sample(&mut rng)).collect();
                    (sides[0].at(&design) - sides[1].at(&design)).abs()
                });
                let spread = quantile(differences.filter(|size| size.is_finite()), 0.5);
                self.curves.push(Curve {
                    sides,
                    is_equality,
                    spread,
                });
            }
        }
        Ok(())
    }

    fn limit(
        &mut self,
        [low, high]: [&Quantity; 2],
        relation: Relation,
        variables: &[Variable],
    ) -> Result<(), String> {
        if relation == Relation::Equal {
            let mut outcomes = low.formula.outcomes().chain(high.formula.outcomes());
            let name = outcomes.next().unwrap_or_default();
            return Err(format!(
                "`{name}` is no variable of the design, and an outcome needs a band such as `9 <= outcome <= 11`{}",
                suggestion(name, variables.iter().map(Variable::name))
            ));
        }
        let new = |text: &str| Quantity::new("constraints", text, variables);
        let (quantity, bound, is_upper) = if high.formula.is_known() {
            (low.clone(), high.formula.clone(), true)
        } else if low.formula.is_known() {
            (high.clone(), low.formula.clone(), false)
        } else {
            let difference = format!("{} - {}", low.as_operand(), high.as_operand());
            (new(&difference), new("0").formula, true)
        };
        let quantity = self.add(quantity).map_err(problem_of)?;
        self.limits.push(Limit {
            quantity,
            is_upper,
            is_strict: is_strict(relation),
            bound,
        });
        Ok(())
    }
}

fn is_strict(relation: Relation) -> bool {
    matches!(relation, Relation::Below | Relation::Above)
}

fn problem_of(error: Error) -> String {
    match error {
        Error::Invalid { problem, .. } => problem,
        other => other.to_string(),
    }
}

impl Quantity {
    /// A variable's exact name needs no backticks, and nor does an outcome's that is no expression.
    fn new(key: &'static str, text: &str, variables: &[Variable]) -> Self {
        let mut text = text.trim().to_owned();
        let parsed = if variables.iter().any(|v| v.name() == text) {
            Ok(Expression::variable(&text))
        } else {
            Expression::parse(key, &text).map_err(problem_of)
        };
        if let Ok([name]) = parsed.as_ref().map(Expression::names)
            && text == format!("`{name}`")
        {
            text.clone_from(name);
        }
        Self {
            fault: parsed.as_ref().err().cloned(),
            formula: Formula::new(
                parsed.unwrap_or_else(|_| Expression::variable(&text)),
                variables,
            ),
            text,
            key,
        }
    }

    /// One side of a constraint.
    fn side(text: &str, variables: &[Variable]) -> Result<Self, String> {
        let side = Self::new("constraints", text, variables);
        if let Some(fault) = &side.fault {
            // `Stress (MPa)` is a name, but `a + * b` and `3 kg` are mistakes.
            let mut words = text.split(|c: char| !(c.is_alphanumeric() || c == '_'));
            let has_variable = words.any(|word| variables.iter().any(|v| v.name() == word));
            if has_variable || !side.text.starts_with(char::is_alphabetic) {
                return Err(fault.clone());
            }
        } else if side.formula.expression.names() != [&*side.text] && has_connective(text) {
            return Err(
                "give each as a constraint of its own, with no `and`, `or` or `not`".into(),
            );
        }
        let is_choice = |&index: &usize| !variables[index].choices().is_empty();
        if let Some(index) = side.formula.variables().find(is_choice) {
            return Err(format!(
                "`{}` is a choice among names, and so has no amount",
                variables[index].name()
            ));
        }
        Ok(side)
    }

    /// Whether it is one name, and no expression of others.
    pub(crate) fn is_name(&self) -> bool {
        self.formula.expression.names() == [&*self.text]
    }

    fn as_operand(&self) -> String {
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        match self.is_name() {
            true if self.text.starts_with(char::is_alphabetic)
                && self.text.chars().all(is_word) =>
            {
                self.text.clone()
            }
            true => format!("`{}`", self.text),
            false => format!("({})", self.text),
        }
    }
}

impl Limit {
    /// None if the value is lacking.
    pub(crate) fn is_kept(&self, design: &[f64], value: f64) -> Option<bool> {
        let bound = self.bound.at(design);
        let excess = if self.is_upper {
            value - bound
        } else {
            bound - value
        };
        (!value.is_nan()).then(|| match self.is_strict {
            true => excess < 0.0,
            false => excess <= ROUNDING * bound.abs(),
        })
    }
}

impl Curve {
    /// By how much the low side is above the high one, and the size of the two. NaN where one is undefined.
    pub(crate) fn excess(&self, design: &[f64]) -> (f64, f64) {
        let [low, high] = self.sides.each_ref().map(|side| side.at(design));
        let size = if low == 0.0 || high == 0.0 {
            self.spread
        } else {
            low.abs() + high.abs()
        };
        (low - high, size)
    }
}
