//! Covariance maps whose factor is affine in the reading.

use nalgebra::DMatrix;

use super::covariance::{Correction, CovarianceMap, Residuals};
use super::fit::{REACH, clipped, triangle};
use crate::error::Result;
use crate::kernels::{axpy, dot, product_sums, sum};
use crate::lbfgs::minimise;

/// The fit stops once a step gains less than this over all the points. One parameter fitted to noise gains about 2.
const TOLERANCE: f64 = 1e-4;

const MOST_EVALUATIONS: usize = 100;

/// One correction narrows no direction by more than this. The Frobenius norm fits the wide side of a skewed belief,
/// and a straight line through that reaches zero on the other side, where the true spread does not.
const LEAST_SPREAD: f64 = 0.6;

/// L(r) = M₀ + r M₁, lower triangular: the paper's covariance map, for up to 256 weights.
///
/// LLᵀ is fitted to θ⊥θ⊥ᵀ in the Frobenius norm, by L-BFGS on moments that one pass over the points gathers.
/// [`MeanMap`](crate::MeanMap) has an example.
#[derive(Clone, Copy, Debug)]
pub struct AffineCholesky {
    guard: bool,
}

/// L(r) = (m₀ + r m₁) B₁: one factor for all weights, the square root of their conditional over their unconditional
/// total variance.
#[derive(Clone, Copy, Debug)]
pub struct VarianceScaling {
    guard: bool,
}

impl Default for AffineCholesky {
    fn default() -> Self {
        Self { guard: true }
    }
}

impl Default for VarianceScaling {
    fn default() -> Self {
        Self { guard: true }
    }
}

impl AffineCholesky {
    /// Turns the guard on, which is the default, or off, as in the paper. See [`Correction`].
    pub fn guard(self, guard: bool) -> Self {
        Self { guard }
    }
}

impl VarianceScaling {
    /// Turns the guard on, which is the default, or off, as in the paper. See [`Correction`].
    pub fn guard(self, guard: bool) -> Self {
        Self { guard }
    }
}

impl CovarianceMap for AffineCholesky {
    fn fit(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>> {
        let weights = residuals.points.ncols();
        let moments = Moments::gather(residuals, weights, triangle::entries(weights));
        Ok(triangle::to_correction(
            &moments.factor_at(residuals.reading),
            weights,
            LEAST_SPREAD,
        ))
    }

    fn correction(&self) -> Correction {
        Correction::with_guard(self.guard)
    }

    fn start(&mut self, weights: usize) -> Result<()> {
        triangle::check_weights(weights)
    }
}

impl CovarianceMap for VarianceScaling {
    fn fit(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>> {
        let weights = residuals.points.ncols();
        let mut moments = Moments::gather(residuals, 1, (0..weights).map(|i| (i, i)));
        let mean = |k: usize| {
            moments
                .products
                .iter()
                .map(|product| product[k])
                .sum::<f64>()
                / weights as f64
        };
        moments.products = vec![[mean(0), mean(1), mean(2)]];
        let scale = moments.factor_at(residuals.reading)[0].max(LEAST_SPREAD);
        Ok(Some(DMatrix::from_diagonal_element(
            weights, weights, scale,
        )))
    }

    fn correction(&self) -> Correction {
        Correction::with_guard(self.guard)
    }
}

/// All that the loss knows of the residuals u and the clipped forecast t.
struct Moments {
    count: usize,
    rows: usize,
    /// E[tᵏ] for k ≤ 4.
    powers: [f64; 5],
    /// E[tᵏ uᵢuⱼ] for k ≤ 2, for each entry of the triangle.
    products: Vec<[f64; 3]>,
}

impl Moments {
    fn gather(
        residuals: &Residuals,
        rows: usize,
        entries: impl Iterator<Item = (usize, usize)>,
    ) -> Self {
        let t = clipped(residuals.forecasts);
        let (count, square) = (t.len(), t.iter().map(|t| t * t).collect::<Vec<_>>());
        let column = |index: usize| &residuals.points.as_slice()[index * count..][..count];
        let products = entries.map(|(i, j)| {
            let [plain, with_t, with_square, _] = product_sums(column(i), column(j), &t, &square);
            [plain, with_t, with_square].map(|sum| sum / count as f64)
        });
        let powers = [
            count as f64,
            sum(&t),
            sum(&square),
            dot(&t, &square),
            dot(&square, &square),
        ];
        Self {
            count,
            rows,
            powers: powers.map(|sum| sum / count as f64),
            products: products.collect(),
        }
    }

