//! The cost of a step, where the user has not said what it is.
//!
//! It is a few squares and sizes of the step's variables and their differences, or else a bowl over the hidden state.
//! Good steps count most and stray ones least, so a cost that is capped far from the set point comes out as the bowl
//! below the cap, which is what a planner needs.

mod bowl;
mod terms;

use nalgebra::DMatrix;

use super::HistoryModel;
use super::formula::{Affine, Formula};
use super::series::Series;
use crate::expression::{Program, Shape};
use crate::linear_algebra::product;
use crate::regression::{Span, spread_indices};
use crate::statistics::{Scale, quantile};

const MAX_SAMPLES: usize = 800;
/// The fits of a candidate, each under new weights.
const REFITS: usize = 4;
/// Errors count as shares of the loss plus this quantile of all losses.
const USUAL_LOSS: f64 = 0.25;
/// The weight of the worst steps, beside the best.
const LEAST_INTEREST: f64 = 0.1;
/// An error of so many times the median has half the weight.
const STRAY: f64 = 3.0;
/// A smaller relative error is rounding, even in single precision.
const EXACT: f64 = 1e-5;
/// Plans run off along any term that bends down, so a fit with such terms must leave less than this share of a convex
/// one's error, and less than this error.
const GAIN_OF_CONCAVITY: f64 = 0.2;
const SURE_ERROR: f64 = 0.005;
/// A step whose loss is missed by a smaller share is right.
const RIGHT: f64 = 1e-3;
/// The sizes of the hidden state that are tried.
const STATE_SIZES: [usize; 5] = [2, 3, 4, 6, 8];
/// A bowl's least value is hard to find from far away, and is often where all variables are 0. One that has it there is
/// judged by this share of its misfit.
const AT_ORIGIN: f64 = 0.7;

type Term = (Shape, Affine);

struct Evidence {
    windows: Vec<Vec<f64>>,
    costs: DMatrix<f64>,
    /// The best steps, and their mean window.
    best: Vec<usize>,
    centre: Vec<f64>,
    /// The least cost, and the usual loss against it.
    least: f64,
    usual: f64,
}

/// Weighted terms and a constant.
struct Candidate {
    terms: Vec<Term>,
    weights: Vec<f64>,
}

/// Also gives its usual error, as a share of a step's loss against the best.
pub(crate) fn learn_cost(model: &HistoryModel, series: &Series) -> (Formula, f64) {
    let rows = spread_indices(series.samples.len(), MAX_SAMPLES);
    let costs = DMatrix::from_fn(rows.len(), 1, |row, _| -series.samples[rows[row]].reward);
    let least = costs.min();
    let losses = || {
        costs
            .iter()
            .map(|cost| cost - least)
            .filter(|&loss| loss > 0.0)
    };
    let windows: Vec<_> = rows
        .iter()
        .map(|&row| model.layout.window(series, &series.samples[row], 0))
        .collect();
    let usual_cost = quantile(costs.iter().copied(), USUAL_LOSS);
    let best: Vec<_> = (0..rows.len())
        .filter(|&row| costs[row] <= usual_cost)
        .collect();
    let mean = |place: usize| Scale::of(best.iter().map(|&row| windows[row][place])).middle;
    let evidence = Evidence {
        centre: (0..model.layout.len()).map(mean).collect(),
        windows,
        best,
        usual: quantile(losses(), USUAL_LOSS).max(f64::MIN_POSITIVE.sqrt()),
        least,
        costs,
    };
    let [free, convex] = [false, true].map(|is_convex| evidence.of_variables(model, is_convex));
    let is_sure =
        evidence.error(&free) < (GAIN_OF_CONCAVITY * evidence.error(&convex)).min(SURE_ERROR);
    let mut best = if is_sure { free } else { convex };
    let mut misfit = evidence.misfit(&best);
    if !evidence.is_exact(&best) && model.history > 0 {
        let (layout, hidden) = (&model.layout, evidence.hidden_state(model));
        let readings: Vec<_> = layout
            .reading_signals()
            .map(|signal| place(layout.heads[signal]))
            .collect();
        let sizes = STATE_SIZES.into_iter().filter(|&size| size <= hidden.len());
        let mut origin = vec![0.0; layout.len()];
        let zeros = vec![0.0; layout.signals.len()];
        layout.fill(&zeros, &zeros, &mut origin);

        for state in sizes.map(|size| &hidden[..size]).chain([&readings[..]]) {
            for origin in [None, Some(&origin[..])] {
                let Some(bowl) = evidence.bowl(model, state, origin) else {
                    continue;
                };
                let price = state.len().pow(2) as f64 / rows.len() as f64;
                let own =
                    evidence.misfit(&bowl) * (1.0 + price) * origin.map_or(1.0, |_| AT_ORIGIN);
                if own < misfit {
                    (best, misfit) = (bowl, own);
                }
            }
        }
    }
    let error = evidence.error(&best);
    let shapes = best.weights[1..]
        .iter()
        .zip(&best.terms)
        .map(|(&weight, (shape, _))| (weight, *shape));
    let program = Program::sum(best.weights[0], shapes);
    let inputs = best.terms.into_iter().map(|(_, input)| input).collect();
    (Formula { program, inputs }, error)
}

fn place(place: usize) -> Affine {
    Affine::new(0.0, [(place, 1.0)].into_iter())
}

