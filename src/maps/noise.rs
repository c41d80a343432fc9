//! An observation error that persists: ε′ = ρε + ξ.

use serde::{Deserialize, Serialize};

use crate::stochastic::{Factor, Observation};

/// The part of the next error that z does not explain. The rest is a row of the [`Factor`].
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct CorrelatedError {
    /// ρ
    pub(super) correlation: f64,
    /// The unexplained variance of ρε, or `None` before an episode's first reading.
    carried: Option<f64>,
}

impl CorrelatedError {
    pub(super) fn new(correlation: f64) -> Self {
        Self {
            correlation,
            carried: None,
        }
    }

    pub(super) fn is_valid(&self) -> bool {
        self.carried
            .is_none_or(|variance| variance.is_finite() && variance >= 0.0)
    }

    /// The unexplained variance of the next error, whose stationary variance is given.
    #[inline]
    pub(super) fn noise(&self, stationary: f64) -> f64 {
        self.carried.map_or(stationary, |carried| {
            carried + (1.0 - self.correlation.powi(2)) * stationary
        })
    }

    /// Goes on from an assimilated observation to the next.
    #[inline]
    pub(super) fn advance(&mut self, factor: &mut Factor, observation: &Observation) {
        if self.correlation != 0.0 {
            // Given θ, a linear reading reveals ε. A nonlinear one mixes it with what the linear fit misses.
            let Observation {
                noise, error_noise, ..
            } = *observation;
            let hidden = if noise > 0.0 {
                error_noise * (1.0 - error_noise / noise)
            } else {
                0.0
            };
            self.carried = Some(self.correlation.powi(2) * hidden);
            factor.scale_error(self.correlation);
        }
    }

    /// Takes on variance that drift has parted from z.
    pub(super) fn add_unexplained(&mut self, variance: f64) {
        self.carried = self.carried.map(|carried| carried + variance);
    }

    pub(super) fn restart(&mut self, factor: &mut Factor) {
        self.carried = None;
        factor.scale_error(0.0);
    }
}
