//! Telling a system that runs away from one that only started near rest.
//!
//! Both grow far beyond their first state. The first goes on growing as fast as it did, and the second levels off.

use serde::{Deserialize, Serialize};

/// A ‖φ‖² this many times the ordinary one may come from a system that is running away.
pub(super) const RUNAWAY: f64 = 1e4;
/// It has levelled off if its record grows less than this while the time since it left the ordinary doubles. In that
/// time an exponential grows by at least `RUNAWAY` again.
const LEVEL_GROWTH: f64 = 20.0;

/// A runaway that the policy catches also levels off for a while. So a level counts only if one step leapt to it, as
/// when a force first acts, or after so many steps.
const PATIENCE: u64 = 128;

/// The course of ‖φ‖² since it was last ordinary.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Excursion {
    /// The size at the start of the episode.
    start: f64,
    steps: u64,
    record: f64,
    has_leapt: bool,
    /// The record when half as many steps had passed as at the next power of two.
    earlier_record: f64,
}

impl Excursion {
    /// Notes the size of a step, and returns the level at which it has settled far above `ordinary`, if it has.
    pub(super) fn note(&mut self, size: f64, ordinary: f64, starts_episode: bool) -> Option<f64> {
        if starts_episode || size <= ordinary {
            let start = if starts_episode { size } else { self.start };
            *self = Self {
                start,
                ..Self::default()
            };
            return None;
        }
        self.steps += 1;
        self.has_leapt |= size > RUNAWAY * self.record.max(ordinary).max(self.start);
        self.record = self.record.max(size);
        if !self.steps.is_power_of_two() {
            return None;
        }
        let level = std::mem::replace(&mut self.earlier_record, self.record);
        let may_count = self.has_leapt || self.steps >= PATIENCE;
        (may_count
            && level > RUNAWAY * ordinary.max(self.start)
            && self.record <= LEVEL_GROWTH * level)
            .then_some(level)
    }
}
