//! Runs built from configs, and what they leave on disk.

mod checkpoint;
mod config;
mod folder;
mod history;
mod journal;
mod logged;
mod rollout;
mod run;
mod summary;

pub use config::{Config, DynAgent, DynLearner};
pub use history::{BeliefSnapshot, History};
pub use run::Run;
pub use summary::{Assumptions, BestSeen, ReferenceSummary, Summary, WeightsSummary};
