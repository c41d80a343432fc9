//! FMI 2, through the function types of `fmi-rs`.
//!
//! Its own `FMU2` hands the FMU a table of callbacks that lives only during `fmi2Instantiate`. The standard lets an
//! FMU keep that pointer, and many do, so here the table lives as long as the instance.
//!
//! Every call is unsafe for one reason, that it trusts the binary to follow the standard. That is why it is made in
//! a process of its own.

use std::ffi::CString;
use std::path::Path;
use std::ptr;

use fmi_rs::fmi2::types::*;
use url::Url;

use super::calls::{INSTANCE_NAME, Instance, Library, Progress, discarded, failure, with_causes};
use crate::model::{Experiment, Kind, Model, ModelVariable};

unsafe extern "C" {
    /// In logger.c. It takes further arguments, and only an FMU calls it.
    fn gmkf_fmi2_logger(
        environment: fmi2ComponentEnvironment,
        instance: fmi2String,
        status: fmi2Status,
        category: fmi2String,
        format: fmi2String,
    );
}

struct Binary {
    library: libloading::Library,
    name: CString,
    guid: CString,
    resources: CString,
    callbacks: fmi2CallbackFunctions,
}

struct Component {
    binary: &'static Binary,
    pointer: fmi2Component,
}

/// Calls the function with this name and type on a component.
macro_rules! call {
    ($component:expr, $name:literal as $type:ty $(, $argument:expr)*) => {
        // SAFETY: the type is the standard's for this name, and each pointer is to as many values as are announced.
        $component.binary.function::<$type>($name).map(|function| unsafe { function($component.pointer $(, $argument)*) })
    };
}

/// The same, for a call that must succeed.
macro_rules! checked {
    ($component:expr, $name:literal as $($rest:tt)*) => {
        call!($component, $name as $($rest)*).and_then(|status| check($name, status))
    };
}

pub(super) fn load(model: &Model, folder: &Path) -> Result<Box<dyn Library>, String> {
    let resources =
        Url::from_directory_path(folder.join("resources")).map_err(|()| "its folder has no URL")?;
    let text = |text: &str| CString::new(text).map_err(with_causes);
    let binary = Binary {
        // SAFETY: this runs the FMU's initialisers, which the user asked for.
        library: unsafe { libloading::Library::new(folder.join(&model.binary)) }
            .map_err(with_causes)?,
        name: text(INSTANCE_NAME)?,
        guid: text(&model.token)?,
        resources: text(resources.as_str())?,
        callbacks: fmi2CallbackFunctions {
            logger: gmkf_fmi2_logger,
            allocateMemory: Some(libc::calloc),
            freeMemory: Some(libc::free),
            stepFinished: None,
            componentEnvironment: ptr::null_mut(),
        },
    };
    // A host loads one binary, and many FMUs do not survive being unloaded.
    let binary: &'static Binary = Box::leak(Box::new(binary));
    Ok(Box::new(binary))
}

impl Binary {
    fn function<T: Copy>(&self, name: &str) -> Result<T, String> {
        // SAFETY: `T` is the standard's type for this name, and the library is never unloaded.
        let symbol = unsafe { self.library.get::<T>(name) };
        symbol
            .map(|symbol| *symbol)
            .map_err(|_| format!("its binary has no function {name}"))
    }
}

impl Library for &'static Binary {
    fn instantiate(&self) -> Result<Box<dyn Instance>, String> {
        let instantiate: fmi2InstantiateTYPE = self.function("fmi2Instantiate")?;
        let [is_visible, logs_debugging] = [fmi2False; 2];
        // SAFETY: all pointers stay valid until the process ends.
        let pointer = unsafe {
            instantiate(
                self.name.as_ptr(),
                fmi2Type::CoSimulation,
                self.guid.as_ptr(),
                self.resources.as_ptr(),
                &self.callbacks,
                is_visible,
                logs_debugging,
            )
        };
        if pointer.is_null() {
            return Err("fmi2Instantiate failed".into());
        }
        Ok(Box::new(Component {
            binary: self,
            pointer,
        }))
    }
}

fn check(call: &str, status: fmi2Status) -> Result<(), String> {
    match status {
        fmi2Status::Ok | fmi2Status::Warning => Ok(()),
        _ => Err(failure(call, status)),
    }
}

