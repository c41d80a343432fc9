//! `gmkf._native`: the Rust learner over flat lists of numbers. The Python files beside it make the public interface.

mod config;
mod environment;
mod errors;
mod run;
mod signals;
mod sweep;

/// The compiled part of gmkf. No part of the public interface.
#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        config::Config,
        run::Run,
        sweep::{SweepFolder, design_reward, result_columns, trial_config, trials},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
