//! The `gmkf` command, as a user runs it.

mod commands;
mod designs;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod fmu;
mod interruptions;
mod loggers;
mod logs;
mod outcomes;
mod paid_calls;
mod pitfalls;
mod presets;
mod problems;
mod release;
mod support;
