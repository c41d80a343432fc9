//! The `[mean_map]` and `[covariance_map]` tables of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{CovarianceMap, MeanMap, NoCorrection};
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
        $crate::__register!(CovarianceMap, $crate::__private::CovarianceMapConfig, $name, $config, {
            fn build(&self) -> $crate::Result<Box<dyn $crate::CovarianceMap>> {
                let build: fn(&Self) -> $crate::Result<_> = $build;
                Ok(Box::new(build(self)?))
            }
        });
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

/// No correction: the covariance after an update does not depend on the reading.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NoneConfig {}

register_covariance_map!("none", NoneConfig, |_| Ok(NoCorrection));
