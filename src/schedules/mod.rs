//! What a learner asks of a schedule, and the schedules that tie a model to its uses. The paper's are in `td`.

pub(crate) mod counts;
mod design;
mod method;
mod planning;
mod settings;

pub(crate) use design::Designs;
pub(crate) use method::{Context, Method, Moment, PriorMoments, Progress, Readout, Stored};
pub(crate) use planning::{Planning, plant_model};
pub(crate) use settings::{Learning, MAX_PLANNING_INPUTS, Noise, Settings};
pub use settings::{Schedule, Target};
