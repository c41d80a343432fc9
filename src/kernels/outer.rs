//! Sums of outer products.
//!
//! The rows are written once into the layout that the product reads, so nothing is packed, and a symmetric sum
//! skips its upper triangle. That is a quarter faster here than a general matrix product.

use pulp::Simd;

use super::padded::{LANES, Padded};
use super::slices::axpy;

/// Rows in a batch: enough to amortise a pass over the sum, few enough to stay in cache.
const BATCH: usize = 48;

/// Σ aᵢbᵢᵀ over pairs of equally long rows, or Σ aᵢaᵢᵀ.
pub(crate) struct OuterSum {
    width: usize,
    /// The width, in whole vectors.
    stride: usize,
    rows: usize,
    left: Padded,
    /// Empty in a symmetric sum.
    right: Padded,
    sum: Padded,
    is_zero: bool,
}

impl OuterSum {
    pub(crate) fn new(width: usize) -> Self {
        Self {
            right: Padded::zeros(BATCH * width.next_multiple_of(LANES)),
            ..Self::symmetric(width)
        }
    }

    pub(crate) fn symmetric(width: usize) -> Self {
        let stride = width.next_multiple_of(LANES);
        let (left, right, sum) = (
            Padded::zeros(BATCH * stride),
            Padded::zeros(0),
            Padded::zeros(stride * stride),
        );
        Self {
            width,
            stride,
            rows: 0,
            left,
            right,
            sum,
            is_zero: true,
        }
    }

    /// Adds `weight`·aaᵀ to a symmetric sum.
    #[inline]
    pub(crate) fn add_square(&mut self, weight: f64, a: &[f64]) {
        let start = self.next_row();
        combine(weight.sqrt(), a, 0.0, a, &mut self.left[start..]);
    }

    /// Adds `weight`·a(`own`·a + `other`·b)ᵀ.
    #[inline]
    pub(crate) fn add(&mut self, weight: f64, a: &[f64], (own, other): (f64, f64), b: &[f64]) {
        let start = self.next_row();
        combine(weight, a, 0.0, a, &mut self.left[start..]);
        combine(own, a, other, b, &mut self.right[start..]);
    }

    #[inline]
    fn next_row(&mut self) -> usize {
        if self.rows == BATCH {
            self.flush();
        }
        (self.rows, self.is_zero) = (self.rows + 1, false);
        (self.rows - 1) * self.stride
    }

    fn flush(&mut self) {
        let (filled, is_symmetric) = (
            std::mem::take(&mut self.rows) * self.stride,
            self.right.is_empty(),
        );
        let right = if is_symmetric {
            &self.left
        } else {
            &self.right
        };
        add_products(
            &self.left[..filled],
            &right[..filled],
            self.stride,
            is_symmetric,
            &mut self.sum,
        );
    }

    /// Adds the sum to the square at the start of `target`, whose rows are `stride` apart, and starts again from zero.
    pub(crate) fn drain_into(&mut self, target: &mut [f64], stride: usize) {
        if std::mem::replace(&mut self.is_zero, true) {
            return;
        }
        self.flush();
        let sum = &mut *self.sum;
        for row in 0..self.width {
            for column in (row + 1..self.width).filter(|_| self.right.is_empty()) {
                sum[row * self.stride + column] = sum[column * self.stride + row];
            }
            axpy(
                1.0,
                &sum[row * self.stride..][..self.width],
                &mut target[row * stride..],
            );
        }
        sum.fill(0.0);
    }
}

vectorised! {
    /// out = αx + βy.
    fn combine(_simd: S, alpha: f64, x: &'a [f64], beta: f64, y: &'a [f64], out: &'a mut [f64]) -> () {
        out.iter_mut().zip(x.iter().zip(y)).for_each(|(out, (x, y))| *out = alpha * x + beta * y);
    }

    /// sum += leftᵀ right, or at least its lower triangle.
    fn add_products(simd: S, left: &'a [f64], right: &'a [f64], stride: usize, lower: bool, sum: &'a mut [f64]) -> () {
        // A tile's running sums must fit in the registers.
        if S::REGISTER_COUNT >= 32 {
            add_tiles::<S, 8>(simd, left, right, stride, lower, sum);
        } else {
            add_tiles::<S, 4>(simd, left, right, stride, lower, sum);
        }
    }
}

