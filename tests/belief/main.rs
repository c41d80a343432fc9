//! The filter, through the public interface and against independent answers.

mod allocation;
mod bad_input;
mod configs;
#[path = "../common/counting.rs"]
mod counting;
mod custom;
mod guard;
mod kalman;
mod members;
mod posterior;
mod priors;
mod snapshot;
mod support;
