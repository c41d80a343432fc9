//! How actions are picked while learning.

mod custom;
mod explorer;
mod rules;

pub use custom::{ExplorationRule, Situation};
pub(crate) use explorer::Explorer;
pub(crate) use rules::Rule;
pub use rules::{Exploration, ExplorationConfig};
