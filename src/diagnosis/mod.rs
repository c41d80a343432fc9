//! Signs that a result is not to be trusted. Each check gives a warning that names the cause and what to change.

mod data;
mod fit;

pub(crate) use data::*;
pub(crate) use fit::*;
