//! Choosing the few products, kinks and distances that an output needs.
//!
//! Forward selection as in Friedman, "Multivariate Adaptive Regression Splines", 1991. The place of each kink
//! and goal is then refined by Gauss–Newton steps, so that a cost such as |x − set point| is found exactly.

use nalgebra::DMatrix;

use super::samples::{Samples, Span, spread_indices};
use super::terms::{Distance, Kink, Term};
use crate::linear_algebra::inner_products;

/// The samples that the choice rests on.
pub(super) const MAX_SAMPLES: usize = 400;
const MAX_ADDED: usize = 32;
/// Terms that are tried after the last one that paid, since some pay only together.
const PATIENCE: usize = 3;
/// A term must take this much off the logarithm of the squared error, however many the samples.
const LEAST_GAIN: f64 = 0.05;
/// With few samples it must take this multiple of the Bayesian information criterion's ln(n)/n, as it is the best of many.
const SIGNIFICANCE: f64 = 3.0;
/// A squared error below this share of the output's is rounding, even for observations in single precision.
pub(super) const EXACT: f64 = 1e-11;
/// A kink of one input is tried at so many quantiles, and as many even places.
const KNOTS: usize = 9;
/// Beyond so many inputs, only terms of one input are tried.
pub(super) const MAX_PAIRED_INPUTS: usize = 32;
/// Kinks of two inputs are tried for so many of the best products, each of which hints at one.
const PAIRS: usize = 6;
/// The search also starts from one input's curve, if that leaves at most this share of a plane's squared error.
const LEFT_BY_A_CURVE: f64 = 0.1;
/// The most inputs whose curves are tried: as a rule a variable before and after a step, and one that follows it.
const CURVES: usize = 3;
const REFINEMENTS: usize = 5;

/// Terms, and how well they fit.
struct Fit {
    terms: Vec<Term>,
    span: Span,
    residuals: DMatrix<f64>,
    squared_error: f64,
}

struct Selection {
    samples: Samples,
    outputs: DMatrix<f64>,
}

/// The plane, and whatever else the single output of `samples` calls for.
pub(crate) fn select_terms(samples: &Samples) -> Vec<Term> {
    let mut rows = spread_indices(samples.len(), MAX_SAMPLES);
    let mut terms = select_on(samples.select(&rows));
    // A kink that few samples reach may have been missed, or placed by too few of them.
    let all = Selection {
        outputs: samples.whitened(samples.outputs.clone()),
        samples: samples.clone(),
    };
    let fit = all.fit(terms.clone());
    let square = |row: &usize| fit.residuals[*row].powi(2);
    let mut worst: Vec<_> = (0..samples.len()).collect();
    worst.sort_by(|one, other| square(other).total_cmp(&square(one)));
    worst.truncate(MAX_SAMPLES / 8);
    let is_concentrated = worst.iter().map(square).sum::<f64>() > 0.9 * fit.squared_error;
    if samples.len() > MAX_SAMPLES
        && is_concentrated
        && fit.squared_error > EXACT * all.outputs.norm_squared()
    {
        rows.extend(worst);
        let other = all.refined(all.fit(select_on(samples.select(&rows))));
        if other.squared_error < fit.squared_error {
            terms = other.terms;
        }
    }
    terms
}

/// What a term must take off the logarithm of the squared error of so many samples.
pub(super) fn price_of_a_term(samples: usize) -> f64 {
    let count = samples as f64;
    LEAST_GAIN.max(SIGNIFICANCE * count.ln() / count)
}

fn select_on(samples: Samples) -> Vec<Term> {
    let selection = Selection {
        outputs: samples.whitened(samples.outputs.clone()),
        samples,
    };
    let plane = Term::plane(selection.samples.inputs.ncols());
    let dictionary = selection.dictionary();
    // Inputs that move together pass for each other, and a search among all of them can lose its way.
    let led = selection
        .best_curve(&dictionary)
        .map(|curve| selection.grown(curve.terms, &dictionary));
    match led {
        Some(led) if led.squared_error <= selection.exact() => led.terms,
        led => {
            let free = selection.grown(plane, &dictionary);
            let is_better = |led: &Fit| selection.cost(led) < selection.cost(&free);
            led.filter(is_better).unwrap_or(free).terms
        }
    }
}

