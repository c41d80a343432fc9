//! Polynomials in the forecast that are orthonormal over its points.

use super::REACH;
use crate::kernels::dot;
use crate::stochastic::whiten::{centre, standardise};

/// The polynomials of degree 2 and up. Beyond [`REACH`] each goes on as a straight line.
pub(in crate::maps) struct Powers {
    /// Their values at the points, one after another, following those of degree 1.
    values: Vec<f64>,
    at_reading: Vec<f64>,
}

impl Powers {
    /// `forecasts` are standardised, which makes them the polynomial of degree 1.
    pub(in crate::maps) fn new(forecasts: &[f64], reading: f64, degree: usize) -> Self {
        let mut values = Vec::with_capacity(degree * forecasts.len());
        values.extend_from_slice(forecasts);
        let mut at_reading = vec![reading];
        // Each t with its clipped value to the power k − 1.
        let mut lower = vec![1.0; forecasts.len() + 1];
        for power in 2..=degree {
            let raise = |t: &f64, lower: &mut f64| {
                let clipped = t.clamp(-REACH, REACH);
                *lower *= clipped;
                *lower * (clipped + power as f64 * (t - clipped))
            };
            let known = values.len();
            values.extend(
                forecasts
                    .iter()
                    .zip(&mut lower[1..])
                    .map(|(t, lower)| raise(t, lower)),
            );
            let (basis, column) = values.split_at_mut(known);
            let mut loadings = vec![0.0; at_reading.len()];
            let centred = raise(&reading, &mut lower[0]) - centre(column);
            let spread = standardise(column, basis, &mut loadings);
            at_reading.push(if spread > 0.0 {
                (centred - dot(&loadings, &at_reading)) / spread
            } else {
                0.0
            });
        }
        Self { values, at_reading }
    }

    /// Each polynomial at the points and at the reading.
    pub(in crate::maps) fn iter(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let count = self.values.len() / self.at_reading.len();
        self.values
            .chunks_exact(count)
            .zip(self.at_reading.iter().copied())
            .skip(1)
    }
}
