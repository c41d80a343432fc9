//! Arithmetic on eight numbers at once, and the slice kernels made of it.

use std::array::from_fn;
use std::fmt::Debug;

use num_traits::{AsPrimitive, Float};

pub(crate) const LANES: usize = 8;

pub(super) type Lane = [f64; LANES];

pub(super) const ZERO: Lane = [0.0; LANES];

/// A type in which numbers are stored. Arithmetic is always in `f64`.
pub(crate) trait Scalar: Float + AsPrimitive<f64> + Debug + Send + Sync {
    fn narrow(value: f64) -> Self;
}

impl Scalar for f64 {
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }
}

impl Scalar for f32 {
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }
}

/// sum + a∘b
#[inline(always)]
pub(super) fn add_product<T: Scalar>(sum: Lane, a: &[T; LANES], b: &Lane) -> Lane {
    from_fn(|i| sum[i] + a[i].as_() * b[i])
}

/// sum + αx
#[inline(always)]
pub(super) fn add_scaled<T: Scalar>(sum: Lane, alpha: f64, x: &[T; LANES]) -> Lane {
    from_fn(|i| sum[i] + alpha * x[i].as_())
}

#[inline(always)]
pub(super) fn total(lane: Lane) -> f64 {
    ((lane[0] + lane[4]) + (lane[2] + lane[6])) + ((lane[1] + lane[5]) + (lane[3] + lane[7]))
}

/// Below this length, choosing the instructions costs more than they save.
const SHORT: usize = 16;

/// aᵀb, over the shorter of the two.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    if length < SHORT { scalar_dot(a, b) } else { long_dot(&a[..length], &b[..length]) }
}

/// y += αx, over the shorter of the two.
#[inline]
pub(crate) fn axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    if x.len() < SHORT { scalar_axpy(alpha, x, y) } else { long_axpy(alpha, x, y) }
}

#[inline(always)]
fn scalar_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

#[inline(always)]
fn scalar_axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x);
}

/// aᵀb for whole lanes. Four running sums hide the latency of an addition.
#[inline(always)]
pub(super) fn lane_dot<T: Scalar>(a: &[[T; LANES]], b: &[Lane]) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [ZERO; 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for i in 0..4 {
            sums[i] = add_product(sums[i], &a[i], &b[i]);
        }
    }
    let mut sum = from_fn(|i| (sums[0][i] + sums[1][i]) + (sums[2][i] + sums[3][i]));
    for (a, b) in a_rest.iter().zip(b_rest) {
        sum = add_product(sum, a, b);
    }
    total(sum)
}

vectorised! {
    fn long_dot(a: &[f64], b: &[f64]) -> f64 {
        let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks(), b.as_chunks());
        lane_dot(a_lanes, b_lanes) + scalar_dot(a_rest, b_rest)
    }

    fn long_axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
        scalar_axpy(alpha, x, y);
    }

    /// With p = a∘b: Σp, Σp∘f, Σp∘g and Σp². All four slices are equally long.
    pub(crate) fn product_sums(a: &[f64], b: &[f64], f: &[f64], g: &[f64]) -> [f64; 4] {
        let [(a, a_rest), (b, b_rest), (f, f_rest), (g, g_rest)] = [a, b, f, g].map(<[f64]>::as_chunks::<LANES>);
        let mut sums = [ZERO; 4];
        for ((a, b), (f, g)) in a.iter().zip(b).zip(f.iter().zip(g)) {
            let p: Lane = from_fn(|i| a[i] * b[i]);
            sums[0] = add_scaled(sums[0], 1.0, &p);
            sums[1] = add_product(sums[1], &p, f);
            sums[2] = add_product(sums[2], &p, g);
            sums[3] = add_product(sums[3], &p, &p);
        }
        let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).zip(f_rest.iter().zip(g_rest));
        rest.fold(sums.map(total), |sums, (p, (f, g))| [sums[0] + p, sums[1] + p * f, sums[2] + p * g, sums[3] + p * p])
    }

    pub(crate) fn sum(x: &[f64]) -> f64 {
        let (lanes, rest) = x.as_chunks::<LANES>();
        total(lanes.iter().fold(ZERO, |sum, lane| add_scaled(sum, 1.0, lane))) + rest.iter().sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn vector_kernels_agree_with_scalar_ones_at_any_length_and_alignment() {
        let mut rng = Rng::new(1);
        for length in (0..80).chain([1000]) {
            let (a, b): (Vec<_>, Vec<_>) = (0..length).map(|_| (rng.normal(), rng.normal())).unzip();
            assert!((dot(&a, &b) - scalar_dot(&a, &b)).abs() < 1e-12);
            assert!((sum(&a) - a.iter().sum::<f64>()).abs() < 1e-12);

            let p: Vec<_> = a.iter().zip(&b).map(|(a, b)| a * b).collect();
            let expected = [p.iter().sum(), scalar_dot(&p, &a), scalar_dot(&p, &b), scalar_dot(&p, &p)];
            assert!(product_sums(&a, &b, &a, &b).iter().zip(expected).all(|(x, y)| (x - y).abs() < 1e-11));

            let shifted = [&[0.0; 3][..], &a].concat();
            assert_eq!(dot(&shifted[3..], &b), dot(&a, &b));

            let mut updated = b.clone();
            axpy(0.3, &a, &mut updated);
            assert!((0..length).all(|i| updated[i] == b[i] + 0.3 * a[i]));
        }
    }
}
