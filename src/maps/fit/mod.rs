//! What the fitted maps share: regressors, the guard and a small network.

pub(super) mod bins;
pub(super) mod guard;
pub(super) mod network;
pub(super) mod powers;
pub(super) mod triangle;

/// How many standard deviations from its mean a forecast still bends a polynomial. The few points further out would
/// otherwise rule a least-squares fit.
pub(super) const REACH: f64 = 2.5;

/// The standardised forecasts, held within [`REACH`].
pub(super) fn clipped(forecasts: &[f64]) -> Vec<f64> {
    forecasts.iter().map(|t| t.clamp(-REACH, REACH)).collect()
}
