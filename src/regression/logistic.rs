//! The chance of an event, as the logistic function of weights on plain terms and bumps.
//!
//! The filter is iterated: each pass linearises the logistic function at the last mean, which is Newton's method on
//! the posterior (Bell and Cathey, "The Iterated Kalman Filter Update as a Gauss-Newton Method", 1993).

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::basis::posterior;
use super::batch::{BatchFunction, FixedFunction};
use super::centres::Bumps;
use super::samples::principal_axes;
use super::terms::Term;
use crate::error::Result;
use crate::kernels::dot;
use crate::linear_algebra::{inner_products, product};

/// Prior variances of the weights. Events such as a crossed limit are certain on one side of a line, which takes
/// large weights.
const CONSTANT_VARIANCE: f64 = 1e4;
const TERM_VARIANCE: f64 = 100.0;
const CROSS_TERM_VARIANCE: f64 = 4.0;
const BUMP_VARIANCE: f64 = 25.0;
/// Beyond so many inputs, their products with each other outnumber any likely count of events.
const MAX_CROSSED_INPUTS: usize = 8;
const MAX_CENTRES: usize = 24;
/// The bumps' length, over the root of the number of inputs.
const LENGTH: f64 = 0.5;
const MAX_PASSES: usize = 30;
/// The most that one pass moves the log-odds of a sample that bears on the fit, lest it overshoot.
const MAX_STEP: f64 = 6.0;
/// The passes end with a step this small.
const LAST_STEP: f64 = 0.05;
/// A sample whose event is predicted to within this no longer bears on the fit.
const SETTLED: f64 = 1e-7;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Chance {
    terms: Vec<Term>,
    bumps: Bumps,
    weights: Vec<f64>,
}

fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

impl Chance {
    pub(crate) fn learn(inputs: &DMatrix<f64>, events: &[bool]) -> Result<Self> {
        let width = inputs.ncols();
        let is_square = |term: &Term| matches!(term, Term::Product(i, j) if i == j);
        let mut terms = Term::plane(width);
        terms.extend(
            Term::products(width).filter(|term| width <= MAX_CROSSED_INPUTS || is_square(term)),
        );
        let at_events: Vec<_> = events.iter().map(|&event| f64::from(event)).collect();
        let inverse_lengths = vec![(LENGTH * (width as f64).sqrt()).recip(); width];
        let placement = Bumps::place(inputs, &inverse_lengths, &at_events, MAX_CENTRES, 0.0);
        let columns = [
            Term::columns(&terms, inputs).as_slice(),
            placement.features.as_slice(),
        ]
        .concat();
        let features =
            DMatrix::from_vec(events.len(), terms.len() + placement.bumps.len(), columns);
        let variance = |index: usize| match terms.get(index) {
            Some(Term::Constant) => CONSTANT_VARIANCE,
            Some(Term::Product(i, j)) if i != j => CROSS_TERM_VARIANCE,
            Some(_) => TERM_VARIANCE,
            None => BUMP_VARIANCE,
        };
        let prior: Vec<_> = (0..features.ncols()).map(variance).collect();

        let mut weights = DMatrix::zeros(prior.len(), 1);
        let mut log_odds = DMatrix::zeros(events.len(), 1);
        for _ in 0..MAX_PASSES {
            let is_open = |&row: &usize| (at_events[row] - logistic(log_odds[row])).abs() > SETTLED;
            let open: Vec<_> = (0..events.len()).filter(is_open).collect();
            let step = linearised_mean(&features, &at_events, &log_odds, &open, &prior)? - &weights;
            let change = product(&features, &step);
            // A move deeper into the right side cannot overshoot.
            let risk = |row: usize| {
                let toward = 2.0 * at_events[row] - 1.0;
                (-toward * change[row] - (toward * log_odds[row] - MAX_STEP).max(0.0)).max(0.0)
            };
            let share = (MAX_STEP / (0..events.len()).map(risk).fold(0.0, f64::max)).min(1.0);
            weights += &step * share;
            log_odds += &change * share;
            if step.amax() < LAST_STEP {
                break;
            }
        }
        let mut weights: Vec<f64> = weights.data.into();
        placement.to_bump_weights(&mut weights[terms.len()..]);
        Ok(Self {
            terms,
            bumps: placement.bumps,
            weights,
        })
    }

    pub(crate) fn fits(&self, inputs: usize) -> bool {
        self.bumps.fits(inputs)
            && self.terms.iter().all(|term| term.last_input() < inputs)
            && self.weights.len() == self.terms.len() + self.bumps.len()
    }

    /// With `shift` added to the log-odds.
    pub(crate) fn at(&self, input: &[f64], shift: f64) -> f64 {
        logistic(self.log_odds(input) + shift)
    }

    pub(crate) fn log_odds(&self, input: &[f64]) -> f64 {
        let features: Vec<_> = self
            .terms
            .iter()
            .map(|term| term.at(|index| input[index]))
            .chain(self.bumps.at(input))
            .collect();
        dot(&features, &self.weights)
    }

    /// The log-odds, as plain data.
    pub(crate) fn function(&self) -> FixedFunction {
        FixedFunction {
            terms: self.terms.clone(),
            bumps: self.bumps.clone(),
            sets: vec![self.weights.clone()],
        }
    }

    /// The same, for batches.
    pub(crate) fn batch(&self) -> BatchFunction {
        self.function().batch()
    }
}

/// The filter's mean after the `rows`, each of which reads log-odds + (event − p) / v with the variance 1 / v, where
/// v = p(1 − p).
fn linearised_mean(
    features: &DMatrix<f64>,
    events: &[f64],
    log_odds: &DMatrix<f64>,
    rows: &[usize],
    prior: &[f64],
) -> Result<DMatrix<f64>> {
    let chances: Vec<_> = rows.iter().map(|&row| logistic(log_odds[row])).collect();
    let roots: Vec<_> = chances
        .iter()
        .map(|p| (p * (1.0 - p)).max(SETTLED).sqrt())
        .collect();
    let whitened = DMatrix::from_fn(rows.len(), prior.len(), |at, feature| {
        roots[at] * features[(rows[at], feature)]
    });
    let readings = DMatrix::from_fn(rows.len(), 1, |at, _| {
        roots[at] * log_odds[rows[at]] + (events[rows[at]] - chances[at]) / roots[at]
    });
    let (values, axes) = principal_axes(&inner_products(&whitened, &whitened));
    let along = inner_products(&axes, &inner_products(&whitened, &readings));
    let columns = axes.as_slice().chunks_exact(prior.len());
    let observations = columns.zip(&values).zip(&along);
    let belief = posterior(
        prior,
        observations.map(|((h, value), along)| (h, along / value, value.recip())),
    )?;
    Ok(DMatrix::from_column_slice(prior.len(), 1, belief.mean()))
}
