//! A filter of any representation and maps.

use nalgebra::DMatrix;

use super::filter::Filter;
use crate::error::Result;
use crate::maps::covariance::CovarianceMap;
use crate::rng::Rng;
use crate::stochastic::{Innovation, StochasticRep};

/// What the schedules ask of a [`Filter`], whose methods of the same names these are. Through it they are compiled
/// once, and not once for each representation and map.
pub(crate) trait Belief {
    fn mean(&self) -> &[f64];
    fn std(&self) -> Vec<f64>;
    fn covariance(&self) -> DMatrix<f64>;
    fn variance_along(&self, h: &[f64]) -> f64;
    fn sample(&self, weights: &mut [f64], rng: &mut Rng);
    /// Draws the z of θ = mean + S z.
    fn sample_standard(&self, z: &mut [f64], rng: &mut Rng);
    fn update(&mut self, h: &[f64], reading: f64, noise_variance: f64) -> Result<Innovation>;
    fn update_nonlinear(
        &mut self,
        forecast: &mut dyn FnMut(&[f64]) -> f64,
        reading: f64,
        noise_variance: f64,
    ) -> Result<Innovation>;
    fn drift(&mut self, variances: &[f64]) -> Result<()>;
    fn start_episode(&mut self);
    fn restart_with_variances(&mut self, variances: &[f64]);
    fn recentre(&mut self, mean: &[f64]);
    fn transform(&mut self, map: &dyn Fn(&mut [f64]));
    fn snapshot(&self) -> Result<Vec<u8>>;
    fn restore(&mut self, snapshot: &[u8]) -> Result<()>;
}

impl<R: StochasticRep, C: CovarianceMap> Belief for Filter<R, C> {
    fn mean(&self) -> &[f64] {
        self.mean()
    }
    fn std(&self) -> Vec<f64> {
        self.std()
    }
    fn covariance(&self) -> DMatrix<f64> {
        self.covariance()
    }
    fn variance_along(&self, h: &[f64]) -> f64 {
        self.variance_along(h)
    }
    fn sample(&self, weights: &mut [f64], rng: &mut Rng) {
        self.sample(weights, rng);
    }
    fn sample_standard(&self, z: &mut [f64], rng: &mut Rng) {
        self.representation().sample(z, rng);
    }
    fn update(&mut self, h: &[f64], reading: f64, noise_variance: f64) -> Result<Innovation> {
        self.update(h, reading, noise_variance)
    }
    fn update_nonlinear(
        &mut self,
        forecast: &mut dyn FnMut(&[f64]) -> f64,
        reading: f64,
        noise_variance: f64,
    ) -> Result<Innovation> {
        self.update_nonlinear(forecast, reading, noise_variance)
    }
    fn drift(&mut self, variances: &[f64]) -> Result<()> {
        self.drift(variances)
    }
    fn start_episode(&mut self) {
        self.start_episode();
    }
    fn restart_with_variances(&mut self, variances: &[f64]) {
        self.restart_with_variances(variances);
    }
    fn recentre(&mut self, mean: &[f64]) {
        self.recentre(mean);
    }
    fn transform(&mut self, map: &dyn Fn(&mut [f64])) {
        self.transform(map);
    }
    fn snapshot(&self) -> Result<Vec<u8>> {
        self.snapshot()
    }
    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.restore(snapshot)
    }
}
