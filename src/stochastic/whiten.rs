//! Gram–Schmidt on the columns of a sample. Every moment is a plain average over the points.

use nalgebra::DMatrix;

use crate::kernels::{axpy, dot, fill_normal, sum};
use crate::rng::Rng;

/// What is left of a column counts as rounding below this share of its spread.
const DEPENDENT: f64 = 1e-10;

/// Subtracts the mean, and returns it.
pub(crate) fn centre(column: &mut [f64]) -> f64 {
    let mean = sum(column) / column.len() as f64;
    column.iter_mut().for_each(|value| *value -= mean);
    mean
}

/// E[ab]
pub(crate) fn moment(a: &[f64], b: &[f64]) -> f64 {
    dot(a, b) / a.len() as f64
}

/// The columns of a sample, as slices.
pub(crate) fn columns(points: &DMatrix<f64>) -> std::slice::ChunksExact<'_, f64> {
    points.as_slice().chunks_exact(points.nrows())
}

pub(crate) fn columns_mut(points: &mut DMatrix<f64>) -> std::slice::ChunksExactMut<'_, f64> {
    let count = points.nrows();
    points.as_mut_slice().chunks_exact_mut(count)
}

/// Centres `column`, removes what the whitened columns in `basis` explain, and scales the rest to unit variance.
///
/// Adds the covariances with the basis to `loadings`, as far as that reaches. Returns the standard deviation of the
/// rest; if that is zero, so is the column.
pub(crate) fn standardise(column: &mut [f64], basis: &[f64], loadings: &mut [f64]) -> f64 {
    centre(column);
    let spread = moment(column, column).sqrt();
    let mut rest = spread;
    for _ in 0..2 {
        let mut explained = false;
        for (index, other) in basis.chunks_exact(column.len()).enumerate() {
            let shared = moment(column, other);
            if shared.abs() > 8.0 * f64::EPSILON * rest {
                axpy(-shared, other, column);
                loadings
                    .get_mut(index)
                    .into_iter()
                    .for_each(|loading| *loading += shared);
                explained = true;
            }
        }
        if explained {
            rest = moment(column, column).sqrt();
        }
        // After heavy cancellation, a second pass removes the rounding errors of the first.
        if rest > 0.1 * spread {
            break;
        }
        centre(column);
    }
    if rest <= DEPENDENT * spread {
        column.fill(0.0);
        return 0.0;
    }
    let scale = rest.recip();
    column.iter_mut().for_each(|value| *value *= scale);
    rest
}

/// Makes `points` centred and of unit covariance. Returns the Cholesky factor B of the covariance that they had.
///
/// A column that depends on the earlier ones has a zero on B's diagonal, and is replaced by noise if the number of
/// points leaves room.
pub(crate) fn whiten(points: &mut DMatrix<f64>, rng: &mut Rng) -> DMatrix<f64> {
    let (count, dimension) = points.shape();
    let mut transposed = DMatrix::zeros(dimension, dimension);
    for (index, loadings) in columns_mut(&mut transposed).enumerate() {
        let (basis, rest) = points.as_mut_slice().split_at_mut(index * count);
        let (basis, column) = (&basis[..index.min(count - 1) * count], &mut rest[..count]);
        loadings[index] = standardise(column, basis, loadings);
        if loadings[index] == 0.0 && index + 1 < count {
            fill_normal(column, rng);
            standardise(column, basis, &mut []);
        }
    }
    transposed.transpose()
}
