//! From the named outcomes of a trial to the quantities that its goals are about.

use super::formula::loosely;
use super::goals::{Goals, Quantity, REWARD};
use crate::environment::{Environment, Step};
use crate::error::{Error, Result};

/// The largest size of an outcome whose square is finite with room to spare.
const LARGEST: f64 = 1e150;
/// The share of an outcome's error by which it is moved, to see how an expression follows.
const NUDGE: f64 = 1e-3;
/// The most names that a message lists.
const NAMES_LISTED: usize = 12;

impl Goals {
    /// Whether `given` is another spelling of `name`, and no name of its own.
    fn stands_for(&self, given: &str, name: &str) -> bool {
        let mut names = self.quantities.iter().flat_map(|q| q.formula.outcomes());
        loosely(given) == loosely(name) && names.all(|own| own != given)
    }

    /// The name under which the known error of an outcome comes, unless that is taken by something else.
    pub(crate) fn error_name(&self, name: &str) -> Option<String> {
        let own = format!("{name}_std");
        let spelling = loosely(&own);
        let mut names = self
            .quantities
            .iter()
            .flat_map(|q| q.formula.expression.names());
        (!names.any(|name| loosely(name) == spelling)).then_some(own)
    }

    /// The value of each quantity and then the known error of each, with NaN for what is lacking. It is empty if
    /// nothing was measured. `given` has an outcome by its name, or NaN.
    pub(crate) fn read(
        &self,
        design: &[f64],
        given: &dyn Fn(&str) -> f64,
    ) -> Result<Vec<f64>, String> {
        let read = |quantity| self.read_one(quantity, design, given);
        let pairs: Vec<_> = self.quantities.iter().map(read).collect::<Result<_, _>>()?;
        let mut measured = self.measured().peekable();
        if measured.peek().is_some() && measured.all(|(index, _)| pairs[index].0.is_nan()) {
            return Ok(Vec::new());
        }
        let (values, errors): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        Ok([values, errors].concat())
    }

    fn read_one(
        &self,
        quantity: &Quantity,
        design: &[f64],
        given: &dyn Fn(&str) -> f64,
    ) -> Result<(f64, f64), String> {
        let Quantity {
            text, formula, key, ..
        } = quantity;
        let error_of = |name: &str| match self.error_name(name).map_or(f64::NAN, |own| given(&own))
        {
            error if !(error.is_nan() || (0.0..=LARGEST).contains(&error)) => Err(format!(
                "`{name}_std` is a standard deviation, and cannot be {error}"
            )),
            error => Ok(error),
        };
        let whole = given(text);
        if whole.abs() > LARGEST {
            return Err(format!(
                "`{text}` is {whole:e}, which is too large to learn from; if the design failed, give NaN"
            ));
        } else if !whole.is_nan() {
            return Ok((whole, error_of(text)?));
        }
        let operands = formula.operands(design, given);
        if operands.iter().any(|operand| operand.is_nan()) {
            return Ok((f64::NAN, f64::NAN));
        }
        let value = formula.expression.evaluate(&operands);
        if value.is_nan() || value.abs() > LARGEST {
            let named = formula.expression.names().iter().zip(&operands);
            let named: String = named
                .map(|(name, value)| format!(", `{name}` = {value}"))
                .collect();
            let what = if *key == "constraints" { text } else { *key };
            return Err(format!("`{what}` must be finite, but is {value}{named}"));
        }
        // The errors of the outcomes are independent, and small enough for the expression to be a plane.
        let mut error = f64::NAN;
        for name in formula.outcomes() {
            let step = NUDGE * error_of(name)?;
            let nudged = |other: &str| given(other) + if other == name { step } else { 0.0 };
            let moved = formula
                .expression
                .evaluate(&formula.operands(design, nudged));
            if moved.is_finite() && !step.is_nan() {
                error = error.max(0.0).hypot((moved - value) / NUDGE);
            }
        }
        Ok((value, error))
    }

    /// The same from a list of names and values. As in a table, case matters only where it must.
    pub(crate) fn read_named(
        &self,
        design: &[f64],
        named: &[(impl AsRef<str>, f64)],
    ) -> Result<Vec<f64>, String> {
        let find = |name: &str| {
            let exact = named.iter().find(|(own, _)| own.as_ref() == name);
            exact.or_else(|| {
                named
                    .iter()
                    .find(|(own, _)| self.stands_for(own.as_ref(), name))
            })
        };
        let needed = || self.measured().map(|(_, quantity)| quantity);
        let is_named = |quantity: &Quantity| {
            find(&quantity.text).is_some()
                || quantity.formula.outcomes().any(|name| find(name).is_some())
        };
        let has_value = named.iter().any(|(_, value)| !value.is_nan());
        if has_value && needed().next().is_some() && !needed().any(is_named) {
            return Err(format!(
                "expected {}, found only {}",
                listed(needed().map(|quantity| quantity.text.as_str())),
                listed(named.iter().map(|(name, _)| name.as_ref()))
            ));
        } else if !has_value && (needed().next().is_some() || !named.is_empty()) {
            return Ok(Vec::new());
        }
        self.read(design, &|name| {
            find(name).map_or(f64::NAN, |(_, value)| *value)
        })
    }

    /// The step of a trial that was read so. Its reward is the first objective's.
    pub(crate) fn step_of(&self, outcomes: &[f64]) -> Step {
        let first = self.objectives.first().zip(outcomes.first());
        Step::new(first.map_or(f64::NAN, |(objective, value)| objective.sign() * value))
            .terminated(true)
    }

    /// What the `step` that an environment has just taken says of the quantities. Empty if that is only its reward.
    pub(crate) fn read_step(
        &self,
        environment: &(impl Environment + ?Sized),
        design: &[f64],
        step: Step,
    ) -> Result<Vec<f64>> {
        if self.quantities.is_empty() {
            return Ok(Vec::new());
        }
        let named = environment.outcomes();
        if named.is_empty() && !self.names_outcomes {
            return Ok(Vec::new());
        }
        self.read_reply(design, &with_reward(named, step))
    }

    pub(super) fn read_reply(&self, design: &[f64], named: &[(String, f64)]) -> Result<Vec<f64>> {
        if named.is_empty() {
            return Ok(Vec::new());
        }
        self.read_named(design, named).map_err(|problem| {
            Error::environment(format!("the environment gave bad outcomes: {problem}"))
        })
    }
}

/// The reward is an outcome like any other.
pub(super) fn with_reward(mut named: Vec<(String, f64)>, step: Step) -> Vec<(String, f64)> {
    if !step.reward.is_nan() && named.iter().all(|(name, _)| name != REWARD) {
        named.push((REWARD.into(), step.reward));
    }
    named
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let shown = |name: &str| format!("`{:.60}`", name.replace(char::is_control, " "));
    Vec::from_iter(names.take(NAMES_LISTED).map(shown)).join(", ")
}
