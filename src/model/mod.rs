//! The learned system: a state and an action in; the next state, the reward and the chance of an end out.
//!
//! It works in units of its own, as do all that use it: states are in standard deviations of the data, actions run
//! from −1 to 1, and the *reward scale* is the range of one step's reward. So no constant has a unit of the user's.

mod batch;
mod blocked_validation;
mod censored;
mod coding;
mod collinear;
mod data;
mod fit;
pub(crate) mod history;
mod imagination;
mod neighbours;
mod nominal;
mod posterior;
mod step;

pub(crate) use batch::{BatchModel, Trajectories};
pub(crate) use censored::REWARD_RESOLUTION;
pub(crate) use coding::{Coding, Slot};
pub(crate) use data::{Data, Task, by_rows, sample_records};
pub(crate) use fit::{EXACT, TUNING_EVALUATIONS, TUNING_SAMPLES};
pub(crate) use imagination::{Imagination, LONG_EPISODE, Realisation, USUAL_EPISODE, is_at_rest};
pub(crate) use neighbours::{Blend, Neighbours, batch_of, farthest_first, squared_distance};
pub(crate) use nominal::NominalModel;
pub(crate) use posterior::Model;
