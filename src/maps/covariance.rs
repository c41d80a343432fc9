//! How the spread after an update may depend on the reading.

use nalgebra::DMatrix;

use crate::error::Result;

/// Fits how the spread of the weights depends on the reading: L(r) in θ_a = g(r) + L(r) B₁⁻¹ θ⊥.
///
/// The [`Filter`](crate::Filter) whitens the residuals θ⊥ and standardises the forecast first. A map therefore never
/// sees the problem's scale, and the identity means no correction.
///
/// ```
/// use gmkf::nalgebra::DMatrix;
/// use gmkf::{CovarianceMap, Ensemble, Filter, MeanMap, Prior, Residuals, Result};
///
/// /// Widens the belief after a surprising reading.
/// struct Inflation;
///
/// impl CovarianceMap for Inflation {
///     fn fit(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>> {
///         let weights = residuals.points().ncols();
///         Ok((residuals.reading().abs() > 2.0).then(|| DMatrix::identity(weights, weights) * 2.0))
///     }
/// }
///
/// let mut filter = Filter::new(1, &Prior::gaussian(0.0, 1.0), Ensemble::new(100), MeanMap::linear(), Inflation, 0)?;
/// filter.update(&[1.0], 3.0, 1.0)?;
/// assert!((filter.variance_along(&[1.0]) - 4.0 * 0.5).abs() < 1e-12);
/// # Ok::<(), gmkf::Error>(())
/// ```
pub trait CovarianceMap: Send {
    /// A square L for which LLᵀ is the covariance of the residuals given the reading, or `None` to leave them be.
    fn fit(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>>;

    /// At which updates [`fit`](Self::fit) is called.
    fn correction(&self) -> Correction {
        Correction::Always
    }

    /// Checks the settings against the number of weights, and forgets any earlier fit. It is called before
    /// anything else.
    fn start(&mut self, _weights: usize) -> Result<()> {
        Ok(())
    }

    /// Forgets earlier fits, as the belief goes back to its prior.
    fn restart(&mut self) {}

    /// Whatever the map carries from one fit to the next, for a checkpoint.
    fn snapshot(&self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// Takes back what [`snapshot`](Self::snapshot) gave.
    fn restore(&mut self, _snapshot: &[u8]) -> Result<()> {
        Ok(())
    }
}

impl<T: CovarianceMap + ?Sized> CovarianceMap for Box<T> {
    fn fit(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>> {
        (**self).fit(residuals)
    }
    fn correction(&self) -> Correction {
        (**self).correction()
    }
    fn start(&mut self, weights: usize) -> Result<()> {
        (**self).start(weights)
    }
    fn restart(&mut self) {
        (**self).restart();
    }
    fn snapshot(&self) -> Result<Vec<u8>> {
        (**self).snapshot()
    }
    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        (**self).restore(snapshot)
    }
}

/// At which updates a map is fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// At none.
    Never,
    /// Where the residuals depend on the forecast by more than sampling noise explains.
    Guarded,
    /// At all, as in the paper. A map that is fitted to sampling noise makes the covariance drift.
    Always,
}

impl Correction {
    pub(super) fn with_guard(guard: bool) -> Self {
        if guard { Self::Guarded } else { Self::Always }
    }

    /// Whether to fit. `depends` is the guard, and is asked only if it matters.
    #[inline]
    pub(super) fn applies(self, depends: impl FnOnce() -> bool) -> bool {
        self == Self::Always || (self == Self::Guarded && depends())
    }
}

/// What a [`CovarianceMap`] is fitted to: equally likely pairs of a forecast and a residual.
#[derive(Clone, Copy, Debug)]
pub struct Residuals<'a> {
    pub(super) points: &'a DMatrix<f64>,
    pub(super) forecasts: &'a [f64],
    pub(super) reading: f64,
}

impl Residuals<'_> {
    /// The residuals B₁⁻¹θ⊥, a row for each point. They are centred and of unit covariance.
    pub fn points(&self) -> &DMatrix<f64> {
        self.points
    }

    /// The forecast at each point, centred and of unit variance.
    pub fn forecasts(&self) -> &[f64] {
        self.forecasts
    }

    /// The reading on the scale of the forecasts, brought within their range.
    pub fn reading(&self) -> f64 {
        self.reading
    }
}

/// Leaves the covariance as the mean map gives it. With the linear mean map, this is the Kalman filter.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoCorrection;

impl CovarianceMap for NoCorrection {
    fn fit(&mut self, _: &Residuals) -> Result<Option<DMatrix<f64>>> {
        Ok(None)
    }

    #[inline]
    fn correction(&self) -> Correction {
        Correction::Never
    }
}
