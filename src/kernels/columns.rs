//! A matrix whose columns are whole, aligned vectors.

use pulp::Simd;

use super::padded::{LANES, Padded};
use super::scalar::Scalar;
use super::slices::vector_dot;

/// A matrix A, column by column. Vectors as long as a column must be padded like one.
#[derive(Debug)]
pub(crate) struct Columns<T = f64> {
    entries: Padded<T>,
    rows: usize,
    stride: usize,
}

impl<T: Scalar> Clone for Columns<T> {
    fn clone(&self) -> Self {
        Self {
            entries: self.entries.clone(),
            ..*self
        }
    }
}

impl<T: Scalar> Columns<T> {
    pub(crate) fn zeros(rows: usize, columns: usize) -> Self {
        let stride = rows.max(1).next_multiple_of(LANES);
        Self {
            entries: Padded::zeros(stride * columns),
            rows,
            stride,
        }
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
        self.entries
            .chunks_exact(self.stride)
            .map(|column| &column[..self.rows])
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.entries
            .chunks_exact_mut(self.stride)
            .map(|column| &mut column[..self.rows])
    }

    /// Every entry, column by column, without the padding.
    pub(crate) fn values(&self) -> impl Iterator<Item = f64> {
        self.iter().flatten().map(|entry| entry.as_())
    }

    /// The inverse of [`values`](Self::values).
    pub(crate) fn set_values(&mut self, values: &[f64]) {
        let rows = self.rows.max(1);
        for (column, values) in self.iter_mut().zip(values.chunks(rows)) {
            column
                .iter_mut()
                .zip(values)
                .for_each(|(entry, value)| *entry = T::narrow(*value));
        }
    }

    /// y = Aᵀx
    #[inline]
    pub(crate) fn dots(&self, x: &[f64], y: &mut [f64]) {
        dots(&self.entries, x, y);
    }

    /// x += αAy
    #[inline]
    pub(crate) fn add_combination(&self, alpha: f64, y: &[f64], x: &mut [f64]) {
        add_combination(&self.entries, alpha, y, x);
    }

    /// A += αxyᵀ
    #[inline]
    pub(crate) fn add_outer(&mut self, alpha: f64, x: &[f64], y: &[f64]) {
        add_outer(&mut self.entries, alpha, x, y);
    }
}

impl Columns {
    /// y = Aᵀx and k = Ay, in one pass over A. Returns yᵀy.
    #[inline]
    pub(crate) fn project(&self, x: &[f64], y: &mut [f64], k: &mut [f64]) -> f64 {
        project(&self.entries, x, y, k)
    }

    /// ‖Aᵀx‖²
    #[inline]
    pub(crate) fn projected_square(&self, x: &[f64]) -> f64 {
        projected_square(&self.entries, x)
    }
}

/// Columns are taken four at a time, which quarters the traffic on the vector that they share.
const BLOCK: usize = 4;

/// The `COUNT` columns that `matrix` begins with, and the rest of it.
#[inline(always)]
fn split_block<const COUNT: usize, T>(mut matrix: &[T], stride: usize) -> ([&[T]; COUNT], &[T]) {
    let mut block = [&matrix[..0]; COUNT];
    for column in &mut block {
        (*column, matrix) = matrix.split_at(stride);
    }
    (block, matrix)
}

#[inline(always)]
fn block_dots<const COUNT: usize, S: Simd>(
    simd: S,
    block: [&[f64]; COUNT],
    x: &[S::f64s],
) -> [f64; COUNT] {
    let (mut sums, mut totals) = ([simd.splat_f64s(0.0); COUNT], [0.0; COUNT]);
    for i in 0..x.len() {
        for j in 0..COUNT {
            sums[j] = simd.mul_add_e_f64s(S::as_simd_f64s(block[j]).0[..x.len()][i], x[i], sums[j]);
        }
    }
    for j in 0..COUNT {
        totals[j] = simd.reduce_sum_f64s(sums[j]);
    }
    totals
}

#[inline(always)]
fn add_block<const COUNT: usize, S: Simd, T: Scalar>(
    simd: S,
    block: [&[T]; COUNT],
    y: [f64; COUNT],
    x: &mut [S::f64s],
) {
    let mut columns = block.map(|column| column.chunks_exact(S::F64_LANES));
    for x in x {
        let mut sum = *x;
        for j in 0..COUNT {
            let Some(entries) = columns[j].next() else {
                return;
            };
            sum = simd.mul_add_e_f64s(simd.splat_f64s(y[j]), T::load::<S>(entries), sum);
        }
        *x = sum;
    }
}

/// [`Columns::project`] for the first `COUNT` columns. Returns the rest of the matrix.
#[inline(always)]
fn project_block<'a, const COUNT: usize, S: Simd>(
    simd: S,
    matrix: &'a [f64],
    x: &[S::f64s],
    y: &mut [f64; COUNT],
    k: &mut [S::f64s],
) -> &'a [f64] {
    let (block, rest) = split_block(matrix, x.len() * S::F64_LANES);
    *y = block_dots(simd, block, x);
    add_block(simd, block, *y, k);
    rest
}

