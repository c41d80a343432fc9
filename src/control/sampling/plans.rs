//! Batches of plans, as changes to one plan.
//!
//! In each step a plan's code is `feedback` times the law's, plus `offset`.

use super::newton::Perturbations;
use super::settings::Proposal;
use crate::kernels::{LANES, Lanes};
use crate::model::{Coding, Slot};
use crate::rng::Rng;

/// One number of the action in one step of a plan.
#[derive(Clone, Copy)]
pub(crate) struct Move {
    pub(crate) feedback: f32,
    pub(crate) offset: f32,
}

impl Move {
    pub(crate) const FOLLOW_THE_LAW: Self = Self {
        feedback: 1.0,
        offset: 0.0,
    };
}

/// For each lane, what it does to a move: it keeps it (1) or drops it (0), and adds to it.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    pub(crate) keeps: Lanes,
    pub(crate) adds: Lanes,
}

impl Change {
    #[inline(always)]
    pub(crate) fn code(&self, base: Move, law: Lanes) -> Lanes {
        self.keeps * (law * base.feedback + base.offset) + self.adds
    }

    pub(crate) fn applied(&self, base: Move, lane: usize) -> Move {
        let keeps = self.keeps.0[lane];
        Move {
            feedback: keeps * base.feedback,
            offset: keeps * base.offset + self.adds.0[lane],
        }
    }
}

/// A change for each step and each number of the action. Lane 0 changes nothing.
#[derive(Clone)]
pub(crate) struct Variations {
    pub(crate) changes: Vec<Change>,
    pub(crate) perturbations: Option<Perturbations>,
}

struct Drawing<'a> {
    coding: &'a Coding,
    proposal: Proposal,
    steps: usize,
    changes: Vec<Change>,
    rng: &'a mut Rng,
}

impl Variations {
    /// Other actions altogether: for the first steps, or for all.
    pub(crate) fn bold(coding: &Coding, proposal: Proposal, steps: usize, rng: &mut Rng) -> Self {
        let mut drawing = Drawing::new(coding, proposal, steps, rng);
        for lane in 1..LANES {
            let length = if lane % 2 == 0 {
                steps
            } else {
                drawing.length()
            };
            let mut step = 0;
            while step < length {
                // Each choice, and each side of an amount, comes first in some plans.
                let turn = (step == 0).then_some(lane / 2);
                let hold = if lane < proposal.steady_lanes {
                    length
                } else {
                    drawing.length().min(length - step)
                };
                drawing.replace(lane, step..step + hold, turn, false);
                step += hold;
            }
        }
        Self {
            perturbations: None,
            changes: drawing.changes,
        }
    }

    /// Small steps in amounts, of about this `size`, and other actions for a while.
    pub(crate) fn fine(
        coding: &Coding,
        proposal: Proposal,
        steps: usize,
        size: f64,
        rng: &mut Rng,
    ) -> Self {
        let has_amounts = coding.has_amounts();
        let mut drawing = Drawing::new(coding, proposal, steps, rng);
        let mut lane = 1;
        let mut perturbed = Vec::new();
        while lane < LANES {
            // Only the first action is ever taken, so most plans differ in it.
            let first = if lane % 3 == 0 {
                drawing.rng.below(steps)
            } else {
                0
            };
            let span = first..(first + drawing.length()).min(steps);
            if has_amounts && lane >= proposal.replacing_lanes && lane + 1 < LANES {
                drawing.perturb(lane, span, size);
                perturbed.push(lane);
                lane += 2;
            } else {
                drawing.replace(lane, span, Some(lane / 3), true);
                lane += 1;
            }
        }
        let adds: Vec<_> = drawing.changes.iter().map(|change| change.adds).collect();
        Self {
            perturbations: Perturbations::new(&adds, perturbed, proposal),
            changes: drawing.changes,
        }
    }
}

impl<'a> Drawing<'a> {
    fn new(coding: &'a Coding, proposal: Proposal, steps: usize, rng: &'a mut Rng) -> Self {
        Self {
            coding,
            proposal,
            steps,
            changes: vec![
                Change {
                    keeps: Lanes::ONE,
                    adds: Lanes::ZERO
                };
                steps * coding.width()
            ],
            rng,
        }
    }

    /// From one step to all, even on a logarithmic scale.
    fn length(&mut self) -> usize {
        (self.rng.uniform(0.0, (self.steps as f64 + 1.0).ln()).exp() as usize).clamp(1, self.steps)
    }

    /// Holds a random action. `turn` goes through the values of one variable in order. With `is_partial`, some
    /// other variables stay as they are.
    fn replace(
        &mut self,
        lane: usize,
        span: std::ops::Range<usize>,
        turn: Option<usize>,
        is_partial: bool,
    ) {
        let (width, slots) = (self.coding.width(), self.coding.slots.len());
        for (index, (slot, place)) in self.coding.places().enumerate() {
            let turn = turn
                .filter(|turn| turn % slots == index)
                .map(|turn| turn / slots);
            if is_partial && turn.is_none() && self.rng.below(slots) > 0 {
                continue;
            }
            let pick = turn.unwrap_or_else(|| self.rng.below(2 * slot.width()));
            let side = if pick.is_multiple_of(2) { 1.0 } else { -1.0 };
            let amount = if matches!(turn, Some(0 | 1)) {
                1.0
            } else {
                self.rng.uniform(0.0, self.proposal.overreach).min(1.0)
            };
            for number in place.clone() {
                let code = match slot {
                    Slot::Amount(_) => side * amount,
                    Slot::Switch => side,
                    Slot::Choice(count) => f64::from(number - place.start == pick % count),
                };
                for step in span.clone() {
                    let change = &mut self.changes[step * width + number];
                    change.keeps.0[lane] = 0.0;
                    change.adds.0[lane] = code as f32;
                }
            }
        }
    }

    /// Moves the amounts one way in this lane, and the other way in the next.
    fn perturb(&mut self, lane: usize, span: std::ops::Range<usize>, size: f64) {
        let width = self.coding.width();
        let range = self.proposal.log_size_range;
        let size = size * self.rng.uniform(-range, range).exp();
        for (_, place) in self
            .coding
            .places()
            .filter(|(slot, _)| matches!(slot, Slot::Amount(_)))
        {
            let first = size * self.rng.normal();
            let last = size * self.rng.normal() * f64::from(self.rng.below(2) == 0);
            for step in span.clone() {
                let share = (step - span.start) as f64 / span.len() as f64;
                let adds = &mut self.changes[step * width + place.start].adds.0;
                adds[lane] = (first + share * (last - first)) as f32;
                adds[lane + 1] = -adds[lane];
            }
        }
    }
}
