//! A matrix whose columns are whole, aligned lanes.

use std::array::from_fn;
use std::ops::{Deref, DerefMut};

use super::lanes::{LANES, Lane, Scalar, ZERO, add_product, add_scaled, lane_dot, total};

const CACHE_LINE: usize = 64;

/// A vector that starts on a cache line and is filled up with zeros to whole lanes.
#[derive(Debug)]
pub(crate) struct Padded<T = f64> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Scalar> Padded<T> {
    pub(crate) fn zeros(length: usize) -> Self {
        let (length, slack) = (length.next_multiple_of(LANES), CACHE_LINE / size_of::<T>());
        let mut storage = vec![T::zero(); length + slack];
        let start = storage.as_ptr().align_offset(CACHE_LINE).min(slack);
        storage.truncate(start + length);
        Self { storage, start }
    }
}

impl<T: Scalar> Clone for Padded<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl<T> Deref for Padded<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Padded<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}

/// A matrix A, column by column. Vectors as long as a column must be padded like one.
#[derive(Debug)]
pub(crate) struct Columns<T = f64> {
    entries: Padded<T>,
    rows: usize,
    stride: usize,
}

impl<T: Scalar> Clone for Columns<T> {
    fn clone(&self) -> Self {
        Self { entries: self.entries.clone(), ..*self }
    }
}

impl<T: Scalar> Columns<T> {
    pub(crate) fn zeros(rows: usize, columns: usize) -> Self {
        let stride = rows.max(1).next_multiple_of(LANES);
        Self { entries: Padded::zeros(stride * columns), rows, stride }
    }

    #[inline]
    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    /// The length of a column with its padding.
    #[inline]
    pub(crate) fn stride(&self) -> usize {
        self.stride
    }

    /// All entries, padding included.
    #[inline]
    pub(crate) fn entries(&self) -> &[T] {
        &self.entries
    }

    #[inline]
    pub(crate) fn entries_mut(&mut self) -> &mut [T] {
        &mut self.entries
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[T]> {
        self.entries.chunks_exact(self.stride).map(|column| &column[..self.rows])
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.entries.chunks_exact_mut(self.stride).map(|column| &mut column[..self.rows])
    }

    /// Every entry, column by column, without the padding.
    pub(crate) fn values(&self) -> impl Iterator<Item = f64> {
        self.iter().flatten().map(|entry| entry.as_())
    }

    /// The inverse of [`values`](Self::values).
    pub(crate) fn set_values(&mut self, values: &[f64]) {
        let rows = self.rows.max(1);
        for (column, values) in self.iter_mut().zip(values.chunks(rows)) {
            column.iter_mut().zip(values).for_each(|(entry, value)| *entry = T::narrow(*value));
        }
    }

    /// y = Aᵀx
    #[inline]
    pub(crate) fn dots(&self, x: &[f64], y: &mut [f64]) {
        dots(self.entries.as_chunks().0, x.as_chunks().0, y);
    }

    /// x += αAy
    #[inline]
    pub(crate) fn add_combination(&self, alpha: f64, y: &[f64], x: &mut [f64]) {
        add_combination(self.entries.as_chunks().0, alpha, y, x.as_chunks_mut().0);
    }

    /// A += αxyᵀ
    #[inline]
    pub(crate) fn add_outer(&mut self, alpha: f64, x: &[f64], y: &[f64]) {
        add_outer(self.entries.as_chunks_mut().0, alpha, x.as_chunks().0, y);
    }
}

impl Columns {
    /// y = Aᵀx and k = Ay, in one pass over A. Returns yᵀy.
    #[inline]
    pub(crate) fn project(&self, x: &[f64], y: &mut [f64], k: &mut [f64]) -> f64 {
        project(self.entries.as_chunks().0, x.as_chunks().0, y, k.as_chunks_mut().0)
    }

