//! The learner, the agent and configs, through the public interface.

mod allocation;
mod bars;
mod checkpoints;
mod configs;
#[path = "../common/counting.rs"]
mod counting;
mod counts;
mod designs;
mod exploration;
mod failures;
mod features;
mod logs;
mod origins;
mod outcomes;
mod physics;
mod planning;
mod problems;
mod replay;
mod sensors;
mod sequential;
mod support;
mod undiscounted;
mod variables;
mod warnings;
