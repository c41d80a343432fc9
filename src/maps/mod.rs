//! The filter, and the maps that carry a reading into the belief.

mod config;
mod covariance;
mod filter;
mod mean;
mod noise;

pub use config::CovarianceMapConfig;
pub(crate) use config::MeanMapConfig;
pub use covariance::{Correction, CovarianceMap, NoCorrection, Residuals};
pub use filter::Filter;
pub use mean::MeanMap;
