//! The types in which numbers are stored. Arithmetic is always in `f64`.

use num_traits::{AsPrimitive, Float};
use pulp::Simd;
use pulp::bytemuck::{Zeroable, cast_slice, cast_slice_mut, pod_read_unaligned};

pub(crate) trait Scalar: Float + AsPrimitive<f64> + Send + Sync {
    fn narrow(value: f64) -> Self;

    /// One vector from exactly as many numbers as it holds.
    #[inline(always)]
    fn load<S: Simd>(numbers: &[Self]) -> S::f64s {
        let mut vector = [S::f64s::zeroed()];
        cast_slice_mut(&mut vector)
            .iter_mut()
            .zip(numbers)
            .for_each(|(lane, number): (&mut f64, _)| *lane = number.as_());
        vector[0]
    }

    /// The inverse of [`load`](Self::load).
    #[inline(always)]
    fn store<S: Simd>(vector: S::f64s, numbers: &mut [Self]) {
        numbers
            .iter_mut()
            .zip(cast_slice(&[vector]))
            .for_each(|(number, lane)| *number = Self::narrow(*lane));
    }
}

impl Scalar for f64 {
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn load<S: Simd>(numbers: &[Self]) -> S::f64s {
        pod_read_unaligned(cast_slice(numbers))
    }

    #[inline(always)]
    fn store<S: Simd>(vector: S::f64s, numbers: &mut [Self]) {
        numbers.copy_from_slice(cast_slice(&[vector]));
    }
}

impl Scalar for f32 {
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }
}
