//! The problem that is solved.

/// What the solver needs to know of the problem.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Physics {
    pub(crate) rayleigh: f64,
    pub(crate) prandtl: f64,
    pub(crate) segments: usize,
}
