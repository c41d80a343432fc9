//! What a policy asks of each way to find an action.

use crate::model::Coding;

pub(crate) trait Planner {
    /// Writes the action for `state`, both in the user's units. Returns whether it has one to offer.
    fn act(&self, coding: &Coding, state: &[f64], action: &mut [f64]) -> bool;
}
