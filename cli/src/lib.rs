//! The `gmkf` command as a library, so that you can make your own with your plugins in it.
//!
//! ```no_run
//! # mod my_plugin {}
//! use my_plugin as _;
//!
//! fn main() -> std::process::ExitCode {
//!     gmkf_cli::main()
//! }
//! ```

mod arguments;
mod assignments;
mod chart;
mod commands;
mod constraints;
mod display;
mod files;
mod outcomes;
mod panics;
mod report;
mod signals;
mod statistics;
mod sweep;
mod terminal;

use std::process::ExitCode;

use clap::Parser;
use gmkf::Error;
// Naming a plugin is what links its components in.
use {
    gmkf_cavity as _, gmkf_classic as _, gmkf_external as _, gmkf_furnace as _,
    gmkf_mass_spring_damper as _, gmkf_reactor as _,
};

/// What the Python package and the examples share with the command. No part of the public interface.
#[doc(hidden)]
pub mod __private {
    pub use crate::chart::{Axis, Colour, Figure, Grid, Map, Palette, Plot};
    pub use crate::commands::read_logs;
    pub use crate::display::number;
    pub use crate::outcomes::{front_names, front_values};
    pub use crate::report::{Page, write_report, write_sweep_report};
    pub use crate::statistics::{Sorted, Z_95, density, even_probabilities, stretches};
    pub use crate::sweep::{
        Manifest, Outcome, Row, Scores, SweepFolder, Task, Trial, result_columns, results_csv,
        score, trials,
    };
}

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;

/// Runs the command line, with the built-in plugins and any that your program names.
///
/// The exit code is 0 when done, 1 after a failure while running, 2 for bad input and 130 when interrupted.
pub fn main() -> ExitCode {
    gmkf_fmu::serve_if_host();
    match commands::execute(arguments::Arguments::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        // A reader such as `head` has seen enough.
        Err(Error::Write { cause, .. }) if cause.kind() == std::io::ErrorKind::BrokenPipe => {
            ExitCode::SUCCESS
        }
        Err(Error::Interrupted) => {
            terminal::note("interrupted");
            ExitCode::from(signals::INTERRUPTED)
        }
        Err(error) => {
            terminal::note(format_args!("error: {error}"));
            ExitCode::from(if error.is_bad_input() {
                BAD_INPUT
            } else {
                FAILED
            })
        }
    }
}
