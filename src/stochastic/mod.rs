//! The law of the weights: θ = mean + S z.
//!
//! A [`Factor`] holds the mean and S. A [`StochasticRep`] holds z, which is centred and of unit covariance.

mod config;
mod drift;
mod ensemble;
mod expansion;
mod factor;
mod observation;
mod pce;
mod per_weight;
mod polynomials;
mod prior;
mod representation;
mod saved;
mod shape;
pub(crate) mod whiten;

pub(crate) use config::PriorConfig;
pub use config::RepresentationConfig;
pub(crate) use drift::Drift;
pub use ensemble::Ensemble;
pub use factor::Factor;
pub(crate) use factor::SavedFactor;
pub use observation::Innovation;
pub(crate) use observation::Observation;
pub use pce::Pce;
pub use per_weight::PerWeight;
pub use prior::Prior;
pub(crate) use prior::PriorFactor;
pub use representation::StochasticRep;
pub(crate) use saved::Numbers;
pub use shape::Shape;
