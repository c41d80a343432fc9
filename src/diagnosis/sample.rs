//! A bounded sample of the transitions, in stretches, so that each can be set beside the one before.

use serde::{Deserialize, Serialize};

use super::neighbours::Visit;
use crate::environment::{Spaces, Step, Transition};
use crate::rng::{Rng, Stream};

const STRETCH: usize = 32;
const MAX_STRETCHES: usize = 64;
/// Wide transitions get fewer stretches: a megabyte in all.
const MAX_NUMBERS: usize = 1 << 17;
/// The time, the reward and the termination flag.
const SCALARS: usize = 3;

/// Every stretch has the same chance to be kept (Vitter, "Random Sampling with a Reservoir", 1985).
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Sample {
    states: usize,
    actions: usize,
    numbers: Vec<f64>,
    seen: u64,
    /// Where the open stretch goes, if it is kept.
    slot: Option<usize>,
}

impl Sample {
    pub(super) fn new(spaces: &Spaces) -> Self {
        let mut sample = Self {
            states: spaces.state().len(),
            actions: spaces.actions().variables().len(),
            numbers: Vec::new(),
            seen: 0,
            slot: None,
        };
        sample
            .numbers
            .reserve_exact(sample.slots() * STRETCH * sample.width());
        sample
    }

    fn width(&self) -> usize {
        SCALARS + 2 * self.states + self.actions
    }

    fn slots(&self) -> usize {
        (MAX_NUMBERS / (STRETCH * self.width())).clamp(1, MAX_STRETCHES)
    }

    pub(super) fn fits(&self, other: &Self) -> bool {
        (self.states, self.actions) == (other.states, other.actions)
            && self.numbers.len()
                == self.seen.min((self.slots() * STRETCH) as u64) as usize * self.width()
            && self
                .slot
                .is_none_or(|slot| slot < self.slots() && slot * STRETCH <= self.seen as usize)
    }

    #[inline]
    pub(super) fn offer(&mut self, transition: &Transition) {
        let (stretch, place) = (self.seen as usize / STRETCH, self.seen as usize % STRETCH);
        if place == 0 {
            let slot = if stretch < self.slots() {
                stretch
            } else {
                Rng::derive(0, Stream::Memory, self.seen).below(stretch + 1)
            };
            self.slot = (slot < self.slots()).then_some(slot);
        }
        self.seen += 1;
        let Some(slot) = self.slot else { return };
        let width = self.width();
        let start = (slot * STRETCH + place) * width;
        if self.numbers.len() < start + width {
            self.numbers.resize(start + width, 0.0);
        }
        let Transition {
            state,
            action,
            step,
            next_state,
            ..
        } = *transition;
        let scalars = [self.seen as f64, step.reward, f64::from(step.terminated)];
        let parts = [&scalars[..], state, action, next_state];
        self.numbers[start..]
            .iter_mut()
            .zip(parts.into_iter().flatten())
            .for_each(|(own, number)| *own = *number);
    }

    /// The transitions in order of time, and the same as visits.
    pub(super) fn read(&self) -> (Vec<Transition<'_>>, Vec<Visit<'_>>) {
        let mut rows: Vec<&[f64]> = self.numbers.chunks_exact(self.width()).collect();
        rows.sort_by(|one, other| one[0].total_cmp(&other[0]));
        let mut transitions: Vec<Transition> = Vec::new();
        let mut visits = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            let (state, rest) = row[SCALARS..].split_at(self.states);
            let (action, next_state) = rest.split_at(self.actions);
            let follows = transitions.last().is_some_and(|last| {
                rows[index - 1][0] + 1.0 == row[0]
                    && !last.step.terminated
                    && last.next_state == state
            });
            visits.push(Visit {
                state,
                action,
                follows,
            });
            transitions.push(Transition::new(
                state,
                action,
                Step::new(row[1]).terminated(row[2] != 0.0),
                next_state,
            ));
        }
        (transitions, visits)
    }
}