impl Selection {
    fn exact(&self) -> f64 {
        EXACT * self.outputs.norm_squared()
    }

    fn cost(&self, fit: &Fit) -> f64 {
        fit.squared_error.max(self.exact()).ln()
            + price_of_a_term(self.samples.len()) * fit.terms.len() as f64
    }

    /// The best fit by the square and kinks of a single input, if some input explains most of what a plane leaves.
    fn best_curve(&self, dictionary: &[Term]) -> Option<Fit> {
        let inputs = self.samples.inputs.ncols();
        let plane = self.fit(Term::plane(inputs));
        let screened = |input: usize| {
            let is_its = |term: &&Term| match **term {
                Term::Product(first, second) | Term::Kink(Kink { first, second, .. }) => {
                    first == input && second == input
                }
                _ => false,
            };
            let terms: Vec<_> = dictionary.iter().filter(is_its).copied().collect();
            let new = plane.span.residuals(&self.columns(&terms));
            let left = Span::of(&new).residuals(&plane.residuals).norm_squared();
            (left < LEFT_BY_A_CURVE * plane.squared_error).then_some((left, terms))
        };
        let mut leaders: Vec<_> = (0..inputs).filter_map(screened).collect();
        leaders.sort_by(|one, other| one.0.total_cmp(&other.0));
        let mut curves = Vec::new();
        for (_, terms) in leaders.iter().take(CURVES) {
            // A square that is chosen early can stand in for kinks, and hide where they are.
            let is_kink = |term: &Term| matches!(term, Term::Kink(_));
            let kinks: Vec<_> = terms.iter().copied().filter(is_kink).collect();
            for terms in [terms, &kinks] {
                let curve = self.grown(plane.terms.clone(), terms);
                if curve.squared_error <= self.exact() {
                    return Some(curve);
                }
                curves.push(curve);
            }
        }
        curves
            .into_iter()
            .min_by(|one, other| self.cost(one).total_cmp(&self.cost(other)))
    }

    /// The `start`, with the terms of the `dictionary` that pay.
    fn grown(&self, start: Vec<Term>, dictionary: &[Term]) -> Fit {
        let mut fit = self.fit(start);
        let mut best = (self.cost(&fit), fit.terms.clone());
        let columns = self.columns(dictionary);
        for _ in 0..MAX_ADDED {
            let has_room = 2 * fit.terms.len() < self.samples.len();
            let has_stalled = fit.terms.len() >= best.1.len() + PATIENCE;
            if fit.squared_error <= self.exact() || !has_room || has_stalled {
                break;
            }
            let Some(larger) = self.extended(&fit, dictionary, &columns) else {
                break;
            };
            fit = larger;
            if self.cost(&fit) < best.0 {
                best = (self.cost(&fit), fit.terms.clone());
            }
        }
        self.pruned(self.fit(best.1))
    }

    /// Terms that were chosen early may since have been replaced by better ones.
    fn pruned(&self, mut fit: Fit) -> Fit {
        for index in (self.samples.inputs.ncols() + 1..fit.terms.len()).rev() {
            let mut fewer = fit.terms.clone();
            fewer.remove(index);
            let smaller = self.fit(fewer);
            if self.cost(&smaller) < self.cost(&fit) {
                fit = smaller;
            }
        }
        fit
    }

    fn columns(&self, terms: &[Term]) -> DMatrix<f64> {
        self.samples
            .whitened(Term::columns(terms, &self.samples.inputs))
    }

    fn fit(&self, terms: Vec<Term>) -> Fit {
        let span = Span::of(&self.columns(&terms));
        let residuals = span.residuals(&self.outputs);
        Fit {
            terms,
            span,
            squared_error: residuals.norm_squared(),
            residuals,
        }
    }

    fn dictionary(&self) -> Vec<Term> {
        let inputs = self.samples.inputs.ncols();
        let is_tried = |term: &Term| {
            inputs <= MAX_PAIRED_INPUTS || matches!(term, Term::Product(i, j) if i == j)
        };
        let kinks = (0..inputs).flat_map(|input| self.kinks(input, input, 0.0));
        Term::products(inputs)
            .filter(is_tried)
            .chain(kinks)
            .chain(self.distances())
            .collect()
    }

