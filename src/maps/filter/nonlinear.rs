//! Updates that look at the points: nonlinear forecasts and fitted maps.
//!
//! Write the standardised forecast as t = c·a + s·e, where a = ŷᵀz, e is the noise and c² + s² = 1. Replacing a by
//! s·a − c·e turns z into u, which is white and uncorrelated with t. The linear map's residual θ − K r_f is exactly
//! S′u, with the S′ of the square-root update. The maps are fitted to u, so no covariance is ever inverted.

use nalgebra::DMatrix;

use super::Filter;
use crate::error::{Error, Result};
use crate::kernels::{axpy, dot};
use crate::maps::covariance::{CovarianceMap, Residuals};
use crate::maps::fit::guard;
use crate::rng::Rng;
use crate::stochastic::whiten::{centre, columns, columns_mut, standardise, whiten};
use crate::stochastic::{Factor, Innovation, Observation, StochasticRep};

/// A forecast counts as linear if its nonlinear part has less than this share of its variance.
const NEARLY_LINEAR: f64 = 1e-8;

/// A forecast counts as certain if its standard deviation is below this share of its size.
const ROUNDING: f64 = 1e-13;

/// The realisations of one update.
#[derive(Clone, Debug)]
pub(super) struct Points {
    /// z, then u, then the whitened residuals.
    z: DMatrix<f64>,
    /// The standardised nonlinear part of the forecast, then t.
    forecasts: Vec<f64>,
    /// e
    noise: Vec<f64>,
}

impl Points {
    /// Draws e: the observation's noise joined with the forecast's nonlinear part.
    fn draw_noise(
        &mut self,
        representation: &impl StochasticRep,
        observation: &Observation,
        rng: &mut Rng,
    ) {
        representation.realise_noise(&mut self.noise, rng);
        standardise(&mut self.noise, self.z.as_slice(), &mut []);
        if observation.error_noise < observation.noise {
            standardise(&mut self.noise, &self.forecasts, &mut []);
            let share = observation.error_noise / observation.noise;
            let (own, other) = (share.sqrt(), (1.0 - share).sqrt());
            self.noise
                .iter_mut()
                .zip(&self.forecasts)
                .for_each(|(e, nonlinear)| *e = own * *e + other * nonlinear);
        }
    }

    /// Turns (z, e) into (u, t).
    fn rotate(&mut self, direction: &[f64], s: f64, c: f64) {
        self.forecasts.fill(0.0);
        columns(&self.z)
            .zip(direction)
            .for_each(|(column, unit)| axpy(*unit, column, &mut self.forecasts));
        for (a, e) in self.forecasts.iter_mut().zip(&mut self.noise) {
            (*a, *e) = (c * *a + s * *e, (s - 1.0) * *a - c * *e);
        }
        columns_mut(&mut self.z)
            .zip(direction)
            .for_each(|(column, unit)| axpy(*unit, &self.noise, column));
    }
}

impl<R: StochasticRep, C: CovarianceMap> Filter<R, C> {
    /// Learns from `reading` = `forecast`(θ) + noise. The function is called once for each point of the
    /// representation, with that realisation of θ.
    pub fn update_nonlinear(
        &mut self,
        forecast: &mut dyn FnMut(&[f64]) -> f64,
        reading: f64,
        noise_variance: f64,
    ) -> Result<Innovation> {
        Factor::check_reading(reading, noise_variance)?;
        let observation = self.with_points(|filter, points| {
            let observation = filter.observe_points(points, forecast, reading, noise_variance)?;
            let bent = observation.noise - observation.error_noise;
            let is_linear = bent <= NEARLY_LINEAR * observation.innovation().variance;
            if filter.fits_maps(&observation)
                || !(is_linear || observation.is_certain) && filter.has_room_for_noise()
            {
                filter.update_points(points, &observation, is_linear)?;
            } else {
                filter.update_linearly(&observation)?;
            }
            Ok(observation)
        })?;
        self.error.advance(&mut self.factor, &observation);
        Ok(observation.innovation())
    }

    pub(super) fn update_by_maps(&mut self, observation: &Observation) -> Result<()> {
        self.with_points(|filter, points| filter.update_points(points, observation, true))
    }

