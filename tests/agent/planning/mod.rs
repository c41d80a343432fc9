//! The schedule `planning`.

mod bars;
mod control;
mod defaults;
mod ends;
mod exact;
mod invariance;
mod logs;
mod plants;
mod resuming;
