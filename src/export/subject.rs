//! What is exported.

use crate::control::{Controller, PolicyData};
use crate::environment::Spaces;
use crate::evaluation::{Act, Rehearsal};
use crate::problem::Stated;

pub(crate) struct Subject<'a> {
    pub(crate) spaces: &'a Spaces,
    pub(crate) stated: &'a Stated,
    /// The range of each state variable in the transitions, if any are kept.
    pub(crate) seen: Vec<Option<(f64, f64)>>,
    pub(crate) policy: PolicyData<'a>,
    /// The agent's own, to compare with.
    pub(crate) controller: Controller,
    /// Imagines the episode of a number.
    pub(crate) rehearse: &'a dyn Fn(usize, Act) -> Rehearsal,
}
