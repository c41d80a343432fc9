//! Bayesian regression on kernel features, and the classifier, for control and designs alike.
//!
//! All are the filter on a [`basis`]. A [`Function`] has plain terms and a few bumps, for thousands of samples and fast
//! batches. A [`surface`] has a centre at each of a few dear readings. A [`Chance`] says where an event happens.

mod basis;
mod batch;
mod benchmark;
mod centres;
mod evidence;
mod function;
mod logistic;
mod products;
mod relevance;
mod samples;
mod selection;
pub(crate) mod surface;
mod terms;
mod validation;

pub(crate) use batch::{BatchFunction, FixedFunction};
pub use benchmark::plan_follower;
pub(crate) use centres::Bumps;
pub(crate) use evidence::fit_inverse_lengths;
pub(crate) use function::{DEVIATIONS, Form, Function, Output, Projection, TERM_VARIANCE};
pub(crate) use logistic::Chance;
pub(crate) use products::plane_with_products;
pub(crate) use relevance::{Importance, Relevance, ScaledBasis};
pub(crate) use samples::{Samples, Span, principal_axes, spread_indices};
pub(crate) use selection::select_terms;
pub(crate) use terms::Term;
pub(crate) use validation::left_out_residuals;
