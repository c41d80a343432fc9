//! The `gmkf` command.
