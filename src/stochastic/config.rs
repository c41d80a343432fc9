//! The `[prior]` and `[representation]` tables of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Ensemble, Pce, PerWeight, Prior, StochasticRep};
use crate::error::Result;

/// The `[prior]` table of a config.
#[typetag::serde(tag = "type")]
pub(crate) trait PriorConfig {
    fn build(&self) -> Result<Prior>;
}

/// The `[representation]` table of a config. [`register_representation!`](crate::register_representation)
/// implements it.
#[typetag::serde(tag = "type")]
pub trait RepresentationConfig {
    /// Builds the representation.
    fn build(&self) -> Result<Box<dyn StochasticRep>>;
}

/// Makes a [`StochasticRep`](crate::StochasticRep) available to configs, by name. It takes the same arguments as
/// [`register_environment!`](crate::register_environment).
#[macro_export]
macro_rules! register_representation {
    ($name:literal, $config:ty $(,)?) => {
        $crate::register_representation!($name, $config, |config: &$config| Ok(config.clone()));
    };
    ($name:literal, $config:ty, $build:expr $(,)?) => {
        $crate::__register!(
            Representation,
            $crate::__private::RepresentationConfig,
            $name,
            $config,
            {
                fn build(&self) -> $crate::Result<Box<dyn $crate::StochasticRep>> {
                    let build: fn(&Self) -> $crate::Result<_> = $build;
                    Ok(Box::new(build(self)?))
                }
            }
        );
    };
}

macro_rules! register_prior {
    ($name:literal, $config:ty, $build:expr) => {
        crate::__register!(Prior, PriorConfig, $name, $config, {
            fn build(&self) -> Result<Prior> {
                let build: fn(Self) -> Prior = $build;
                Ok(build(self.clone()))
            }
        });
    };
}

/// Independent normal weights.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct GaussianConfig {
    /// The mean: a number, or one per weight.
    mean: PerWeight,
    /// The variance: a number, or one per weight. Zero fixes a weight.
    variance: PerWeight,
}

impl Default for GaussianConfig {
    fn default() -> Self {
        Self {
            mean: 0.0.into(),
            variance: 1.0.into(),
        }
    }
}

register_prior!("gaussian", GaussianConfig, |config| Prior::gaussian(
    config.mean,
    config.variance
));

/// Independent positive weights with normal logarithms.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct LogNormalConfig {
    /// The mean of the logarithm: a number, or one per weight.
    log_mean: PerWeight,
    /// The variance of the logarithm: a number, or one per weight.
    log_variance: PerWeight,
}

impl Default for LogNormalConfig {
    fn default() -> Self {
        Self {
            log_mean: 0.0.into(),
            log_variance: 1.0.into(),
        }
    }
}

register_prior!("log-normal", LogNormalConfig, |config| Prior::log_normal(
    config.log_mean,
    config.log_variance
));

/// Independent weights, uniform between two bounds.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct UniformConfig {
    /// The lower bound: a number, or one per weight.
    low: PerWeight,
    /// The upper bound: a number, or one per weight.
    high: PerWeight,
}

impl Default for UniformConfig {
    fn default() -> Self {
        Self {
            low: (-1.0).into(),
            high: 1.0.into(),
        }
    }
}

register_prior!("uniform", UniformConfig, |config| Prior::uniform(
    config.low,
    config.high
));

/// Weights given by their polynomial chaos coefficients.
///
/// The polynomials are the unnormalised Hermite ones (1, ξ, ξ² − 1, …) of standard normal germs ξ.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct ChaosConfig {
    /// The coefficients of degree 0, 1, 2, … in each weight's own germ. Each is a number, or one per weight. With no
    /// `terms` either, this is [0, 1].
    #[serde(skip_serializing_if = "Vec::is_empty")]
    coefficients: Vec<PerWeight>,
    /// Terms to add, in any germs, such as { weight = 0, degrees = [1, 1], coefficient = 0.5 }. Weights count from 0.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    terms: Vec<TermConfig>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct TermConfig {
    weight: usize,
    degrees: Vec<usize>,
    coefficient: f64,
}

register_prior!("chaos", ChaosConfig, |config| {
    if config.coefficients.is_empty() && config.terms.is_empty() {
        return Prior::chaos([0.0, 1.0]);
    }
    let terms = config
        .terms
        .into_iter()
        .map(|term| (term.weight, term.degrees, term.coefficient));
    Prior::chaos_sum(config.coefficients, terms.collect())
});

/// The belief as a sample of equally likely members.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct EnsembleConfig {
    /// The number of members. It should exceed the number of weights.
    size: usize,
    /// "square-root" equals the Kalman filter, at the same cost for any size. In "perturbed", the paper's, each
    /// member draws its own noise.
    update: Update,
    /// How the members are stored. The mean and covariance are always f64.
    precision: Precision,
}

#[derive(PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Update {
    SquareRoot,
    Perturbed,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Precision {
    F64,
    F32,
}

impl Default for EnsembleConfig {
    fn default() -> Self {
        Self {
            size: 1000,
            update: Update::SquareRoot,
            precision: Precision::F64,
        }
    }
}

crate::__register!(
    Representation,
    RepresentationConfig,
    "ensemble",
    EnsembleConfig,
    {
        fn build(&self) -> Result<Box<dyn StochasticRep>> {
            let ensemble = Ensemble::new(self.size);
            let ensemble = if self.update == Update::Perturbed {
                ensemble.perturbed()
            } else {
                ensemble
            };
            Ok(match self.precision {
                Precision::F64 => Box::new(ensemble),
                Precision::F32 => Box::new(ensemble.single_precision()),
            })
        }
    }
);

/// The belief as a polynomial chaos expansion.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct PceConfig {
    /// The highest total degree. n weights take C(n + order, order) terms, of which 100,000 are allowed. Order 1 holds a
    /// Gaussian belief exactly.
    order: usize,
}

impl Default for PceConfig {
    fn default() -> Self {
        Self { order: 2 }
    }
}

register_representation!("pce", PceConfig, |config| Ok(Pce::new(config.order)));
