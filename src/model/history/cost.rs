//! The cost of a step, where the user has not said what it is.
//!
//! It is a few squares and sizes of the step's variables and their differences, or else a bowl over the hidden state.
//! Good steps count most and stray ones least, so a cost that is capped far from the set point comes out as the bowl
//! below the cap, which is what a planner needs.

use nalgebra::DMatrix;

use super::HistoryModel;
use super::formula::{Affine, Formula};
use super::series::{Series, Source};
use crate::expression::{Program, Shape};
use crate::linear_algebra::{inner_products, product, symmetric_eigen};
use crate::regression::{Span, principal_axes, spread_indices};
use crate::statistics::{Scale, mean_square, quantile};

const MAX_SAMPLES: usize = 800;
/// Beyond so many variables, only a signal's own two values are paired.
const MAX_PAIRED: usize = 40;
const MAX_TERMS: usize = 32;
/// Terms are chosen in so many rounds, with so many fits under new weights after each.
const ROUNDS: usize = 4;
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
/// A bowl is fitted only to so many steps for each of its weights.
const STEPS_PER_WEIGHT: usize = 3;
/// The hidden state is the main directions of the readings over so many steps to come, and has one of these sizes.
const FUTURE: usize = 16;
const STATE_SIZES: [usize; 5] = [2, 3, 4, 6, 8];
/// A bowl's least value is hard to find from far away, and is often where all variables are 0. One that has it there is
/// judged by this share of its misfit.
const AT_ORIGIN: f64 = 0.7;
/// No direction of a bowl over it is flatter than this share of the steepest.
const LEAST_CURVATURE: f64 = 1e-3;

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

    /// The few terms of the step's own variables that pay.
    fn of_variables(&self, model: &HistoryModel, is_convex: bool) -> Candidate {
        let dictionary = self.dictionary(model);
        let columns = self.columns(&dictionary);
        let mut trust = self.trust(&self.costs, false);
        let may_fall = |shape: Shape| !is_convex || shape == Shape::Plain;
        let round = |_| {
            let is_free = |column: usize| may_fall(dictionary[column - 1].0);
            let chosen = select(
                normalised(&columns, &trust).0,
                &weighted(&self.costs, &trust),
                &is_free,
            );
            let mut terms: Vec<_> = chosen
                .into_iter()
                .map(|column| dictionary[column - 1].clone())
                .collect();
            loop {
                let fitted = self.fit(terms, &mut trust);
                let falls = |&term: &usize| {
                    fitted.weights[term + 1] < 0.0 && !may_fall(fitted.terms[term].0)
                };
                let Some(falling) = (0..fitted.terms.len()).rfind(falls) else {
                    return fitted;
                };
                terms = fitted.terms;
                terms.remove(falling);
            }
        };
        let mut rounds: Vec<_> = (0..ROUNDS).map(round).collect();
        rounds.swap_remove(ROUNDS - 1)
    }

    fn dictionary(&self, model: &HistoryModel) -> Vec<Term> {
        let layout = &model.layout;
        let lags = |signal: usize| {
            usize::from(matches!(
                layout.signals[signal].source,
                Source::Exogenous(_)
            ))..2
        };
        let variables: Vec<_> = (0..layout.signals.len())
            .flat_map(|signal| lags(signal).map(move |lag| (signal, layout.heads[signal] + lag)))
            .collect();
        let best = &self.windows[self.costs.column(0).imin()];
        let mut terms = Vec::new();
        for (index, &(signal, own)) in variables.iter().enumerate() {
            let from_best = Affine::new(-best[own], [(own, 1.0)].into_iter());
            terms.extend([
                (Shape::Plain, place(own)),
                (Shape::Square, place(own)),
                (Shape::Size, from_best),
            ]);
            for &(other_signal, other) in variables[..index]
                .iter()
                .filter(|other| variables.len() <= MAX_PAIRED || other.0 == signal)
            {
                let (ours, theirs) = (
                    layout.signals[signal].scale,
                    layout.signals[other_signal].scale,
                );
                // In the user's units, in which a reading and its set point are alike.
                let gap = Affine::new(
                    (ours.middle - theirs.middle) / ours.unit,
                    [(own, 1.0), (other, -theirs.unit / ours.unit)].into_iter(),
                );
                terms.extend([(Shape::Square, gap.clone()), (Shape::Size, gap)]);
                terms.extend([1.0, -1.0].map(|sign| {
                    (
                        Shape::Square,
                        Affine::new(0.0, [(own, 1.0), (other, sign)].into_iter()),
                    )
                }));
            }
        }
        terms
    }

    /// The main directions of the readings to come, the largest first (Larimore, "Canonical Variate Analysis in
    /// Identification, Filtering, and Adaptive Control", 1990).
    fn hidden_state(&self, model: &HistoryModel) -> Vec<Affine> {
        let (layout, centre) = (&model.layout, &self.centre);
        let future = |moved: Option<usize>| {
            let mut window = centre.clone();
            moved.into_iter().for_each(|place| window[place] += 1e-4);
            model.free_response(window, centre, FUTURE)
        };
        let base = future(None);
        let slopes = (0..layout.moving()).flat_map(|place| {
            future(Some(place))
                .into_iter()
                .zip(&base)
                .map(|(moved, base)| (moved - base) / 1e-4)
        });
        let mut slopes = DMatrix::from_iterator(base.len(), layout.moving(), slopes);
        // Else the late readings of an unstable system would drown the rest.
        slopes
            .row_iter_mut()
            .for_each(|mut row| row /= row.norm().max(f64::MIN_POSITIVE));
        let gaps = DMatrix::from_fn(self.windows.len(), layout.moving(), |row, place| {
            self.windows[row][place] - centre[place]
        });
        let losses = self.losses(&self.costs);
        let calm: Vec<_> = losses
            .iter()
            .map(|loss| (self.usual / loss / losses.len() as f64).sqrt())
            .collect();
        let readings = product(&weighted(&gaps, &calm), &slopes.transpose());
        let (values, axes) = principal_axes(&inner_products(&readings, &readings));
        let direction = |axis: usize| {
            let factors = slopes.tr_mul(&axes.column(axis)) / values[axis].sqrt();
            Affine::new(
                -crate::kernels::dot(factors.as_slice(), centre),
                factors.iter().copied().enumerate(),
            )
        };
        (0..values.len()).rev().map(direction).collect()
    }

    /// The best quadratic of the `state`, the action and the exogenous variables, made convex. Its least value is at the
    /// `origin`, or else among the best steps, since an error of its slope would put that anywhere along a flat direction.
    fn bowl(
        &self,
        model: &HistoryModel,
        state: &[Affine],
        origin: Option<&[f64]>,
    ) -> Option<Candidate> {
        let layout = &model.layout;
        let others =
            (0..layout.signals.len()).filter(|signal| !layout.reading_signals().contains(signal));
        let others =
            others.map(|signal| layout.heads[signal] + usize::from(signal >= layout.actions));
        let mut variables: Vec<_> = state.iter().cloned().chain(others.map(place)).collect();
        variables
            .iter_mut()
            .for_each(|variable| variable.offset -= variable.at(origin.unwrap_or(&self.centre)));
        let count = variables.len();
        let pairs: Vec<_> = (0..count)
            .flat_map(|first| (0..=first).map(move |second| (first, second)))
            .collect();
        if STEPS_PER_WEIGHT * (pairs.len() + count) > self.windows.len() {
            return None;
        }
        let sum = |&(first, second): &(usize, usize)| {
            Affine::sum(
                0.0,
                [(1.0, &variables[first]), (1.0, &variables[second])].into_iter(),
            )
        };
        let plane = || {
            variables
                .iter()
                .filter(|_| origin.is_none())
                .map(|variable| (Shape::Plain, variable.clone()))
        };
        let terms: Vec<_> = pairs
            .iter()
            .map(|pair| (Shape::Square, sum(pair)))
            .chain(plane())
            .collect();
        // What is hidden makes the cost noisy, and least so where it is large. So all steps count alike here.
        let (columns, mut fitted) = (self.columns(&terms), self.costs.clone());
        let mut weights = DMatrix::<f64>::zeros(0, 1);
        for _ in 0..REFITS {
            let trust: Vec<_> = self
                .losses(&fitted)
                .iter()
                .map(|loss| self.usual / loss)
                .collect();
            weights = self.least_squares(&columns, &trust);
            fitted = product(&columns, &weights);
        }
        let mut form = DMatrix::<f64>::zeros(count, count);
        for (&(first, second), weight) in pairs.iter().zip(weights.iter().skip(1)) {
            for entry in [
                (first, first),
                (first, second),
                (second, first),
                (second, second),
            ] {
                form[entry] += weight;
            }
        }
        // In units of each variable's spread among the best steps, so that flatness means the same for all.
        let spread = |input: &Affine| {
            mean_square(self.best.iter().map(|&row| input.at(&self.windows[row]))).sqrt()
        };
        let units: Vec<_> = variables
            .iter()
            .map(|variable| spread(variable).max(f64::EPSILON))
            .collect();
        let (values, axes) = symmetric_eigen(
            &form.map_with_location(|row, column, entry| entry * units[row] * units[column]),
        )?;
        let mut bowl = Candidate {
            terms: Vec::new(),
            weights: vec![weights[0]],
        };
        for (axis, value) in axes.column_iter().zip(values.iter()) {
            let curvature = value
                .max(LEAST_CURVATURE * values[count - 1])
                .max(f64::MIN_POSITIVE);
            let slopes = weights
                .iter()
                .skip(1 + pairs.len())
                .zip(&units)
                .zip(axis.iter());
            let slope: f64 = slopes
                .map(|((slope, unit), share)| slope * unit * share)
                .sum();
            let mut along = Affine::sum(
                0.0,
                (0..count).map(|at| (axis[at] / units[at], &variables[at])),
            );
            let reach = spread(&along);
            let shift = (0.5 * slope / curvature).max(-reach).min(reach);
            along.offset += shift;
            bowl.weights[0] -= curvature * shift * shift;
            bowl.terms.push((Shape::Square, along));
            bowl.weights.push(curvature);
        }
        Some(bowl)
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

/// The columns after the first that pay, by orthogonal least squares and then by leaving each out again. One that
/// is not free enters only with a positive weight.
fn select(
    columns: DMatrix<f64>,
    target: &DMatrix<f64>,
    is_free: &dyn Fn(usize) -> bool,
) -> Vec<usize> {
    let count = columns.nrows() as f64;
    let price = (3.0 * count.ln() / count).max(0.02);
    let floor = (EXACT * target.norm()).powi(2) * 1e-4;
    let (mut rest, mut left) = (columns.clone(), target.column(0).into_owned());
    let mut chosen = Vec::new();
    let mut next = Some(0);
    while let Some(taken) = next.filter(|_| {
        chosen.len() <= MAX_TERMS.min(columns.nrows() / 4) && left.norm_squared() > floor
    }) {
        chosen.push(taken);
        let direction = rest.column(taken).normalize();
        left.axpy(-direction.dot(&left), &direction, 1.0);
        let gains = rest
            .column_iter_mut()
            .enumerate()
            .filter_map(|(index, mut column)| {
                column.axpy(-direction.dot(&column), &direction, 1.0);
                let squares = column.norm_squared();
                let pull = column.dot(&left);
                (squares > 1e-10 && (pull > 0.0 || is_free(index)))
                    .then(|| (index, pull.powi(2) / squares))
            });
        next = gains
            .max_by(|one, other| one.1.total_cmp(&other.1))
            .map(|(index, _)| index);
    }
    // Leaving a column out adds its coefficient's square over its variance to the squared error.
    let mut error = left.norm_squared().max(floor);
    while chosen.len() > 1 {
        let kept = columns.select_columns(&chosen);
        let Some(inverse) = inner_products(&kept, &kept)
            .cholesky()
            .map(|factor| factor.inverse())
        else {
            break;
        };
        let weights = &inverse * inner_products(&kept, target);
        let rises = (1..chosen.len())
            .map(|place| (place, weights[place].powi(2) / inverse[(place, place)]));
        match rises.min_by(|one, other| one.1.total_cmp(&other.1)) {
            Some((place, rise)) if rise < price * error => {
                chosen.remove(place);
                error += rise;
            }
            _ => break,
        }
    }
    chosen.into_iter().skip(1).collect()
}
