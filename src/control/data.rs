//! Every kind of policy that is plain data.

use super::policy::PreparedPolicy;
use super::predictive::PredictivePolicy;

/// A state's nonzero numbers with their places, and the number of its action among all combinations.
pub(crate) type TableRow = (Vec<(usize, f64)>, u32);

pub(crate) enum PolicyData<'a> {
    Predictive(&'a PredictivePolicy),
    OfState(&'a PreparedPolicy),
    /// Any other state gets action 0.
    Table(Vec<TableRow>),
}
