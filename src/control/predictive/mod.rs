//! Model predictive control from sensors: a plan that is improved a little in each step, in a model with history.

mod admissible;
mod gradient;
mod law;
mod plan;
mod policy;
mod search;
mod synthesis;
mod tracker;

pub(crate) use admissible::{Admissible, Projector};
pub(crate) use law::PredictiveLaw;
pub(crate) use policy::PredictivePolicy;
pub(crate) use synthesis::Brief;
pub(crate) use tracker::{Recollection, Tracker};
