//! The inner loops, on vector instructions chosen at run time.
//!
//! Sums run in eight fixed lanes and no product is fused with its addition. A result therefore depends neither on
//! the alignment of a slice nor on the instructions chosen.

/// Compiles each function for AVX-512, for AVX2 and for the baseline.
macro_rules! vectorised {
    ($($function:item)*) => {$(
        #[multiversion::multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2+fma"))]
        $function
    )*};
}

mod columns;
mod lanes;
mod normals;
mod reflection;

pub(crate) use columns::{Columns, Padded};
pub(crate) use lanes::{Scalar, axpy, dot, product_sums, sum};
pub(crate) use normals::fill_normal;

/// Lends `length` zeros: from the stack up to the largest number of weights, else from the heap.
#[inline]
pub(crate) fn with_scratch<T>(length: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
    // Out of line, so that a small request does not pay for a large frame.
    #[inline(never)]
    fn on_stack<const SIZE: usize, T>(length: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
        work(&mut [0.0; SIZE][..length])
    }
    match length {
        0..=32 => on_stack::<32, T>(length, work),
        33..=512 => on_stack::<512, T>(length, work),
        513..=4104 => on_stack::<4104, T>(length, work),
        _ => work(&mut vec![0.0; length]),
    }
}
