//! FMI 2, for co-simulation.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::path::Path;
use std::ptr;

use super::binary::Binary;
use super::calls::{
    DISCARD, Handle, INSTANCE_NAME, Instance, Library, Progress, call, check, checked, discarded,
};
use super::log;
use crate::model::{Experiment, Kind, Model, ModelVariable};

/// Of `fmi2Type`.
const CO_SIMULATION: c_int = 1;
/// Of `fmi2StatusKind`.
const LAST_SUCCESSFUL_TIME: c_int = 2;
const TERMINATED: c_int = 3;

/// `fmi2CallbackFunctions`
#[repr(C)]
struct Callbacks {
    logger: log::Fmi2Logger,
    allocate: unsafe extern "C" fn(usize, usize) -> *mut c_void,
    free: unsafe extern "C" fn(*mut c_void),
    step_finished: *const c_void,
    environment: *mut c_void,
}

struct Fmi2 {
    binary: Binary,
    guid: CString,
    resources: CString,
    /// An FMU may keep the pointer to them.
    callbacks: &'static Callbacks,
}

struct Component(Handle);

pub(super) fn library(binary: Binary, model: &Model, resources: &Path) -> Box<dyn Library> {
    Box::new(Fmi2 {
        binary,
        // XML holds no zero byte, and a URL neither.
        guid: CString::new(model.token.as_str()).unwrap_or_default(),
        resources: CString::new(folder_url(resources)).unwrap_or_default(),
        callbacks: Box::leak(Box::new(Callbacks {
            logger: log::fmi2_logger(),
            allocate: libc::calloc,
            free: libc::free,
            step_finished: ptr::null(),
            environment: ptr::null_mut(),
        })),
    })
}

/// The `file:` URL of an absolute folder, by RFC 8089.
fn folder_url(folder: &Path) -> String {
    let encoded = |&byte: &u8| match byte {
        b'\\' if cfg!(windows) => "/".to_owned(),
        _ if byte.is_ascii_alphanumeric() || b"/:-._~".contains(&byte) => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    let bytes = folder.as_os_str().as_encoded_bytes();
    let path: String = bytes.iter().map(encoded).collect();
    let root = if path.starts_with('/') { "" } else { "/" };
    format!("file://{root}{path}/")
}

impl Library for Fmi2 {
    fn instantiate(&self) -> Result<Box<dyn Instance>, String> {
        type Text = *const c_char;
        type Instantiate =
            unsafe extern "C" fn(Text, c_int, Text, Text, &Callbacks, c_int, c_int) -> *mut c_void;
        let [is_visible, logs_debugging] = [0; 2];
        // SAFETY: the type is the standard's, and all pointers outlive the instance.
        let pointer = unsafe {
            self.binary.function::<Instantiate>("fmi2Instantiate")?(
                INSTANCE_NAME.as_ptr(),
                CO_SIMULATION,
                self.guid.as_ptr(),
                self.resources.as_ptr(),
                self.callbacks,
                is_visible,
                logs_debugging,
            )
        };
        let handle = Handle::new(self.binary, pointer, "fmi2FreeInstance");
        Ok(Box::new(Component(handle.ok_or("fmi2Instantiate failed")?)))
    }
}

/// Gets or sets one variable, through a pointer to its value.
macro_rules! access {
    ($component:expr, $name:expr, $variable:expr, $value:expr => $type:ty) => {
        checked!($component.0, $name, &$variable.reference => &c_uint, 1 => usize, $value => $type)
    };
}

/// A variable of FMI 2 has one element.
impl Instance for Component {
    fn configure(&self, _: bool) -> Result<(), String> {
        Err("FMI 2 has no structural parameters".into())
    }

    fn enter_initialization(&self, experiment: &Experiment) -> Result<(), String> {
        let (tolerance, has_stop_time) = (experiment.tolerance, 0);
        checked!(
            self.0, "fmi2SetupExperiment", tolerance.is_some().into() => c_int, tolerance.unwrap_or(0.0) => f64,
            experiment.start_time => f64, has_stop_time => c_int, 0.0 => f64
        )?;
        checked!(self.0, "fmi2EnterInitializationMode")
    }

    fn exit_initialization(&self) -> Result<(), String> {
        checked!(self.0, "fmi2ExitInitializationMode")
    }

    fn step(&self, time: f64, duration: f64) -> Result<Progress, String> {
        let is_final = 1;
        let status = call!(self.0, "fmi2DoStep", time => f64, duration => f64, is_final => c_int)?;
        if status != DISCARD {
            return check("fmi2DoStep", status).map(|()| Progress::GoesOn);
        }
        // An FMU asks to end by discarding a step, and saying so when it is asked why.
        let (mut has_ended, mut reached) = (0, f64::NAN);
        let asked = checked!(self.0, "fmi2GetBooleanStatus", TERMINATED => c_int, &mut has_ended => &mut c_int);
        if asked.is_err() || has_ended == 0 {
            return Err(discarded());
        }
        let asked = checked!(self.0, "fmi2GetRealStatus", LAST_SUCCESSFUL_TIME => c_int, &mut reached => &mut f64);
        Ok(Progress::AsksToEnd(asked.map_or(f64::NAN, |()| reached)))
    }

    fn terminate(&self) -> Result<(), String> {
        self.0.terminate("fmi2Terminate")
    }

    fn reset(&self) -> Result<(), String> {
        checked!(self.0, "fmi2Reset")
    }

    fn get(&self, variable: &ModelVariable, values: &mut [f64]) -> Result<(), String> {
        let mut whole = 0;
        match variable.kind {
            Kind::Float64 => {
                return access!(self, "fmi2GetReal", variable, &mut values[0] => &mut f64);
            }
            Kind::Boolean => {
                access!(self, "fmi2GetBoolean", variable, &mut whole => &mut c_int)?;
                whole = (whole != 0).into();
            }
            _ => access!(self, "fmi2GetInteger", variable, &mut whole => &mut c_int)?,
        }
        values[0] = whole.into();
        Ok(())
    }

    fn set(&self, variable: &ModelVariable, values: &[f64]) -> Result<(), String> {
        let whole = values[0] as c_int;
        match variable.kind {
            Kind::Float64 => access!(self, "fmi2SetReal", variable, &values[0] => &f64),
            Kind::Boolean => access!(self, "fmi2SetBoolean", variable, &whole => &c_int),
            _ => access!(self, "fmi2SetInteger", variable, &whole => &c_int),
        }
    }

    fn set_text(&self, variable: &ModelVariable, text: &CStr) -> Result<(), String> {
        access!(self, "fmi2SetString", variable, &text.as_ptr() => &*const c_char)
    }
}

#[cfg(all(test, unix))]
mod tests {
    #[test]
    fn a_url_escapes_what_a_path_may_hold() {
        let url = super::folder_url("/tmp/my runs/é#1%".as_ref());
        assert_eq!(url, "file:///tmp/my%20runs/%C3%A9%231%25/");
    }
}
