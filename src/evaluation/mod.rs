//! What a policy will earn, with error bars: imagined episodes, Kalman TD on them, and the outlook.

mod closed_loop;
mod episodes;
mod exact;
mod kalman_td;
mod rehearsal;
mod value;

pub(crate) use closed_loop::{ClosedLoop, Prospect};
pub(crate) use kalman_td::{Evaluation, Evaluator, germs};
pub(crate) use rehearsal::{Act, LONGEST_REHEARSAL, Rehearsal, rehearse_in_model};
