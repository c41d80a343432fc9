//! The covariance map whose factor is a network's output.

use nalgebra::DMatrix;

use super::covariance::{Correction, CovarianceMap, Residuals};
use super::fit::bins::Bins;
use super::fit::network::{DEFAULT_HIDDEN, Network};
use super::fit::triangle;
use crate::error::Result;
use crate::kernels::{axpy, dot};
use crate::stochastic::whiten::moment;

/// One correction narrows no direction by more than this, so that it is never singular.
const LEAST_SPREAD: f64 = 0.1;

/// L(r) is the lower-triangular output of a small network, for up to 256 weights.
///
/// LLᵀ is fitted to θ⊥θ⊥ᵀ in the Frobenius norm, from the previous update's network where that is the better start.
///
/// ```
/// use gmkf::{Filter, MeanMap, MlpCholesky, Pce, Prior};
///
/// let prior = Prior::log_normal(0.0, 0.25);
/// let mut filter = Filter::new(1, &prior, Pce::new(6), MeanMap::mlp(8), MlpCholesky::default(), 0)?;
/// filter.update(&[1.0], 0.0, 0.25)?;
/// // Bayes' rule gives 0.055, and the Kalman filter 0.148.
/// assert!((filter.variance_along(&[1.0]) - 0.055).abs() < 0.005);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MlpCholesky {
    network: Network,
    guard: bool,
}

impl Default for MlpCholesky {
    fn default() -> Self {
        Self::new(DEFAULT_HIDDEN)
    }
}

impl MlpCholesky {
    /// A network with one layer of 1 to 64 `hidden` units. The default is 8.
    pub fn new(hidden: usize) -> Self {
        Self {
            network: Network::new(hidden),
            guard: true,
        }
    }

    /// Turns the guard on, which is the default, or off, as in the paper. See [`Correction`].
    pub fn guard(self, guard: bool) -> Self {
        Self { guard, ..self }
    }
}

impl CovarianceMap for MlpCholesky {
    fn fit(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>> {
        let (weights, bins) = (residuals.points.ncols(), Bins::new(residuals));
        if self.network.outputs() != triangle::size(weights) {
            // Another map may wrap this one without passing on the start.
            self.start(weights)?;
        }
        let products = mean_products(&bins, weights);
        let mut guess = products.clone();
        for index in (0..weights).map(|row| triangle::row(row).end - 1) {
            guess
                .row_mut(index)
                .apply(|variance| *variance = to_output(variance.sqrt().clamp(0.3, 3.0)));
        }
        self.network
            .fit(&bins, &guess, frobenius_error(&products, weights));

        let input = residuals
            .reading
            .max(bins.centres[0])
            .min(bins.centres[bins.centres.len() - 1]);
        let mut factor = self.network.predict(input);
        make_diagonal_positive(&mut factor, weights);
        Ok(triangle::to_correction(&factor, weights, LEAST_SPREAD))
    }

    fn correction(&self) -> Correction {
        Correction::with_guard(self.guard)
    }

    fn start(&mut self, weights: usize) -> Result<()> {
        triangle::check_weights(weights)?;
        self.network
            .start("covariance_map.hidden", triangle::size(weights))
    }

    fn restart(&mut self) {
        self.network.restart();
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        self.network.snapshot()
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.network.restore(snapshot)
    }
}

/// The output that stands for a diagonal entry. Zero stands for 1, so a blank network corrects nothing.
fn to_output(diagonal: f64) -> f64 {
    diagonal - diagonal.recip()
}

/// Inverts [`to_output`] on the diagonal of a packed triangle.
fn make_diagonal_positive(outputs: &mut [f64], rows: usize) {
    for index in (0..rows).map(|row| triangle::row(row).end - 1) {
        outputs[index] = 0.5 * (outputs[index] + (outputs[index].powi(2) + 4.0).sqrt());
    }
}

/// The mean of uuᵀ, packed, with a column for each bin.
fn mean_products(bins: &Bins, weights: usize) -> DMatrix<f64> {
    let in_bin = |bin| {
        triangle::entries(weights)
            .map(move |(i, j)| moment(bins.values(bin, i), bins.values(bin, j)))
    };
    DMatrix::from_iterator(
        triangle::size(weights),
        bins.centres.len(),
        (0..bins.centres.len()).flat_map(in_bin),
    )
}

/// ‖LLᵀ − a bin's mean product‖², as a function of the network's outputs.
fn frobenius_error(
    products: &DMatrix<f64>,
    rows: usize,
) -> impl FnMut(usize, &[f64], &mut [f64]) -> f64 {
    let mut factor = vec![0.0; products.nrows()];
    move |bin, outputs, gradient| {
        factor.copy_from_slice(outputs);
        make_diagonal_positive(&mut factor, rows);
        let mut loss = 0.0;
        for ((i, j), product) in
            triangle::entries(rows).zip(&products.as_slice()[bin * outputs.len()..])
        {
            let (lower, upper) = (&factor[triangle::row(i)], &factor[triangle::row(j)]);
            let (misfit, copies) = (dot(lower, upper) - product, if i == j { 1.0 } else { 2.0 });
            loss += copies * misfit * misfit;
            axpy(
                2.0 * copies * misfit,
                upper,
                &mut gradient[triangle::row(i)],
            );
            axpy(
                2.0 * copies * misfit,
                lower,
                &mut gradient[triangle::row(j)],
            );
        }
        for index in (0..rows).map(|row| triangle::row(row).end - 1) {
            gradient[index] *= factor[index].powi(2) / (1.0 + factor[index].powi(2));
        }
        loss
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lbfgs::assert_gradient;
    use crate::rng::Rng;

    #[test]
    fn the_gradient_of_the_frobenius_error_matches_differences() {
        let mut rng = Rng::new(7);
        let products = DMatrix::from_fn(10, 2, |_, _| rng.normal());
        let mut error = frobenius_error(&products, 4);
        let outputs: Vec<_> = (0..10).map(|_| rng.normal()).collect();
        assert_gradient(|outputs, gradient| error(1, outputs, gradient), &outputs);
    }
}
