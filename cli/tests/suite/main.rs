//! The `gmkf` command, as a user runs it.

mod commands;
mod interruptions;
mod logs;
mod presets;
mod release;
mod support;
