//! A cost or a constraint, as a function of the window at the end of a step.

use serde::{Deserialize, Serialize};

use super::series::Source;
use super::window::Layout;
use crate::expression::{Expansion, Program};
use crate::kernels::axpy;
use crate::problem::{Signal, StepExpression};

/// `offset` + `unit` · Σ share · window[place], where the shares have length 1.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Affine {
    pub(crate) offset: f64,
    pub(crate) unit: f64,
    pub(crate) terms: Vec<(usize, f64)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Formula {
    pub(crate) program: Program,
    pub(crate) inputs: Vec<Affine>,
}

/// Where formulae are worked out.
#[derive(Clone, Default)]
pub(crate) struct Calculator {
    values: Vec<f64>,
    units: Vec<f64>,
    row: Vec<f64>,
    expansion: Expansion,
}

impl Affine {
    pub(super) fn new(offset: f64, terms: impl Iterator<Item = (usize, f64)>) -> Self {
        let mut terms: Vec<_> = terms.filter(|(_, factor)| *factor != 0.0).collect();
        let unit = terms
            .iter()
            .fold(0.0, |length: f64, (_, factor)| length.hypot(*factor));
        terms.iter_mut().for_each(|(_, factor)| *factor /= unit);
        Self {
            offset,
            unit,
            terms,
        }
    }

    /// A weighted sum of others.
    pub(super) fn sum<'a>(offset: f64, parts: impl Iterator<Item = (f64, &'a Self)>) -> Self {
        let (mut offset, mut factors) = (offset, std::collections::BTreeMap::new());
        for (weight, part) in parts {
            offset += weight * part.offset;
            part.terms.iter().for_each(|&(place, share)| {
                *factors.entry(place).or_insert(0.0) += weight * part.unit * share
            });
        }
        Self::new(offset, factors.into_iter())
    }

    /// A variable of the step, in the user's units.
    pub(super) fn of_variable(variable: Signal, layout: &Layout) -> Self {
        let lag = usize::from(matches!(
            variable,
            Signal::Before(_) | Signal::PreviousAction(_)
        ));
        let share = |source: Source| match (variable, source) {
            (
                Signal::Before(wanted) | Signal::After(wanted),
                Source::Reading(index) | Source::Exogenous(index),
            )
            | (Signal::Action(wanted) | Signal::PreviousAction(wanted), Source::Action(index)) => {
                f64::from(index == wanted)
            }
            (
                Signal::Action(wanted) | Signal::PreviousAction(wanted),
                Source::Choice(index, level),
            ) if index == wanted => level as f64,
            _ => 0.0,
        };
        let parts = layout.signals.iter().zip(&layout.heads);
        let offset = parts
            .clone()
            .map(|(signal, _)| share(signal.source) * signal.scale.middle)
            .sum();
        Self::new(
            offset,
            parts.map(|(signal, head)| (head + lag, share(signal.source) * signal.scale.unit)),
        )
    }

    #[inline(always)]
    pub(crate) fn at(&self, window: &[f64]) -> f64 {
        self.offset
            + self.unit
                * self
                    .terms
                    .iter()
                    .map(|&(place, share)| share * window[place])
                    .sum::<f64>()
    }

    /// Adds `factor` times its shares to as many places as `row` has.
    #[inline(always)]
    fn spread(&self, factor: f64, row: &mut [f64]) {
        for &(place, share) in &self.terms {
            if let Some(entry) = row.get_mut(place) {
                *entry += factor * share;
            }
        }
    }
}

impl Formula {
    pub(crate) fn new(expression: &StepExpression, layout: &Layout) -> Self {
        let inputs = expression
            .signals
            .iter()
            .map(|&variable| Affine::of_variable(variable, layout));
        Self {
            program: expression.expression.program(),
            inputs: inputs.collect(),
        }
    }

    pub(crate) fn negated(self) -> Self {
        Self {
            program: self.program.negated(),
            ..self
        }
    }

    pub(crate) fn fits(&self, layout: &Layout) -> bool {
        let mut places = self.inputs.iter().flat_map(|input| &input.terms);
        self.program.fits(self.inputs.len()) && places.all(|(place, _)| *place < layout.len())
    }

    #[inline]
    pub(crate) fn at(&self, window: &[f64], calculator: &mut Calculator) -> f64 {
        self.read(window, calculator);
        self.program
            .value(&calculator.values, &mut calculator.expansion)
    }

    #[inline(always)]
    fn read(&self, window: &[f64], calculator: &mut Calculator) {
        calculator.values.clear();
        calculator
            .values
            .extend(self.inputs.iter().map(|input| input.at(window)));
    }

    /// Gives the value, and leaves the derivatives in the calculator for the two functions below.
    pub(crate) fn expand(&self, window: &[f64], calculator: &mut Calculator) -> f64 {
        self.read(window, calculator);
        calculator.units.clear();
        calculator
            .units
            .extend(self.inputs.iter().map(|input| input.unit));
        self.program.expand(
            &calculator.values,
            &calculator.units,
            &mut calculator.expansion,
        )
    }

    /// Adds `weight` times the slopes by as many places as `slopes` has.
    #[inline(always)]
    pub(crate) fn add_slopes(&self, weight: f64, calculator: &Calculator, slopes: &mut [f64]) {
        for (input, slope) in self.inputs.iter().zip(&calculator.expansion.slopes) {
            input.spread(weight * slope, slopes);
        }
    }

    /// The same for the curvature, in rows of this `width`.
    #[inline(always)]
    pub(crate) fn add_curvature(
        &self,
        weight: f64,
        calculator: &mut Calculator,
        curvature: &mut [f64],
        width: usize,
    ) {
        let Calculator { row, expansion, .. } = calculator;
        for (input, entries) in self
            .inputs
            .iter()
            .zip(expansion.curvature.chunks_exact(self.inputs.len().max(1)))
        {
            row.clear();
            row.resize(width, 0.0);
            self.inputs
                .iter()
                .zip(entries)
                .for_each(|(other, entry)| other.spread(weight * entry, row));
            for &(place, share) in input.terms.iter().filter(|(place, _)| *place < width) {
                axpy(share, row, &mut curvature[place * width..][..width]);
            }
        }
    }
}
