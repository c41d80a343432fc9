//! The `gmkf` command.

fn main() {}
