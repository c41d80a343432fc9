//! The expected improvement, as a logarithm that keeps its slope where the improvement itself underflows.
//!
//! Source: Ament, Daulton, Eriksson, Balandat and Bakshy, "Unexpected Improvements to Expected Improvement for Bayesian
//! Optimization", 2023.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::erf::erfc;

/// Below so many standard deviations, the asymptotic series are exact to 1e-6 and the closed forms are not.
const FAR_TAIL: f64 = -15.0;

fn log_density(z: f64) -> f64 {
    -0.5 * (z * z + TAU.ln())
}

/// ln Φ(z).
pub(super) fn log_chance(z: f64) -> f64 {
    if z > FAR_TAIL {
        return (0.5 * erfc(-z / SQRT_2)).ln();
    }
    let s = z.powi(-2);
    log_density(z) - (-z).ln() + (s * (-1.0 + s * (3.0 - 15.0 * s))).ln_1p()
}

/// ln(Φ(high) − Φ(low)).
pub(super) fn log_chance_between(low: f64, high: f64) -> f64 {
    // The left tail is the one that keeps its digits.
    let (low, high) = if low > -high {
        (-high, -low)
    } else {
        (low, high)
    };
    let whole = log_chance(high);
    if low == f64::NEG_INFINITY {
        return whole;
    }
    whole
        + (-(log_chance(low) - whole).exp_m1())
            .max(f64::MIN_POSITIVE)
            .ln()
}

/// ln E max(0, Y) for a normal Y: with z = mean / sd, it is ln sd + ln(φ(z) + z Φ(z)).
pub(super) fn log_improvement(mean: f64, sd: f64) -> f64 {
    let z = mean / sd;
    if z > FAR_TAIL {
        return sd.ln() + (log_density(z).exp() + z * 0.5 * erfc(-z / SQRT_2)).ln();
    }
    let s = z.powi(-2);
    sd.ln() + log_density(z) + s.ln() + (s * (-3.0 + s * (15.0 - 105.0 * s))).ln_1p()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// ln ∫ weight(y) φ(y − z) dy over y > 0, by the midpoint rule, with φ(z) taken out.
    fn by_quadrature(z: f64, weight: fn(f64) -> f64) -> f64 {
        let step = 1e-4 / z.abs().max(1.0);
        let nodes = (0..400_000).map(|index| (f64::from(index) + 0.5) * step);
        log_density(z)
            + nodes
                .map(|y| step * weight(y) * (y * z - 0.5 * y * y).exp())
                .sum::<f64>()
                .ln()
    }

    #[test]
    fn both_agree_with_quadrature_far_into_the_tail() {
        for z in [3.0, 0.0, -1.0, -6.0, -14.9, -15.1, -40.0, -1000.0] {
            assert!(
                (log_improvement(2.0 * z, 2.0) - 2_f64.ln() - by_quadrature(z, |y| y)).abs() < 1e-5,
                "{z}"
            );
            assert!(
                (log_chance(z) - by_quadrature(z, |_| 1.0)).abs() < 1e-5,
                "{z}"
            );
        }
    }

    #[test]
    fn the_chance_of_a_band_is_the_published_one_and_keeps_its_digits_in_both_tails() {
        assert!((log_chance_between(-1.0, 2.0).exp() - 0.818_594_6).abs() < 1e-7);
        for side in [-1.0_f64, 1.0] {
            let ends = [30.0 * side, 40.0 * side];
            let found = log_chance_between(ends[0].min(ends[1]), ends[0].max(ends[1]));
            assert!((found - by_quadrature(-30.0, |_| 1.0)).abs() < 1e-5);
        }
    }
}
