//! Normal numbers in bulk.
//!
//! A ziggurat branches on every draw. This is Box and Muller's transform of a SplitMix64 stream, in single precision
//! and without a branch, so it runs on vector instructions.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, PI};

use rand::Rng as _;

use crate::rng::Rng;

/// Fills `out` with independent standard normal numbers, good to six digits and reaching 6.6.
pub(crate) fn fill_normal(out: &mut [f64], rng: &mut Rng) {
    let (first, second) = out.split_at_mut(out.len() / 2);
    if second.len() > first.len() {
        second[first.len()] = rng.normal();
    }
    fill_pairs(first, second, rng.next_u64());
}

vectorised! {
    fn fill_pairs(_simd: S, first: &'a mut [f64], second: &'a mut [f64], seed: u64) -> () {
        let mut state = seed;
        for (first, second) in first.iter_mut().zip(second) {
            state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
            let bits = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            let (x, y) = normal_pair(bits ^ (bits >> 31));
            (*first, *second) = (x.into(), y.into());
        }
    }
}

/// The high 31 bits give the radius, the next a sign, and the low 32 an angle within ±π/2.
#[inline(always)]
fn normal_pair(bits: u64) -> (f32, f32) {
    let high = (bits >> 32) as u32;
    let uniform = ((high >> 1) as i32 as f32 + 0.5) / 2_147_483_648.0;
    let radius = (-2.0 * logarithm(uniform)).abs().sqrt();
    let angle = bits as i32 as f32 * (PI / 4_294_967_296.0);
    let square = angle * angle;
    let sine = series(
        square,
        [
            1.0,
            -1.0 / 6.0,
            1.0 / 120.0,
            -1.0 / 5040.0,
            1.0 / 362_880.0,
            -1.0 / 39_916_800.0,
        ],
    );
    let cosine = series(
        square,
        [
            1.0,
            -0.5,
            1.0 / 24.0,
            -1.0 / 720.0,
            1.0 / 40_320.0,
            -1.0 / 3_628_800.0,
        ],
    );
    (
        radius * angle * sine,
        f32::from_bits((radius * cosine).to_bits() ^ (high << 31)),
    )
}

/// ln x = e ln 2 + 2 artanh((m − 1)/(m + 1)), where x = m 2ᵉ and m is within a factor √2 of 1.
#[inline(always)]
fn logarithm(x: f32) -> f32 {
    let exponent = (x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32) >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    exponent as f32 * LN_2 + ratio * series(ratio * ratio, [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0])
}

#[inline(always)]
fn series<const TERMS: usize>(x: f32, coefficients: [f32; TERMS]) -> f32 {
    (0..TERMS - 1)
        .rev()
        .fold(coefficients[TERMS - 1], |sum, k| sum * x + coefficients[k])
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;
    use crate::kernels::dot;

    #[test]
    fn pairs_match_the_transform_in_library_functions() {
        let mut rng = Rng::new(3);
        for bits in (0..10_000)
            .map(|_| rng.next_u64())
            .chain([0, 1 << 31, u64::MAX])
        {
            let uniform = ((bits >> 33) as f32 + 0.5) / 2f32.powi(31);
            let radius = (-2.0 * f64::from(uniform).ln()).sqrt();
            let angle = f64::from(bits as i32) * std::f64::consts::PI / 2f64.powi(32);
            let (x, y) = normal_pair(bits);
            assert!((f64::from(x) - radius * angle.sin()).abs() < 5e-6);
            assert!((f64::from(y).abs() - radius * angle.cos()).abs() < 5e-6);
        }
    }

    #[test]
    fn draws_are_normal_and_the_halves_uncorrelated() {
        let mut draws = vec![f64::NAN; 200_001];
        fill_normal(&mut draws, &mut Rng::new(4));
        let count = draws.len() as f64;
        assert!(dot(&draws[..100_000], &draws[100_000..]).abs() < 4.0 * 100_000f64.sqrt());
        draws.sort_by(f64::total_cmp);
        let gaps = draws
            .iter()
            .enumerate()
            .map(|(rank, x)| (Normal::standard().cdf(*x) - rank as f64 / count).abs());
        // Kolmogorov's bound at level 0.001.
        assert!(gaps.fold(0.0, f64::max) < 1.95 / count.sqrt());
    }
}
