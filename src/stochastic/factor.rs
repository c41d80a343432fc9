//! The mean and the square-root factor, with the linear update.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::observation::{Innovation, Observation, not_finite};
use super::saved::Numbers;
use crate::error::{Error, Result, require};
use crate::kernels::{Columns, Padded, axpy, dot, with_scratch};

/// A forecast's standard deviation counts as zero below this share of the largest that it has had.
const ROUNDING: f64 = 1e-12;

/// A mean and a factor S of the covariance SSᵀ: a square-root Kalman filter for scalar readings.
///
/// ```
/// let mut belief = gmkf::Factor::diagonal(&[0.0], &[3.0]);
/// belief.update(&[1.0], 4.0, 1.0)?;
/// assert_eq!(belief.mean(), [3.0]);
/// assert!((belief.variance_along(&[1.0]) - 0.75).abs() < 1e-15);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Factor {
    weights: usize,
    mean: Padded,
    /// S, with a column per weight. A last, extra row carries a correlated error ε, if there is one.
    pub(super) columns: Columns,
    /// The largest variance that each weight has had, which sets the size of its rounding errors.
    pub(super) peak_variances: Vec<f64>,
    /// h of the latest forecast, then 1 for ε.
    features: Padded,
    /// y = Sᵀh of the latest forecast.
    loadings: Vec<f64>,
    /// S y, the covariance with that forecast.
    cross: Padded,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedFactor {
    mean: Numbers,
    columns: Numbers,
    peak_variances: Numbers,
}

impl Factor {
    /// Independent weights. A missing or negative variance counts as zero.
    pub fn diagonal(mean: &[f64], variances: &[f64]) -> Self {
        let mut factor = Self::zeros(mean.len(), false);
        factor.set_diagonal(mean, variances);
        factor
    }

    pub(crate) fn zeros(weights: usize, carries_error: bool) -> Self {
        let rows = weights + usize::from(carries_error);
        let (columns, mut features) = (Columns::zeros(rows, weights), Padded::zeros(rows.max(1)));
        let (mean, cross) = (features.clone(), features.clone());
        features[weights..rows].fill(1.0);
        Self {
            weights,
            mean,
            columns,
            peak_variances: vec![0.0; weights],
            features,
            loadings: vec![0.0; weights],
            cross,
        }
    }

    /// A copy of the weights' part, with or without a row for an error, which starts at zero.
    pub(crate) fn resized(&self, carries_error: bool) -> Self {
        let mut copy = Self::zeros(self.weights, carries_error);
        copy.mean[..self.weights].copy_from_slice(self.mean());
        copy.peak_variances.copy_from_slice(&self.peak_variances);
        for (column, own) in copy.columns.iter_mut().zip(self.columns.iter()) {
            column[..self.weights].copy_from_slice(&own[..self.weights]);
        }
        copy
    }

    pub(crate) fn set_diagonal(&mut self, mean: &[f64], variances: &[f64]) {
        self.clear(mean, variances);
        for (index, (column, variance)) in self
            .columns
            .iter_mut()
            .zip(&self.peak_variances)
            .enumerate()
        {
            column[index] = variance.sqrt();
        }
    }

    /// S = diag(√variances) `mixing`, filled up with zero columns.
    pub(super) fn set_mixed(&mut self, mean: &[f64], variances: &[f64], mixing: &DMatrix<f64>) {
        self.clear(mean, variances);
        self.loadings
            .iter_mut()
            .zip(&self.peak_variances)
            .for_each(|(scale, variance)| *scale = variance.sqrt());
        for (column, mixing) in self
            .columns
            .iter_mut()
            .zip(mixing.as_slice().chunks_exact(self.weights))
        {
            column
                .iter_mut()
                .zip(mixing.iter().zip(&self.loadings))
                .for_each(|(entry, (a, b))| *entry = a * b);
        }
    }

    pub(crate) fn set_mean(&mut self, mean: &[f64]) {
        self.mean[..mean.len()].copy_from_slice(mean);
    }

    /// Replaces θ by a linear `map` of it, which works in place.
    pub(crate) fn transform(&mut self, map: &dyn Fn(&mut [f64])) {
        map(&mut self.mean[..self.weights]);
        self.columns
            .iter_mut()
            .for_each(|column| map(&mut column[..self.weights]));
        self.peak_variances = self.variances();
    }

