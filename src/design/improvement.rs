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
    fn it_agrees_with_quadrature_far_into_the_tail() {
        for z in [3.0, 0.0, -1.0, -6.0, -14.9, -15.1, -40.0, -1000.0] {
            assert!(
                (log_improvement(2.0 * z, 2.0) - 2_f64.ln() - by_quadrature(z, |y| y)).abs() < 1e-5,
                "{z}"
            );
        }
    }
}
