//! The learner, a thin front over a schedule, and the loop that runs it on an environment.

mod builder;
mod controlling;
mod episodes;
mod exporting;
mod learner;
mod ledger;
mod modelling;
mod outcomes;
mod queries;
mod room;
mod saved;
mod suggest;
mod warnings;

pub use builder::LearnerBuilder;
pub(crate) use episodes::LoopState;
pub use episodes::{Episode, Evaluation, GmkfAgent};
pub use learner::Learner;
pub(crate) use saved::{LoadedLearner, SavedLearner};
