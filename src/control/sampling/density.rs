//! How little has been seen near a state.

use crate::kernels::{Blocks, Lanes, add_bumps};

/// The least distance over which a visit makes states familiar.
const LEAST_REACH: f32 = 0.25;

/// Visits, counted at the nearest support state and smoothed over the support states around it.
#[derive(Clone)]
pub(crate) struct VisitDensity {
    support: Blocks,
    visits: Blocks,
    inverse_reach: f32,
}

impl VisitDensity {
    /// A visit counts half at the `support` states' usual distance, whose square is `spacing`.
    pub(crate) fn new(support: &[f64], visits: &[f32], spacing: f32) -> Self {
        let reach = spacing.sqrt().max(LEAST_REACH);
        let states = support.len() / visits.len();
        Self {
            support: Blocks::of_points(visits.len(), states, |point, axis| {
                support[point * states + axis] / f64::from(reach)
            }),
            visits: Blocks::of_weights(visits.len(), 1, |point, _| f64::from(visits[point])),
            inverse_reach: reach.recip(),
        }
    }

    pub(crate) fn set_visits(&mut self, point: usize, visits: f32) {
        self.visits.set(point, 0, visits);
    }

    /// 1 / √(1 + visits nearby): how the error of an average falls.
    pub(crate) fn novelty(&self, state: &[Lanes], scratch: &mut Vec<Lanes>) -> Lanes {
        scratch.clear();
        scratch.extend(state.iter().map(|value| *value * self.inverse_reach));
        let mut density = [Lanes::ONE];
        add_bumps(&self.support, &self.visits, scratch, &mut density);
        density[0].map(|density| density.sqrt().recip())
    }
}
