//! The belief about the weights, and its updates.

mod nonlinear;
mod queries;
mod snapshot;

use nonlinear::Points;

use super::covariance::{Correction, CovarianceMap};
use super::mean::MeanMap;
use super::noise::CorrelatedError;
use crate::error::{Result, require};
use crate::rng::{Rng, Stream};
use crate::stochastic::{
    Drift, Factor, Innovation, Observation, Prior, PriorFactor, StochasticRep,
};

/// The Gauss–Markov–Kalman filter: a belief about weights θ that learns from scalar readings.
///
/// It knows nothing of states or rewards. With the linear mean map and no correction it is the Kalman filter, in
/// square-root form, and an update allocates nothing. An update that fails leaves the belief as it was.
///
/// ```
/// use gmkf::{Ensemble, Filter, MeanMap, NoCorrection, Prior};
///
/// // Fit the line 1 + 2x.
/// let prior = Prior::gaussian(0.0, 100.0);
/// let mut filter = Filter::new(2, &prior, Ensemble::new(1000), MeanMap::linear(), NoCorrection, 0)?;
/// for x in [0.0, 1.0, 2.0, 3.0] {
///     filter.update(&[1.0, x], 1.0 + 2.0 * x, 0.01)?;
/// }
/// let interval = filter.quantiles_along(&[0.0, 1.0], &[0.025, 0.975])?;
/// assert!(1.9 < interval[0] && interval[0] < 2.0 && 2.0 < interval[1] && interval[1] < 2.1);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Filter<R, C> {
    prior: PriorFactor,
    factor: Factor,
    representation: R,
    mean_map: MeanMap,
    covariance_map: C,
    error: CorrelatedError,
    rng: Rng,
    last_correction: Option<f64>,
    // Work space, which carries nothing from one call to the next.
    direction: Vec<f64>,
    spill: Vec<f64>,
    drift: Drift,
    points: Option<Points>,
}

impl<R: StochasticRep, C: CovarianceMap> Filter<R, C> {
    /// A filter for 1 to 4096 `weights`, at its prior. Every setting is checked here.
    pub fn new(
        weights: usize,
        prior: &Prior,
        mut representation: R,
        mut mean_map: MeanMap,
        mut covariance_map: C,
        seed: u64,
    ) -> Result<Self> {
        let (mut prior, shape) = prior.split(weights)?;
        mean_map.start(weights)?;
        covariance_map
            .start(weights)
            .map_err(|error| error.in_section("covariance_map"))?;
        let mut rng = Rng::derive(seed, Stream::Prior, 0);
        representation
            .start(&shape, &mut rng)
            .map_err(|error| error.in_section("representation"))?;
        let count = representation.point_count();
        require(count >= 2, "representation", "at least 2 points", count)?;
        if count <= weights {
            prior.limit_rank(count - 1, &mut rng);
        }
        let mut factor = Factor::zeros(weights, false);
        prior.write_to(&mut factor);
        Ok(Self {
            drift: Drift::new(&factor),
            prior,
            factor,
            representation,
            mean_map,
            covariance_map,
            error: CorrelatedError::default(),
            rng: Rng::derive(seed, Stream::Filter, 0),
            last_correction: None,
            direction: vec![0.0; weights],
            spill: vec![0.0; weights],
            points: None,
        })
    }

    /// Lets the error of a reading persist: ε′ = `rho` ε + ξ. The noise variance of an update is then the
    /// stationary variance of ε.
    pub fn with_correlation(mut self, rho: f64) -> Result<Self> {
        require(
            rho.abs() < 1.0,
            "noise.correlation",
            "a number above -1 and below 1",
            rho,
        )?;
        self.error = CorrelatedError::new(rho);
        self.factor = self.factor.resized(rho != 0.0);
        self.drift = Drift::new(&self.factor);
        Ok(self)
    }

