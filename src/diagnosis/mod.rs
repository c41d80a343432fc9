//! Signs that a result is not to be trusted. Each check gives a warning that names the cause and what to change.

mod actions;
mod audit;
mod bounds;
mod correlation;
mod data;
mod fit;
mod forecasts;
mod hidden_state;
mod idle;
mod misfit;
mod neighbours;
mod objective;
mod planning;
mod rewards;
mod sample;
mod survey;
mod timing;

pub(crate) use audit::Audit;
pub(crate) use data::*;
pub(crate) use fit::*;
pub(crate) use forecasts::{ForecastChecks, LONGEST_FORECAST, STRETCH};
pub(crate) use idle::*;
pub(crate) use misfit::Misfit;
pub(crate) use neighbours::Visit;
pub(crate) use planning::*;
pub(crate) use survey::{Purpose, Survey};
