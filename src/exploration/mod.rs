//! How actions are picked while learning.

mod acting;
mod custom;
mod explorer;
mod probing;
mod rules;

pub(crate) use acting::{Actor, Turn, is_exploring, write_neutral};
pub use custom::{ExplorationRule, Situation};
pub(crate) use explorer::Explorer;
pub(crate) use probing::{CAUTIOUS_STEPS, Prober, allowed_actions, allowed_moves, dither};
pub(crate) use rules::Rule;
pub use rules::{Exploration, ExplorationConfig};
