//! Reinforcement learning with error bars.

mod cbor;
mod data;
mod environment;
mod error;
pub mod registry;
mod rng;

pub use data::{LogWriter, TransitionLog, read_columns, spreadsheet_text};
pub use environment::{
    ActionKind, ActionSpace, Environment, Exhibits, Picture, Reference, Spaces, Step, StopFlag, Transition, Variable,
    check_environment,
};
pub use error::{Error, Result, require};
pub use rng::Rng;

/// What the registration macros expand to. No part of the public interface.
#[doc(hidden)]
pub mod __private {
    pub use {inventory, typetag};

    pub use crate::environment::EnvironmentConfig;
}