/// A variable of FMI 2 has one element.
impl Instance for Component {
    fn configure(&self, _: bool) -> Result<(), String> {
        Err("FMI 2 has no structural parameters".into())
    }

    fn enter_initialization(&self, experiment: &Experiment) -> Result<(), String> {
        let has_tolerance = experiment.tolerance.is_some().into();
        let tolerance = experiment.tolerance.unwrap_or(0.0);
        let start = experiment.start_time;
        checked!(
            self,
            "fmi2SetupExperiment" as fmi2SetupExperimentTYPE,
            has_tolerance,
            tolerance,
            start,
            fmi2False,
            0.0
        )?;
        checked!(
            self,
            "fmi2EnterInitializationMode" as fmi2EnterInitializationModeTYPE
        )
    }

    fn exit_initialization(&self) -> Result<(), String> {
        checked!(
            self,
            "fmi2ExitInitializationMode" as fmi2ExitInitializationModeTYPE
        )
    }

    fn step(&self, time: f64, duration: f64) -> Result<Progress, String> {
        let status = call!(
            self,
            "fmi2DoStep" as fmi2DoStepTYPE,
            time,
            duration,
            fmi2True
        )?;
        if status != fmi2Status::Discard {
            return check("fmi2DoStep", status).map(|()| Progress::GoesOn);
        }
        // An FMU asks to end by discarding a step, and saying so when it is asked why.
        let mut has_ended = fmi2False;
        let question = fmi2StatusKind::Terminated;
        match checked!(
            self,
            "fmi2GetBooleanStatus" as fmi2GetBooleanStatusTYPE,
            question,
            &mut has_ended
        ) {
            Ok(()) if has_ended != fmi2False => Ok(Progress::AsksToEnd),
            _ => Err(discarded()),
        }
    }

    fn terminate(&self) -> Result<(), String> {
        checked!(self, "fmi2Terminate" as fmi2TerminateTYPE)
    }

    fn reset(&self) -> Result<(), String> {
        checked!(self, "fmi2Reset" as fmi2ResetTYPE)
    }

    fn get(&self, variable: &ModelVariable, values: &mut [f64]) -> Result<(), String> {
        let reference = &variable.reference;
        let mut whole = 0;
        match variable.kind {
            Kind::Float64 => {
                return checked!(
                    self,
                    "fmi2GetReal" as fmi2GetRealTYPE,
                    reference,
                    1,
                    &mut values[0]
                );
            }
            Kind::Boolean => {
                checked!(
                    self,
                    "fmi2GetBoolean" as fmi2GetBooleanTYPE,
                    reference,
                    1,
                    &mut whole
                )?;
                whole = (whole != fmi2False).into();
            }
            _ => checked!(
                self,
                "fmi2GetInteger" as fmi2GetIntegerTYPE,
                reference,
                1,
                &mut whole
            )?,
        }
        values[0] = whole.into();
        Ok(())
    }

    fn set(&self, variable: &ModelVariable, values: &[f64]) -> Result<(), String> {
        let reference = &variable.reference;
        let whole = values[0] as i32;
        match variable.kind {
            Kind::Float64 => checked!(
                self,
                "fmi2SetReal" as fmi2SetRealTYPE,
                reference,
                1,
                &values[0]
            ),
            Kind::Boolean => checked!(
                self,
                "fmi2SetBoolean" as fmi2SetBooleanTYPE,
                reference,
                1,
                &whole
            ),
            _ => checked!(
                self,
                "fmi2SetInteger" as fmi2SetIntegerTYPE,
                reference,
                1,
                &whole
            ),
        }
    }

    fn set_text(&self, variable: &ModelVariable, text: &str) -> Result<(), String> {
        let text = CString::new(text).map_err(with_causes)?;
        checked!(
            self,
            "fmi2SetString" as fmi2SetStringTYPE,
            &variable.reference,
            1,
            &text.as_ptr()
        )
    }
}

impl Drop for Component {
    fn drop(&mut self) {
        // An FMU that cannot be freed only keeps its memory.
        let _ = call!(self, "fmi2FreeInstance" as fmi2FreeInstanceTYPE);
    }
}