    /// For each pair of inputs, the distance from the sample with the highest output, which is nearest to any goal.
    fn distances(&self) -> impl Iterator<Item = Term> {
        let Samples {
            inputs, outputs, ..
        } = &self.samples;
        let best = outputs.column(0).imax();
        let paired = if inputs.ncols() <= MAX_PAIRED_INPUTS {
            inputs.ncols()
        } else {
            0
        };
        let pairs = (0..paired).flat_map(|second| (0..second).map(move |first| (first, second)));
        pairs.map(move |(first, second)| {
            Term::Distance(Distance {
                first,
                second,
                goal: [inputs[(best, first)], inputs[(best, second)]],
                stretch: 1.0,
            })
        })
    }

    /// Kinks along one direction.
    fn kinks(&self, first: usize, second: usize, slope: f64) -> Vec<Term> {
        let kink = Kink {
            first,
            second,
            slope,
            knot: 0.0,
        };
        let inputs = &self.samples.inputs;
        let mut values: Vec<_> = (0..inputs.nrows())
            .map(|row| kink.argument(|input| inputs[(row, input)]))
            .collect();
        values.sort_unstable_by(f64::total_cmp);
        let quantile = |index: usize| values[(2 * index + 1) * values.len() / (2 * KNOTS)];
        // Kinks also lie where samples are few, such as at the cap on a cost.
        let (low, high) = (values[0], values[values.len() - 1]);
        let gap = (high - low) / KNOTS as f64;
        let is_new =
            |knot: &f64| (0..KNOTS).all(|index| (quantile(index) - knot).abs() > 0.5 * gap);
        let even = (0..KNOTS).map(|index| low + (index as f64 + 0.5) * gap);
        (0..KNOTS)
            .map(quantile)
            .chain(even.filter(is_new))
            .map(|knot| Term::Kink(Kink { knot, ..kink }))
            .collect()
    }

    /// What each term would take off the squared error, the best first.
    fn ranked(fit: &Fit, terms: &[Term], columns: &DMatrix<f64>) -> Vec<(f64, Term)> {
        let known = inner_products(&fit.span.basis, columns);
        let alignments = inner_products(&fit.residuals, columns);
        let gain = |(index, term): (usize, &Term)| {
            let whole = columns.column(index).norm_squared();
            let new = whole - known.column(index).norm_squared();
            (new > 1e-9 * whole).then(|| (alignments.column(index).norm_squared() / new, *term))
        };
        let mut ranked: Vec<_> = terms.iter().enumerate().filter_map(gain).collect();
        ranked.sort_by(|one, other| other.0.total_cmp(&one.0));
        ranked
    }

    /// The fit with the best one more term.
    fn extended(&self, fit: &Fit, dictionary: &[Term], columns: &DMatrix<f64>) -> Option<Fit> {
        let ranked = Self::ranked(fit, dictionary, columns);
        let pairs = ranked.iter().filter_map(|(_, term)| match *term {
            Term::Product(first, second) if first != second => Some((first, second)),
            _ => None,
        });
        let slopes = [-2.0, -1.0, -0.5, 0.5, 1.0, 2.0];
        let along = |(first, second)| {
            slopes
                .into_iter()
                .flat_map(move |slope| self.kinks(first, second, slope))
        };
        let paired: Vec<_> = pairs.take(PAIRS).flat_map(along).collect();
        let paired = Self::ranked(fit, &paired, &self.columns(&paired));
        let product = ranked
            .iter()
            .find(|(_, term)| matches!(term, Term::Product(..)));
        let kink = ranked
            .iter()
            .find(|(_, term)| matches!(term, Term::Kink(_)));
        let distance = ranked
            .iter()
            .find(|(_, term)| matches!(term, Term::Distance(_)));
        let with =
            |(_, term): &(f64, Term)| self.refined(self.fit([&fit.terms[..], &[*term]].concat()));
        // Of near equals the simpler wins, which is the earlier.
        let is_clearly_better =
            |one: &Fit, other: &Fit| one.squared_error < (1.0 - LEAST_GAIN) * other.squared_error;
        let fits = [product, kink, paired.first(), distance]
            .into_iter()
            .flatten()
            .map(with);
        fits.reduce(|best, other| {
            if is_clearly_better(&other, &best) {
                other
            } else {
                best
            }
        })
    }

