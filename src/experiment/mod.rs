//! Runs built from configs, and what they leave on disk.

mod checkpoint;
mod config;
mod declared;
mod folder;
mod history;
mod journal;
mod lock;
mod logged;
mod record;
mod rollout;
mod run;
mod summary;

pub use config::{Config, DynAgent, DynLearner};
pub use declared::{ActionConfig, StateConfig};
pub use history::{BeliefSnapshot, History};
pub use lock::FolderLock;
pub use run::Run;
pub use summary::{Assumptions, BestSeen, ReferenceSummary, Summary, WeightsSummary};
