//! The filter, and the maps that carry a reading into the belief.

mod affine;
mod belief;
mod config;
mod covariance;
mod filter;
mod fit;
mod mean;
mod mlp;
mod noise;

pub use affine::{AffineCholesky, VarianceScaling};
pub(crate) use belief::Belief;
pub use config::CovarianceMapConfig;
pub(crate) use config::MeanMapConfig;
pub use covariance::{Correction, CovarianceMap, NoCorrection, Residuals};
pub use filter::Filter;
pub use mean::MeanMap;
pub use mlp::MlpCholesky;