vectorised! {
    fn dots<T>(simd: S, matrix: &'a [T], x: &'a [f64], y: &'a mut [f64]) -> () {
        for (j, y) in y.iter_mut().enumerate() {
            *y = vector_dot(simd, &matrix[j * x.len()..][..x.len()], S::as_simd_f64s(x).0);
        }
    }

    fn add_combination<T>(simd: S, matrix: &'a [T], alpha: f64, y: &'a [f64], x: &'a mut [f64]) -> () {
        let (stride, mut matrix, (blocks, rest)) = (x.len(), matrix, y.as_chunks::<BLOCK>());
        let x = S::as_mut_simd_f64s(x).0;
        for y in blocks {
            let (block, later) = split_block(matrix, stride);
            add_block(simd, block, [alpha * y[0], alpha * y[1], alpha * y[2], alpha * y[3]], x);
            matrix = later;
        }
        match *rest {
            [a] => add_block(simd, split_block(matrix, stride).0, [alpha * a], x),
            [a, b] => add_block(simd, split_block(matrix, stride).0, [alpha * a, alpha * b], x),
            [a, b, c] => add_block(simd, split_block(matrix, stride).0, [alpha * a, alpha * b, alpha * c], x),
            _ => {}
        }
    }

    fn add_outer<T>(simd: S, matrix: &'a mut [T], alpha: f64, x: &'a [f64], y: &'a [f64]) -> () {
        // Backwards: the last columns are still in the cache from the pass that gave x.
        for (j, y) in y.iter().enumerate().rev() {
            let (column, scale) = (&mut matrix[j * x.len()..][..x.len()], simd.splat_f64s(alpha * y));
            for (entries, x) in column.chunks_exact_mut(S::F64_LANES).zip(S::as_simd_f64s(x).0) {
                T::store::<S>(simd.mul_add_e_f64s(scale, *x, T::load::<S>(entries)), entries);
            }
        }
    }

    fn project(simd: S, matrix: &'a [f64], x: &'a [f64], y: &'a mut [f64], k: &'a mut [f64]) -> f64 {
        let (x, k) = (S::as_simd_f64s(x).0, S::as_mut_simd_f64s(&mut k[..x.len()]).0);
        let mut square = 0.0;
        if let ([x], [k]) = (x, &mut *k) {
            // A column is one vector, and everything stays in registers.
            let mut sum = simd.splat_f64s(0.0);
            for (column, y) in S::as_simd_f64s(matrix).0.iter().zip(y) {
                *y = simd.reduce_sum_f64s(simd.mul_f64s(*column, *x));
                square += *y * *y;
                sum = simd.mul_add_e_f64s(simd.splat_f64s(*y), *column, sum);
            }
            *k = sum;
            return square;
        }
        k.fill(simd.splat_f64s(0.0));
        let (mut matrix, (blocks, rest)) = (matrix, y.as_chunks_mut::<BLOCK>());
        for y in blocks {
            matrix = project_block(simd, matrix, x, y, k);
            square += (y[0] * y[0] + y[1] * y[1]) + (y[2] * y[2] + y[3] * y[3]);
        }
        for y in rest {
            matrix = project_block(simd, matrix, x, std::array::from_mut(y), k);
            square += *y * *y;
        }
        square
    }

    fn projected_square(simd: S, matrix: &'a [f64], x: &'a [f64]) -> f64 {
        let (mut square, mut matrix, stride, x) = (0.0, matrix, x.len(), S::as_simd_f64s(x).0);
        while matrix.len() >= BLOCK * stride {
            let (block, later) = split_block::<BLOCK, _>(matrix, stride);
            let y = block_dots(simd, block, x);
            square += (y[0] * y[0] + y[1] * y[1]) + (y[2] * y[2] + y[3] * y[3]);
            matrix = later;
        }
        while let Some((column, later)) = matrix.split_at_checked(stride) {
            square += block_dots(simd, [column], x)[0].powi(2);
            matrix = later;
        }
        square
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::kernels::instructions::with_each;
    use crate::rng::Rng;

    fn padded(vector: &DVector<f64>) -> Padded {
        let mut padded = Padded::zeros(vector.len());
        padded[..vector.len()].copy_from_slice(vector.as_slice());
        padded
    }

    fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() < tolerance),
            "{found:?} is not {expected:?}"
        );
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
        assert_close(
            &changed.values().collect::<Vec<_>>(),
            (a - x * y.transpose() * 0.1).as_slice(),
            tolerance,
        );
        columns
    }

    #[test]
    fn kernels_agree_with_plain_matrix_products() {
        with_each(check_all_shapes);
    }

    fn check_all_shapes() {
        let mut rng = Rng::new(2);
        for (rows, count) in [
            (1, 1),
            (6, 6),
            (7, 6),
            (8, 8),
            (9, 9),
            (17, 3),
            (45, 45),
            (100, 6),
        ] {
            let a = DMatrix::from_fn(rows, count, |_, _| rng.normal());
            let x = DVector::from_fn(rows, |_, _| rng.normal());
            check::<f32>(&a, &x, 1e-4);
            let columns = check::<f64>(&a, &x, 1e-11);

            let (mut y, mut k, expected) = (vec![0.0; count], padded(&x), a.tr_mul(&x));
            let squares = [
                columns.project(&padded(&x), &mut y, &mut k),
                columns.projected_square(&padded(&x)),
            ];
            assert_close(&y, expected.as_slice(), 1e-11);
            assert_close(&k, (&a * &expected).as_slice(), 1e-11);
            assert_close(&squares, &[expected.norm_squared(); 2], 1e-10);
        }
    }
}
