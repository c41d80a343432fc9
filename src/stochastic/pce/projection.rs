//! From points back to coefficients, in a basis that has no germ for the noise.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, Normal};

use super::basis::Basis;
use crate::kernels::axpy;
use crate::stochastic::whiten::{columns, columns_mut, moment};

/// Passes of coordinate descent. The basis is nearly orthonormal at the points, so few are needed.
const SWEEPS: usize = 3;

/// A coefficient within this many standard errors of zero is sampling noise.
const SIGNIFICANT: f64 = 3.0;

/// A projection that keeps less of a coordinate's standard deviation says too little about its shape.
const LEAST_KEPT: f64 = 0.5;

/// Scrambled Sobol points, mapped to standard normal numbers.
pub(super) fn normal_points(count: usize, dimensions: usize, seed: u32) -> DMatrix<f64> {
    DMatrix::from_fn(count, dimensions, |point, dimension| {
        let (round, dimension) = (
            dimension as u32 / sobol_burley::NUM_DIMENSIONS,
            dimension as u32,
        );
        let uniform = sobol_burley::sample(
            point as u32,
            dimension % sobol_burley::NUM_DIMENSIONS,
            seed ^ round,
        );
        // Half a step of the sequence's grid keeps clear of zero.
        Normal::standard().inverse_cdf(f64::from(uniform) + f64::from(f32::EPSILON) / 2.0)
    })
}

/// Orthonormal coefficients for the law of `points`, which are a function of the germs and the noise in `normals`.
/// `None` if the basis cannot hold that law; the shape then stays, as in a square-root update.
pub(super) fn project(
    basis: &Basis,
    normals: &DMatrix<f64>,
    before: &DMatrix<f64>,
    points: &DMatrix<f64>,
) -> Option<DMatrix<f64>> {
    if points.shape() != (normals.nrows(), before.nrows()) {
        return None;
    }
    let table = basis.at(&fold_in_noise(normals, points)?);
    let mut coefficients = before.clone();
    let mut residuals = points - table.evaluate(before);
    let mut polynomial = vec![0.0; points.nrows()];
    for _ in 0..SWEEPS {
        let standard_error =
            |residual: &[f64]| (moment(residual, residual) / residual.len() as f64).sqrt();
        let errors: Vec<_> = columns(&residuals).map(standard_error).collect();
        for (term, column) in columns_mut(&mut coefficients).enumerate() {
            table.write_term(term, &mut polynomial);
            // A high degree has much of its norm beyond the points. The floor keeps it from running wild there.
            let norm = moment(&polynomial, &polynomial).max(1.0);
            for ((coefficient, residual), error) in column
                .iter_mut()
                .zip(columns_mut(&mut residuals))
                .zip(&errors)
            {
                let fitted = *coefficient + moment(residual, &polynomial) / norm;
                let kept = if fitted.abs() > SIGNIFICANT * error {
                    fitted
                } else {
                    0.0
                };
                if kept != *coefficient {
                    axpy(*coefficient - kept, &polynomial, residual);
                    *coefficient = kept;
                }
            }
        }
    }
    // Restores the variance that the basis could not hold.
    let held = (&coefficients * coefficients.transpose())
        .cholesky()?
        .unpack();
    (held.diagonal().min() >= LEAST_KEPT).then(|| held.solve_lower_triangular(&coefficients))?
}

/// New germs, in which `points` have lost none of their linear part.
///
/// Among n germs and the noise there is a direction ν on which n coordinates do not depend linearly. The smallest
/// rotation that takes ν to the noise's axis gives n independent standard normal germs again. Projecting on the
/// old germs would drop the noise instead, and with it most of the posterior after a sharp reading.
fn fold_in_noise(normals: &DMatrix<f64>, points: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (count, germs) = (normals.nrows(), normals.ncols() - 1);
    let slopes =
        columns(normals).flat_map(|normal| columns(points).map(move |point| moment(point, normal)));
    let slopes = DMatrix::from_iterator(points.ncols(), germs + 1, slopes);
    let shifted = slopes.tr_mul(&slopes) + DMatrix::identity(germs + 1, germs + 1) * 1e-9;
    let noise_axis = DVector::from_fn(germs + 1, |axis, _| f64::from(axis == germs));
    let idle = shifted.cholesky()?.solve(&noise_axis).normalize();

    let mut bisected = vec![0.0; count];
    columns(normals)
        .zip(&(&idle + noise_axis))
        .for_each(|(normal, share)| axpy(*share, normal, &mut bisected));
    let mut rotated = normals.columns(0, germs).into_owned();
    for (germ, share) in columns_mut(&mut rotated).zip(&idle) {
        axpy(-share / (1.0 + idle[germs]), &bisected, germ);
    }
    Some(rotated)
}
