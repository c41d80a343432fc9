//! The paper's own schedules, which fit the value straight to the transitions, and the classical baseline.

mod baseline;
mod bellman;
mod experience;
mod replay;
mod runaway;
mod scales;
mod sequential;

pub(crate) use baseline::Td;
pub(crate) use replay::Replay;
pub(crate) use scales::Scales;
pub(crate) use sequential::Sequential;
