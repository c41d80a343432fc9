//! The dense kernels. Each picks its vector instructions at run time.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};
use pulp::{Arch, Simd, WithSimd};

/// Independent partial sums, enough to keep the widest vector units busy.
const LANES: usize = 32;

/// A linear map on two-dimensional arrays that acts along x and along y in turn. In an array, x runs fastest.
pub(super) struct Separable {
    along_x: DMatrix<f64>,
    along_y_transposed: DMatrix<f64>,
}

impl Separable {
    pub(super) fn new(along_x: DMatrix<f64>, along_y: DMatrix<f64>) -> Self {
        Self {
            along_x,
            along_y_transposed: along_y.transpose(),
        }
    }

    /// output ← factor · map(input) + keep · output
    pub(super) fn apply(
        &self,
        factor: f64,
        input: &[f64],
        keep: f64,
        output: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        let (new_x, old_x) = self.along_x.shape();
        let (old_y, new_y) = self.along_y_transposed.shape();
        scratch.resize(scratch.len().max(new_x * old_y), 0.0);
        let mut halfway = DMatrixViewMut::from_slice(scratch, new_x, old_y);
        halfway.gemm(
            1.0,
            &self.along_x,
            &DMatrixView::from_slice(input, old_x, old_y),
            0.0,
        );
        DMatrixViewMut::from_slice(output, new_x, new_y).gemm(
            factor,
            &halfway,
            &self.along_y_transposed,
            keep,
        );
    }

    /// The image of `input`, in a new array.
    pub(super) fn of(&self, input: &[f64]) -> Vec<f64> {
        let mut output = vec![0.0; self.along_x.nrows() * self.along_y_transposed.ncols()];
        self.apply(1.0, input, 0.0, &mut output, &mut Vec::new());
        output
    }
}

pub(super) fn dot(one: &[f64], other: &[f64]) -> f64 {
    // A closure this long would be compiled apart, without the vector instructions.
    struct Dot<'a>(&'a [f64], &'a [f64]);

    impl WithSimd for Dot<'_> {
        type Output = f64;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> f64 {
            dot_in_lanes(self.0, self.1)
        }
    }

    Arch::new().dispatch(Dot(one, other))
}

/// The order of the sums is fixed, so every width of vector gives the same bits.
#[inline(always)]
fn dot_in_lanes(one: &[f64], other: &[f64]) -> f64 {
    let ((one_blocks, one_rest), (other_blocks, other_rest)) =
        (one.as_chunks::<LANES>(), other.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (one, other) in one_blocks.iter().zip(other_blocks) {
        for lane in 0..LANES {
            sums[lane] += one[lane] * other[lane];
        }
    }
    for ((sum, one), other) in sums.iter_mut().zip(one_rest).zip(other_rest) {
        *sum += one * other;
    }
    sums.iter().sum()
}

pub(super) fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// target ← target + factor · source
pub(super) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    Arch::new().dispatch(
        #[inline(always)]
        move || {
            for (target, source) in target.iter_mut().zip(source) {
                *target += factor * source;
            }
        },
    );
}

/// Writes `rule` of each pair of entries.
#[inline]
pub(super) fn combine(
    target: &mut [f64],
    one: &[f64],
    other: &[f64],
    rule: impl Fn(f64, f64) -> f64,
) {
    for ((target, &one), &other) in target.iter_mut().zip(one).zip(other) {
        *target = rule(one, other);
    }
}
