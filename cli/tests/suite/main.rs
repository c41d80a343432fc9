//! The `gmkf` command, as a user runs it.

mod commands;
mod interruptions;
mod loggers;
mod logs;
mod paid_calls;
mod presets;
mod release;
mod support;
