//! Kernels on plain slices.

use pulp::Simd;

use super::scalar::Scalar;

/// Below this length, choosing the instructions costs more than they save.
const SHORT: usize = 16;

/// aᵀb, over the shorter of the two.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    if length < SHORT {
        scalar_dot(a, b)
    } else {
        long_dot(&a[..length], &b[..length])
    }
}

/// y += αx, over the shorter of the two.
#[inline]
pub(crate) fn axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    if x.len() < SHORT {
        scalar_axpy(alpha, x, y)
    } else {
        long_axpy(alpha, x, y)
    }
}

#[inline(always)]
fn scalar_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

#[inline(always)]
fn scalar_axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x);
}

/// aᵀb, where `a` holds as many numbers as the vectors `b`. Four running sums hide the latency of an addition.
#[inline(always)]
pub(super) fn vector_dot<S: Simd, T: Scalar>(simd: S, a: &[T], b: &[S::f64s]) -> f64 {
    let (width, (b_blocks, b_rest)) = (S::F64_LANES, b.as_chunks::<4>());
    let (a_blocks, a_rest) = a.split_at(4 * width * b_blocks.len());
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_blocks.chunks_exact(4 * width).zip(b_blocks) {
        for i in 0..4 {
            sums[i] = simd.mul_add_e_f64s(T::load::<S>(&a[i * width..][..width]), b[i], sums[i]);
        }
    }
    let mut sum = simd.add_f64s(
        simd.add_f64s(sums[0], sums[1]),
        simd.add_f64s(sums[2], sums[3]),
    );
    for (a, b) in a_rest.chunks_exact(width).zip(b_rest) {
        sum = simd.mul_add_e_f64s(T::load::<S>(a), *b, sum);
    }
    simd.reduce_sum_f64s(sum)
}

vectorised! {
    fn long_dot(simd: S, a: &'a [f64], b: &'a [f64]) -> f64 {
        let (vectors, rest) = S::as_simd_f64s(b);
        let (head, tail) = a.split_at(b.len() - rest.len());
        vector_dot(simd, head, vectors) + scalar_dot(tail, rest)
    }

    fn long_axpy(_simd: S, alpha: f64, x: &'a [f64], y: &'a mut [f64]) -> () {
        scalar_axpy(alpha, x, y);
    }

    pub(crate) fn sum(simd: S, x: &'a [f64]) -> f64 {
        let pairs = S::as_simd_f64s(x).0.as_chunks::<2>().0;
        let mut sums = [simd.splat_f64s(0.0); 2];
        for pair in pairs {
            sums = [simd.add_f64s(sums[0], pair[0]), simd.add_f64s(sums[1], pair[1])];
        }
        let rest: f64 = x[2 * S::F64_LANES * pairs.len()..].iter().sum();
        simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1])) + rest
    }

    /// With p = a∘b: Σp, Σp∘f, Σp∘g and Σp². All four slices are equally long.
    pub(crate) fn product_sums(simd: S, a: &'a [f64], b: &'a [f64], f: &'a [f64], g: &'a [f64]) -> [f64; 4] {
        let ((a, a_rest), (b, b_rest)) = (S::as_simd_f64s(a), S::as_simd_f64s(b));
        let ((f, f_rest), (g, g_rest)) = (S::as_simd_f64s(f), S::as_simd_f64s(g));
        let mut sums = [simd.splat_f64s(0.0); 4];
        for ((a, b), (f, g)) in a.iter().zip(b).zip(f.iter().zip(g)) {
            let p = simd.mul_f64s(*a, *b);
            sums[0] = simd.add_f64s(p, sums[0]);
            sums[1] = simd.mul_add_e_f64s(p, *f, sums[1]);
            sums[2] = simd.mul_add_e_f64s(p, *g, sums[2]);
            sums[3] = simd.mul_add_e_f64s(p, p, sums[3]);
        }
        let mut totals = [0.0; 4];
        for (total, sum) in totals.iter_mut().zip(sums) {
            *total = simd.reduce_sum_f64s(sum);
        }
        let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).zip(f_rest.iter().zip(g_rest));
        rest.fold(totals, |sums, (p, (f, g))| [sums[0] + p, sums[1] + p * f, sums[2] + p * g, sums[3] + p * p])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::instructions::with_each;
    use crate::rng::Rng;

    #[test]
    fn vector_kernels_agree_with_scalar_ones_at_any_length_and_alignment() {
        with_each(check);
    }

    fn check() {
        let mut rng = Rng::new(1);
        for length in (0..80).chain([1000]) {
            let (a, b): (Vec<_>, Vec<_>) =
                (0..length).map(|_| (rng.normal(), rng.normal())).unzip();
            assert!((dot(&a, &b) - scalar_dot(&a, &b)).abs() < 1e-12);
            assert!((sum(&a) - a.iter().sum::<f64>()).abs() < 1e-12);

            let p: Vec<_> = a.iter().zip(&b).map(|(a, b)| a * b).collect();
            let expected = [
                p.iter().sum(),
                scalar_dot(&p, &a),
                scalar_dot(&p, &b),
                scalar_dot(&p, &p),
            ];
            assert!(
                product_sums(&a, &b, &a, &b)
                    .iter()
                    .zip(expected)
                    .all(|(x, y)| (x - y).abs() < 1e-11)
            );

            let shifted = [&[0.0; 3][..], &a].concat();
            assert_eq!(dot(&shifted[3..], &b), dot(&a, &b));

            let mut updated = b.clone();
            axpy(0.3, &a, &mut updated);
            assert!((0..length).all(|i| updated[i] == b[i] + 0.3 * a[i]));
        }
    }
}
