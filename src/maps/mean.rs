//! The conditional mean of the weights as a function of the reading.

use nalgebra::DMatrix;

use super::covariance::{Correction, Residuals};
use super::fit::bins::Bins;
use super::fit::guard;
use super::fit::network::Network;
use super::fit::powers::Powers;
use crate::error::{Result, require};
use crate::kernels::axpy;
use crate::stochastic::whiten::{centre, columns_mut, moment};

const MAX_DEGREE: usize = 12;

/// The family of g in θ_a = θ + g(r) − g(r_f). The default is linear.
///
/// A nonlinear map is fitted at each update, to what the linear one leaves over. It is guarded: the update stays
/// linear unless the points show more curvature than sampling noise explains.
///
/// ```
/// use gmkf::{AffineCholesky, Ensemble, Filter, MeanMap, Prior};
///
/// let (prior, members) = (Prior::log_normal(0.0, 0.25), Ensemble::new(20_000));
/// let mut filter = Filter::new(1, &prior, members, MeanMap::polynomial(3), AffineCholesky::default(), 0)?;
/// filter.update(&[1.0], 0.0, 0.25)?;
/// // Bayes' rule gives 0.656, and the linear map 0.459.
/// assert!((filter.mean()[0] - 0.656).abs() < 0.02);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MeanMap {
    family: Family,
    guard: bool,
}

#[derive(Clone, Debug)]
enum Family {
    Polynomial { degree: usize },
    Mlp(Network),
}

impl Default for MeanMap {
    fn default() -> Self {
        Self::linear()
    }
}

impl MeanMap {
    /// g(r) = K r + b, with the Kalman gain K.
    pub fn linear() -> Self {
        Self::polynomial(1)
    }

    /// A polynomial of degree 1 to 12, by least squares. Beyond 2.5 standard deviations of the forecast it goes on as
    /// a straight line.
    pub fn polynomial(degree: usize) -> Self {
        Self {
            family: Family::Polynomial { degree },
            guard: true,
        }
    }

    /// A network with one layer of 1 to 64 `hidden` units. Eight are enough for most forecasts.
    pub fn mlp(hidden: usize) -> Self {
        Self {
            family: Family::Mlp(Network::new(hidden)),
            guard: true,
        }
    }

    /// Turns the guard on or off. Without it the map is fitted at every update, sampling noise and all.
    pub fn guard(self, guard: bool) -> Self {
        Self { guard, ..self }
    }

    pub(super) fn start(&mut self, weights: usize) -> Result<()> {
        match &mut self.family {
            Family::Polynomial { degree } => {
                let expected = format_args!("a degree from 1 to {MAX_DEGREE}");
                require(
                    (1..=MAX_DEGREE).contains(degree),
                    "mean_map.degree",
                    expected,
                    *degree,
                )
            }
            Family::Mlp(network) => network.start("mean_map.hidden", weights),
        }
    }

    pub(super) fn restart(&mut self) {
        if let Family::Mlp(network) = &mut self.family {
            network.restart();
        }
    }

    #[inline]
    pub(super) fn correction(&self) -> Correction {
        match self.family {
            Family::Polynomial { degree: 1 } => Correction::Never,
            _ => Correction::with_guard(self.guard),
        }
    }

    /// Fits E[u | t] to the linear map's whitened residuals u and takes it out of them. Returns its value at the
    /// reading, or `None` if the map stays linear.
    pub(super) fn fit(
        &mut self,
        points: &mut DMatrix<f64>,
        forecasts: &[f64],
        reading: f64,
    ) -> Option<Vec<f64>> {
        let residuals = Residuals {
            points,
            forecasts,
            reading,
        };
        if !self
            .correction()
            .applies(|| guard::mean_depends(&residuals))
        {
            return None;
        }
        let (count, weights) = points.shape();
        Some(match &mut self.family {
            Family::Polynomial { degree } => {
                // Each degree uses up a point, and the residuals must keep their rank.
                let powers = Powers::new(forecasts, reading, (*degree).min(count - weights - 1));
                let remove = |column: &mut [f64]| {
                    powers.iter().fold(0.0, |shift, (power, at_reading)| {
                        let coefficient = moment(column, power);
                        axpy(-coefficient, power, column);
                        shift + coefficient * at_reading
                    })
                };
                columns_mut(points).map(remove).collect()
            }
            Family::Mlp(network) => {
                let bins = Bins::new(&residuals);
                let means = bins.means();
                network.fit(&bins, &means, squared_error(&means));
                network.subtract_from(forecasts, points);
                columns_mut(points)
                    .zip(network.predict(reading))
                    .map(|(column, shift)| shift + centre(column))
                    .collect()
            }
        })
    }

    pub(super) fn snapshot(&self) -> Result<Vec<u8>> {
        if let Family::Mlp(network) = &self.family {
            network.snapshot()
        } else {
            Ok(Vec::new())
        }
    }

    pub(super) fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        if let Family::Mlp(network) = &mut self.family {
            network.restore(snapshot)
        } else {
            Ok(())
        }
    }
}

fn squared_error(means: &DMatrix<f64>) -> impl FnMut(usize, &[f64], &mut [f64]) -> f64 {
    move |bin, outputs, gradient| {
        let errors = outputs
            .iter()
            .zip(&means.as_slice()[bin * outputs.len()..])
            .map(|(output, mean)| output - mean);
        errors.zip(gradient).fold(0.0, |loss, (error, derivative)| {
            *derivative = 2.0 * error;
            loss + error * error
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lbfgs::assert_gradient;
    use crate::rng::Rng;

    #[test]
    fn the_network_gradient_matches_differences() {
        let mut rng = Rng::new(5);
        let points = DMatrix::from_fn(200, 3, |_, _| rng.normal());
        let forecasts: Vec<_> = (0..200).map(|_| rng.normal()).collect();
        let bins = Bins::new(&Residuals {
            points: &points,
            forecasts: &forecasts,
            reading: 0.0,
        });
        let mut network = Network::new(4);
        network.start("hidden", 3).unwrap();
        let parameters: Vec<_> = (0..2 * 4 + 6 * 3).map(|_| rng.normal()).collect();
        assert_gradient(
            network.objective(&bins, squared_error(&bins.means())),
            &parameters,
        );
    }
}
