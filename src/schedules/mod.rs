//! The ways in which transitions become a belief. Each is a [`Method`].

mod bellman;
mod counts;
mod design;
mod experience;
mod memory;
mod method;
mod planning;
mod replay;
mod runaway;
mod scales;
mod sequential;
mod settings;
mod td;

pub(crate) use memory::{Memory, Record};
pub(crate) use method::{Context, Method, Moment, PriorMoments, Progress};
pub(crate) use scales::Scales;
pub(crate) use settings::{Learning, MAX_PLANNING_INPUTS, Noise, Settings};
pub use settings::{Schedule, Target};

/// The method that the settings name, with nothing learned.
pub(crate) fn start(context: &Context, prior: PriorMoments) -> Box<dyn Method> {
    match context.settings.learning.schedule {
        Schedule::Replay
            if context.spaces.is_one_step() && context.basis.map.as_kernel().is_some() =>
        {
            Box::new(design::Designs::new(context))
        }
        Schedule::Replay => Box::new(replay::Replay::new(context, prior)),
        Schedule::Sequential => Box::new(sequential::Sequential::new(context, prior)),
        Schedule::Planning if counts::suits(context) => {
            Box::new(counts::Counts::new(context, prior))
        }
        Schedule::Planning => Box::new(planning::Planning::new(context)),
        Schedule::Td => Box::new(td::Td::new(context, prior)),
    }
}