    fn clear(&mut self, mean: &[f64], variances: &[f64]) {
        self.mean.fill(0.0);
        self.mean[..self.weights]
            .iter_mut()
            .zip(mean)
            .for_each(|(own, given)| *own = *given);
        self.peak_variances.fill(0.0);
        self.peak_variances
            .iter_mut()
            .zip(variances)
            .for_each(|(own, given)| *own = given.max(0.0));
        self.columns.entries_mut().fill(0.0);
    }

    /// The mean of the weights.
    #[inline]
    pub fn mean(&self) -> &[f64] {
        &self.mean[..self.weights]
    }

    /// The variance of hᵀθ. It is NaN unless `h` has one entry per weight.
    #[inline]
    pub fn variance_along(&self, h: &[f64]) -> f64 {
        if h.len() != self.weights {
            return f64::NAN;
        }
        with_scratch(self.columns.stride(), |padded| {
            padded[..h.len()].copy_from_slice(h);
            self.columns.projected_square(padded)
        })
    }

    /// Learns from `reading` = hᵀθ + noise, in O(M²) for M weights. A reading whose forecast has no variance is
    /// skipped. After an error the belief is as it was.
    pub fn update(&mut self, h: &[f64], reading: f64, noise_variance: f64) -> Result<Innovation> {
        Self::check_reading(reading, noise_variance)?;
        let observation = self.observe(h, reading, noise_variance)?;
        self.assimilate(&observation)?;
        Ok(observation.innovation())
    }

    #[inline]
    pub(crate) fn check_reading(reading: f64, noise_variance: f64) -> Result<()> {
        if !(reading.is_finite() && noise_variance.is_finite()) {
            let found = format!("{reading:.2e} and {noise_variance:.2e}");
            return Err(Error::Numerical(format!(
                "expected a finite reading and noise variance, found {found}"
            )));
        }
        require(
            noise_variance >= 0.0,
            "noise_variance",
            "zero or a positive number",
            noise_variance,
        )
    }

    #[inline]
    pub(crate) fn check_length(&self, key: &str, values: &[f64]) -> Result<()> {
        require(
            values.len() == self.weights,
            key,
            format_args!("{} numbers, one per weight", self.weights),
            values.len(),
        )
    }

    /// Forecasts hᵀθ + ε and compares the reading with it. The belief does not change.
    #[inline(always)]
    pub(crate) fn observe(&mut self, h: &[f64], reading: f64, noise: f64) -> Result<Observation> {
        self.check_length("h", h)?;
        self.features[..h.len()].copy_from_slice(h);
        let residual = reading - dot(h, &self.mean) - self.error_mean();
        let signal = self
            .columns
            .project(&self.features, &mut self.loadings, &mut self.cross);
        let peak = || {
            h.iter()
                .zip(&self.peak_variances)
                .map(|(h, variance)| (ROUNDING * h).powi(2) * variance)
                .sum()
        };
        let is_certain = signal + noise < f64::MIN_POSITIVE
            || (noise <= f64::EPSILON * signal && signal <= peak());
        Observation {
            residual,
            signal,
            noise,
            error_noise: noise,
            is_certain,
        }
        .checked()
    }

    /// Like [`observe`](Self::observe), for a forecast of θ with these loadings on z. Returns ε's mean and yᵀy.
    pub(crate) fn observe_loadings(&mut self, loadings: &[f64]) -> (f64, f64) {
        for ((own, given), column) in self
            .loadings
            .iter_mut()
            .zip(loadings)
            .zip(self.columns.iter())
        {
            *own = given + column.get(self.weights).unwrap_or(&0.0);
        }
        self.cross.fill(0.0);
        self.columns
            .add_combination(1.0, &self.loadings, &mut self.cross);
        (self.error_mean(), dot(&self.loadings, &self.loadings))
    }

    /// residual / v, provided that the mean stays finite when it moves by this multiple of S y.
    #[inline(always)]
    pub(crate) fn check_step(&self, observation: &Observation) -> Result<f64> {
        let Innovation { residual, variance } = observation.innovation();
        let step = residual / variance;
        let moved = self
            .mean
            .iter()
            .zip(self.cross.iter())
            .map(|(mean, cross)| mean + step * cross);
        // Without a short cut, this loop runs on vector instructions.
        let overflows = moved.filter(|mean| !mean.is_finite()).count();
        if overflows == 0 {
            Ok(step)
        } else {
            Err(not_finite(residual, variance))
        }
    }