    /// Lends the whitened points of z. If the work fails, the stream of noise is wound back.
    fn with_points<T>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut Points) -> Result<T>,
    ) -> Result<T> {
        let (count, rng) = (self.representation.point_count(), self.rng.clone());
        let mut points = self.points.take().unwrap_or_else(|| Points {
            z: DMatrix::zeros(count, self.mean().len()),
            forecasts: vec![0.0; count],
            noise: vec![0.0; count],
        });
        self.realise_checked(&mut points.z)?;
        whiten(&mut points.z, &mut self.rng);
        let outcome = work(self, &mut points).inspect_err(|_| self.rng = rng);
        self.points = Some(points);
        outcome
    }

    pub(super) fn realise_checked(&self, z: &mut DMatrix<f64>) -> Result<()> {
        let shape = z.shape();
        self.representation.realise(z);
        if z.shape() == shape && dot(z.as_slice(), z.as_slice()).is_finite() {
            return Ok(());
        }
        Err(Error::Numerical(format!(
            "the representation did not give {} × {} finite numbers",
            shape.0, shape.1
        )))
    }

    /// Splits the forecast into a part linear in z and a rest, which acts as more noise.
    fn observe_points(
        &mut self,
        points: &mut Points,
        forecast: &mut dyn FnMut(&[f64]) -> f64,
        reading: f64,
        noise_variance: f64,
    ) -> Result<Observation> {
        let (mut thetas, weights) = (
            self.factor.matrix() * points.z.transpose(),
            self.mean().len(),
        );
        for (value, theta) in points
            .forecasts
            .iter_mut()
            .zip(thetas.as_mut_slice().chunks_exact_mut(weights))
        {
            axpy(1.0, self.factor.mean(), theta);
            *value = forecast(theta);
            if !value.is_finite() {
                return Err(Error::Numerical(format!(
                    "expected a finite forecast, found {value}"
                )));
            }
        }
        let level = centre(&mut points.forecasts);
        let spread = dot(&points.forecasts, &points.forecasts);
        self.spill.fill(0.0);
        let bent = standardise(&mut points.forecasts, points.z.as_slice(), &mut self.spill).powi(2);
        let (error_mean, signal) = self.factor.observe_loadings(&self.spill);
        let error_noise = self.error.noise(noise_variance);
        let noise = if spread.is_finite() {
            error_noise + bent
        } else {
            spread
        };
        let rounding = (ROUNDING * level).powi(2).max(f64::MIN_POSITIVE);
        let is_certain = signal + noise <= rounding;
        Observation {
            residual: reading - level - error_mean,
            signal,
            noise,
            error_noise,
            is_certain,
        }
        .checked()
    }

    /// θ_a = g(r) + L(r) B₁⁻¹ θ⊥. If the forecast is linear and neither map acts, the points stay as they are.
    fn update_points(
        &mut self,
        points: &mut Points,
        observation: &Observation,
        is_linear: bool,
    ) -> Result<()> {
        let (Innovation { residual, variance }, weights) =
            (observation.innovation(), self.mean().len());
        self.factor.check_step(observation)?;
        let kept = self.aim(observation);
        points.draw_noise(&self.representation, observation, &mut self.rng);
        points.rotate(
            &self.direction,
            kept,
            (observation.signal / variance).sqrt(),
        );
        let (low, high) = points
            .forecasts
            .iter()
            .fold((0.0, 0.0), |(low, high), t| (t.min(low), t.max(high)));
        let reading = (residual / variance.sqrt()).clamp(low, high);

        let shift = self.mean_map.fit(&mut points.z, &points.forecasts, reading);
        let spread = shift.as_ref().map(|_| whiten(&mut points.z, &mut self.rng));
        let correction = self.fit_covariance(&Residuals {
            points: &points.z,
            forecasts: &points.forecasts,
            reading,
        })?;
        if is_linear && shift.is_none() && correction.is_none() {
            return self.update_linearly(observation);
        }

        let mut factor = self.factor.clone();
        factor.assimilate(observation)?;
        if let (Some(shift), Some(spread)) = (&shift, &spread) {
            factor.substitute(shift, spread)?;
        }
        let mut change = None;
        if let Some(correction) = &correction {
            let before = factor.matrix();
            factor.substitute(&vec![0.0; weights], correction)?;
            change = Some(relative_change(before, factor.matrix()));
        }
        self.representation.absorb(&points.z);
        (self.factor, self.last_correction) = (factor, change);
        Ok(())
    }

    fn fit_covariance(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>> {
        let wanted = self
            .covariance_map
            .correction()
            .applies(|| guard::covariance_depends(residuals));
        let (correction, weights) = (
            if wanted {
                self.covariance_map.fit(residuals)?
            } else {
                None
            },
            self.mean().len(),
        );
        match correction.as_ref().map(DMatrix::shape) {
            Some((rows, columns)) if (rows, columns) != (weights, weights) => Err(Error::invalid(
                "covariance_map",
                format!(
                    "expected a {weights} × {weights} matrix from the fit, found {rows} × {columns}"
                ),
            )),
            _ => Ok(correction),
        }
    }
}

/// ‖C₁ − C_V‖ / ‖C₁‖ in the Frobenius norm, from the factors of the two.
fn relative_change(before: DMatrix<f64>, after: DMatrix<f64>) -> f64 {
    let scale = before.amax().max(after.amax());
    let [before, after] = [before, after]
        .map(|factor| factor / scale)
        .map(|factor| &factor * factor.transpose());
    if scale > 0.0 {
        (&before - after).norm() / before.norm()
    } else {
        0.0
    }
}