    /// The best M₀ + t M₁ at the reading, packed.
    fn factor_at(&self, reading: f64) -> Vec<f64> {
        // The search runs on departures from (I, 0), in units that make the Hessian there the identity. Its first
        // step is then Newton's.
        let entries = || triangle::entries(self.rows);
        let units: Vec<_> = entries()
            .chain(entries())
            .map(|(i, j)| if i == j { 0.125f64.sqrt() } else { 0.5 })
            .collect();
        let origin: Vec<_> = entries()
            .map(|(i, j)| f64::from(i == j))
            .chain(entries().map(|_| 0.0))
            .collect();
        let place = |point: &[f64], factors: &mut [f64]| {
            (0..factors.len())
                .for_each(|index| factors[index] = origin[index] + units[index] * point[index]);
        };

        let mut factors = origin.clone();
        let loss = |point: &[f64], gradient: &mut [f64]| {
            place(point, &mut factors);
            let value = self.loss(&factors, gradient);
            gradient
                .iter_mut()
                .zip(&units)
                .for_each(|(derivative, unit)| *derivative *= unit);
            value
        };
        let best = minimise(
            loss,
            vec![0.0; origin.len()],
            TOLERANCE / self.count as f64,
            MOST_EVALUATIONS,
        );
        place(&best, &mut factors);
        let (constant, slope) = factors.split_at(self.products.len());
        constant
            .iter()
            .zip(slope)
            .map(|(constant, slope)| constant + reading.clamp(-REACH, REACH) * slope)
            .collect()
    }

    /// E‖uuᵀ − LLᵀ‖² up to a constant, for L = A + tB. `factors` holds A, then B.
    fn loss(&self, factors: &[f64], gradient: &mut [f64]) -> f64 {
        let (a, b) = factors.split_at(self.products.len());
        let (a_gradient, b_gradient) = gradient.split_at_mut(self.products.len());
        let mut loss = 0.0;
        for ((i, j), products) in triangle::entries(self.rows).zip(&self.products) {
            let (upper, lower) = (triangle::row(j), triangle::row(i));
            let (ai, bi, aj, bj) = (
                &a[lower.clone()],
                &b[lower.clone()],
                &a[upper.clone()],
                &b[upper.clone()],
            );
            // This entry of LLᵀ by powers of t, and E[tᵏ (LLᵀ − uuᵀ)].
            let fitted = [dot(ai, aj), dot(ai, bj) + dot(bi, aj), dot(bi, bj)];
            let misfit: [f64; 3] =
                std::array::from_fn(|k| dot(&fitted, &self.powers[k..]) - products[k]);
            let copies = if i == j { 1.0 } else { 2.0 };
            loss += copies * (dot(&fitted, &misfit) - dot(&fitted, products));

            let [constant, linear, square] = misfit.map(|misfit| 2.0 * copies * misfit);
            for (row, a, b) in [(lower, aj, bj), (upper, ai, bi)] {
                axpy(constant, a, &mut a_gradient[row.clone()]);
                axpy(linear, b, &mut a_gradient[row.clone()]);
                axpy(linear, a, &mut b_gradient[row.clone()]);
                axpy(square, b, &mut b_gradient[row]);
            }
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
    fn the_loss_on_moments_is_the_frobenius_loss_and_its_gradient_matches_differences() {
        let mut rng = Rng::new(6);
        let points = DMatrix::from_fn(50, 3, |_, _| rng.normal());
        let forecasts: Vec<_> = (0..50).map(|_| rng.uniform(-2.0, 2.0)).collect();
        let residuals = Residuals {
            points: &points,
            forecasts: &forecasts,
            reading: 0.0,
        };
        let moments = Moments::gather(&residuals, 3, triangle::entries(3));
        let factors: Vec<_> = (0..12).map(|_| rng.uniform(0.1, 1.0)).collect();
        assert_gradient(
            |factors, gradient| moments.loss(factors, gradient),
            &factors,
        );

        let [a, b] = [&factors[..6], &factors[6..]].map(|packed| triangle::unpack(packed, 3));
        let direct = points.row_iter().zip(&forecasts).map(|(u, t)| {
            let (product, factor) = (u.transpose() * u, &a + &b * *t);
            (&product - &factor * factor.transpose()).norm_squared() - product.norm_squared()
        });
        assert!(
            (direct.sum::<f64>() / 50.0 - moments.loss(&factors, &mut [0.0; 12])).abs() < 1e-12
        );
    }
}
