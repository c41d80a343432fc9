//! The products of inputs that make up most of what a plane leaves of some output.
//!
//! Much of physics is bilinear: a flow times a concentration, a turning rate times a cosine. Bumps need many samples
//! and centres for that, and lose it beyond the data. Squares are left to the bumps, which fit a curve in one input well.
//!
//! The search is orthogonal least squares (Chen, Billings and Luo, "Orthogonal Least Squares Methods and Their
//! Application to Non-Linear System Identification", 1989).

use nalgebra::{DMatrix, DVector};

use super::samples::{Samples, Span};
use super::selection::{EXACT, MAX_PAIRED_INPUTS, MAX_SAMPLES, price_of_a_term};
use super::terms::Term;

/// A product with less than this share of its squares outside the terms so far adds only rounding.
const LEAST_NEW: f64 = 1e-9;

/// The plane, and for each output at most `most` products, if they leave no more than `share` of the plane's squared
/// error.
pub(crate) fn plane_with_products(samples: &Samples, most: usize, share: f64) -> Vec<Term> {
    let inputs = samples.inputs.ncols();
    let mut terms = Term::plane(inputs);
    if !(2..=MAX_PAIRED_INPUTS).contains(&inputs) {
        return terms;
    }
    let samples = samples.thinned(MAX_SAMPLES);
    let columns = |terms: &[Term]| samples.whitened(Term::columns(terms, &samples.inputs));
    let plane = Span::of(&columns(&terms));
    let products: Vec<_> = Term::products(inputs)
        .filter(|term| !matches!(term, Term::Product(i, j) if i == j))
        .collect();
    let whole = columns(&products);
    let candidates = plane.residuals(&whole);
    let floors: Vec<_> = whole
        .column_iter()
        .map(|column| LEAST_NEW * column.norm_squared())
        .collect();
    let outputs = samples.whitened(samples.outputs.clone());
    let price = price_of_a_term((samples.len() - plane.rank()).max(2));
    for (left, output) in plane
        .residuals(&outputs)
        .column_iter()
        .zip(outputs.column_iter())
    {
        let mut pursuit = Pursuit {
            candidates: candidates.clone(),
            floors: &floors,
            residuals: left.into_owned(),
            exact: EXACT * output.norm_squared(),
        };
        let chosen: Vec<_> = std::iter::from_fn(|| pursuit.take_best(price))
            .take(most)
            .collect();
        if pursuit.residuals.norm_squared() <= share * left.norm_squared() {
            for index in chosen {
                if !terms.contains(&products[index]) && 2 * terms.len() < samples.len() {
                    terms.push(products[index]);
                }
            }
        }
    }
    terms
}

/// One output and the candidates, each less its part along those that are taken.
struct Pursuit<'a> {
    candidates: DMatrix<f64>,
    floors: &'a [f64],
    residuals: DVector<f64>,
    exact: f64,
}

impl Pursuit<'_> {
    /// Takes the candidate that explains most, if that lowers the logarithm of the squared error by `price`.
    fn take_best(&mut self, price: f64) -> Option<usize> {
        let error = self.residuals.norm_squared();
        let gains = self
            .candidates
            .column_iter()
            .enumerate()
            .filter_map(|(index, column)| {
                let squares = column.norm_squared();
                (squares > self.floors[index])
                    .then(|| (index, column.dot(&self.residuals).powi(2) / squares))
            });
        let (best, gain) = gains.max_by(|one, other| one.1.total_cmp(&other.1))?;
        if error <= self.exact || error - gain > (-price).exp() * error {
            return None;
        }
        let direction = self.candidates.column(best).normalize();
        self.residuals
            .axpy(-direction.dot(&self.residuals), &direction, 1.0);
        for mut column in self.candidates.column_iter_mut() {
            column.axpy(-direction.dot(&column), &direction, 1.0);
        }
        Some(best)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    fn products_of(output: fn(&[f64]) -> f64, noise: f64, seed: u64) -> Vec<Term> {
        let rng = &mut Rng::new(seed);
        let inputs = DMatrix::from_fn(100, 6, |_, _| rng.normal());
        let outputs = DMatrix::from_fn(100, 1, |row, _| {
            output(inputs.row(row).transpose().as_slice()) + noise * rng.normal()
        });
        let samples = Samples {
            inputs,
            outputs,
            trust: vec![1.0; 100],
        };
        plane_with_products(&samples, 6, 0.1).split_off(7)
    }

    #[test]
    fn true_products_are_found_and_none_in_noise_or_a_curve() {
        for seed in 0..20 {
            for noise in [0.0, 0.1] {
                let found = products_of(
                    |x| x[0] + 3.0 * (x[1] - 2.0) * x[4] - x[2] * x[3],
                    noise,
                    seed,
                );
                assert_eq!(found[..2], [Term::Product(1, 4), Term::Product(2, 3)]);
                assert!(found.len() == 2 || noise > 0.0);
                assert_eq!(products_of(|x| x[0] - x[5], noise, seed), []);
                assert_eq!(products_of(|x| x[0].cos(), noise, seed), []);
            }
        }
    }
}
