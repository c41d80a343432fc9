//! The linear-quadratic regulator, for systems that turn out to be linear.

mod identification;
mod regulator;
mod riccati;

pub(crate) use identification::LinearSystem;
pub(crate) use regulator::Regulator;
pub(crate) use riccati::{LinearQuadratic, quadratic_form};
