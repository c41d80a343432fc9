//! The trait of the ways to store a belief's shape.

use nalgebra::DMatrix;

use super::shape::Shape;
use crate::error::Result;
use crate::kernels::fill_normal;
use crate::rng::Rng;

/// How the shape of a belief is stored: the law of z in θ = mean + S z, centred and of unit covariance.
///
/// The [`Filter`](crate::Filter) keeps the mean and S, and a linear square-root update changes nothing else. For a
/// nonlinear step it asks for equally likely points of z, moves them, and hands them back. Points are the rows of
/// a matrix with a column per weight.
///
/// This representation forgets every shape, which makes the filter a Gaussian one:
///
/// ```
/// use gmkf::nalgebra::DMatrix;
/// use gmkf::{Filter, MeanMap, NoCorrection, Prior, Result, Rng, Shape, StochasticRep};
///
/// struct AlwaysGaussian;
///
/// impl StochasticRep for AlwaysGaussian {
///     fn start(&mut self, _prior: &Shape, _: &mut Rng) -> Result<()> {
///         Ok(())
///     }
///     fn restart(&mut self) {}
///     fn point_count(&self) -> usize {
///         500
///     }
///     fn realise(&self, points: &mut DMatrix<f64>) {
///         self.sample(points.as_mut_slice(), &mut Rng::new(0));
///     }
///     fn absorb(&mut self, _points: &DMatrix<f64>) {}
///     fn sample(&self, z: &mut [f64], rng: &mut Rng) {
///         z.fill_with(|| rng.normal());
///     }
/// }
///
/// let prior = Prior::gaussian(1.0, 0.01);
/// let mut filter = Filter::new(1, &prior, AlwaysGaussian, MeanMap::linear(), NoCorrection, 0)?;
/// filter.update_nonlinear(&mut |theta| theta[0].powi(2), 1.21, 1e-4)?;
/// assert!((filter.mean()[0] - 1.1).abs() < 0.01);
/// # Ok::<(), gmkf::Error>(())
/// ```
pub trait StochasticRep: Send {
    /// Checks the settings against the prior, and takes on its shape. It is called before anything else.
    fn start(&mut self, prior: &Shape, rng: &mut Rng) -> Result<()>;

    /// Goes back to the prior's shape. Replay calls this at every refit.
    fn restart(&mut self);

    /// How many points [`realise`](Self::realise) writes. It must not change after the start. With no more
    /// points than weights, the prior's covariance is cut to the rank that they can hold.
    fn point_count(&self) -> usize;

    /// Writes equally likely points of z. The filter removes whatever error is left in their first two moments.
    fn realise(&self, points: &mut DMatrix<f64>);

    /// Takes on the shape of the points of [`realise`](Self::realise) after a nonlinear step. They come in the same
    /// order, centred and of unit covariance.
    fn absorb(&mut self, points: &DMatrix<f64>);

    /// Draws one z.
    fn sample(&self, z: &mut [f64], rng: &mut Rng);

    /// Writes an observation's standard normal noise at each point.
    fn realise_noise(&self, noise: &mut [f64], rng: &mut Rng) {
        fill_normal(noise, rng);
    }

    /// Whether z is known to be Gaussian. Quantiles are then exact, and a guarded map has nothing to find in a linear
    /// forecast.
    fn is_gaussian(&self) -> bool {
        false
    }

    /// Whether it is a chaos expansion, for the warning that it has no effect.
    #[doc(hidden)]
    fn is_expansion(&self) -> bool {
        false
    }

    /// Whether linear updates call [`perturb`](Self::perturb), instead of taking the square-root form.
    fn is_perturbed(&self) -> bool {
        false
    }

    /// Lets a linear update's noise into z.
    ///
    /// The part of z along the unit vector `direction` is to become `kept` times itself plus √(1 − `kept`²) times
    /// fresh noise. Store a whitened z′, and write `spill` so that the result is z′ + `direction` (`spill`ᵀz′).
    fn perturb(&mut self, _direction: &[f64], _kept: f64, spill: &mut [f64], _rng: &mut Rng) {
        spill.fill(0.0);
    }

    /// Whatever has changed since the start, for a checkpoint.
    fn snapshot(&self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// Takes back what [`snapshot`](Self::snapshot) gave, after a start with the same prior and seed.
    fn restore(&mut self, _snapshot: &[u8]) -> Result<()> {
        Ok(())
    }
}

impl<T: StochasticRep + ?Sized> StochasticRep for Box<T> {
    fn start(&mut self, prior: &Shape, rng: &mut Rng) -> Result<()> {
        (**self).start(prior, rng)
    }
    fn restart(&mut self) {
        (**self).restart();
    }
    fn point_count(&self) -> usize {
        (**self).point_count()
    }
    fn realise(&self, points: &mut DMatrix<f64>) {
        (**self).realise(points);
    }
    fn absorb(&mut self, points: &DMatrix<f64>) {
        (**self).absorb(points);
    }
    fn sample(&self, z: &mut [f64], rng: &mut Rng) {
        (**self).sample(z, rng);
    }
    fn realise_noise(&self, noise: &mut [f64], rng: &mut Rng) {
        (**self).realise_noise(noise, rng);
    }
    fn is_gaussian(&self) -> bool {
        (**self).is_gaussian()
    }
    fn is_expansion(&self) -> bool {
        (**self).is_expansion()
    }
    fn is_perturbed(&self) -> bool {
        (**self).is_perturbed()
    }
    fn perturb(&mut self, direction: &[f64], kept: f64, spill: &mut [f64], rng: &mut Rng) {
        (**self).perturb(direction, kept, spill, rng);
    }
    fn snapshot(&self) -> Result<Vec<u8>> {
        (**self).snapshot()
    }
    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        (**self).restore(snapshot)
    }
}
