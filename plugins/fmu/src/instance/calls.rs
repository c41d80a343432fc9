//! The calls that FMI 2 and 3 have in common. An error is a message that names the call.

use std::fmt::Debug;

use crate::model::{Experiment, ModelVariable};

/// The name by which an instance is known in the FMU's log.
pub(super) const INSTANCE_NAME: &str = "gmkf";

pub(crate) trait Library {
    fn instantiate(&self) -> Result<Box<dyn Instance>, String>;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Progress {
    GoesOn,
    AsksToEnd,
}

/// Dropping it frees it.
pub(crate) trait Instance {
    /// Enters or leaves the mode in which structural parameters are set.
    fn configure(&self, is_entering: bool) -> Result<(), String>;
    fn enter_initialization(&self, experiment: &Experiment) -> Result<(), String>;
    fn exit_initialization(&self) -> Result<(), String>;
    fn step(&self, time: f64, duration: f64) -> Result<Progress, String>;
    fn terminate(&self) -> Result<(), String>;
    fn reset(&self) -> Result<(), String>;
    /// Reads all elements of a variable that is a number.
    fn get(&self, variable: &ModelVariable, values: &mut [f64]) -> Result<(), String>;
    /// Writes all elements of a variable that is a number.
    fn set(&self, variable: &ModelVariable, values: &[f64]) -> Result<(), String>;
    fn set_text(&self, variable: &ModelVariable, text: &str) -> Result<(), String>;
}

pub(super) fn failure(call: &str, status: impl Debug) -> String {
    format!("{call} returned {status:?}")
}

pub(super) fn discarded() -> String {
    "the FMU discarded the step; a smaller `dt` or more `substeps` may help".to_owned()
}

/// An error with its causes, which is where a loader names the library that it misses.
pub(super) fn with_causes(error: impl std::error::Error) -> String {
    let mut message = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()) {
        if !message.contains(&cause.to_string()) {
            message = format!("{message}: {cause}");
        }
    }
    message
}
