//! Lower triangles, packed row by row. A row ends on the diagonal, so a product of two rows needs no bounds.

use std::ops::Range;

use nalgebra::{Cholesky, DMatrix};

use crate::error::{Result, require};

/// A triangular map's fit grows with the cube of the number of weights.
const MAX_WEIGHTS: usize = 256;

pub(in crate::maps) fn check_weights(weights: usize) -> Result<()> {
    let expected =
        format_args!("at most {MAX_WEIGHTS} weights for this map (`variance` has no such limit)");
    require(
        weights <= MAX_WEIGHTS,
        "covariance_map.type",
        expected,
        weights,
    )
}

#[inline]
pub(in crate::maps) fn size(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

#[inline]
pub(in crate::maps) fn row(index: usize) -> Range<usize> {
    size(index)..size(index + 1)
}

/// (row, column) of each entry, in order.
#[inline]
pub(in crate::maps) fn entries(rows: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

pub(in crate::maps) fn unpack(packed: &[f64], rows: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(rows, rows);
    entries(rows)
        .zip(packed)
        .for_each(|(place, value)| matrix[place] = *value);
    matrix
}

/// The correction L that a packed triangle stands for, widened so that it narrows no direction below `least`.
pub(in crate::maps) fn to_correction(
    packed: &[f64],
    rows: usize,
    least: f64,
) -> Option<DMatrix<f64>> {
    let factor = unpack(packed, rows);
    // No singular value is further from 1 than this norm, which settles it for a mild correction.
    if (&factor - DMatrix::identity(rows, rows)).norm() <= 1.0 - least {
        return Some(factor);
    }
    let mut spectrum =
        (&factor * factor.transpose()).try_symmetric_eigen(f64::EPSILON, 100 * rows)?;
    spectrum
        .eigenvalues
        .apply(|variance| *variance = variance.max(least * least));
    spectrum.recompose().cholesky().map(Cholesky::unpack)
}
