//! What is believed before any observation.

use nalgebra::DMatrix;

use super::expansion::{self, Expansion, MAX_DEGREE, MAX_WEIGHTS, Term};
use super::factor::Factor;
use super::per_weight::PerWeight;
use super::shape::{Law, Shape};
use crate::error::{Result, require};
use crate::kernels::fill_normal;
use crate::rng::Rng;

/// The law of the weights before any observation. It is checked when a [`Filter`](crate::Filter) is built.
///
/// Each argument is a number for all weights or a list with one for each. A variance may be zero.
///
/// ```
/// use gmkf::{Ensemble, Filter, MeanMap, NoCorrection, Prior};
///
/// let prior = Prior::gaussian(0.0, [4.0, 9.0]);
/// let filter = Filter::new(2, &prior, Ensemble::new(100), MeanMap::linear(), NoCorrection, 0)?;
/// assert_eq!(filter.std(), [2.0, 3.0]);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Prior(Kind);

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    Gaussian {
        mean: PerWeight,
        variance: PerWeight,
    },
    LogNormal {
        log_mean: PerWeight,
        log_variance: PerWeight,
    },
    Uniform {
        low: PerWeight,
        high: PerWeight,
    },
    Chaos {
        coefficients: Vec<PerWeight>,
        terms: Vec<Term>,
    },
}

impl Prior {
    /// Independent normal weights.
    pub fn gaussian(mean: impl Into<PerWeight>, variance: impl Into<PerWeight>) -> Self {
        Self(Kind::Gaussian {
            mean: mean.into(),
            variance: variance.into(),
        })
    }

    /// Independent positive weights, whose logarithms are normal with this mean and variance.
    pub fn log_normal(log_mean: impl Into<PerWeight>, log_variance: impl Into<PerWeight>) -> Self {
        Self(Kind::LogNormal {
            log_mean: log_mean.into(),
            log_variance: log_variance.into(),
        })
    }

    /// Independent weights, uniform between two bounds.
    pub fn uniform(low: impl Into<PerWeight>, high: impl Into<PerWeight>) -> Self {
        Self(Kind::Uniform {
            low: low.into(),
            high: high.into(),
        })
    }

    /// Independent weights θᵢ = Σₖ cₖ Heₖ(ξᵢ), from c₀ up. The germs ξᵢ are standard normal, and the Heₖ are the
    /// unnormalised probabilists' Hermite polynomials: 1, ξ, ξ² − 1, …
    ///
    /// The paper's prior is `Prior::chaos([0.0, 0.8f64.sqrt(), 0.1f64.sqrt()])`.
    pub fn chaos(coefficients: impl IntoIterator<Item = impl Into<PerWeight>>) -> Self {
        Self::chaos_sum(
            coefficients.into_iter().map(Into::into).collect(),
            Vec::new(),
        )
    }

    /// Weights that may share germs. A term (i, α, c) adds c Πⱼ He<sub>αⱼ</sub>(ξⱼ) to weight i, counted from 0.
    pub fn chaos_terms(terms: impl IntoIterator<Item = (usize, Vec<usize>, f64)>) -> Self {
        Self::chaos_sum(Vec::new(), terms.into_iter().collect())
    }

    pub(super) fn chaos_sum(coefficients: Vec<PerWeight>, terms: Vec<Term>) -> Self {
        Self(Kind::Chaos {
            coefficients,
            terms,
        })
    }

    /// The mean and the variance of each weight.
    pub(crate) fn moments(&self, weights: usize) -> Result<(Vec<f64>, Vec<f64>)> {
        self.marginals(weights)
            .map(|(mean, variances, _)| (mean, variances))
    }

    /// Splits the prior into mean + S z.
    pub(crate) fn split(&self, weights: usize) -> Result<(PriorFactor, Shape)> {
        let (mean, variances, mut law) = self.marginals(weights)?;
        let mixing = if let Law::Chaos(expansions) = &mut law {
            expansion::decorrelate(expansions)
        } else {
            None
        };
        Ok((
            PriorFactor {
                mean,
                variances,
                mixing,
            },
            Shape::new(weights, law),
        ))
    }

