//! The value as weights on features of states and actions, and the search for its best action.

mod basis;
mod estimate;
mod search;

pub(crate) use basis::{AnyBasis, Basis};
pub use estimate::{Coverage, Estimate, Forecast, ForecastStep, Outlook};
