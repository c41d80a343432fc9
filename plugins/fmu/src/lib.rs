//! Co-simulation FMUs of FMI 2 and 3 as gmkf environments, under the name `fmu`.
//!
//! An FMU is foreign code, so it runs in a child process, its *host*, which is a second copy of your program. The
//! `gmkf` command and the Python package see to that. A program of your own begins with [`serve_if_host`]:
//!
//! ```no_run
//! gmkf_fmu::serve_if_host();
//! let mut agent = gmkf::Config::load("plant.toml")?.build()?;
//! agent.train(20)?;
//! # Ok::<(), gmkf::Error>(())
//! ```

mod archive;
mod description;
mod draft;
mod environment;
mod host;
mod instance;
mod model;
mod parameters;
mod plan;
mod simulation;
mod start;
mod step_size;

pub use draft::draft_config;
pub use host::serve_if_host;

/// What the Python package needs, whose hosts are interpreters. No part of the public interface.
#[doc(hidden)]
pub mod __private {
    pub use crate::host::{serve, set_launcher};
}

gmkf::register_environment!("fmu", parameters::FmuParameters, environment::Fmu::new);
