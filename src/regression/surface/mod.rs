//! A response surface: a function of a few variables of any kind, learned from few and dear readings.
//!
//! A [`kernel`] says how alike two points are, the [`evidence`] chooses it, and a [`Surface`] is the Kalman filter on
//! its features. With a centre at every reading that is Gaussian-process regression (Rasmussen and Williams, "Gaussian
//! Processes for Machine Learning", 2006).

mod evidence;
mod filter;
mod kernel;
mod noise;
mod warp;

pub(crate) use evidence::{Choice, MAX_EVIDENCE, Readings};
pub(crate) use filter::{Prediction, Surface, leave_one_out};
pub(crate) use kernel::Axis;
pub(crate) use noise::Weighed;
pub(crate) use warp::Standardised;