    /// With v = yᵀy + R and K = S y / v: mean += K · residual, and S −= K yᵀ / (1 + √(R/v)).
    #[inline(always)]
    pub(crate) fn assimilate(&mut self, observation: &Observation) -> Result<()> {
        if observation.is_certain {
            return Ok(());
        }
        let &Observation {
            signal,
            noise,
            error_noise,
            ..
        } = observation;
        let variance = signal + noise;
        let step = self.check_step(observation)?;
        axpy(step, &self.cross, &mut self.mean);
        if self.carries_error() && error_noise > 0.0 {
            // Unlike θ, ε is correlated with the noise too.
            self.mean[self.weights] += step * error_noise;
            self.cross[self.weights] += error_noise + error_noise / noise.sqrt() * variance.sqrt();
        }
        self.columns.add_outer(
            -1.0 / (variance + noise.sqrt() * variance.sqrt()),
            &self.cross,
            &self.loadings,
        );
        Ok(())
    }

    /// y of the latest forecast.
    pub(crate) fn loadings(&self) -> &[f64] {
        &self.loadings
    }

    /// Substitutes z + `direction` (`spill`ᵀz) for z.
    pub(crate) fn shear(&mut self, direction: &[f64], spill: &[f64]) {
        self.cross.fill(0.0);
        self.columns
            .add_combination(1.0, direction, &mut self.cross);
        self.columns.add_outer(1.0, &self.cross, spill);
    }

    /// Substitutes `shift` + `matrix` z for z.
    pub(crate) fn substitute(&mut self, shift: &[f64], matrix: &DMatrix<f64>) -> Result<()> {
        let (before, stride) = (self.columns.clone(), self.columns.stride());
        before.add_combination(1.0, shift, &mut self.mean);
        let columns = self.columns.entries_mut().chunks_exact_mut(stride);
        for (column, coefficients) in columns.zip(matrix.as_slice().chunks_exact(self.weights)) {
            column.fill(0.0);
            before.add_combination(1.0, coefficients, column);
        }
        let entries = self.columns.entries();
        if dot(entries, entries).is_finite() && self.mean.iter().all(|mean| mean.is_finite()) {
            return Ok(());
        }
        Err(Error::Numerical(
            "the fitted maps gave a belief that is not finite".into(),
        ))
    }

    #[inline]
    fn carries_error(&self) -> bool {
        self.columns.rows() > self.weights
    }

    #[inline]
    fn error_mean(&self) -> f64 {
        if self.carries_error() {
            self.mean[self.weights]
        } else {
            0.0
        }
    }

    /// Multiplies ε by `scale`.
    pub(crate) fn scale_error(&mut self, scale: f64) {
        if self.carries_error() {
            self.mean[self.weights] *= scale;
            self.columns
                .iter_mut()
                .for_each(|column| column[self.weights] *= scale);
        }
    }

    /// Overwrites z with θ = mean + S z.
    pub(crate) fn realise(&self, z: &mut [f64]) {
        with_scratch(self.columns.stride(), |theta| {
            theta.copy_from_slice(&self.mean);
            self.columns.add_combination(1.0, z, theta);
            z.copy_from_slice(&theta[..self.weights]);
        });
    }

    /// The weights' rows of S.
    pub(crate) fn matrix(&self) -> DMatrix<f64> {
        let entries = self
            .columns
            .iter()
            .flat_map(|column| &column[..self.weights]);
        DMatrix::from_iterator(self.weights, self.weights, entries.copied())
    }

    pub(crate) fn variances(&self) -> Vec<f64> {
        let mut variances = vec![0.0; self.weights];
        for column in self.columns.iter() {
            variances
                .iter_mut()
                .zip(column)
                .for_each(|(variance, entry)| *variance += entry * entry);
        }
        variances
    }

    pub(crate) fn save(&self) -> SavedFactor {
        SavedFactor {
            mean: Numbers::pack(self.mean[..self.columns.rows()].iter().copied()),
            columns: Numbers::pack(self.columns.values()),
            peak_variances: Numbers::pack(self.peak_variances.iter().copied()),
        }
    }

    /// A factor of the same size as this one, with the saved values.
    pub(crate) fn loaded(&self, saved: &SavedFactor) -> Result<Self> {
        let (mut factor, rows) = (
            Self::zeros(self.weights, self.carries_error()),
            self.columns.rows(),
        );
        factor.mean[..rows].copy_from_slice(&saved.mean.unpack("the mean", rows)?);
        factor
            .columns
            .set_values(&saved.columns.unpack("the factor", rows * self.weights)?);
        factor.peak_variances = saved
            .peak_variances
            .unpack("the peak variances", self.weights)?;
        Ok(factor)
    }
}
