//! What the user says of a problem: the objective, constraints, exogenous variables and the safe action.
//!
//! A [`Problem`] is that as written. [`Spaces`](crate::Spaces) carry it, and give it as [`Stated`], with every name
//! found. An environment gets it by way of [`posed`]. That of a design is its [`Goals`], which read its [`outcomes`].

mod draws;
mod ends;
mod excess;
mod feasibility;
mod formula;
mod goals;
mod guides;
mod inequality;
mod outcomes;
mod posed;
mod signals;
mod stated;
mod statement;
#[cfg(test)]
mod tests;

pub(crate) use draws::Draws;
pub(crate) use ends::Ends;
pub use excess::{ConstraintSummary, Excess};
pub(crate) use formula::loosely;
pub(crate) use goals::{Curve, Goals, Limit, Quantity};
pub use guides::Guides;
pub(crate) use inequality::Inequality;
pub(crate) use signals::{Signal, StepExpression, inside_previous};
pub(crate) use stated::{MAX_HISTORY, Stated};
pub(crate) use statement::Exogenous;
pub use statement::Problem;