#[inline(always)]
fn add_tiles<S: Simd, const HEIGHT: usize>(
    simd: S,
    left: &[f64],
    right: &[f64],
    stride: usize,
    lower: bool,
    sum: &mut [f64],
) {
    let (right, sum, vectors) = (
        S::as_simd_f64s(right).0,
        S::as_mut_simd_f64s(sum).0,
        stride / S::F64_LANES,
    );
    for column in (0..vectors).step_by(3) {
        let first = if lower {
            column * S::F64_LANES / HEIGHT * HEIGHT
        } else {
            0
        };
        for row in (first..stride).step_by(HEIGHT) {
            match vectors - column {
                1 => add_tile::<S, HEIGHT, 1>(simd, left, right, stride, (row, column), sum),
                2 => add_tile::<S, HEIGHT, 2>(simd, left, right, stride, (row, column), sum),
                _ => add_tile::<S, HEIGHT, 3>(simd, left, right, stride, (row, column), sum),
            }
        }
    }
}

/// `HEIGHT` rows by `WIDTH` vectors of the sum.
#[inline(always)]
fn add_tile<S: Simd, const HEIGHT: usize, const WIDTH: usize>(
    simd: S,
    left: &[f64],
    right: &[S::f64s],
    stride: usize,
    (row, column): (usize, usize),
    sum: &mut [S::f64s],
) {
    let vectors = stride / S::F64_LANES;
    let mut tile = [[simd.splat_f64s(0.0); WIDTH]; HEIGHT];
    for (left, right) in left.chunks_exact(stride).zip(right.chunks_exact(vectors)) {
        let (left, right) = (&left[row..row + HEIGHT], &right[column..column + WIDTH]);
        for i in 0..HEIGHT {
            let factor = simd.splat_f64s(left[i]);
            for j in 0..WIDTH {
                tile[i][j] = simd.mul_add_e_f64s(factor, right[j], tile[i][j]);
            }
        }
    }
    for (i, parts) in tile.into_iter().enumerate() {
        for (entry, part) in sum[(row + i) * vectors + column..][..WIDTH]
            .iter_mut()
            .zip(parts)
        {
            *entry = simd.add_f64s(*entry, part);
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::kernels::instructions::with_each;
    use crate::rng::Rng;

    #[test]
    fn sums_equal_matrix_products_on_every_kind_of_vector() {
        with_each(|| {
            let mut rng = Rng::new(2);
            for width in [1, 7, 8, 17, 30, 50] {
                let (mut general, mut symmetric) =
                    (OuterSum::new(width), OuterSum::symmetric(width));
                for count in [3, 0, 2 * BATCH, 101] {
                    let [a, b] =
                        [(); 2].map(|()| DMatrix::from_fn(width, count, |_, _| rng.normal()));
                    for (a, b) in a.as_slice().chunks(width).zip(b.as_slice().chunks(width)) {
                        general.add(2.0, a, (1.0, -0.5), b);
                        symmetric.add_square(3.0, a);
                    }
                    let expected = [
                        2.0 * (&a - 0.5 * &b) * a.transpose(),
                        3.0 * &a * a.transpose(),
                    ];
                    for (sum, expected) in [&mut general, &mut symmetric].into_iter().zip(expected)
                    {
                        let mut found = DMatrix::zeros(width, width);
                        sum.drain_into(found.as_mut_slice(), width);
                        assert!((found - expected).amax() < 1e-11, "{width} × {count}");
                    }
                }
            }
        });
    }
}
