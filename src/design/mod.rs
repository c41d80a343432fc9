//! One-step problems: where designs may lie, what the trials say, and which design to try next.
//!
//! A [`Study`] fits two surfaces to the [`Trials`]. The [`Account`] is in the user's units, and gives every value and
//! error bar. The [`guide`] may be warped, and only chooses designs: it [climbs](climb) the expected [`improvement`]
//! within the [`region`] and away from [`failures`], for one design of a [`batch`] after another.

mod account;
mod batch;
mod climb;
mod coding;
mod failures;
mod guide;
mod improvement;
mod projection;
mod region;
mod rivals;
mod start;
mod ties;
mod trials;

pub(crate) use account::Account;
pub(crate) use batch::{Aim, Request, SAME_AS_FAILED, Study, spacing_among};
pub(crate) use coding::KnownNoise;
pub(crate) use guide::milestone;
pub(crate) use region::{designs_along, require_feasible};
pub(crate) use ties::unstated_ties;
pub use trials::{Trial, TrialCounts};
pub(crate) use trials::{Trials, Unanswered};

/// A value for each action variable, in the user's units.
pub(crate) type Design = Vec<f64>;

/// The most variables of a design under kernel features. A step of the search costs their square.
pub(crate) const MAX_VARIABLES: usize = 256;
