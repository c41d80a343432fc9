//! A function learned by the filter on kernel features: plain terms, centres, length scales and left-over variance.

mod batch;
mod benchmark;
mod centres;
mod evidence;
mod function;
mod logistic;
mod products;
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
pub(crate) use samples::{Samples, Span, principal_axes, spread_indices};
pub(crate) use selection::select_terms;
pub(crate) use terms::Term;
pub(crate) use validation::left_out_residuals;