    fn refined(&self, mut fit: Fit) -> Fit {
        for _ in 0..REFINEMENTS {
            let Some(moved) = self.reshaped(&fit.terms).map(|terms| self.fit(terms)) else {
                break;
            };
            let has_stalled = moved.squared_error > (1.0 - LEAST_GAIN) * fit.squared_error;
            if moved.squared_error < fit.squared_error {
                fit = moved;
            }
            if has_stalled {
                break;
            }
        }
        fit
    }

    /// One Gauss–Newton step: least squares with the derivatives by each term's shape as further columns.
    fn reshaped(&self, terms: &[Term]) -> Option<Vec<Term>> {
        let inputs = &self.samples.inputs;
        let mut columns: Vec<f64> = Term::columns(terms, inputs).data.into();
        for term in terms {
            for parameter in 0..term.parameters() {
                let derivative =
                    |row: usize| term.derivatives(|input| inputs[(row, input)])[parameter];
                columns.extend((0..inputs.nrows()).map(derivative));
            }
        }
        let width = columns.len() / inputs.nrows();
        if width == terms.len() {
            return None;
        }
        let columns = self
            .samples
            .whitened(DMatrix::from_vec(inputs.nrows(), width, columns));
        let coefficients = Span::of(&columns).coefficients(&self.outputs);
        let mut steps = &coefficients.as_slice()[terms.len()..];
        let mut moved = terms.to_vec();
        for (term, &height) in moved.iter_mut().zip(coefficients.iter()) {
            let own = steps.split_off(..term.parameters())?;
            if height != 0.0 {
                // The linearisation holds only nearby.
                term.reshape(|parameter| (own[parameter] / height).clamp(-0.5, 0.5));
            }
        }
        Some(moved)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn a_capped_error_is_found_exactly_among_inputs_that_move_with_it() {
        for seed in 0..10 {
            let rng = &mut Rng::new(seed);
            let mut inputs = DMatrix::zeros(300, 4);
            for (index, mut row) in inputs.row_iter_mut().enumerate() {
                // A controller keeps most steps near its set point.
                let error = rng.normal() * if index % 3 == 0 { 1.5 } else { 0.02 };
                let before = error + 0.1 * error.abs() * rng.normal();
                row.copy_from_slice(&[before.tanh(), before, error.tanh(), error]);
            }
            let outputs = DMatrix::from_fn(300, 1, |row, _| -inputs[(row, 3)].abs().min(1.3));
            let terms = select_terms(&Samples {
                inputs,
                outputs,
                trust: vec![1.0; 300],
            });
            assert_eq!(terms.len(), 5 + 3, "{terms:?}");
            for knot in [-1.3, 0.0, 1.3] {
                let is_there = |term: &Term| match term {
                    Term::Kink(kink) => kink.first == 3 && (kink.knot - knot).abs() < 1e-5,
                    _ => false,
                };
                assert!(terms.iter().any(is_there), "{knot} in {terms:?}");
            }
        }
    }

    #[test]
    fn the_distance_to_a_goal_is_found_exactly() {
        for seed in 0..10 {
            let rng = &mut Rng::new(seed);
            let inputs = DMatrix::from_fn(200, 5, |_, _| rng.normal());
            let outputs = DMatrix::from_fn(200, 1, |row, _| {
                let x = inputs.row(row);
                -(x[1] - 0.4).hypot(0.7 * (x[3] + 0.2)) - 0.1 * x[4] * x[4]
            });
            let terms = select_terms(&Samples {
                inputs,
                outputs,
                trust: vec![1.0; 200],
            });
            let [Term::Distance(found), Term::Product(4, 4)] = terms[6..] else {
                panic!("{terms:?}");
            };
            assert_eq!((found.first, found.second), (1, 3));
            let errors = [
                found.goal[0] - 0.4,
                found.goal[1] + 0.2,
                found.stretch - 0.7,
            ];
            assert!(errors.iter().all(|error| error.abs() < 1e-5), "{found:?}");
        }
    }
}