    /// ‖Aᵀx‖²
    #[inline]
    pub(crate) fn projected_square(&self, x: &[f64]) -> f64 {
        projected_square(self.entries.as_chunks().0, x.as_chunks().0)
    }
}

/// Columns are taken four at a time, which quarters the traffic on the vector that they share.
const BLOCK: usize = 4;

#[inline(always)]
fn block_at<T>(matrix: &[T], height: usize, first: usize) -> [&[T]; BLOCK] {
    from_fn(|j| &matrix[(first + j) * height..][..height])
}

#[inline(always)]
fn block_dots<T: Scalar>(block: [&[[T; LANES]]; BLOCK], x: &[Lane]) -> [f64; BLOCK] {
    let mut sums = [ZERO; BLOCK];
    for (i, x) in x.iter().enumerate() {
        for j in 0..BLOCK {
            sums[j] = add_product(sums[j], &block[j][i], x);
        }
    }
    from_fn(|j| total(sums[j]))
}

#[inline(always)]
fn add_block<T: Scalar>(block: [&[[T; LANES]]; BLOCK], y: [f64; BLOCK], x: &mut [Lane]) {
    for (i, x) in x.iter_mut().enumerate() {
        *x = (0..BLOCK).fold(*x, |sum, j| add_scaled(sum, y[j], &block[j][i]));
    }
}

#[inline(always)]
fn add_column<T: Scalar>(column: &[[T; LANES]], alpha: f64, x: &mut [Lane]) {
    x.as_flattened_mut().iter_mut().zip(column.as_flattened()).for_each(|(x, entry)| *x += alpha * entry.as_());
}

vectorised! {
    fn dots<T: Scalar>(matrix: &[[T; LANES]], x: &[Lane], y: &mut [f64]) {
        for (column, y) in matrix.chunks_exact(x.len()).zip(y) {
            *y = lane_dot(column, x);
        }
    }

    fn add_combination<T: Scalar>(matrix: &[[T; LANES]], alpha: f64, y: &[f64], x: &mut [Lane]) {
        let (height, (blocks, rest)) = (x.len(), y.as_chunks::<BLOCK>());
        for (index, y) in blocks.iter().enumerate() {
            add_block(block_at(matrix, height, index * BLOCK), from_fn(|j| alpha * y[j]), x);
        }
        for (column, y) in matrix[blocks.len() * BLOCK * height..].chunks_exact(height).zip(rest) {
            add_column(column, alpha * y, x);
        }
    }

    fn add_outer<T: Scalar>(matrix: &mut [[T; LANES]], alpha: f64, x: &[Lane], y: &[f64]) {
        // Backwards: the last columns are still in the cache from the pass that gave x.
        for (j, y) in y.iter().enumerate().rev() {
            let scale = alpha * y;
            for (entries, x) in matrix[j * x.len()..][..x.len()].iter_mut().zip(x) {
                *entries = from_fn(|i| T::narrow(entries[i].as_() + scale * x[i]));
            }
        }
    }

    fn project(matrix: &[Lane], x: &[Lane], y: &mut [f64], k: &mut [Lane]) -> f64 {
        let mut square = 0.0;
        if let ([x], [k]) = (x, &mut *k) {
            let mut sum = ZERO;
            for (column, y) in matrix.iter().zip(y) {
                *y = total(from_fn(|i| column[i] * x[i]));
                square += *y * *y;
                sum = add_scaled(sum, *y, column);
            }
            *k = sum;
            return square;
        }
        let (height, (blocks, rest)) = (x.len(), y.as_chunks_mut::<BLOCK>());
        let k = &mut k[..height];
        k.fill(ZERO);
        for (index, y) in blocks.iter_mut().enumerate() {
            let block = block_at(matrix, height, index * BLOCK);
            *y = block_dots(block, x);
            square += (y[0] * y[0] + y[1] * y[1]) + (y[2] * y[2] + y[3] * y[3]);
            add_block(block, *y, k);
        }
        for (column, y) in matrix[blocks.len() * BLOCK * height..].chunks_exact(height).zip(rest) {
            *y = lane_dot(column, x);
            square += *y * *y;
            add_column(column, *y, k);
        }
        square
    }

    fn projected_square(matrix: &[Lane], x: &[Lane]) -> f64 {
        let (mut square, mut rest) = (0.0, matrix);
        while let Some((block, later)) = rest.split_at_checked(BLOCK * x.len()) {
            let y = block_dots(block_at(block, x.len(), 0), x);
            square += (y[0] * y[0] + y[1] * y[1]) + (y[2] * y[2] + y[3] * y[3]);
            rest = later;
        }
        while let Some((column, later)) = rest.split_at_checked(x.len()) {
            square += lane_dot(column, x).powi(2);
            rest = later;
        }
        square
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::rng::Rng;

    fn padded(vector: &DVector<f64>) -> Padded {
        let mut padded = Padded::zeros(vector.len());
        padded[..vector.len()].copy_from_slice(vector.as_slice());
        padded
    }

    fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance), "{found:?} is not {expected:?}");
    }

    fn check<T: Scalar>(a: &DMatrix<f64>, x: &DVector<f64>, tolerance: f64) -> Columns<T> {
        let mut columns = Columns::<T>::zeros(a.nrows(), a.ncols());
        columns.set_values(a.as_slice());
        let (mut y, mut sum) = (DVector::zeros(a.ncols()), padded(x));
        columns.dots(&padded(x), y.as_mut_slice());
        assert_close(y.as_slice(), a.tr_mul(x).as_slice(), tolerance);
        columns.add_combination(0.5, y.as_slice(), &mut sum);
        assert_close(&sum, (x + a * &y * 0.5).as_slice(), tolerance);
        let mut changed = columns.clone();
        changed.add_outer(-0.1, &padded(x), y.as_slice());
        assert_close(&changed.values().collect::<Vec<_>>(), (a - x * y.transpose() * 0.1).as_slice(), tolerance);
        columns
    }

    #[test]
    fn kernels_agree_with_plain_matrix_products() {
        let mut rng = Rng::new(2);
        for (rows, count) in [(1, 1), (6, 6), (7, 6), (8, 8), (9, 9), (17, 3), (45, 45), (100, 6)] {
            let a = DMatrix::from_fn(rows, count, |_, _| rng.normal());
            let x = DVector::from_fn(rows, |_, _| rng.normal());
            check::<f32>(&a, &x, 1e-4);
            let columns = check::<f64>(&a, &x, 1e-11);

            let (mut y, mut k, expected) = (vec![0.0; count], padded(&x), a.tr_mul(&x));
            let squares = [columns.project(&padded(&x), &mut y, &mut k), columns.projected_square(&padded(&x))];
            assert_close(&y, expected.as_slice(), 1e-11);
            assert_close(&k, (&a * &expected).as_slice(), 1e-11);
            assert_close(&squares, &[expected.norm_squared(); 2], 1e-10);
        }
    }
}
