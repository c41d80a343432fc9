//! Model predictive control by sampling: batches of plans are tried in the model, and the best one varied.

mod density;
mod newton;
mod plans;
mod rollout;
mod search;
mod settings;

pub(crate) use density::VisitDensity;
pub(crate) use plans::{Move, Variations};
pub(crate) use rollout::{Rollout, Setting, Shaping};
pub(crate) use search::{Rounds, SamplingPlanner};
pub(crate) use settings::{HORIZON, PROPOSAL, Sampling};
