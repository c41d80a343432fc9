//! Rewards from which nothing can be learned.

use serde::{Deserialize, Serialize};

use super::neighbours::{MAX_VARIABLES, Points};
use crate::environment::{Spaces, Step, Transition};
use crate::model::REWARD_RESOLUTION;
use crate::statistics::mean_square;

/// Fewer equal rewards than this may be chance.
const MIN_REWARDS: usize = 10;
/// The transitions needed for each term of a cost of the action.
const ROWS_PER_TERM: usize = 20;
/// Of the rewards' variance, so much is left by rounding to single precision.
const ROUNDING: f64 = 1e-10;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Rewards {
    range: Option<(f64, f64)>,
    has_terminated: bool,
}

impl Rewards {
    #[inline]
    pub(super) fn note(&mut self, step: Step) {
        let (lowest, highest) = self.range.unwrap_or((step.reward, step.reward));
        self.range = Some((lowest.min(step.reward), highest.max(step.reward)));
        self.has_terminated |= step.terminated;
    }

    /// Unless `has_free_actions`, a cost of the state could pass for one of the action.
    pub(super) fn warning(
        &self,
        spaces: &Spaces,
        looks_ahead: bool,
        sample: &[Transition],
        has_free_actions: bool,
    ) -> Option<String> {
        let (lowest, highest) = self.range?;
        let remedy = "If there is a goal, it was never reached: run more episodes, allow longer ones (`max_steps`), \
                      start some near the goal, or reward progress toward it.";
        if (lowest, highest) == (0.0, 0.0) {
            let remedy = if looks_ahead {
                remedy
            } else {
                "Check how the reward is computed."
            };
            return Some(format!(
                "Every reward was 0, so there was nothing to learn. {remedy}"
            ));
        }
        // Where episodes end, their length tells actions apart.
        if sample.len() < MIN_REWARDS || (looks_ahead && self.has_terminated) {
            return None;
        }
        if highest - lowest <= REWARD_RESOLUTION * highest.abs() {
            let cause = format!("The reward never varies: it was {lowest} in every step");
            return Some(match looks_ahead {
                true if lowest < 0.0 => format!("{cause}, and no episode terminated. {remedy}"),
                true => format!(
                    "{cause}, and no episode terminated. Check the reward, and that a failure sets `terminated`."
                ),
                false => format!("{cause}. Check how it is computed."),
            });
        }
        (looks_ahead && has_free_actions && highest <= 0.0 && self.is_cost_of_action(spaces, sample)).then(|| {
            format!("The reward was only ever a cost of the action, and no episode terminated, so the best that can be learned is to do nothing. {remedy}")
        })
    }

    /// Whether the reward is a sum of each action's size, square and sign, with nothing left over.
    fn is_cost_of_action(&self, spaces: &Spaces, sample: &[Transition]) -> bool {
        let actions = spaces.actions().variables().len();
        if !(1..=MAX_VARIABLES).contains(&actions) || sample.len() < ROWS_PER_TERM * 3 * actions {
            return false;
        }
        let terms = Points::new(sample.len(), 3 * actions, |row, column| {
            let value = sample[row].action[column / 3];
            [value, value.abs(), value * value][column % 3]
        });
        let rewards = Points::new(sample.len(), 1, |row, _| sample[row].step.reward);
        // A rare reward that the sample missed shows in the range.
        let sampled = sample.iter().map(|transition| transition.step.reward);
        let (least, greatest) = sampled.fold(
            (f64::INFINITY, f64::NEG_INFINITY),
            |(least, greatest), reward| (least.min(reward), greatest.max(reward)),
        );
        self.range
            .is_some_and(|(lowest, highest)| highest - lowest <= 1.5 * (greatest - least))
            && mean_square(terms.residuals(&rewards).iter().copied()) < ROUNDING
    }
}
