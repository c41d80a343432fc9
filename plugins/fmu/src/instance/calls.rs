//! The calls that FMI 2 and 3 have in common. An error is a message that names the call.
//!
//! Every call is unsafe for one reason, that it trusts the binary to follow the standard. That is why it is made in
//! a process of its own.

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};

use super::binary::Binary;
use crate::model::{Experiment, ModelVariable};

/// The name by which an instance is known in the FMU's log.
pub(super) const INSTANCE_NAME: &CStr = c"gmkf";

/// What a call returns. Both versions number the first five alike.
pub(super) type Status = c_int;
const STATUSES: [&str; 6] = ["OK", "Warning", "Discard", "Error", "Fatal", "Pending"];
const WARNING: Status = 1;
pub(super) const DISCARD: Status = 2;
const ERROR: Status = 3;
const FATAL: Status = 4;

pub(crate) trait Library {
    fn instantiate(&self) -> Result<Box<dyn Instance>, String>;
}

#[derive(Clone, Copy)]
pub(crate) enum Progress {
    GoesOn,
    /// With the time that it reached, which may lie within the step.
    AsksToEnd(f64),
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
    fn set_text(&self, variable: &ModelVariable, text: &CStr) -> Result<(), String>;
}

/// An instance of either version.
pub(super) struct Handle {
    pub binary: Binary,
    pub pointer: *mut c_void,
    /// The name of the function that frees it.
    free: &'static str,
    worst: Cell<Status>,
}

/// Calls the function of this name on a [`Handle`], with arguments of the standard's types, and gives its status.
macro_rules! call {
    ($handle:expr, $name:expr $(, $argument:expr => $type:ty)*) => {{
        type Function = unsafe extern "C" fn(*mut std::ffi::c_void $(, $type)*) -> std::ffi::c_int;
        // SAFETY: the types are the standard's for this name, and each pointer is to as many values as are announced.
        unsafe {
            let function = $handle.binary.function::<Function>($name);
            function.map(|function| $handle.noted(function($handle.pointer $(, $argument)*)))
        }
    }};
}

/// The same, for a call that must succeed.
macro_rules! checked {
    ($handle:expr, $name:expr $(, $argument:expr => $type:ty)*) => {
        $crate::instance::calls::call!($handle, $name $(, $argument => $type)*)
            .and_then(|status| $crate::instance::calls::check($name, status))
    };
}

pub(super) use {call, checked};

impl Handle {
    /// None if the FMU gave no instance.
    pub(super) fn new(binary: Binary, pointer: *mut c_void, free: &'static str) -> Option<Self> {
        (!pointer.is_null()).then(|| Self {
            binary,
            pointer,
            free,
            worst: Cell::new(0),
        })
    }

    pub(super) fn noted(&self, status: Status) -> Status {
        self.worst.set(self.worst.get().max(status));
        status
    }

    /// After an error, the standards allow an instance to be freed, but not to be terminated.
    pub(super) fn terminate(&self, function: &str) -> Result<(), String> {
        if self.worst.get() >= ERROR {
            return Ok(());
        }
        checked!(self, function)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the type is the standard's, and after a fatal error it allows no call at all.
        unsafe {
            type Free = unsafe extern "C" fn(*mut c_void);
            if let Ok(free) = self.binary.function::<Free>(self.free)
                && self.worst.get() != FATAL
            {
                free(self.pointer);
            }
        }
    }
}

pub(super) fn check(call: &str, status: Status) -> Result<(), String> {
    match STATUSES.get(status as usize) {
        Some(_) if status <= WARNING => Ok(()),
        Some(name) => Err(format!("{call} returned {name}")),
        None => Err(format!("{call} returned {status}, which is no status")),
    }
}

pub(super) fn discarded() -> String {
    "the FMU discarded the step; a smaller `dt` or more `substeps` may help".to_owned()
}
