//! Any program as a gmkf environment, over JSON lines on its standard input and output.
//!
//! `examples/oscillator.py` in this crate is a complete simulator to copy.
//!
//! ```no_run
//! use gmkf_external::{External, ExternalParameters};
//!
//! let mut parameters = ExternalParameters::new(["python3", "oscillator.py"]);
//! parameters.restarts = 3;
//! gmkf::check_environment(&mut External::new(&parameters)?, 0)?;
//! # Ok::<(), gmkf::Error>(())
//! ```

mod environment;
mod framing;
#[cfg_attr(unix, path = "group/unix.rs")]
#[cfg_attr(not(unix), path = "group/windows.rs")]
mod group;
mod parameters;
mod program;
mod protocol;
mod tail;

pub use environment::External;
pub use parameters::ExternalParameters;

gmkf::register_environment!("external", ExternalParameters, External::new);
