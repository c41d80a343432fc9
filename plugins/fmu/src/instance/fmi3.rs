//! FMI 3, through `fmi-rs`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fmi_rs::fmi3::FMU3;
use fmi_rs::fmi3::log::DefaultLogger;
use fmi_rs::fmi3::native::NativeLibrary;
use fmi_rs::fmi3::types::fmi3Status;

use super::calls::{INSTANCE_NAME, Instance, Library, Progress, discarded, failure, with_causes};
use crate::model::{Experiment, Kind, Model, ModelVariable};

struct Binary {
    library: Arc<NativeLibrary>,
    token: String,
    resources: PathBuf,
}

pub(super) fn load(model: &Model, folder: &Path) -> Result<Box<dyn Library>, String> {
    Ok(Box::new(Binary {
        library: NativeLibrary::load(folder.join(&model.binary)).map_err(with_causes)?,
        token: model.token.clone(),
        resources: folder.join("resources"),
    }))
}

impl Library for Binary {
    fn instantiate(&self) -> Result<Box<dyn Instance>, String> {
        // With neither event mode nor early returns, the FMU handles its events within a step.
        let [
            is_visible,
            logs_debugging,
            uses_event_mode,
            may_return_early,
            logs_calls,
        ] = [false; 5];
        let instance = FMU3::instantiateCoSimulation(
            Box::new(self.library.clone()),
            Some(self.resources.as_path()).filter(|folder| folder.is_dir()),
            INSTANCE_NAME,
            &self.token,
            is_visible,
            logs_debugging,
            uses_event_mode,
            may_return_early,
            Arc::new(DefaultLogger::default()),
            logs_calls,
            None,
        );
        Ok(Box::new(
            instance.map_err(|_| "fmi3InstantiateCoSimulation failed")?,
        ))
    }
}

fn check(call: &str, status: fmi3Status) -> Result<(), String> {
    match status {
        fmi3Status::Ok | fmi3Status::Warning => Ok(()),
        _ => Err(failure(call, status)),
    }
}

impl Instance for Arc<FMU3> {
    fn configure(&self, is_entering: bool) -> Result<(), String> {
        if is_entering {
            check("fmi3EnterConfigurationMode", self.enterConfigurationMode())
        } else {
            check("fmi3ExitConfigurationMode", self.exitConfigurationMode())
        }
    }

    fn enter_initialization(&self, experiment: &Experiment) -> Result<(), String> {
        let status =
            self.enterInitializationMode(experiment.tolerance, experiment.start_time, None);
        check("fmi3EnterInitializationMode", status)
    }

    fn exit_initialization(&self) -> Result<(), String> {
        check("fmi3ExitInitializationMode", self.exitInitializationMode())
    }

    fn step(&self, time: f64, duration: f64) -> Result<Progress, String> {
        let mut asks_to_end = false;
        let status = self.doStep(
            time,
            duration,
            true,
            &mut false,
            &mut asks_to_end,
            &mut false,
            &mut 0.0,
        );
        match status {
            fmi3Status::Ok | fmi3Status::Warning | fmi3Status::Discard if asks_to_end => {
                Ok(Progress::AsksToEnd)
            }
            fmi3Status::Discard => Err(discarded()),
            _ => check("fmi3DoStep", status).map(|()| Progress::GoesOn),
        }
    }

    fn terminate(&self) -> Result<(), String> {
        check("fmi3Terminate", FMU3::terminate(self))
    }

    fn reset(&self) -> Result<(), String> {
        check("fmi3Reset", FMU3::reset(self))
    }

    fn get(&self, variable: &ModelVariable, values: &mut [f64]) -> Result<(), String> {
        macro_rules! get {
            ($function:ident, $to_number:expr) => {{
                let mut own = vec![Default::default(); values.len()];
                let status = self.$function(&[variable.reference], &mut own);
                values
                    .iter_mut()
                    .zip(own)
                    .for_each(|(value, own)| *value = $to_number(own));
                status
            }};
        }
        let status = match variable.kind {
            Kind::Float64 => self.getFloat64(&[variable.reference], values),
            Kind::Float32 => get!(getFloat32, f64::from),
            Kind::Int8 => get!(getInt8, f64::from),
            Kind::UInt8 => get!(getUInt8, f64::from),
            Kind::Int16 => get!(getInt16, f64::from),
            Kind::UInt16 => get!(getUInt16, f64::from),
            Kind::Int32 => get!(getInt32, f64::from),
            Kind::UInt32 => get!(getUInt32, f64::from),
            Kind::Int64 => get!(getInt64, |own: i64| own as f64),
            Kind::UInt64 => get!(getUInt64, |own: u64| own as f64),
            Kind::Boolean => get!(getBoolean, f64::from),
            Kind::String | Kind::Other => fmi3Status::Error,
        };
        check("fmi3Get", status)
    }

    fn set(&self, variable: &ModelVariable, values: &[f64]) -> Result<(), String> {
        macro_rules! set {
            ($function:ident, $from_number:expr) => {{
                let own: Vec<_> = values.iter().copied().map($from_number).collect();
                self.$function(&[variable.reference], &own)
            }};
        }
        let status = match variable.kind {
            Kind::Float64 => self.setFloat64(&[variable.reference], values),
            Kind::Float32 => set!(setFloat32, |value| value as f32),
            Kind::Int8 => set!(setInt8, |value| value as i8),
            Kind::UInt8 => set!(setUInt8, |value| value as u8),
            Kind::Int16 => set!(setInt16, |value| value as i16),
            Kind::UInt16 => set!(setUInt16, |value| value as u16),
            Kind::Int32 => set!(setInt32, |value| value as i32),
            Kind::UInt32 => set!(setUInt32, |value| value as u32),
            Kind::Int64 => set!(setInt64, |value| value as i64),
            Kind::UInt64 => set!(setUInt64, |value| value as u64),
            Kind::Boolean => set!(setBoolean, |value| value != 0.0),
            Kind::String | Kind::Other => fmi3Status::Error,
        };
        check("fmi3Set", status)
    }

    fn set_text(&self, variable: &ModelVariable, text: &str) -> Result<(), String> {
        check(
            "fmi3SetString",
            self.setString(&[variable.reference], &[text]),
        )
    }
}
