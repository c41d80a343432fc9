//! The learning algorithm, and the loop that runs it on an environment.

mod basis;
mod builder;
mod diagnostics;
mod episodes;
mod exploration;
mod explorer;
mod learner;
mod memory;
mod queries;
mod replay;
mod scales;
mod search;
mod sequential;
mod settings;
mod suggest;

pub use builder::LearnerBuilder;
pub(crate) use episodes::LoopState;
pub use episodes::{Episode, Evaluation, GmkfAgent};
pub use exploration::Exploration;
pub(crate) use exploration::ExplorationConfig;
pub use learner::Learner;
pub use queries::Estimate;
pub(crate) use settings::{Learning, Noise, Settings};
pub use settings::{Schedule, Target};
