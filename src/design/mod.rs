//! One-step problems: where designs may lie, what the trials say, and which design to try next.
//!
//! A [`Study`] fits surfaces to the [`Trials`], less their [`outliers`]. The [`Account`] is in the user's units, and gives
//! the reward's value and error bar. A [`guide`] has whatever [`form`] fits best, and chooses designs: it [climbs](climb)
//! the expected [`improvement`] within the [`region`] and away from [`failures`], for one design of a [`batch`] after
//! another. With limits on outcomes or several objectives, each has a guide among the [`fits`], and their
//! [`prospects`] are climbed. The [`recommendation`] is more cautious than either.

mod account;
mod batch;
mod climb;
mod coding;
mod edge;
mod failures;
mod fits;
mod form;
mod front;
mod guide;
mod improvement;
mod outliers;
mod projection;
mod prospects;
mod recommendation;
mod region;
mod rivals;
mod start;
mod study;
mod ties;
mod trials;
mod valley;
mod volume;
mod warnings;

pub(crate) use account::{Account, Precautions};
pub(crate) use batch::{Request, SAME_AS_FAILED, spacing_among};
pub(crate) use coding::KnownNoise;
pub use fits::{Appraisal, OutcomeEstimate};
pub use front::FrontTrial;
pub(crate) use front::front;
pub(crate) use guide::milestone;
pub(crate) use region::{designs_along, has_design, require_feasible};
pub(crate) use study::{Aim, Study};
pub use trials::{Trial, TrialCounts};
pub(crate) use trials::{Trials, Unanswered};
pub(crate) use warnings::warnings;

/// A value for each action variable, in the user's units.
pub(crate) type Design = Vec<f64>;

/// The most variables of a design under kernel features. A step of the search costs their square.
pub(crate) const MAX_VARIABLES: usize = 256;
