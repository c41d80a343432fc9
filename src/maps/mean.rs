//! The conditional mean of the weights as a function of the reading.

/// The family of g in θ_a = θ + g(r) − g(r_f).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MeanMap {}

impl MeanMap {
    /// g(r) = K r + b, with the Kalman gain K.
    pub fn linear() -> Self {
        Self::default()
    }
}
