//! `gmkf._native`: the Rust learner over flat lists of numbers. The Python files beside it make the public interface.

mod config;
mod controller;
mod environment;
mod errors;
mod fmu;
mod logs;
mod run;
mod signals;
mod sweep;

/// The compiled part of gmkf. No part of the public interface.
#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        config::Config,
        controller::Controller,
        fmu::host_fmu,
        logs::action_range,
        run::Run,
        sweep::{SweepFolder, design_reward, result_columns, trial_config, trials},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        crate::fmu::name_launcher(module);
        Ok(())
    }
}
