//! Lower triangles, packed row by row. A row ends on the diagonal, so a product of two rows needs no bounds.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::error::{Result, require};

/// A triangular map's fit grows with the cube of the number of weights.
const MAX_WEIGHTS: usize = 256;

/// The least entry on the diagonal of a correction, which keeps it from being singular.
pub(in crate::maps) const LEAST_DIAGONAL: f64 = 0.05;

pub(in crate::maps) fn check_weights(weights: usize) -> Result<()> {
    let expected = format_args!("at most {MAX_WEIGHTS} weights for this map (`variance` has no such limit)");
    require(weights <= MAX_WEIGHTS, "covariance_map.type", expected, weights)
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

/// The full matrix of a correction.
pub(in crate::maps) fn to_correction(packed: &[f64], rows: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(rows, rows);
    for ((i, j), &value) in entries(rows).zip(packed) {
        matrix[(i, j)] = if i == j && value < LEAST_DIAGONAL { LEAST_DIAGONAL } else { value };
    }
    matrix
}
