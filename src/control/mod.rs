//! From a model to actions: the policy, its planners, and how a refit finds them.

mod controller;
mod data;
mod feedback;
mod lqr;
mod planner;
mod policy;
mod policy_search;
mod predictive;
mod race;
mod sampling;
mod synthesis;
mod terminal_value;

pub use controller::Controller;
pub(crate) use controller::{ControlLaw, Memoryless};
pub(crate) use data::{PolicyData, TableRow};
pub(crate) use lqr::LinearSystem;
pub(crate) use policy::{PreparedPolicy, Style};
pub(crate) use predictive::{
    Admissible, Brief, PredictiveLaw, PredictivePolicy, Projector, Recollection, Tracker,
};
pub(crate) use race::{Standing, best_style, challenge};
pub(crate) use sampling::{Shaping, VisitDensity};
pub(crate) use synthesis::Synthesis;
