//! The `[mean_map]` and `[covariance_map]` tables of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fit::network::DEFAULT_HIDDEN;
use super::{AffineCholesky, CovarianceMap, MeanMap, MlpCholesky, NoCorrection, VarianceScaling};
use crate::error::Result;

/// The `[mean_map]` table of a config.
#[typetag::serde(tag = "type")]
pub(crate) trait MeanMapConfig {
    fn build(&self) -> Result<MeanMap>;
}

/// The `[covariance_map]` table of a config. [`register_covariance_map!`](crate::register_covariance_map)
/// implements it.
#[typetag::serde(tag = "type")]
pub trait CovarianceMapConfig {
    /// Builds the map.
    fn build(&self) -> Result<Box<dyn CovarianceMap>>;
}

/// Makes a [`CovarianceMap`](crate::CovarianceMap) available to configs, by name. It takes the same arguments as
/// [`register_environment!`](crate::register_environment).
#[macro_export]
macro_rules! register_covariance_map {
    ($name:literal, $config:ty $(,)?) => {
        $crate::register_covariance_map!($name, $config, |config: &$config| Ok(config.clone()));
    };
    ($name:literal, $config:ty, $build:expr $(,)?) => {
        $crate::__register!(
            CovarianceMap,
            $crate::__private::CovarianceMapConfig,
            $name,
            $config,
            {
                fn build(&self) -> $crate::Result<Box<dyn $crate::CovarianceMap>> {
                    let build: fn(&Self) -> $crate::Result<_> = $build;
                    Ok(Box::new(build(self)?))
                }
            }
        );
    };
}

macro_rules! register_mean_map {
    ($name:literal, $config:ty, $build:expr) => {
        crate::__register!(MeanMap, MeanMapConfig, $name, $config, {
            fn build(&self) -> Result<MeanMap> {
                let build: fn(&Self) -> MeanMap = $build;
                Ok(build(self))
            }
        });
    };
}

/// The mean moves in proportion to the surprise, by the Kalman gain. This is exact for a Gaussian belief.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct LinearConfig {}

register_mean_map!("linear", LinearConfig, |_| MeanMap::linear());

/// The mean is a polynomial in the reading, for skewed or bounded beliefs.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct PolynomialConfig {
    /// The degree, from 1 to 12.
    degree: usize,
    /// Stay linear unless the curvature exceeds sampling noise.
    guard: bool,
}

impl Default for PolynomialConfig {
    fn default() -> Self {
        Self {
            degree: 3,
            guard: true,
        }
    }
}

register_mean_map!("polynomial", PolynomialConfig, |config| {
    MeanMap::polynomial(config.degree).guard(config.guard)
});

/// A small neural network of the reading, fitted at each update.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct MlpConfig {
    /// The number of hidden units, from 1 to 64.
    hidden: usize,
    /// Fit only where the dependence on the reading exceeds sampling noise.
    guard: bool,
}

impl Default for MlpConfig {
    fn default() -> Self {
        Self {
            hidden: DEFAULT_HIDDEN,
            guard: true,
        }
    }
}

register_mean_map!("mlp", MlpConfig, |config| MeanMap::mlp(config.hidden)
    .guard(config.guard));
register_covariance_map!("mlp", MlpConfig, |config| Ok(MlpCholesky::new(
    config.hidden
)
.guard(config.guard)));

/// No correction: the covariance after an update does not depend on the reading.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NoneConfig {}

register_covariance_map!("none", NoneConfig, |_| Ok(NoCorrection));

/// Scales the spread of all weights by one factor that depends on the reading.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct VarianceConfig {
    /// Correct only where the dependence on the reading exceeds sampling noise.
    #[serde(default = "guarded")]
    guard: bool,
}

register_covariance_map!("variance", VarianceConfig, |config| Ok(
    VarianceScaling::default().guard(config.guard)
));

/// The paper's correction: a Cholesky factor of the covariance that is affine in the reading.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct AffineConfig {
    /// Correct only where the dependence on the reading exceeds sampling noise. Without the guard, as in the paper,
    /// the variances drift.
    #[serde(default = "guarded")]
    guard: bool,
}

register_covariance_map!("affine-cholesky", AffineConfig, |config| Ok(
    AffineCholesky::default().guard(config.guard)
));

fn guarded() -> bool {
    true
}