    /// Goes back to the prior. The stream of noise goes on.
    pub fn restart(&mut self) {
        self.prior.write_to(&mut self.factor);
        self.representation.restart();
        self.mean_map.restart();
        self.covariance_map.restart();
        self.start_episode();
        self.last_correction = None;
    }

    /// Goes back to the prior, whose weights have these variances from now on.
    pub(crate) fn restart_with_variances(&mut self, variances: &[f64]) {
        let pairs = self
            .prior
            .variances
            .iter_mut()
            .zip(variances)
            .filter(|(_, given)| !given.is_nan());
        pairs.for_each(|(own, given)| *own = given.clamp(0.0, f64::MAX));
        self.restart();
    }

    /// Moves the belief to another mean, with its spread as it is.
    pub(crate) fn recentre(&mut self, mean: &[f64]) {
        self.factor.set_mean(mean);
    }

    /// Replaces θ by a linear `map` of it, which works in place.
    pub(crate) fn transform(&mut self, map: &dyn Fn(&mut [f64])) {
        self.factor.transform(map);
    }

    /// Makes the next reading's error independent of the earlier ones.
    pub fn start_episode(&mut self) {
        self.error.restart(&mut self.factor);
    }

    /// Learns from `reading` = hᵀθ + noise. The noise variance may be zero: a reading whose forecast has no variance
    /// at all is skipped.
    pub fn update(&mut self, h: &[f64], reading: f64, noise_variance: f64) -> Result<Innovation> {
        Factor::check_reading(reading, noise_variance)?;
        let observation = self
            .factor
            .observe(h, reading, self.error.noise(noise_variance))?;
        if self.fits_maps(&observation) {
            self.update_by_maps(&observation)?;
        } else {
            self.update_linearly(&observation)?;
        }
        self.error.advance(&mut self.factor, &observation);
        Ok(observation.innovation())
    }

    /// Lets the weights take a random-walk step, independently and with these variances. It costs O(M³).
    pub fn drift(&mut self, variances: &[f64]) -> Result<()> {
        let unexplained = self.drift.step(
            &mut self.factor,
            variances,
            !self.representation.is_gaussian(),
        )?;
        self.error.add_unexplained(unexplained);
        Ok(())
    }

    /// Whether a map might act on a linear forecast. For a Gaussian belief the linear update is exact, so a guard
    /// need not look.
    #[inline]
    fn fits_maps(&self, observation: &Observation) -> bool {
        let wanted =
            |correction: Correction| correction.applies(|| !self.representation.is_gaussian());
        (wanted(self.mean_map.correction()) || wanted(self.covariance_map.correction()))
            && !observation.is_certain
            && observation.signal > 0.0
            && self.has_room_for_noise()
    }

    /// Whether the points can hold z, a forecast's nonlinear part and its noise, all uncorrelated.
    fn has_room_for_noise(&self) -> bool {
        self.representation.point_count() >= self.mean().len() + 3
    }

    #[inline]
    fn update_linearly(&mut self, observation: &Observation) -> Result<()> {
        self.factor.assimilate(observation)?;
        self.last_correction = None;
        if self.representation.is_perturbed() && !observation.is_certain && observation.noise > 0.0
        {
            let kept = self.aim(observation);
            self.representation
                .perturb(&self.direction, kept, &mut self.spill, &mut self.rng);
            self.factor.shear(&self.direction, &self.spill);
        }
        Ok(())
    }

    /// Sets `direction` to ŷ, along which the forecast sees z. Returns √(R/v), the share of the spread that the
    /// update leaves there.
    #[inline]
    fn aim(&mut self, observation: &Observation) -> f64 {
        let scale = if observation.signal > 0.0 {
            observation.signal.sqrt().recip()
        } else {
            0.0
        };
        self.direction
            .iter_mut()
            .zip(self.factor.loadings())
            .for_each(|(unit, loading)| *unit = scale * loading);
        (observation.noise / observation.innovation().variance).sqrt()
    }
}
