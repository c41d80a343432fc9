//! The law of z under the prior.

use super::expansion::Expansion;
use super::polynomials::Family;
use crate::kernels::with_scratch;
use crate::rng::Rng;

/// A [`Prior`](crate::Prior) with its mean and covariance taken out: the law of z at the start.
#[derive(Clone, Debug)]
pub struct Shape {
    weights: usize,
    germs: usize,
    law: Law,
}

#[derive(Clone, Debug)]
pub(super) enum Law {
    Gaussian,
    /// With the variance of each logarithm.
    LogNormal(Vec<f64>),
    Uniform,
    Chaos(Vec<Expansion>),
}

impl Shape {
    pub(super) fn new(weights: usize, law: Law) -> Self {
        let germs = match &law {
            Law::Chaos(expansions) => expansions
                .iter()
                .flat_map(Expansion::germs)
                .max()
                .map_or(0, |last| last + 1),
            _ => weights,
        };
        Self {
            weights,
            germs,
            law,
        }
    }

    /// The length of z.
    pub fn weights(&self) -> usize {
        self.weights
    }

    /// Whether z is standard normal.
    pub fn is_gaussian(&self) -> bool {
        match &self.law {
            Law::Gaussian => true,
            Law::LogNormal(_) | Law::Uniform => false,
            Law::Chaos(expansions) => expansions.iter().all(|expansion| expansion.degree() <= 1),
        }
    }

    /// Draws one z.
    pub fn sample(&self, z: &mut [f64], rng: &mut Rng) {
        match &self.law {
            Law::Gaussian => z.fill_with(|| rng.normal()),
            Law::Uniform => z.fill_with(|| 3f64.sqrt() * rng.uniform(-1.0, 1.0)),
            Law::LogNormal(variances) => {
                for (z, &variance) in z.iter_mut().zip(variances) {
                    *z = rng.normal();
                    if variance > 0.0 {
                        *z = (variance.sqrt() * *z - 0.5 * variance).exp_m1()
                            / variance.exp_m1().sqrt();
                    }
                }
            }
            Law::Chaos(expansions) => with_scratch(self.germs, |germs| {
                germs.fill_with(|| rng.normal());
                z.iter_mut()
                    .zip(expansions)
                    .for_each(|(z, expansion)| *z = expansion.evaluate(germs));
            }),
        }
    }

    /// How many independent random numbers z is a function of.
    pub(super) fn germs(&self) -> usize {
        self.germs
    }

    pub(super) fn family(&self) -> Family {
        if matches!(self.law, Law::Uniform) {
            Family::Legendre
        } else {
            Family::Hermite
        }
    }

    /// One coordinate of z in the polynomials of its family. An endless series is cut at `order`, and rescaled to
    /// the variance that it had.
    pub(super) fn expansion(&self, weight: usize, order: usize) -> Expansion {
        match &self.law {
            Law::Gaussian | Law::Uniform => Expansion::linear(weight),
            Law::Chaos(expansions) => expansions[weight].clone(),
            Law::LogNormal(variances) => {
                // exp(σξ − σ²/2) = Σ σᵏ/k! Heₖ(ξ), here divided by σ.
                let (mut expansion, mut coefficient) = (Expansion::linear(weight), 1.0);
                for degree in 2..=order {
                    coefficient *= variances[weight].sqrt() / degree as f64;
                    expansion.add_hermite(vec![(weight, degree)], coefficient);
                }
                expansion.normalise();
                expansion
            }
        }
    }
}
