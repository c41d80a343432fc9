//! How little has been seen near a state.

use crate::kernels::{Blocks, Lanes, add_bumps};

/// Visits, counted at the nearest anchor and smoothed over the anchors around it.
#[derive(Clone)]
pub(super) struct Crowd {
    anchors: Blocks,
    visits: Blocks,
    inverse_reach: f32,
}

impl Crowd {
    /// A visit counts half at the distance `reach`.
    pub(super) fn new(anchors: &[f64], visits: &[f32], reach: f32) -> Self {
        let states = anchors.len() / visits.len();
        Self {
            anchors: Blocks::of_points(visits.len(), states, |anchor, axis| {
                anchors[anchor * states + axis] / f64::from(reach)
            }),
            visits: Blocks::of_weights(visits.len(), 1, |anchor, _| f64::from(visits[anchor])),
            inverse_reach: reach.recip(),
        }
    }

    pub(super) fn set_visits(&mut self, anchor: usize, visits: f32) {
        self.visits.set(anchor, 0, visits);
    }

    /// 1 / √(1 + visits nearby): how the error of an average falls.
    pub(super) fn novelty(&self, state: &[Lanes], scratch: &mut Vec<Lanes>) -> Lanes {
        scratch.clear();
        scratch.extend(state.iter().map(|value| *value * self.inverse_reach));
        let mut crowd = [Lanes::ONE];
        add_bumps(&self.anchors, &self.visits, scratch, &mut crowd);
        crowd[0].map(|crowd| crowd.sqrt().recip())
    }
}
