//! A reading beside its forecast.

use crate::error::{Error, Result};

/// How a reading compared with its forecast, before the update.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Innovation {
    /// The reading minus the forecast's mean.
    pub residual: f64,
    /// The forecast's variance, noise included.
    pub variance: f64,
}

/// A reading whose loadings y are in the factor: r_f = its mean + yᵀz + noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Observation {
    pub(crate) residual: f64,
    /// yᵀy
    pub(crate) signal: f64,
    /// The variance of the part that is uncorrelated with z.
    pub(crate) noise: f64,
    /// How much of `noise` belongs to ε.
    pub(crate) error_noise: f64,
    /// Whether the forecast's variance is zero to rounding, so that there is nothing to learn.
    pub(crate) is_certain: bool,
}

impl Observation {
    #[inline]
    pub(crate) fn innovation(&self) -> Innovation {
        Innovation {
            residual: self.residual,
            variance: self.signal + self.noise,
        }
    }

    #[inline]
    pub(crate) fn checked(self) -> Result<Self> {
        let Innovation { residual, variance } = self.innovation();
        if residual.is_finite() && variance.is_finite() {
            Ok(self)
        } else {
            Err(not_finite(residual, variance))
        }
    }
}

#[cold]
pub(super) fn not_finite(residual: f64, variance: f64) -> Error {
    Error::Numerical(format!(
        "the update is not finite, as when the system or the weights diverge: \
         the reading is {residual:.2e} from a forecast of variance {variance:.2e}"
    ))
}