    fn marginals(&self, weights: usize) -> Result<(Vec<f64>, Vec<f64>, Law)> {
        require(
            (1..=MAX_WEIGHTS).contains(&weights),
            "weights",
            format_args!("from 1 to {MAX_WEIGHTS}"),
            weights,
        )?;
        let variances_of = |setting: &PerWeight, key| {
            let values = setting.expand(key, weights)?;
            setting
                .require_each(key, "zero or a positive number", &values, |_, value| {
                    value >= 0.0
                })
                .map(|()| values)
        };
        let (key, (mean, variances), law): (_, (Vec<_>, Vec<_>), _) = match &self.0 {
            Kind::Gaussian { mean, variance } => {
                let moments = (
                    mean.expand("prior.mean", weights)?,
                    variances_of(variance, "prior.variance")?,
                );
                ("prior.variance", moments, Law::Gaussian)
            }
            Kind::LogNormal {
                log_mean,
                log_variance,
            } => {
                let centres = log_mean.expand("prior.log_mean", weights)?;
                log_mean.require_each("prior.log_mean", "at most 350", &centres, |_, centre| {
                    centre <= 350.0
                })?;
                let spreads = variances_of(log_variance, "prior.log_variance")?;
                let means = centres
                    .iter()
                    .zip(&spreads)
                    .map(|(centre, spread)| (centre + 0.5 * spread).exp());
                let moments = means
                    .zip(&spreads)
                    .map(|(mean, spread)| (mean, mean * mean * spread.exp_m1()))
                    .unzip();
                ("prior.log_variance", moments, Law::LogNormal(spreads))
            }
            Kind::Uniform { low, high } => {
                let (lows, highs) = (
                    low.expand("prior.low", weights)?,
                    high.expand("prior.high", weights)?,
                );
                high.require_each("prior.high", "at least `low`", &highs, |index, high| {
                    high >= lows[index]
                })?;
                let moments =
                    |(low, high): (&f64, &f64)| (low.midpoint(*high), (high - low).powi(2) / 12.0);
                (
                    "prior.high",
                    lows.iter().zip(&highs).map(moments).unzip(),
                    Law::Uniform,
                )
            }
            Kind::Chaos {
                coefficients,
                terms,
            } => {
                let (mean, expansions) = chaos_expansions(coefficients, terms, weights)?;
                let variances = expansions
                    .iter()
                    .map(|expansion| expansion.covariance(expansion))
                    .collect();
                let key = if terms.is_empty() {
                    "prior.coefficients"
                } else {
                    "prior.terms"
                };
                (key, (mean, variances), Law::Chaos(expansions))
            }
        };
        for (index, (mean, variance)) in mean.iter().zip(&variances).enumerate() {
            let found = format_args!(
                "mean {mean:e} and variance {variance:e} for the weight at index {index}"
            );
            require(
                mean.is_finite() && variance.is_finite(),
                key,
                "a prior with finite moments",
                found,
            )?;
        }
        Ok((mean, variances, law))
    }
}

fn chaos_expansions(
    coefficients: &[PerWeight],
    terms: &[Term],
    weights: usize,
) -> Result<(Vec<f64>, Vec<Expansion>)> {
    const KEY: &str = "prior.coefficients";
    let count = coefficients.len();
    require(
        count + terms.len() > 0,
        KEY,
        "at least one coefficient or term",
        "none",
    )?;
    require(
        count <= MAX_DEGREE + 1,
        KEY,
        format_args!("at most {}, up to degree {MAX_DEGREE}", MAX_DEGREE + 1),
        count,
    )?;
    let mut mean = coefficients
        .first()
        .map_or(Ok(vec![0.0; weights]), |constant| {
            constant.expand(KEY, weights)
        })?;
    let mut expansions = vec![Expansion::default(); weights];
    for (degree, setting) in coefficients.iter().enumerate().skip(1) {
        for (weight, coefficient) in setting.expand(KEY, weights)?.into_iter().enumerate() {
            expansions[weight].add_hermite(vec![(weight, degree)], coefficient);
        }
    }
    expansion::add_terms(terms, &mut mean, &mut expansions)?;
    Ok((mean, expansions))
}

/// The prior's mean and S = diag(√variances) F.
#[derive(Clone, Debug)]
pub(crate) struct PriorFactor {
    mean: Vec<f64>,
    pub(crate) variances: Vec<f64>,
    /// F, whose rows have unit length. `None` is the identity.
    mixing: Option<DMatrix<f64>>,
}

impl PriorFactor {
    /// Keeps the variances, but gives the weights the chance correlations of a sample of this rank.
    pub(crate) fn limit_rank(&mut self, rank: usize, rng: &mut Rng) {
        let mut sample = DMatrix::zeros(self.mean.len(), rank);
        fill_normal(sample.as_mut_slice(), rng);
        if let Some(mixing) = &self.mixing {
            sample = mixing * sample;
        }
        for mut row in sample.row_iter_mut() {
            row.try_normalize_mut(0.0);
        }
        self.mixing = Some(sample);
    }

    pub(crate) fn write_to(&self, factor: &mut Factor) {
        match &self.mixing {
            None => factor.set_diagonal(&self.mean, &self.variances),
            Some(mixing) => factor.set_mixed(&self.mean, &self.variances, mixing),
        }
    }
}