impl Evidence {
    /// The constant, and then each term.
    fn columns(&self, terms: &[Term]) -> DMatrix<f64> {
        DMatrix::from_fn(self.windows.len(), terms.len() + 1, |row, column| {
            let Some((shape, input)) = column.checked_sub(1).map(|term| &terms[term]) else {
                return 1.0;
            };
            let value = input.at(&self.windows[row]);
            match shape {
                Shape::Plain => value,
                Shape::Square => value * value,
                Shape::Size => value.abs(),
            }
        })
    }

    /// The size of each step's loss, which is judged by the fit too, so that noise does not choose the weights.
    fn losses(&self, fitted: &DMatrix<f64>) -> Vec<f64> {
        let loss = |(cost, fitted): (&f64, &f64)| {
            0.5 * (cost + fitted.max(self.least)) - self.least + self.usual
        };
        self.costs.iter().zip(fitted).map(loss).collect()
    }

    /// How much each step matters: the more, the fewer are better.
    fn interests(losses: &[f64]) -> Vec<f64> {
        let mut sorted = losses.to_vec();
        sorted.sort_by(f64::total_cmp);
        let worse = |loss: &f64| {
            1.0 - sorted.partition_point(|other| other < loss) as f64 / sorted.len() as f64
        };
        losses
            .iter()
            .map(|loss| LEAST_INTEREST + worse(loss).powi(2))
            .collect()
    }

    fn trust(&self, fitted: &DMatrix<f64>, is_robust: bool) -> Vec<f64> {
        let losses = self.losses(fitted);
        let interests = Self::interests(&losses);
        let errors: Vec<_> = (0..losses.len())
            .map(|row| (self.costs[row] - fitted[row]).abs() / losses[row])
            .collect();
        let good = quantile(interests.iter().copied(), 0.5);
        let usual = quantile(
            errors
                .iter()
                .zip(&interests)
                .filter(|(_, own)| **own >= good)
                .map(|(error, _)| *error),
            0.5,
        );
        let stray = if is_robust {
            (STRAY * usual).max(EXACT)
        } else {
            f64::INFINITY
        };
        (0..losses.len())
            .map(|row| {
                interests[row] * self.usual / losses[row] / (1.0 + (errors[row] / stray).powi(2))
            })
            .collect()
    }

    fn least_squares(&self, columns: &DMatrix<f64>, trust: &[f64]) -> DMatrix<f64> {
        let (normalised, lengths) = normalised(columns, trust);
        let weights = Span::of(&normalised).coefficients(&weighted(&self.costs, trust));
        weights.map_with_location(|row, _, weight| weight / lengths[row])
    }

    fn fitted(&self, Candidate { terms, weights }: &Candidate) -> DMatrix<f64> {
        product(
            &self.columns(terms),
            &DMatrix::from_column_slice(weights.len(), 1, weights),
        )
    }

    /// The logarithm of the factor by which each step's loss is missed.
    fn misses(&self, candidate: &Candidate) -> Vec<f64> {
        let size = |cost: f64| self.usual + (cost - self.least).abs();
        let miss = |(&real, &fitted): (&f64, &f64)| {
            ((real - fitted).abs() / size(real).min(size(fitted))).ln_1p()
        };
        self.costs
            .iter()
            .zip(&self.fitted(candidate))
            .map(miss)
            .collect()
    }

    fn misfit(&self, candidate: &Candidate) -> f64 {
        Scale::of(self.misses(candidate).into_iter()).middle
    }

    /// Whether it is right of many steps. The rest may be capped.
    fn is_exact(&self, candidate: &Candidate) -> bool {
        quantile(self.misses(candidate).into_iter(), USUAL_LOSS) < RIGHT
    }

    /// Iteratively reweighted least squares, from this `trust`.
    fn fit(&self, terms: Vec<Term>, trust: &mut Vec<f64>) -> Candidate {
        let columns = self.columns(&terms);
        let mut weights = DMatrix::zeros(0, 1);
        for _ in 0..REFITS {
            weights = self.least_squares(&columns, trust);
            *trust = self.trust(&product(&columns, &weights), true);
        }
        Candidate {
            terms,
            weights: weights.data.into(),
        }
    }

    fn error(&self, candidate: &Candidate) -> f64 {
        let fitted = self.fitted(candidate);
        let losses = self.losses(&self.costs);
        let interests = Self::interests(&losses);
        let error = |row: usize| {
            interests[row] * ((self.costs[row] - fitted[row]).abs() / losses[row]).min(1.0)
        };
        (0..losses.len()).map(error).sum::<f64>() / interests.iter().sum::<f64>()
    }
}

fn weighted(rows: &DMatrix<f64>, trust: &[f64]) -> DMatrix<f64> {
    rows.map_with_location(|row, _, entry| entry * trust[row])
}

/// The weighted columns at length 1, and their lengths.
fn normalised(columns: &DMatrix<f64>, trust: &[f64]) -> (DMatrix<f64>, Vec<f64>) {
    let mut columns = weighted(columns, trust);
    let lengths = columns.column_iter_mut().map(|mut column| {
        let length = column.norm().max(f64::MIN_POSITIVE);
        column /= length;
        length
    });
    let lengths = lengths.collect();
    (columns, lengths)
}
