//! FMI 3, for co-simulation.

use std::ffi::{CStr, CString, c_char, c_void};
use std::path::Path;
use std::ptr;

use super::binary::Binary;
use super::calls::{
    DISCARD, Handle, INSTANCE_NAME, Instance, Library, Progress, call, check, checked, discarded,
};
use super::log;
use crate::model::{Experiment, Kind, Model, ModelVariable};

struct Fmi3 {
    binary: Binary,
    token: CString,
    /// With a separator at its end. None if the FMU has no such folder.
    resources: Option<CString>,
}

struct Component(Handle);

pub(super) fn library(binary: Binary, model: &Model, resources: &Path) -> Box<dyn Library> {
    let path = resources.join("").into_os_string().into_encoded_bytes();
    Box::new(Fmi3 {
        binary,
        // XML holds no zero byte.
        token: CString::new(model.token.as_str()).unwrap_or_default(),
        resources: CString::new(path).ok().filter(|_| resources.is_dir()),
    })
}

impl Library for Fmi3 {
    fn instantiate(&self) -> Result<Box<dyn Instance>, String> {
        type Instantiate = unsafe extern "C" fn(
            name: *const c_char,
            token: *const c_char,
            resources: *const c_char,
            is_visible: bool,
            logs_debugging: bool,
            uses_event_mode: bool,
            may_return_early: bool,
            intermediate_variables: *const u32,
            count: usize,
            environment: *mut c_void,
            logger: log::Fmi3Logger,
            intermediate_update: *const c_void,
        ) -> *mut c_void;
        const NAME: &str = "fmi3InstantiateCoSimulation";
        // With neither event mode nor early returns, the FMU handles its events within a step.
        // SAFETY: the type is the standard's, and all pointers outlive the instance.
        let pointer = unsafe {
            self.binary.function::<Instantiate>(NAME)?(
                INSTANCE_NAME.as_ptr(),
                self.token.as_ptr(),
                self.resources.as_deref().map_or(ptr::null(), CStr::as_ptr),
                false,
                false,
                false,
                false,
                ptr::null(),
                0,
                ptr::null_mut(),
                log::fmi3_logger,
                ptr::null(),
            )
        };
        let handle = Handle::new(self.binary, pointer, "fmi3FreeInstance");
        Ok(Box::new(Component(handle.ok_or(format!("{NAME} failed"))?)))
    }
}

/// Gets or sets all elements of one variable.
macro_rules! access {
    ($component:expr, $name:expr, $variable:expr, $values:expr => $type:ty) => {
        checked!(
            $component.0, $name, &$variable.reference => &u32, 1 => usize, $values.as_mut_ptr() => *mut $type,
            $values.len() => usize
        )
    };
}

/// Expands `$each` with the standard's name and the type of a variable that is a number.
macro_rules! by_kind {
    ($variable:expr, $each:ident) => {
        match $variable.kind {
            Kind::Float64 => $each!("Float64", f64),
            Kind::Float32 => $each!("Float32", f32),
            Kind::Int8 => $each!("Int8", i8),
            Kind::UInt8 => $each!("UInt8", u8),
            Kind::Int16 => $each!("Int16", i16),
            Kind::UInt16 => $each!("UInt16", u16),
            Kind::Int32 => $each!("Int32", i32),
            Kind::UInt32 => $each!("UInt32", u32),
            Kind::Int64 => $each!("Int64", i64),
            Kind::UInt64 => $each!("UInt64", u64),
            // C's `bool`, which is a byte.
            Kind::Boolean => $each!("Boolean", u8),
            Kind::String | Kind::Other => Err("there is no number".to_owned()),
        }
    };
}

impl Instance for Component {
    fn configure(&self, is_entering: bool) -> Result<(), String> {
        if is_entering {
            checked!(self.0, "fmi3EnterConfigurationMode")
        } else {
            checked!(self.0, "fmi3ExitConfigurationMode")
        }
    }

    fn enter_initialization(&self, experiment: &Experiment) -> Result<(), String> {
        let (tolerance, has_stop_time) = (experiment.tolerance, false);
        checked!(
            self.0, "fmi3EnterInitializationMode", tolerance.is_some() => bool, tolerance.unwrap_or(0.0) => f64,
            experiment.start_time => f64, has_stop_time => bool, 0.0 => f64
        )
    }

    fn exit_initialization(&self) -> Result<(), String> {
        checked!(self.0, "fmi3ExitInitializationMode")
    }

    fn step(&self, time: f64, duration: f64) -> Result<Progress, String> {
        let [mut has_event, mut asks_to_end, mut is_early] = [0; 3];
        let (is_final, mut reached) = (true, f64::NAN);
        let status = call!(
            self.0, "fmi3DoStep", time => f64, duration => f64, is_final => bool, &mut has_event => &mut u8,
            &mut asks_to_end => &mut u8, &mut is_early => &mut u8, &mut reached => &mut f64
        )?;
        match status {
            0..=DISCARD if asks_to_end != 0 => Ok(Progress::AsksToEnd(reached)),
            DISCARD => Err(discarded()),
            _ => check("fmi3DoStep", status).map(|()| Progress::GoesOn),
        }
    }

    fn terminate(&self) -> Result<(), String> {
        self.0.terminate("fmi3Terminate")
    }

    fn reset(&self) -> Result<(), String> {
        checked!(self.0, "fmi3Reset")
    }

    fn get(&self, variable: &ModelVariable, values: &mut [f64]) -> Result<(), String> {
        macro_rules! get {
            ($kind:literal, $type:ty) => {{
                let mut own = vec![<$type>::default(); values.len()];
                access!(self, concat!("fmi3Get", $kind), variable, own => $type)?;
                (values.iter_mut().zip(own)).for_each(|(value, own)| *value = own as f64);
                Ok(())
            }};
        }
        by_kind!(variable, get)
    }

    fn set(&self, variable: &ModelVariable, values: &[f64]) -> Result<(), String> {
        macro_rules! set {
            ($kind:literal, $type:ty) => {{
                let mut own: Vec<_> = values.iter().map(|&value| value as $type).collect();
                access!(self, concat!("fmi3Set", $kind), variable, own => $type)
            }};
        }
        by_kind!(variable, set)
    }

    fn set_text(&self, variable: &ModelVariable, text: &CStr) -> Result<(), String> {
        let mut texts = [text.as_ptr()];
        access!(self, "fmi3SetString", variable, texts => *const c_char)
    }
}
